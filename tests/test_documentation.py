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
    for kind, code in re.findall(r"```(python|pycon)\n(.*?)```", text, re.DOTALL):
        (exec if kind == "python" else run_examples)(code, names)
    plt.close("all")


def test_docstrings():
    count = 0
    for module in pkgutil.walk_packages(qg.__path__, "pennylane_qgrad."):
        for test in doctest.DocTestFinder().find(importlib.import_module(module.name)):
            run_examples(test.docstring, {"np": np, "qml": qml, "qg": qg})
            count += len(test.examples)
    assert count > 10


def test_the_manual_states_every_public_name_and_limit():
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in qg.__all__ if name not in api] == []
    public = {n for n, value in vars(qg).items() if n[0] != "_" and not inspect.ismodule(value)}
    assert public == set(qg.__all__)
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    values = {value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert [value for value in values if value < 10**8 and f"{value:,}" not in page] == []


def test_importing_loads_no_heavy_optional_package():
    code = (
        "import sys, pennylane; before = set(sys.modules); import pennylane_qgrad; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pennylane_qgrad" in loaded
    assert not {"matplotlib", "sympy", "dask", "distributed"} & set(loaded)
