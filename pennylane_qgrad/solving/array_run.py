"""A run of ``minimize`` on an array, with its bounds and constraints."""

import numpy as np

from ..checks import numeric_array, real_point
from ..optimizers.sphere import SphereGradientOptimizer
from ..polynomials.polynomial import Polynomial
from ..polynomials.variables import as_variables
from .history import History
from .loop import Arguments, Driver, Loop
from .objectives.array import Objective
from .objectives.box import Box
from .objectives.constraints import Constraints, constraints_of
from .objectives.system import System
from .problem import Problem
from .scipy_arguments import read_bounds
from .steppers.optimizer import GivenOptimizer
from .steppers.quasi_newton.solver import Solver
from .verdicts.optimality import Optimality


class ArrayLoop(Loop):
    def __init__(self, given: Arguments) -> None:
        problem, optimizer, bounds = given.problem, given.optimizer, given.bounds
        if optimizer is None and given.max_bond is not None:
            raise ValueError("max_bond is for a start that is a QuantumVector. Leave it out.")
        start = numeric_array(given.x0, "x0").copy()
        if not start.size:
            raise ValueError("x0 is empty. Pass at least one variable.")
        cost = problem.objective if isinstance(problem, Problem) else problem
        if isinstance(problem, Problem | Polynomial):
            real_point(start, cost.num_variables, "x0")
        sign = -1.0 if any(getattr(each, "maximize", 0) for each in (problem, optimizer)) else 1.0
        if bounds is not None:
            bounds = read_bounds(bounds, as_variables([start]).size, one_for_all=True)
        box = Box.of(bounds, problem.bounds if isinstance(problem, Problem) else None)
        with np.errstate(all="ignore"):
            objective = Objective(cost, start, sign, box)
            judged = constraints_of(problem, start, bounds, given.constraints, box)
            self._constraints = judged
            history = History(objective, given.max_steps, given.callback)
            if not _is_defined(history, judged):
                objective.start = judged.inside(objective.given_start, 0.1)
                history = History(objective, given.max_steps, given.callback)
            if not _is_defined(history, judged):
                raise ValueError(
                    "The cost or a constraint is NaN or infinite at x0. Start where it is defined."
                )
            if isinstance(optimizer, SphereGradientOptimizer) and not judged.count:
                sphere = Polynomial.from_function(lambda x: x @ x - 1, objective.size)
                judged = Constraints(objective.size, [(System.of(sphere), True)])
            optimality = Optimality(objective, judged, given.tol)
            driver: Driver = (
                Solver(optimality, history, given.method, given.device)
                if optimizer is None
                else GivenOptimizer(optimizer, optimality, history, self._constraints.count > 0)
            )
        super().__init__(history, driver)

    def _violation(self) -> float:
        with np.errstate(all="ignore"):
            return self._constraints.violation(self._history.x)


def _is_defined(history: History, constraints: Constraints) -> bool:
    is_nan = constraints.python and np.isnan(constraints.values(history.x)).any()
    return bool(np.isfinite(history.cost) and not is_nan)
