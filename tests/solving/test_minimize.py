import io
import sys

import numpy as np
import pennylane as qml
import pytest
from support import F2, close, rosenbrock

import pennylane_qgrad as qg
from pennylane_qgrad import progress


def polynomial(function):
    return qg.Polynomial.from_function(function, 2)


SUM, CIRCLE = polynomial(lambda x: x[0] + x[1]), polynomial(lambda x: 1 - x @ x)


def test_the_default_takes_every_direction_from_the_circuit(monkeypatch):
    monkeypatch.delattr(qg.Polynomial, "gradient")
    result = qg.minimize(rosenbrock, [-1.2, 1])
    assert result.status == "converged"
    close(result.x, [1, 1], 1e-5)
    assert len(result.path) == len(result.costs) == len(result.success_probabilities) + 1
    close([*result.path[0], result.costs[0], result.violation], [-1.2, 1, 24.2, 0])


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (lambda x: 1e-12 * (x - 1) @ (x - 1), [1, 1]),
        (lambda x: 1e12 * (x - 1) @ (x - 1), [1, 1]),
        (lambda x: (x[0] - 1e5) ** 2 + x[1] ** 2, [1e5, 0]),
        (lambda x: 3.0, [-1, 2]),
    ],
)
def test_the_default_copes_with_any_scale(cost, expected):
    result = qg.minimize(cost, [-1, 2])
    assert result.status == "converged"
    close(result.x, expected, 1e-5)


def test_a_cost_that_is_no_polynomial():
    with pytest.warns(qg.ApproximationWarning):
        result = qg.minimize(lambda t: qml.numpy.cos(t), 1.0)
    close(result.x, np.pi, 1e-5)


def test_any_optimizer_with_step():
    class Halver:
        def step(self, cost, x):
            return x / 2

    result = qg.minimize(F2, [1, 1], Halver(), max_steps=3)
    assert (result.status, result.steps, len(result.success_probabilities)) == ("max_steps", 3, 0)
    close(result.x, [0.125] * 2)
    assert qg.minimize(F2, [1, 1], qml.AdamOptimizer(0.1)).status == "converged"


@pytest.mark.parametrize(
    ("cost", "optimizer", "advice"),
    [
        (rosenbrock, qg.QuantumGradientOptimizer(0.5), "below 0.5"),
        (rosenbrock, qml.GradientDescentOptimizer(0.5), "below 0.5"),
        (F2, qml.GradientDescentOptimizer(9), "below 9"),
        (SUM, None, "unbounded"),
    ],
)
def test_divergence_returns_the_path(cost, optimizer, advice):
    result = qg.minimize(cost, [2, -1], optimizer)
    assert (result.status, advice in result.message) == ("diverged", True)
    assert result.steps >= 1
    assert np.isfinite([*result.path.ravel(), *result.costs]).all()


@pytest.mark.parametrize(("centre", "power", "offset"), [(30, 8, 1), (1000, 4, 1), (100, 6, 10)])
def test_a_python_cost_keeps_the_digits_that_its_expansion_loses(centre, power, offset):
    result = qg.minimize(lambda x: ((x - centre) ** power).sum(), [centre - offset, centre + 1])
    assert result.status == "converged"
    assert power * np.abs(result.x - centre).max() ** (power - 1) <= 1e-6


def test_a_gradient_hidden_by_rounding_is_no_convergence():
    result = qg.minimize(polynomial(lambda x: ((x - 100) ** 10).sum()), [99, 101])
    assert (result.status, "Shift" in result.message) == ("interrupted", True)


X, Y = polynomial(lambda x: x[0]), polynomial(lambda x: x[1])


@pytest.mark.parametrize("optimizer", [None, qml.GradientDescentOptimizer(0.01)])
@pytest.mark.parametrize(
    ("problem", "start", "optimum"),
    [
        (qg.Problem(X**3, inequalities=[X + 1, 1 - X]), [-0.5, 0], -1),
        (qg.Problem(X**4, inequalities=[X + 2, 2 - X], maximize=True), [0.5, 0], 16),
        (qg.Problem(X * X * Y, inequalities=[X + 1, 1 - X, Y + 1, 1 - Y]), [0.9, -0.3], -1),
        (qg.Problem((X * Y) ** 2, inequalities=[X, Y, 1 - SUM], maximize=True), [0.1, 0.1], 1 / 16),
        (qg.Problem(X**6 + Y**6, [CIRCLE], maximize=True), [0.3, 0.4], 1),
    ],
)
def test_an_objective_that_outgrows_the_penalty(problem, start, optimum, optimizer):
    result = qg.minimize(problem, start, optimizer, max_steps=3000)
    assert result.status == "converged"
    close(result.cost, optimum, 1e-4)


