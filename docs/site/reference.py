"""Fill the reference with the docstrings of what api.md lists, and link each name to its entry."""

import inspect
import re
from importlib.metadata import entry_points
from pathlib import Path
from textwrap import indent

from docutils import nodes
from sphinx import addnodes
from sphinx.ext.napoleon import GoogleDocstring

import pennylane_qgrad as qg

API = Path(__file__).parent.parent / "api.md"


def device_entry(name: str) -> str:
    """A device is opened by ``qml.device``, so its class has no public name."""
    (plugin,) = entry_points(group="pennylane.plugins", name=name)
    lines = escaped(GoogleDocstring(inspect.getdoc(plugin.load())).lines())
    call = f'qml.device(name="{name}", wires=None, shots=None, seed=None)'
    return f".. py:function:: {call}\n" + indent("\n".join([":no-index:", "", *lines, ""]), "   ")


def entry(name: str, members: list[str]) -> str:
    if name not in qg.__all__:
        return device_entry(name)
    thing = getattr(qg, name)
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: {name}\n"
    # Users get results and polynomials from functions, and never call their constructors.
    signature = "" if "Args:" in thing.__doc__ else "()"
    described = thing.__doc__.partition("Attributes:")[2]
    members = [member for member in members if f" {member}: " not in described]
    listed = f"   :members: {', '.join(members)}\n" if members else ""
    listed += "   :special-members: __call__\n" if "__call__" in members else ""
    return f".. autoclass:: {name}{signature}\n{listed}"


def fill_reference(app, page: str, source: list[str]) -> None:
    if page != "reference":
        return
    app.env.note_dependency(API)
    for section in API.read_text("utf-8").split("\n## ")[1:]:
        title = section.partition("\n")[0]
        source[0] += f"\n{title}\n{'-' * len(title)}\n"
        for name, members in re.findall(r"^\| `([\w.]+)` \|[^|\n]*\|(.*)$", section, re.MULTILINE):
            source[0] += "\n" + entry(name, re.findall(r"`(\w+)`", members))


def escaped(lines: list[str]) -> list[str]:
    """Keep the bars of |X⟩ and |H| from being read as substitutions."""
    return [
        line if line.lstrip().startswith((">>>", "...")) else line.replace("|", r"\|")
        for line in lines
    ]


def escape_docstring(app, what, name, thing, options, lines: list[str]) -> None:
    lines[:] = escaped(lines)


def link_names(app, tree) -> None:
    for literal in list(tree.findall(nodes.literal)):
        name = re.fullmatch(r"(?:qg\.)?(\w+(?:\.\w+)?)(?:\(.*\))?", literal.astext())
        is_linked = isinstance(
            literal.parent, nodes.reference | nodes.title | addnodes.pending_xref
        )
        if name and name[1].partition(".")[0] in qg.__all__ and not is_linked:
            target = f"{qg.__name__}.{name[1]}"
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=target)
            literal.replace_self(link)
            link += literal


def setup(app):
    app.connect("source-read", fill_reference)
    app.connect("autodoc-process-docstring", escape_docstring)
    app.connect("doctree-read", link_names)
