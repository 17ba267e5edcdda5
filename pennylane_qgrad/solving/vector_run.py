"""From the arguments of ``minimize`` to a run on a vector."""

from ..checks import whole_number
from ..estimation.vectors.bond import BondRule
from ..execution.backend import Backend
from ..optimizers.circuit_optimizer import CircuitOptimizer
from ..polynomials.polynomial import Polynomial
from ..vectors.mps.state import check_bond
from ..vectors.points import mps_of
from .loop import Arguments, Driver, Loop
from .objectives.vector import VectorHistory, VectorObjective
from .problem import Problem
from .steppers.conjugate import ConjugateGradients
from .steppers.on_vectors import CircuitSteps, ClassicalSteps
from .steppers.wrappers import steps_on_circuits


def vector_loop(given: Arguments, counts_gates: bool) -> Loop:
    _check_arguments(given)
    optimizer, sign = given.optimizer, -1.0 if getattr(given.optimizer, "maximize", 0) else 1.0
    objective = VectorObjective(given.problem, given.x0, sign)
    history = VectorHistory(objective, given.max_steps, given.callback)
    history.counts_cnots = counts_gates
    driver: Driver
    if optimizer is None:
        if given.max_bond is not None:
            check_bond(whole_number(given.max_bond, "max_bond"))
        max_bond = BondRule(given.max_bond and int(given.max_bond)).at(mps_of(given.x0))
        if (backend := Backend(device=given.device)).shots or backend.target.needs_shots:
            raise ValueError(
                "The default solver for vectors reads a simulator's state. For a run from counts, "
                "pass optimizer=VectorGradientOptimizer(stepsize, shots=..., device=...)."
            )
        driver = ConjugateGradients(history, backend, max_bond, given.tol)
    elif steps_on_circuits(optimizer, given.problem, given.x0):
        return Loop(history, CircuitSteps(optimizer, history, given.tol))
    else:
        driver = ClassicalSteps(optimizer, history, given.tol)
    history.cost  # noqa: B018  (a start at which the cost is undefined is bad input)
    return Loop(history, driver)


def _check_arguments(given: Arguments) -> None:
    problem = given.problem
    has_own = isinstance(problem, Problem) and (
        problem.equalities or problem.inequalities or problem.bounds
    )
    if has_own or given.bounds is not None or given.constraints not in ((), [], None):
        raise ValueError(
            "A QuantumVector takes no bounds or constraints. Add a penalty to the cost, such as "
            "10 * (x @ x - 1)**2, or write it as a quotient, such as x @ (H @ x) / (x @ x)."
        )
    if isinstance(problem, Problem | Polynomial):
        raise TypeError("A Problem or a Polynomial is for arrays. Pass a function of the vector.")
    if given.method is not None:
        raise ValueError("method is for arrays. A vector's circuit comes from its cost alone.")
    if isinstance(given.optimizer, CircuitOptimizer):
        raise TypeError(
            f"{type(given.optimizer).__name__} steps on arrays. For a QuantumVector, use "
            "VectorGradientOptimizer."
        )
