"""The default solver, and the truth of each status."""

import json
import pickle
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from support import F2, close, rosenbrock

import pennylane_qgrad as qg

X, Y = (qg.Polynomial.from_terms({key: 1.0}) for key in [(1, 0), (0, 1)])
DISC = 1 - X**2 - Y**2
COARSE = qg.PhaseEstimation(3, "uniform")


def solve(problem, start, **settings):
    return qg.minimize(problem, start, device="qgrad.spectral", **settings)


@pytest.mark.parametrize(
    ("problem", "start", "best"),
    [
        ((X - 1e5) ** 2 + (Y - 2e-5) ** 2 + (X * Y - 2) ** 2, [1, 1], [1e5, 2e-5]),
        ((X / 1e7 - 1) ** 2 + (Y - 1) ** 2, [1, 0], [1e7, 1]),
        (qg.Problem(Y**2 - X, [], [1 - X - 1e6 * Y**6]), [0, 0.01], [1, 0]),
        (qg.Problem(Y**2 - X, [], [1 - X - 1e7 * Y**2]), [0, 0], [1, 0]),
        (qg.Problem(-X - Y, [], [1 - X**4 - Y**4]), [1000, 500], [0.5**0.25] * 2),
        (qg.Problem(1e15 * X, [1e-15 * DISC]), [1, 0.5], [-1, 0]),
        (qg.Problem(1e-15 * X, [1e15 * DISC]), [1, 0.5], [-1, 0]),
        (qg.Problem(X, [DISC, 2 * DISC, 3 * DISC]), [1, 0.5], [-1, 0]),
        (qg.Problem(X + Y**2, [X**2]), [1, 1], [0, 0]),
        (qg.Problem(0 * X, [DISC, Y], [X]), [0, 0], [1, 0]),
        (qg.Problem(X * Y, bounds=[(1, 1), (-3, 2)], maximize=True), [9, -9], [1, 2]),
    ],
)
def test_badly_scaled_and_degenerate_problems(problem, start, best):
    result = solve(problem, start)
    assert result.status == "converged"
    close(result.x, best, 1e-5)


def test_hock_and_schittkowski(published_folder):
    files = sorted((published_folder / "hock_schittkowski").glob("*.json"))
    if not files:
        pytest.skip("QGRAD_POEMA_DIR has no folder hock_schittkowski")
    steps, solved = [], 0
    for file in files:
        facts = json.loads(file.read_text())
        result = solve(qg.Problem.from_poema(file), facts["start"])
        assert (result.status, result.violation <= 1e-6) == ("converged", True), file.name
        solved += result.cost <= facts["optimum"] + 1e-5 * max(1, abs(facts["optimum"]))
        steps.append(result.steps)
    assert (solved >= len(files) - 3, np.median(steps) <= 25) == (True, True)


@given(st.integers(0, 10**6))
def test_a_convex_problem_in_any_units_has_the_optimum_that_it_has_in_plain_ones(seed):
    rng = np.random.default_rng(seed)
    target, units, weights = rng.normal(size=2) * 2, *10 ** rng.uniform(-3, 3, (2, 2))
    x, y = X / units[0], Y / units[1]
    cost = weights[0] * ((x - target[0]) ** 2 + (y - target[1]) ** 2)
    result = solve(
        qg.Problem(cost, [], [weights[1] * (1 - x**2 - y**2)]), units * rng.normal(size=2)
    )
    assert result.status == "converged"
    close(result.x / units, target / max(1, np.linalg.norm(target)), 1e-3)


@pytest.mark.parametrize(
    "problem",
    [Y**2 - X**3, X + 1e50, qg.Problem(-X - Y, [X - 2 * Y]), qg.Problem(-X, [X * Y - 1])],
)
def test_an_unbounded_problem_says_so(problem):
    result = solve(problem, [1, 1])
    assert (result.status, "unbounded" in result.message) == ("diverged", True)


def test_a_small_slope_far_out_is_no_convergence():
    result = solve(qg.Problem(-X, [], [Y - X**2]), [1e7, 1e14], max_steps=3)
    assert result.status == "max_steps"


def test_bounds_can_be_infeasible():
    result = solve(qg.Problem(X, [], [DISC], bounds=[(2, 3), (None, None)]), [0, 1])
    assert result.status == "infeasible"
    close([*result.x, result.violation], [2, 0, 3], 1e-4)


@pytest.mark.parametrize("problem", [F2, qg.Problem(X**2 + Y**2, [], [X**10 - 1])])
def test_a_tiny_stepsize_is_neither_converged_nor_infeasible(problem):
    result = qg.minimize(problem, [0.1, 0.1], qml.GradientDescentOptimizer(1e-9), max_steps=70)
    assert (result.status, "larger stepsize" in result.message) == ("max_steps", True)


def test_an_optimizer_is_judged_by_the_gradient():
    result = qg.minimize(F2, [0.5, 0.5], qml.GradientDescentOptimizer(0.3), tol=1e-8)
    before, last = (np.abs(F2.gradient(x)).max() for x in result.path[-2:])
    assert (result.status, last <= 1e-8 < before, result.gradients) == ("converged", True, 0)


def test_shots_do_not_converge_by_chance():
    optimizer = qg.QuantumGradientOptimizer(1e-4, shots=10**5, readout="gradient", seed=0)
    assert qg.minimize(F2, [0.1, 0.1], optimizer, tol=1e-3, max_steps=25).status == "max_steps"


