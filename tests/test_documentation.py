"""Every example in the README, the manual and the docstrings runs, and gives what it shows."""

import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest

import pennylane_qgrad as qg
from pennylane_qgrad import limits

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(text, names):
    test = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    test.globs = names
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(test, clear_globs=False).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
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


LIMIT_ROWS = {
    "VARIABLES": "Variables",
    "DEGREE": "Degree",
    "TERMS": "Terms, at any stage",
    "FACTORS": "Terms times degree",
    "TRACED_ENTRIES": "Entries of one product",
    "FILE_BYTES": "Bytes in a file",
    "FILE_NESTING": "Nesting of a file",
    "PURE_WIRES": "Wires on a pure-state device",
    "MIXED_WIRES": "Wires on `default.mixed`",
    "ALIVE_WIRES": "Wires alive at once",
    "BITS": "`bits` |",
    "DENSE_WIRES": "Wires of `v` with exact evolution",
    "SLICES": "`slices`",
    "WRITTEN_SLICES": "Slices written out",
    "COPY_WIRES": "Wires of `v` with state copies",
    "SLICE_WIRES": "Wires of all p copies |",
    "SLICE_WALK_WIRES": "Wires of all p copies, with signal processing",
    "CHANNEL_BYTES": "Bytes for the channel",
    "WALK_WIRES": "Wires of the matrix in `SparseEvolution`",
    "SIGNAL_ORDER": "Time × sparsity",
    "CHEBYSHEV_BITS": "`bits` on `qgrad.spectral`",
    "SAMPLED_SHOTS": "`shots` |",
    "SHOTS": "`shots` on `qgrad.spectral`",
    "ROUNDS": "Rounds of amplification",
    "REPEATED_GATES": "Standard gates of an amplified",
    "ESTIMATED_STEPS": "`steps` in `estimate_resources`",
    "VECTOR_WIRES": "Wires of a `QuantumVector`",
    "ARRAY_WIRES": "Wires of one in `to_array`",
    "PATH_ENTRIES": "Entries times `max_steps`",
    "BOND": "Bond dimension of an MPS",
    "ARRAY_WORK": "Entries times bond dimension",
    "SITE_WIRES": "Wires of a site of the tangent space",
    "PAULI_WORDS": "Pauli words",
    "DENSE_MATRIX": "Rows of a dense matrix",
    "MATRIX_ROWS": "Rows of a banded",
    "DIAGONALS": "Diagonals of",
    "VECTOR_TERMS": "Terms of an expression in vectors",
    "NESTING": "Operators and chained steps",
    "SERIES_DEGREE": "Degree of the series",
    "VECTOR_GATES": "Gates of a step on a vector",
    "CIRCUIT_WIRES": "Wires of a step on a vector",
}


@pytest.mark.parametrize("name", [name[4:] for name in vars(limits) if name.startswith("MAX_")])
def test_the_manual_states_each_limit_in_its_own_row(name):
    lines = (ROOT / "docs" / "limits.md").read_text("utf-8").splitlines()
    (row,) = (line for line in lines if line.startswith(f"| {LIMIT_ROWS[name]}"))
    assert row.split("|")[2].split()[0] == f"{getattr(limits, f'MAX_{name}'):,}"


def test_importing_loads_no_heavy_optional_package():
    code = (
        "import sys, pennylane; before = set(sys.modules); import pennylane_qgrad; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pennylane_qgrad" in loaded
    assert not {"matplotlib", "sympy", "dask", "distributed", "jax", "torch"} & set(loaded)
