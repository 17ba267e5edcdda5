"""The same call, given to ``minimize`` and to SciPy."""

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import F2, close, rosenbrock

import pennylane_qgrad as qg

pnp = qml.numpy


def equal(function, **more):
    return {"type": "eq", "fun": function, **more}


def above(function, **more):
    return {"type": "ineq", "fun": function, **more}


def bowl(x, centre=2.0):
    return ((x - np.asarray(centre)) ** 2).sum()


def entropy(p):
    return pnp.sum(p * pnp.log(p))


def check_against_scipy(cost, start, **settings):
    ours = qg.minimize(cost, start, device="qgrad.spectral", **settings)
    theirs = scipy.optimize.minimize(cost, start, method="SLSQP", tol=1e-12, **settings)
    assert (ours.success, ours.fun, ours.nit) == (
        True,
        cost(ours.x, *settings.get("args", ())),
        ours.steps,
    )
    close(ours.fun, theirs.fun, 1e-5)
    close(ours.x, theirs.x, 1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": [(None, 0.5), (-np.inf, None), (1, 1)]},
        {"bounds": [(None, 0.5)]},
        {"bounds": Bounds([0, 0, 3], np.inf), "constraints": None},
        {"constraints": above(lambda x: 1 - x)},
        {"constraints": above(lambda x, r, s: r - s * x @ x, args=(1, 2))},
        {"constraints": {"type": "EQ", "fun": lambda x: [x[0] - x[1] ** 2, x[2]]}},
        {"constraints": (equal(lambda x: np.array([x[0] * x[1] - 1])), above(lambda x: x[0] - 3))},
        {"constraints": LinearConstraint([1, 2, 3], 1, 1)},
        {"constraints": LinearConstraint(scipy.sparse.eye_array(2, 3, k=1), [3, -np.inf], [4, 1])},
        {"constraints": NonlinearConstraint(lambda x: x @ x, 1, 4)},
        {"constraints": NonlinearConstraint(lambda x: x**2, [1, 9, 0], [1, np.inf, 2])},
        {
            "constraints": [above(lambda x: 2 - x @ x), LinearConstraint([[1, -1, 0]], 1)],
            "bounds": Bounds(0, 1.2),
        },
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_every_form_of_constraint(settings):
    check_against_scipy(bowl, [0.5, 0.6, 0.7], **settings)


@given(st.integers(0, 10**6))
def test_random_convex_problems(seed):
    rng = np.random.default_rng(seed)
    matrix, centres = rng.normal(size=(2, 4)), rng.normal(size=(2, 4)) / 4
    constraints = [
        LinearConstraint(matrix, -rng.random(2), rng.random(2)),
        NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(axis=1), -np.inf, 2),
    ]
    target = 2 * rng.normal(size=4)
    check_against_scipy(
        bowl, rng.normal(size=4), args=(target,), constraints=constraints, bounds=Bounds(-1, 1)
    )


