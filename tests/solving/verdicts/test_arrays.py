"""Saddles, maxima and dependent constraints, where first-order methods end wrongly."""

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane import numpy as pnp
from support import close, depolarising

import pennylane_qgrad as qg

SPECTRAL = "qgrad.spectral"
ANGLES = np.linspace(0, 6, 12)
POINTS = np.c_[1 + 2 * np.cos(ANGLES), 2 * np.sin(ANGLES)]
POINTS += np.random.default_rng(0).normal(0, 0.1, POINTS.shape)


def solve(cost, start, *constraints, bounds=None):
    problem = qg.Problem(cost, *constraints, bounds=bounds, shape=np.shape(start))
    return qg.minimize(problem, start, device="qgrad.spectral")


def hat(v):
    return (v @ v - 1) ** 2


@pytest.mark.parametrize(
    ("cost", "start", "constraints", "bounds", "least"),
    [
        (hat, [0, 0], [], None, 0),
        (lambda v: hat(v - 1e5), [1e5, 1e5], [], None, 0),
        (lambda v: v[0] ** 2 - v[1] ** 2 + v[1] ** 4, [1, 0], [], None, -0.25),
        (lambda v: ((v**2 - 1) ** 2).sum(), [1] * 59 + [0], [], None, 0),
        (lambda v: v[0] ** 6 - v[0] ** 4, [0], [], None, -4 / 27),
        (lambda v: v**2 @ np.arange(1, 4), [0, 1, 0], [lambda v: v @ v - 1], None, 1),
        (lambda v: v[0], [1, 0], [lambda v: v @ v - 1], None, -1),
        (lambda v: v[0] * v[1], [0, 0], [], [(0, 1), (-1, 0)], -1),
        (lambda v: -v[0] * v[1] * v[2], [0] * 3, [[], lambda v: 3 - v.sum()], [(0, 9)] * 3, -1),
    ],
)
def test_the_solver_leaves_a_saddle_or_a_maximum(cost, start, constraints, bounds, least):
    result = solve(cost, start, *constraints, bounds=bounds)
    assert (result.status, result.classical_steps) == ("converged", 1)
    close(result.cost, least, 1e-5)


@pytest.mark.parametrize(
    ("cost", "bounds"),
    [
        (lambda v: v[0] * v[1], [(0, 1)] * 2),
        (lambda v: (v**4).sum(), None),
        (lambda v: v @ v - 1e3 * (v**3).sum(), None),  # lower only beyond a small hill
    ],
)
def test_it_stays_at_a_minimum(cost, bounds):
    result = solve(cost, [0, 0], bounds=bounds)
    assert (result.status, result.steps, result.classical_steps) == ("converged", 0, 0)


def test_a_minimum_in_a_cusp_is_no_saddle():
    cusp, bounds = lambda v: (1 - v[0]) ** 3 - v[1], [(0, None)] * 2
    result = solve(lambda v: (v[0] - 2) ** 2 + v[1] ** 2, [-2, -2], [], cusp, bounds=bounds)
    assert (result.status, "saddle" in result.message) == ("converged", False)
    close(result.x, [1, 0], 1e-4)


def test_an_optimizer_is_told_of_a_maximum():
    at_top, below = (qg.minimize(hat, x, qml.GradientDescentOptimizer(0.1)) for x in ([0], [0.5]))
    assert (at_top.status, at_top.success, at_top.cost) == ("saddle", False, 1)
    assert ("maximum" in at_top.message, "maximum" in below.message) == (True, False)


def test_a_start_outside_the_bounds_of_a_flat_cost():
    result = solve(lambda v: 0 * v[0], [5, 5], bounds=[(0, 1)] * 2)
    assert (result.status, result.violation) == ("converged", 0)


def complementary(v):
    return [v[0] * v[2], v[1] * v[3], v[0] - v[2] + v[3] - 2]


def bowl(v):
    return ((v[0] - 5) ** 2 + (v[1] - 5) ** 2) / 2


