"""Cumulative sums, and products with the linear images of a known MPS."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from support import close, state_of
from vector_support import classical_step

import pennylane_qgrad as qg

Q = qg.QuantumVector
CUBE = np.random.default_rng(0).normal(size=(2, 4, 8))


def membrane(y):
    slope = y - y.mean()
    u = pnp.cumsum(slope) / y.size
    return (slope**2 / 2 + 2.5 * u**4 - 10 * u).mean()


@pytest.mark.parametrize("axis", [None, 0, 1, -1])
@pytest.mark.parametrize("index", [np.s_[:], np.s_[:, 1:, 2:7], np.s_[:1, :1, 3:4]])
def test_cumsum_is_numpys(axis, index):
    x, expected = Q.from_array(CUBE)[index], np.cumsum(CUBE[index], axis)
    for found in np.cumsum(x, axis), x.cumsum(axis=axis):
        assert found.shape == expected.shape
        close(pickle.loads(pickle.dumps(found)).to_array(), expected)
        close(found.sum(), expected.sum())


@pytest.mark.parametrize(
    "cost",
    [
        membrane,
        lambda x: (pnp.cumsum(x[1:6]) ** 3).sum(),
        lambda x: (pnp.cumsum(x.reshape(2, 4)[:, 1:].ravel()) ** 2).sum(),
        lambda x: (pnp.cumsum(x.reshape(4, 2), 0).sum(1) ** 3).sum(),
    ],
)
def test_the_gradient_of_a_cumsum(cost):
    optimizer = qg.VectorGradientOptimizer(0.1, device="qgrad.spectral")
    moved = optimizer.step(cost, Q.from_array(CUBE[0, 0]))
    close(moved.to_array(), classical_step(cost, CUBE[0, 0], 0.1))


def test_the_gates_of_a_power_of_a_cumsum():
    def cost(x):
        return (pnp.cumsum(x) ** 3).sum()

    start = np.array([0.5, 0.3, -0.4, 0.2])
    step = qg.VectorGradientStep(Q.from_array(start), cost, 0.1)
    close(step.unit * state_of([step], step.wires)[:4], classical_step(cost, start, 0.1))


def test_the_success_of_a_step_on_slopes_does_not_fall_with_the_grid():
    def relative_unit(d):
        y = Q.from_function(lambda r: 1 - 2 * r, d)
        return qg.VectorGradientStep(y, membrane, 0.3 * d).unit / y.norm

    assert relative_unit(2**30) == pytest.approx(relative_unit(2**10), rel=0.05)


def test_the_image_under_a_users_gates_is_copied_and_never_computed():
    x, turn = Q.from_function(np.cos, 2**10), qml.RY(0.3, 0)
    for operator, is_copied in (turn, True), (turn.matrix(range(10)), False):
        step = qg.VectorGradientStep(x, lambda x, A=operator: ((A @ x) ** 3).sum(), 1.0)
        assert (step.unit == pytest.approx(x.norm + 3 * x.norm**2)) == is_copied


def test_the_gradients_subnormalisation_at_the_membranes_minimum():
    d = 2**10
    y = Q.from_function(lambda r: 1 - 2 * r, d)
    optimizer = qg.VectorGradientOptimizer(0.3 * d, max_bond=4, device="qgrad.spectral")
    for _ in range(10):
        y = optimizer.step(membrane, y)
    close(membrane(y), -3.23392435, 1e-4)
    assert optimizer.last_step.scale * d**0.5 < 80