def test_an_optimizer_at_rest_in_the_wrong_place_has_stalled():
    class Halver:
        def step(self, cost, x):
            return x / 2

    def opaque(x):  # which autograd cannot differentiate
        return float(x[0] - 1) ** 2

    assert qg.minimize(opaque, [4.0], Halver()).message.startswith("Stalled")
    assert qg.minimize(lambda x: float(x[0]) ** 2, [4.0], Halver()).status == "converged"


def test_the_sphere_optimizer_is_judged_on_the_sphere():
    result = qg.minimize(X**2 + 2 * Y**2, [0.6, 0.8], qg.SphereGradientOptimizer(0.3))
    assert result.status == "converged"
    close(result.cost, 1)


def test_bounds_hold_for_an_optimizer():
    problem = qg.Problem(X + (Y - 1) ** 2, bounds=[(-1, None), (0, 5)])
    result = qg.minimize(problem, [0, 0], qml.GradientDescentOptimizer(0.1))
    assert result.status == "converged"
    close(result.x, [-1, 1], 1e-5)


@pytest.mark.parametrize("problem", [qg.Problem(F2), qg.Problem(0 * X, [DISC + X * Y - X])])
def test_a_coarse_register_changes_the_path(problem):
    """With a constant objective, only the constraint's circuit can do that."""
    exact, coarse = (qg.minimize(problem, [2, 1], max_steps=2, method=m) for m in (None, COARSE))
    assert np.abs(exact.path - coarse.path).max() > 1e-3


def test_a_coarse_register_is_named_as_the_cause_of_a_stall():
    result = solve((X - 1) ** 2 + 9 * (Y - X**2) ** 2, [-1, 1], method=COARSE)
    assert (result.status, "too coarse" in result.message) == ("interrupted", True)


def test_gradients_counts_the_circuits_and_linear_constraints_need_none():
    device = qml.device("default.qubit")
    for constraint, per_point in (X + Y - 1, 1), (DISC, 2):
        with qml.Tracker(device) as tracker:
            result = qg.minimize(qg.Problem(F2, [constraint]), [2, 1], max_steps=3, device=device)
        assert result.gradients == tracker.totals["executions"] == 3 * per_point
        assert (result.status, result.steps, len(result.success_probabilities)) == (
            "max_steps",
            3,
            3,
        )
    with pytest.raises(ValueError, match="default solver"):
        qg.minimize(F2, [1, 1], qml.AdamOptimizer(), device=device)


def test_many_variables_with_constraints_and_bounds():
    target = np.linspace(-1, 1, 1500)
    problem = qg.Problem(
        lambda x: ((x - target) ** 2).sum(),
        inequalities=[lambda x: 25 - x @ x],
        bounds=scipy.optimize.Bounds(0, np.inf),
        shape=1500,
    )
    result, best = solve(problem, np.full(1500, 0.1)), np.maximum(target, 0)
    assert result.status == "converged"
    close(result.x, 5 * best / np.linalg.norm(best), 1e-6)


def test_a_cost_that_never_branches_is_seldom_recorded():
    recorded = []

    def cost(x):
        recorded.append(not isinstance(x, np.ndarray))
        return rosenbrock(x)

    result = solve(cost, [-1.2, 1])
    assert (result.status, sum(recorded) < result.steps / 2) == ("converged", True)


def test_branches_seen_and_unseen_are_followed():
    def seen(x):
        return (x[0] - 3) ** 2 if x[0] > 1 else 8 - 4 * x[0]

    def unseen(x):  # differs from its expansion only between 2 and 9
        is_between = 2 < qml.math.to_numpy(x[0]) < 9 if hasattr(x, "_value") else 2 < x[0] < 9
        return (x[0] - 5) ** 2 + (is_between and (x[0] - 2) ** 2 * (x[0] - 9) ** 2 / -100)

    close(solve(seen, [-5.0]).x, [3], 1e-6)
    close(solve(unseen, [0.0]).x, scipy.optimize.minimize(unseen, [5.0], tol=1e-9).x, 1e-5)


def test_a_minimum_at_a_kink():
    with pytest.warns(qg.ApproximationWarning) as caught:
        result = solve(lambda x: qml.numpy.sqrt((x - 0.3) ** 2 + 1e-40).sum(), [3.0])
    assert (result.status, len(caught)) == ("converged", 1)
    close(result.x, [0.3], 1e-6)


def test_complex_and_shaped_starts():
    result = solve(lambda z: (abs(z - 2j) ** 2).sum(), np.ones((2, 1), dtype=complex))
    close(result.x, np.full((2, 1), 2j), 1e-6)


def test_ctrl_c_inside_scipy_returns_the_path():
    calls = iter(range(50))

    def cost(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return rosenbrock(x)

    result = solve(cost, [-1.2, 1])
    assert (result.status, "Ctrl-C" in result.message) == ("interrupted", True)
    assert result.cost < result.costs[0]


def test_stored_objects_have_the_new_fields():
    content = (Path(__file__).parents[2] / "stored" / "version_1.pickle").read_bytes()
    stored = pickle.loads(pickle.loads(content)[0])
    assert stored["problem"].bounds is None
    assert stored["comparison"].results["ours"][0].gradients == 2
