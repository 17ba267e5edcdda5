"""The site's reference comes from the docstrings, so each must describe arguments and results."""

import inspect
import re
from pathlib import Path

import pytest

import pennylane_qgrad as qg

API = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
ROWS = dict(re.findall(r"^\| `(\w+)` \|[^|\n]*\|(.*)$", API, re.MULTILINE))
MEMBERS = [(name, member) for name, row in ROWS.items() for member in re.findall(r"`(\w+)`", row)]


def described(thing, section):
    """The names that a section of the docstring describes."""
    text = inspect.getdoc(thing).partition(f"{section}:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+)[^:\n]*: \S", text, re.MULTILINE)


def check_call(thing, owner=qg):
    """A docstring may leave shared arguments to another, which it names."""
    signature, names = inspect.signature(thing), described(thing, "Args")
    assert set(names) <= set(signature.parameters)
    for other in re.findall(r"those\s+of\s+``(\w+)``", thing.__doc__):
        names += described(getattr(owner, other), "Args")
    assert set(signature.parameters) <= {"self", *names}
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert "Returns:\n" in inspect.getdoc(thing)


def test_each_public_name_has_a_row():
    assert sorted(ROWS) == sorted(qg.__all__)


@pytest.mark.parametrize("name", qg.__all__)
def test_a_name_describes_its_arguments_and_result(name):
    thing = getattr(qg, name)
    assert thing.__doc__
    if name in ("CoherentRun", "Comparison", "Resources", "Result", "StepReport"):
        fields = [field for field in inspect.signature(thing).parameters if field[0] != "_"]
        assert described(thing, "Attributes") == fields
        assert set(fields) <= {member for owner, member in MEMBERS if owner == name}
    elif name != "Polynomial" and not name.endswith(("Error", "Warning")):
        check_call(thing)


@pytest.mark.parametrize(("name", "member"), MEMBERS)
def test_a_member_is_described(name, member):
    owner = getattr(qg, name)
    if member not in described(owner, "Attributes"):
        thing = getattr(owner, member)
        assert inspect.getdoc(thing)
        if callable(thing):
            check_call(thing, owner)
