"""What importing the package does to other libraries, and how the modules import each other."""

import ast
import pickle
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pennylane as qml
import pytest
import scipy.sparse

import pennylane_qgrad as qg

SCRIPT = """
import pickle, sys, pennylane as qml, scipy.sparse
owners = qml.numpy.tensor, qml.pauli.PauliSentence, qml.pauli.PauliWord, scipy.sparse.csr_array
methods = lambda: [getattr(o, n, None) for o in owners for n in ("__matmul__", "__array_ufunc__")]
before, modules = methods(), set(sys.modules)
import pennylane_qgrad
loaded = {name.split(".")[0] for name in set(sys.modules) - modules}
assert "pennylane_qgrad" in loaded
assert not {"matplotlib", "sympy", "dask", "distributed", "jax", "torch"} & loaded
assert methods() == before
x = pickle.load(sys.stdin.buffer)
assert round((scipy.sparse.csr_array([[0, 1], [1, 0]]) @ x)[0], 9) == 4
"""


def test_importing_loads_no_heavy_package_and_only_a_vector_patches_another():
    data = pickle.dumps(qg.QuantumVector.from_array([3.0, 4.0]))
    subprocess.run([sys.executable, "-c", SCRIPT], input=data, check=True)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (scipy.sparse.csr_array, "__matmul__"),
        (scipy.sparse.dok_matrix, "__matmul__"),
        (qml.pauli.PauliWord, "__matmul__"),
        (qml.numpy.tensor, "__array_ufunc__"),
    ],
)
def test_a_patched_method_pickles(owner, name):
    qg.QuantumVector(lambda: qml.X(0), 1)
    method = getattr(owner, name)
    assert hasattr(method, "__wrapped__")
    assert pickle.loads(pickle.dumps(method)) is method


def test_the_modules_of_vectors_import_each_other_in_no_circle():
    root, imports = Path(qg.__file__).parent, {}
    for path in (root / "vectors").rglob("*.py"):
        parts = path.relative_to(root.parent).with_suffix("").parts
        found = imports[".".join(parts)] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                found |= {module, *(f"{module}.{each.name}" for each in node.names)}
    order = list(TopologicalSorter(imports).static_order())  # a circle raises CycleError
    recipes, storage = (f"pennylane_qgrad.vectors.{name}" for name in ("recipes", "storage"))
    assert order.index(recipes) < order.index(storage)
