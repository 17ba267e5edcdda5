"""As in SciPy, no function is called outside the bounds."""

import numpy as np
import pennylane as qml
import pytest
from support import close

import pennylane_qgrad as qg

pnp = qml.numpy
pytestmark = pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")


class Fence:
    """Lists the points outside the bounds at which the functions behind it were called."""

    def __init__(self, bounds):
        self.bounds, self.outside = bounds, []

    def __call__(self, function):
        def fenced(x):
            (low, high), point = np.transpose(self.bounds), qml.math.unwrap([x])[0]
            if ((point < low) | (point > high)).any():
                self.outside.append(point)
            return function(x)

        return fenced


def bowl(x):
    return ((x - np.array([2.0, -1.0])) ** 2).sum()


UNIT, FAR = [(0, 1)] * 2, [(0.1, 0.7), (-np.inf, -30)]
PROBLEMS = {
    "polynomial": (bowl, None, UNIT, [1, 0]),
    "far from the trial points": (bowl, None, FAR, [0.7, -30]),
    "fixed": (lambda x: x @ x, None, [(1, 1), (2, 2)], [1, 2]),
    "root": (lambda x: x[0] ** 1.5 + x[0] + pnp.exp(-x[1]), None, UNIT, [0, 1]),
    "kink": (lambda x: pnp.abs(x[0] - 0.3) + x[1], None, UNIT, [0.3, 0]),
    "maximum in a corner": (lambda x: -pnp.cosh(x).sum(), None, UNIT, [1, 1]),
    "constrained": (bowl, lambda x: [0.25 - x @ x, x[0] + 1], UNIT, [0.5, 0]),
    "no polynomial": (bowl, lambda x: 2.5 - pnp.exp(x).sum(), UNIT, [np.log(1.5), 0]),
}


@pytest.mark.parametrize("start", [[0.0, 0.0], [5.0, -7.0]], ids=["corner", "outside"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_solver_calls_inside_the_bounds_only(name, start):
    cost, constraint, bounds, best = PROBLEMS[name]
    fence = Fence(bounds)
    constraints = [{"type": "ineq", "fun": fence(constraint)}] if constraint else []
    options = {"bounds": bounds, "constraints": constraints, "device": "qgrad.spectral"}
    result = qg.minimize(fence(cost), start, **options)
    assert (result.status, fence.outside) == ("converged", [])
    close(result.x, best, 1e-5)
    close(result.path[0], np.clip(start, *np.transpose(bounds)))


def test_a_problem_expands_its_functions_inside_its_bounds():
    fence = Fence([(1e5, 1e5 + 4), (-3, -2)])
    cost, constraint = fence(lambda x: (x[0] - 1e5 - 1) ** 4 + x[1] ** 2), fence(lambda x: x + 2.5)
    problem = qg.Problem(cost, [], [constraint], bounds=iter(fence.bounds), shape=2)
    assert (problem.objective.degree, len(problem.inequalities)) == (4, 2)
    close(qg.minimize(problem, [0, 0], device="qgrad.spectral").cost, 4, 1e-6)
    assert fence.outside == []


def test_the_search_for_a_feasible_point_stays_inside():
    fence = Fence(UNIT)
    beyond = {"type": "ineq", "fun": fence(lambda x: pnp.exp(x).sum() - 9)}
    result = qg.minimize(bowl, [1, 1], bounds=UNIT, constraints=beyond, device="qgrad.spectral")
    assert (result.status, fence.outside) == ("infeasible", [])
    close(result.violation, 9 - 2 * np.e, 1e-6)


@pytest.mark.parametrize(
    "optimizer",
    [
        qml.NesterovMomentumOptimizer(0.05, 0.5),
        qg.QuantumGradientOptimizer(0.05, device="qgrad.spectral"),
    ],
)
@pytest.mark.parametrize("shape", [pnp.square, pnp.cosh])
def test_an_optimizer_calls_inside_the_bounds_only(optimizer, shape):
    fence = Fence(UNIT)
    cost = fence(lambda x: shape(x[0] - 2) + shape(x[1] - x[0] / 2))
    result = qg.minimize(cost, [0.5, 3.0], optimizer, bounds=UNIT, tol=1e-3)
    assert (result.status, result.violation, fence.outside) == ("converged", 0, [])
    close(result.x, [1, 0.5], 2e-3)


def test_differences_for_a_cost_without_a_gradient_stay_inside():
    class Stay:
        def step(self, cost, x):
            return x

    fence = Fence(UNIT)
    result = qg.minimize(fence(lambda x: float(x[0]) - float(x[1])), [0, 1], Stay(), bounds=UNIT)
    assert (result.status, fence.outside) == ("converged", [])


def test_a_probability_in_a_qnode():
    @qml.qnode(qml.device("default.mixed"))
    def circuit(p):
        qml.BitFlip(p[0], 0)
        return qml.expval(qml.Z(0))

    result = qg.minimize(lambda p: (circuit(p) - 0.4) ** 2, [0.9], bounds=[(0, 1)])
    close(result.x, [0.3], 1e-6)


@pytest.mark.parametrize(
    ("functions", "best"),
    [
        ([lambda x: x[0] - 1, lambda x: 1 - x[0]], [1, 0]),
        ([lambda x: x - [1, 2], lambda x: [1, 2] - x], [1, 2]),
    ],
)
def test_inequalities_that_fix_variables(functions, best):
    constraints = [{"type": "ineq", "fun": function} for function in functions]
    result = qg.minimize(lambda x: x @ x, [0.0, 0.0], constraints=constraints)
    assert result.status == "converged"
    close(result.x, best)
