import dataclasses
import pickle
import threading

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
from support import F2, close

import pennylane_qgrad as qg


def test_functions_are_expanded_in_the_given_shape():
    problem = qg.Problem(
        lambda m: (m**2).sum(), lambda m: m[0, 1] - 1, [lambda m: m[1, 0]], shape=(2, 2)
    )
    x = [1, 2, 3, 4]
    assert [f(x) for f in (problem.objective, *problem.equalities, *problem.inequalities)] == [
        30,
        1,
        3,
    ]


def test_bounds_in_any_form_are_the_same():
    forms = [
        [(0, None), (0, 2)],
        np.array([[0, np.inf], [0, 2]]),
        scipy.optimize.Bounds(0, [np.inf, 2]),
    ]
    problems = {qg.Problem(F2, bounds=form) for form in forms}
    assert [problem.bounds for problem in problems] == [((0, np.inf), (0, 2))]
    (problem,) = problems
    assert dataclasses.replace(problem, maximize=True).bounds == problem.bounds
    assert pickle.loads(pickle.dumps(problem)) == problem != qg.Problem(F2)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"bounds": [(0, 1)]}, ValueError, "1 pairs for 2"),
        ({"bounds": (0, 1)}, ValueError, "pair for each"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"bounds\[1\].*empty"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, ValueError, "empty"),
        ({"equalities": [lambda x: x[0]]}, TypeError, "shape="),
        ({"equalities": [F2 == 1]}, TypeError, "a - b"),
        ({"inequalities": [lambda x: x[0] >= 1], "shape": 2}, qg.NotPolynomialError, r"x\[0\] - 1"),
        ({"equalities": [lambda x: np.exp(x)], "shape": 2}, TypeError, "pennylane.numpy"),
        ({"inequalities": [lambda x: x[0]], "shape": 3}, ValueError, "3 variables"),
    ],
)
def test_bad_input(settings, error, cause):
    with pytest.raises(error, match=cause):
        qg.Problem(F2, **settings)


def far(v):
    return (v[0] - 1e5) ** 4 + (v[1] - 2) ** 2


FAR = qg.Problem(far, [], [lambda v: v[1] - 3], shape=2)
ROOTS = qg.Problem(
    lambda v: 0.03 * v[0] ** 0.6 + 0.5 * v[1] ** 0.4, lambda v: v.sum() - 8000, [], True, shape=2
)


def solve(problem, start, optimizer=None):
    return qg.minimize(problem, start, optimizer, device=None if optimizer else "qgrad.spectral")


@pytest.mark.parametrize(
    "copy", [lambda p: p, dataclasses.replace, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_keeps_its_functions(copy):
    problem = copy(FAR)
    assert {problem} == {qg.Problem(qg.Polynomial.from_function(far, 2), [], FAR.inequalities)}
    result = solve(problem, [1e5 + 3, 5])
    assert (result.status, list(result.costs)) == ("converged", list(map(far, result.path)))
    close(result.cost, 1)

    with pytest.warns(qg.ApproximationWarning) as caught:
        result = solve(copy(ROOTS), [4000, 4000])
    best = scipy.optimize.brentq(lambda x: 0.018 * x**-0.4 - 0.2 * (8000 - x) ** -0.6, 1, 7999)
    assert (result.status, len(caught)) == ("converged", 1)
    close(result.x / [best, 8000 - best], [1, 1], 1e-3)


@pytest.mark.parametrize("optimizer", [None, qml.GradientDescentOptimizer(0.05)])
def test_a_constraint_far_from_the_origin(optimizer):
    def ring(v):
        return 1 - ((v - 1e5) ** 2).sum() ** 2

    result = solve(qg.Problem(np.sum, ring, shape=2), [1e5 + 0.6, 1e5 - 0.9], optimizer)
    assert (result.status, result.violation) == ("converged", abs(ring(result.x)))
    close(result.x - 1e5, [-(0.5**0.5)] * 2, 1e-3)


def test_optimizers_on_parts_that_are_no_polynomials():
    problem = qg.Problem(
        lambda v: -qml.numpy.sqrt(v).sum(), [], lambda v: 2 - qml.numpy.exp(v), shape=2
    )
    optimizers = {
        "default": None,
        "ours": qg.QuantumGradientOptimizer(0.1, device="qgrad.spectral"),
    }
    with pytest.warns(qg.ApproximationWarning):
        comparison = qg.compare(problem, [[0.5, 0.6]], optimizers, max_steps=500)
    for (result,) in pickle.loads(pickle.dumps(comparison)).results.values():
        assert result.status == "converged"
        close(result.x, [np.log(2)] * 2, 1e-5)


def test_a_constraint_may_return_an_array():
    problem = qg.Problem(lambda m: ((m - 2) ** 2).sum(), [], lambda m: 1 - m * m.T, shape=(2, 2))
    assert [g([1, 2, 3, 4]) for g in problem.inequalities] == [0, -5, -5, -15]
    close(solve(problem, np.full((2, 2), 0.5)).x.diagonal(), [1, 1], 1e-6)


def test_a_function_that_changes_or_cannot_be_pickled_leaves_its_expansion():
    centre, lock = np.ones(1), threading.Lock()
    problem = qg.Problem(lambda v: lock and ((v - centre) ** 2).sum(), shape=1)
    centre += 1
    for each in problem, pickle.loads(pickle.dumps(problem)):
        close(solve(each, [0]).x, [1], 1e-6)