@pytest.mark.parametrize("start", [[1, 1, 1, 1], [2 + 1e-9, 0, 2e-9, 1e-9], [2 - 1e-9, 0, 0, 1e-9]])
def test_a_factor_near_zero_holds_no_slope_back(start):
    problem = qg.Problem(bowl, [complementary], bounds=[(0, None)] * 4, shape=4)
    result = qg.minimize(problem, start)
    assert result.success
    close([result.cost, *result.x], [4.5, 2, 5, 0, 0], 1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_no_feasible_ray_falls_from_a_complementary_optimum(seed):
    """Pairs (a, b) with a, b ≥ 0 and ab = 0, in turned and shifted variables."""
    rng = np.random.default_rng(seed)
    turn, shift, aims = np.linalg.qr(rng.normal(size=(4, 4))).Q, *rng.normal(size=(2, 4))

    def pairs(v):
        return turn @ v - shift

    start = turn.T @ (shift + np.r_[0, 0, 10.0 ** rng.uniform(-12, -7, 2)])
    constraints = [lambda v: pairs(v)[:2] * pairs(v)[2:]], [pairs]
    result = solve(lambda v: ((pairs(v) - aims) ** 2).sum(), start, *constraints)
    found = pairs(result.x).reshape(2, 2)
    is_at_the_corner = found.max(axis=0) < 1e-4
    assert not (result.success and (aims.reshape(2, 2)[:, is_at_the_corner] > 0.05).any())


def test_a_polynomial_has_no_kink():
    class Stuck:
        """Its steps die away beside the crossing of two branches."""

        def step(self, cost, x):
            return np.array([2, 0, 0, x[3] / 2])

    constraints = {"type": "eq", "fun": complementary}
    result = qg.minimize(bowl, [2, 0, 0, 1e-9], Stuck(), constraints=constraints)
    assert (result.success, "kink" in result.message) == (False, False)


@pytest.mark.parametrize("optimizer", [None, qg.QuantumGradientOptimizer(0.12, device=SPECTRAL)])
@pytest.mark.parametrize(
    ("cost", "least"),
    [
        (lambda x: (pnp.linalg.det(x) - 2) ** 2 + ((x - np.diag([1.0, 2])) ** 2).sum(), 0),
        (lambda x: (pnp.einsum("ii->", x) - 1) ** 2 + (x**2).sum(), 1 / 3),
        (lambda x: ((pnp.diagonal(x) - 1) ** 2).sum() + (x**2).sum(), 1),
    ],
    ids=["det", "einsum", "diagonal"],
)
def test_a_polynomial_that_autograd_cannot_differentiate(cost, least, optimizer):
    result = qg.minimize(cost, np.zeros((2, 2)), optimizer)
    assert result.success
    close(result.cost, least, 1e-9)


@pytest.mark.parametrize("shots", [None, 10**9])
def test_noise_that_holds_a_run_back_is_named(shots):
    noisy = {"method": qg.BlockEncoding(), "noise_model": depolarising(0.02), "shots": shots}
    optimizer = qg.QuantumGradientOptimizer(0.2, seed=0, **noisy)
    result = qg.minimize(lambda v: (v[0] - 1) ** 2, [0.5], optimizer, max_steps=8)
    assert (result.success, "Gate or readout noise" in result.message) == (False, True)
    assert "max_steps" not in result.message


def test_the_shots_of_a_device_are_counted_and_named():
    with pytest.warns(qml.exceptions.PennyLaneDeprecationWarning):
        device = qml.device(SPECTRAL, shots=10**6, seed=0)
    with qml.Tracker(device) as tracker:
        result = qg.minimize(
            lambda v: (v[0] - 2) ** 2 + (v[0] * v[1] - 1) ** 2, [1, 1], device=device
        )
    assert result.shots == 10**6 * tracker.totals["executions"]
    assert ("max_shots=" in result.message, "method" in result.message) == (True, False)


def on_circle(v):
    return ((v[3:].reshape(12, 2) - v[:2]) ** 2).sum(axis=1) - v[2] ** 2


@pytest.mark.parametrize(
    ("equalities", "inequalities"),
    [
        ([on_circle, on_circle], []),
        ([lambda v: on_circle(v)[1:] - 3 * on_circle(v)[:-1], on_circle], []),
        ([on_circle, lambda v: on_circle(v) * (1 + v[0] ** 2)], []),
        ([on_circle], [on_circle]),
    ],
)
def test_dependent_constraints_do_no_harm(equalities, inequalities):
    def distances(circle):
        return np.linalg.norm(POINTS - circle[:2], axis=1) - circle[2]

    def cost(v):
        return ((v[3:] - POINTS.ravel()) ** 2).sum()

    result = solve(cost, np.r_[0, 0, 1, POINTS.ravel()], equalities, inequalities)
    assert (result.status, result.steps <= 25) == ("converged", True)
    assert result.gradients < 18 * result.steps  # 13 circuits a step without the repeats
    close(result.x[:3], scipy.optimize.least_squares(distances, [0, 0, 1]).x, 1e-5)


def test_constraints_that_are_nearly_dependent_both_count():
    result = solve(
        lambda v: (v[2] - v[0]) ** 2, [0] * 3, lambda v: [v[0] - 1, v[0] + v[1] / 1e6 - 2]
    )
    assert result.status == "converged"
    close(result.x / [1, 1e6, 1], [1, 1, 1], 1e-5)