@pytest.mark.parametrize(
    ("cost", "start", "settings"),
    [
        (
            entropy,
            [0.25] * 4,
            {
                "bounds": [(0, 1)] * 4,
                "constraints": equal(lambda p: [p.sum() - 1, p @ np.arange(4) - 2.8]),
            },
        ),
        (lambda x: x[0] ** 0.6 + (x[1] - 1) ** 2, [1, 0], {"bounds": [(0, None), (None, None)]}),
        (lambda x: x[0] - pnp.log(x[0]), [-1], {"bounds": [(1e-3, 5)]}),
        (
            lambda x: x[0] + 2 * x[1],
            [0, 0],
            {"constraints": above(lambda x: 1 - pnp.linalg.norm(x))},
        ),
        (
            lambda x: pnp.linalg.norm(x),
            [0, 0],
            {"constraints": equal(lambda x: x[0] + 2 * x[1] - 1)},
        ),
        (
            lambda x: pnp.exp(-x).sum(),
            [0] * 5,
            {"constraints": above(lambda x: 4 - pnp.exp(x[1:]) - pnp.exp(x[:-1]))},
        ),
        (
            lambda x: bowl(x, [2, 0.3]),
            [0.1, 0.1],
            {"constraints": above(lambda x: 1 - pnp.abs(x).sum())},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy evaluates outside the domains
def test_parts_that_are_no_polynomials_warn_once(cost, start, settings):
    with pytest.warns(qg.ApproximationWarning) as caught:
        check_against_scipy(cost, start, **settings)
    assert [each.category for each in caught].count(qg.ApproximationWarning) == 1


def test_keywords_shapes_and_a_single_argument():
    close(qg.minimize(fun=bowl, x0=[0, 0], args=[1, 3], jac=None, tol=None).x, [1, 3], 1e-6)
    close(qg.minimize(fun=bowl, x0=0.0).x, 2, 1e-6)
    assert qg.minimize(lambda x: (x[0] - 1) ** 2, 0).x.shape == (1,)
    bounds, first_row = Bounds(0, [[1, 3], [0.5, 3]]), above(lambda m: 1.5 - m[0])
    result = qg.minimize(bowl, np.zeros((2, 2)), bounds=bounds, constraints=first_row)
    close(result.x, [[1, 1.5], [0.5, 2]], 1e-6)


@pytest.mark.parametrize(
    "cost",
    [lambda x: (x - 1) @ (x - 1), lambda x: sum((x - 1) ** 2), lambda x: (x - len(x)) ** 2],
)
def test_a_single_number_is_a_vector_for_a_cost_that_needs_one(cost):
    assert qg.minimize(cost, 3.0).x.round(5).tolist() == [1.0]


def test_a_single_number_is_a_vector_for_a_constraint_that_needs_one():
    constraints, bounds = iter([above(lambda x: x @ x - 9)]), zip([0], [5], strict=True)
    result = qg.minimize(bowl, 4.0, constraints=constraints, bounds=bounds)
    assert result.x.round(5).tolist() == [3.0]


def test_they_add_to_a_problem():
    problem = qg.Problem(bowl, bounds=[(0, 1), (0, 5), (0, 5)], shape=3)
    result = qg.minimize(problem, [0] * 3, bounds=Bounds(0, 1.5), constraints=equal(lambda x: x[2]))
    close(result.x, [1, 1.5, 0], 1e-6)


@pytest.mark.parametrize("optimizer", [None, qml.GradientDescentOptimizer(1e-3)])
def test_callbacks(optimizer):
    points, costs = [], []

    def impatient(intermediate_result):
        costs.append(intermediate_result.fun)
        if len(costs) == 3:
            raise StopIteration

    whole = qg.minimize(rosenbrock, [-1.2, 1], optimizer, callback=points.append, max_steps=5)
    close(points, whole.path[1:])
    stopped = qg.minimize(rosenbrock, [-1.2, 1], optimizer, callback=impatient)
    assert (stopped.success, stopped.nit, "callback" in stopped.message) == (False, 3, True)
    close(costs, whole.costs[1:4])


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"jac": F2.gradient}, TypeError, "jac=.*circuit.*Leave it out"),
        ({"hess": F2.hessian}, TypeError, "hess="),
        ({"method": "SLSQP"}, TypeError, "method=.*PhaseEstimation"),
        ({"optimizer": "SLSQP"}, TypeError, "method="),
        ({"optimizer": (1, 2)}, TypeError, "args="),
        ({"options": {"maxiter": 5}}, TypeError, "max_steps="),
        ({"maxiter": 5}, TypeError, "unexpected.*maxiter"),
        ({"args": 1}, TypeError, "takes none"),
        ({"callback": 1}, TypeError, "callback"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "3 pairs for 2"),
        ({"constraints": F2}, TypeError, "must be a dict"),
        ({"constraints": {"type": ">=", "fun": F2}}, ValueError, "'eq', 'ineq'"),
        ({"constraints": {"type": "eq"}}, TypeError, "'fun'"),
        ({"constraints": above(F2, jac=F2.gradient)}, TypeError, r"constraints\[0\].*jac="),
        ({"constraints": above(lambda x: x > 1)}, qg.NotPolynomialError, "True or False"),
        ({"constraints": above(lambda x: None)}, TypeError, "real scalar or array"),
        ({"constraints": above(lambda x: pnp.log(x - 2))}, ValueError, "NaN"),
        ({"constraints": above(lambda x: 2 - np.exp(x))}, TypeError, "pennylane.numpy"),
        ({"constraints": LinearConstraint([1, 2, 3], 0)}, ValueError, "3 columns"),
        ({"constraints": NonlinearConstraint(F2, [0, 0], 1)}, ValueError, "1 values"),
        ({"constraints": NonlinearConstraint(F2, 2, 1)}, ValueError, "empty"),
        ({"constraints": NonlinearConstraint(F2, 0, 1, keep_feasible=True)}, TypeError, "keep_f"),
    ],
)
def test_bad_input(settings, error, cause):
    with pytest.raises(error, match=cause):
        qg.minimize(F2, [1, 1], **settings)
