"""``np.pad``, ``np.diff`` with ends, and reversal have NumPy's meaning."""

import pickle

import numpy as np
import pytest
from support import close

import pennylane_qgrad as qg

Vector, RNG = qg.QuantumVector, np.random.default_rng(0)
ARRAYS = [RNG.normal(size=shape) for shape in (4, 5, (3, 4))] + [RNG.normal(size=(2, 3)) * 1j + 1]
FUNCTIONS = [
    lambda x: np.pad(x, 1),
    lambda x: np.pad(x + 1, (0, 2), "constant"),
    lambda x: np.pad(x[1:], [(5, 1), (0, 0)][: x.ndim], constant_values=2),
    lambda x: np.pad(x[:1], (1, 2)) + np.pad(x[:0], (2, 2))[:, ...][:1].sum(),
    lambda x: np.diff(x, prepend=0, append=0),
    lambda x: np.diff(x, 2, 0, prepend=1.5, append=x.mean()),
    lambda x: np.diff(x, axis=0, prepend=x[-1:], append=np.ones((2, *x.shape[1:]))),
    lambda x: np.diff(np.ones(x.shape), append=np.diff(x, 0, prepend=1)),
    lambda x: x[::-1] * x + np.flip(x) - np.flip(x + 1, -1) + np.flip(x, (0,))[::-1],
    lambda x: x[-2:0:-1].sum() + x[1::-1, None] + x[0:1:-1].sum() + x[:1][::-1],
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_numpys_meaning(function):
    for array in ARRAYS:
        found, expected = function(Vector.from_array(array)), function(array)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        close(pickle.loads(pickle.dumps(found)).to_array(), expected)


@pytest.mark.parametrize("settings", [{}, {"readout": "gradient"}, {"device": "qgrad.spectral"}])
def test_a_step_with_fixed_ends(settings):
    def cost(x):
        return (np.diff(x, prepend=0, append=1) ** 2).sum() + x @ x[::-1]

    array = ARRAYS[0]
    gradient = -2 * np.diff(array, 2, prepend=0, append=1) + 2 * array[::-1]
    moved = qg.VectorGradientOptimizer(0.1, **settings).step(cost, Vector.from_array(array))
    close(moved.to_array(), array - 0.1 * gradient)


@pytest.mark.parametrize("size", [2**30, 2**30 - 1, 10**9])
def test_a_string_with_fixed_ends_on_a_billion_points(size):
    h = np.pi / (size + 1)
    x = Vector.from_function(np.sin, size, (h, np.pi))
    close((np.diff(x, prepend=0, append=0) ** 2).sum() / h, np.pi / 2, 1e-7)
    assert (x - x[::-1]).norm < 1e-11 * x.norm
