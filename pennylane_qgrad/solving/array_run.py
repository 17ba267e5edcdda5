"""From the arguments of ``minimize`` to a run on an array."""

import numpy as np

from ..checks import numeric_array, real_point
from ..circuits.assembly import checked_method
from ..optimizers.sphere import SphereGradientOptimizer
from ..polynomials.polynomial import Polynomial
from ..polynomials.variables import as_variables
from .arguments import Arguments
from .budget_run import budget_loop
from .loop import Loop
from .objectives.array import Objective
from .objectives.box import Box
from .objectives.constraints import Constraints, constraints_of
from .objectives.lagrangian import ArrayLagrangian
from .objectives.system import System
from .problem import Problem
from .scipy_arguments import read_bounds
from .steppers.budget.arrays import ArraySampler
from .steppers.on_arrays import ArrayFeed
from .steppers.optimizer import OptimizerSteps
from .steppers.quasi_newton.solver import INSIDE, QuasiNewtonSteps
from .verdicts.arrays import ArrayChecks
from .verdicts.optimality import Optimality


@np.errstate(all="ignore")
def array_loop(given: Arguments) -> Loop:
    optimizer, (objective, constraints) = given.optimizer, _problem_of(given)
    history, judged = given.history(objective, constraints), constraints
    if isinstance(optimizer, SphereGradientOptimizer) and not constraints.count:
        sphere = Polynomial.from_function(lambda x: x @ x - 1, objective.size)
        judged = Constraints(objective.size, [(System.of(sphere), True)])
    optimality = Optimality(objective, judged, given.tol)
    if optimizer is None and not given.is_from_budget:
        settings = {
            name: getattr(given, name) for name in ("method", "device", "noise_model", "seed")
        }
        stepper = QuasiNewtonSteps(history, optimality, settings)
        return Loop(history, stepper, ArrayChecks(history, optimality, is_strict=True))
    checks, lagrangian = ArrayChecks(history, optimality, is_strict=False), None
    # A run from a budget keeps to bounds by itself.
    if constraints.is_general.any() if given.is_from_budget else constraints.count:
        lagrangian = ArrayLagrangian(objective, constraints, given.tol, given.first_penalty)
    feed = ArrayFeed(history, objective, lagrangian)
    if not given.is_from_budget:
        return Loop(history, OptimizerSteps(optimizer, history, feed, lagrangian), checks)
    method = checked_method(given.method)
    backend = given.backend(discards_wires=method.discards_copies)
    sampler = ArraySampler(backend, method, objective, constraints, feed)
    return budget_loop(given, history, sampler, lagrangian, checks)


def _problem_of(given: Arguments) -> tuple[Objective, Constraints]:
    problem, bounds, start = given.problem, given.bounds, numeric_array(given.x0, "x0").copy()
    if given.max_bond is not None:
        raise ValueError("max_bond is for a start that is a QuantumVector. Leave it out.")
    if not start.size:
        raise ValueError("x0 is empty. Pass at least one variable.")
    cost = problem.objective if isinstance(problem, Problem) else problem
    if isinstance(problem, Problem | Polynomial):
        real_point(start, cost.num_variables, "x0")
    is_maximum = any(getattr(each, "maximize", False) for each in (problem, given.optimizer))
    if bounds is not None:
        bounds = read_bounds(bounds, as_variables([start]).size, one_for_all=True)
    box = Box.of(bounds, problem.bounds if isinstance(problem, Problem) else None)
    objective = Objective(cost, start, -1.0 if is_maximum else 1.0, box)
    constraints = constraints_of(problem, start, bounds, given.constraints, box)
    if not _is_defined(objective, constraints):
        objective.start = constraints.inside(objective.given_start, INSIDE)
    if not _is_defined(objective, constraints):
        raise ValueError(
            "The cost or a constraint is NaN or infinite at x0. Start where it is defined."
        )
    return objective, constraints


def _is_defined(objective: Objective, constraints: Constraints) -> bool:
    is_nan = constraints.python and np.isnan(constraints.values(objective.start)).any()
    return bool(np.isfinite(objective.cost(objective.start)) and not is_nan)