def test_a_slow_optimizer_does_not_circle_a_constraint():
    problem = qg.Problem(X**3 - X, inequalities=[X + 2, 2 - X])
    result = qg.minimize(problem, [-1, 0], qml.GradientDescentOptimizer(0.01))
    assert result.status == "converged"
    close(result.x, [-2, 0], 1e-5)


def test_ctrl_c_returns_the_path():
    class Impatient(qml.GradientDescentOptimizer):
        def step(self, cost, x):
            if x[0] < 0.9:
                raise KeyboardInterrupt
            return super().step(cost, x)

    result = qg.minimize(F2, [1, 1], Impatient(0.1))
    assert (result.status, result.steps, "again" in result.message) == ("interrupted", 1, True)


def test_progress_shows_in_a_terminal_or_when_asked(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    for shown in (None, False, True):
        qg.minimize(F2, [1, 1], max_steps=2, progress=shown)
        assert ("/2" in capsys.readouterr().err) == bool(shown)
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    qg.minimize(F2, [1, 1], max_steps=2)
    assert "/2" in terminal.getvalue()


@pytest.mark.parametrize(
    "optimizer",
    [None, qml.GradientDescentOptimizer(0.03), qg.QuantumGradientOptimizer(0.03, maximize=True)],
)
@pytest.mark.parametrize("kind", ["equalities", "inequalities"])
def test_constraints_with_a_known_optimum(kind, optimizer):
    result = qg.minimize(qg.Problem(SUM, maximize=True, **{kind: [CIRCLE]}), [0.3, 0.4], optimizer)
    assert (result.status, result.violation < 1e-6) == ("converged", True)
    close(result.cost, np.sqrt(2), 1e-5)


@pytest.mark.parametrize("optimizer", [None, qml.GradientDescentOptimizer(0.02)])
@pytest.mark.parametrize(
    "problem",
    [qg.Problem(SUM, [CIRCLE - 2]), qg.Problem(F2, inequalities=[SUM - 2, 1 - SUM])]
    + [qg.Problem(F2, inequalities=[0 * SUM - 1])],
)
def test_an_infeasible_problem_says_so(problem, optimizer):
    result = qg.minimize(problem, [0.3, 0.4], optimizer, tol=1e-2)
    assert (result.status, result.violation > 0.4) == ("infeasible", True)


@pytest.mark.parametrize(
    ("name", "start", "optimum"),
    [
        ("example0", [0.3, 0.3], -0.125),
        ("Motzkin_simplex", [0.9, 0.3], 0.84375),
        ("linear_example", [1, 1], 3),
        ("motzkin_bounded", [0.5, 0.8], 0),
        ("robinson_polynomial", [0.1, 0.6, 0.8], 0),
        ("Rosenbrock-Lerner", [0] * 60, 29.019461),
        ("case3sc", [1, 1, 1, 0, 0, 0], 5694.533134),
        ("support", [0.3, 0.5], 0),
        ("whitney_umbrella", [0.3, 0.5, -1], 1),
    ],
)
def test_published_problems(published, name, start, optimum):
    result = qg.minimize(published(name), start)
    assert (result.status, result.violation < 1e-5) == ("converged", True)
    assert abs(result.cost - optimum) < 1e-4 * max(1, optimum)


@pytest.mark.parametrize(
    ("args", "error", "cause"),
    [
        ((F2, [1.0]), ValueError, "length"),
        ((F2, [1.0, np.nan]), ValueError, "x0"),
        (("file.json", [1.0]), TypeError, "Problem"),
        ((F2, [1, 1], qml.AdamOptimizer), TypeError, "object with a step"),
        ((lambda x: x, [1, 1]), TypeError, "scalar"),
        ((lambda x: x.sum(), []), ValueError, "empty"),
    ],
)
def test_bad_input(args, error, cause):
    with pytest.raises(error, match=cause):
        qg.minimize(*args)
