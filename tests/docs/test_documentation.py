"""Every example in the README, the manual and the docstrings runs, and gives what it shows."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest

import pennylane_qgrad as qg
from pennylane_qgrad import limits

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(text, names):
    test = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    test.globs = names
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(test, clear_globs=False).failed == 0


def run_page(page, tmp_path, monkeypatch):
    """Check its links and its examples, and return the names that those define."""
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r"^(?:>>> )?import (jax|optax|torch)\b", text, re.MULTILINE):
        pytest.importorskip(name)
    for kind, code in re.findall(r"```(python|pycon)\n(.*?)```", text, re.DOTALL):
        (exec if kind == "python" else run_examples)(code, names)
    plt.close("all")
    return names


@pytest.mark.parametrize("page", sorted(set(PAGES) - {TUTORIAL}), ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    run_page(page, tmp_path, monkeypatch)


def figures_in(*pages):
    return {
        name
        for page in pages
        for name in re.findall(r"figures/(\w+\.png)", page.read_text("utf-8"))
    }


def test_the_tutorial_and_each_picture_that_it_shows(tmp_path, monkeypatch):
    tutorial = importlib.import_module("tutorial")
    assert tutorial.PAGE == TUTORIAL
    monkeypatch.setenv("QGRAD_OUTPUT", str(output := tmp_path / "output"))
    names = SimpleNamespace(**run_page(TUTORIAL, tmp_path, monkeypatch))
    monkeypatch.setattr(tutorial, "run_page", lambda: names)
    tutorial.main()
    assert {path.name for path in output.iterdir()} == figures_in(TUTORIAL)


def test_every_stored_figure_is_shown_and_small():
    stored = list((ROOT / "docs" / "figures").iterdir())
    shown = figures_in(ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
    assert {path.name for path in stored} == shown
    assert max(path.stat().st_size for path in stored) < 80_000


def test_the_readme_shows_what_its_example_prints(capsys):
    text = (ROOT / "README.md").read_text("utf-8")
    code, shown = (
        re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("python", "text")
    )
    exec(code, {})
    assert capsys.readouterr().out == shown


def test_docstrings():
    count = 0
    for module in pkgutil.walk_packages(qg.__path__, "pennylane_qgrad."):
        if re.search(r"\.(jax|torch)\b", module.name):
            continue  # these import their framework, and hold no examples
        for test in doctest.DocTestFinder().find(importlib.import_module(module.name)):
            run_examples(test.docstring, {"np": np, "qml": qml, "qg": qg})
            count += len(test.examples)
    assert count > 10


def test_the_manual_states_every_public_name():
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in qg.__all__ if name not in api] == []
    public = {n for n, value in vars(qg).items() if n[0] != "_" and not inspect.ismodule(value)}
    assert public == set(qg.__all__)


# The start of a row, and the limits that it states in turn.
LIMIT_ROWS = {
    "Variables |": "VARIABLES",
    "Degree;": "DEGREE TERMS",
    "Terms times degree": "FACTORS TRACED_ENTRIES",
    "Bytes in a file": "FILE_BYTES FILE_NESTING",
    "`bits`": "BITS CHEBYSHEV_BITS",
    "Wires of `v`": "DENSE_WIRES",
    "With state copies": "COPY_WIRES SLICE_WIRES SLICE_WALK_WIRES",
    "Bytes for their channel": "CHANNEL_BYTES",
    "`slices`": "SLICES WRITTEN_SLICES",
    "In `SparseEvolution`": "WALK_WIRES SIGNAL_ORDER",
    "Rounds of amplification": "ROUNDS",
    "`steps` in": "ESTIMATED_STEPS",
    "Wires of a pure state": "PURE_WIRES MIXED_WIRES ALIVE_WIRES",
    "`shots`": "SAMPLED_SHOTS SHOTS",
    "Standard gates": "REPEATED_GATES",
    "Wires of a `QuantumVector`": "VECTOR_WIRES ARRAY_WIRES",
    "Entries times `max_steps`": "PATH_ENTRIES",
    "Bond dimension": "BOND",
    "Entries times bond dimension": "ARRAY_WORK",
    "Wires of a site": "SITE_WIRES",
    "Pauli words": "PAULI_WORDS",
    "Rows of a dense": "DENSE_MATRIX",
    "Rows of a sparse": "MATRIX_ROWS DIAGONALS",
    "Terms of an expression": "VECTOR_TERMS NESTING",
    "Degree of a function's series": "SERIES_DEGREE DEGREE",
    "Gates of a circuit": "VECTOR_GATES CIRCUIT_WIRES",
}


@pytest.mark.parametrize("name", [name[4:] for name in vars(limits) if name.startswith("MAX_")])
def test_the_manual_states_each_limit(name):
    lines = (ROOT / "docs" / "limits.md").read_text("utf-8").splitlines()
    start = next(start for start, names in LIMIT_ROWS.items() if name in names.split())
    (row,) = (line for line in lines if line.startswith(f"| {start}"))
    stated = row.split("|")[2].split(";")[LIMIT_ROWS[start].split().index(name)]
    assert stated.split()[0] == f"{getattr(limits, f'MAX_{name}'):,}"
