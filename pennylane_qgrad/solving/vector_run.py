"""From the arguments of ``minimize`` to a run on a vector."""

from ..checks import whole_number
from ..estimation.vectors.bond import NARROW_BOND, BondRule
from ..optimizers.circuit_optimizer import CircuitOptimizer
from ..polynomials.polynomial import Polynomial
from ..vectors.mps.state import check_bond
from ..vectors.points import mps_of
from .arguments import Arguments
from .loop import Loop
from .objectives.vector import VectorObjective
from .problem import Problem
from .steppers.budget.stepper import BudgetSteps
from .steppers.budget.vectors import VectorSampler
from .steppers.conjugate import ConjugateGradients
from .steppers.on_vectors import VectorFeed
from .steppers.optimizer import OptimizerSteps
from .steppers.stepper import Stepper
from .verdicts.vectors import VectorChecks


class _NoConstraints:
    count = 0

    def violation(self, x: object) -> float:
        return 0.0

    def hold(self, x: object) -> bool:
        return True


def vector_loop(given: Arguments, counts_gates: bool) -> Loop:
    _check_arguments(given)
    optimizer, sign = given.optimizer, -1.0 if getattr(given.optimizer, "maximize", 0) else 1.0
    objective = VectorObjective(given.problem, given.x0, sign)
    history = given.history(objective, _NoConstraints())
    history.counts_cnots = counts_gates
    stepper: Stepper
    if given.is_from_budget:
        bond = BondRule(given.max_bond and int(given.max_bond), NARROW_BOND).at(mps_of(given.x0))
        sampler = VectorSampler(given.backend(), objective, bond)
        stepper, may_measure = BudgetSteps(history, sampler, None), True
    elif optimizer is None:
        backend = given.backend()
        if backend.shots or backend.target.needs_shots or backend.has_readout_noise:
            raise ValueError(
                "Without a budget, the default solver for vectors reads a simulator's state. For "
                "a run from counts, or with readout noise, give max_shots=."
            )
        history.is_noisy = backend.target.noise_model is not None
        max_bond = BondRule(given.max_bond and int(given.max_bond)).at(mps_of(given.x0))
        stepper, may_measure = ConjugateGradients(history, objective, backend, max_bond), False
    else:
        feed = VectorFeed(history, objective, optimizer, is_judged=bool(given.tol))
        stepper, may_measure = (
            OptimizerSteps(optimizer, history, feed, None),
            feed.may_measure(optimizer),
        )
    if not may_measure:
        history.cost  # noqa: B018  (a start at which the cost is undefined is bad input)
    return Loop(history, stepper, VectorChecks(history, objective, given.tol))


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
    if given.max_bond is not None:
        check_bond(whole_number(given.max_bond, "max_bond"))
    if given.method is not None:
        raise ValueError("method is for arrays. A vector's circuit comes from its cost alone.")
    if isinstance(given.optimizer, CircuitOptimizer):
        raise TypeError(
            f"{type(given.optimizer).__name__} steps on arrays. For a QuantumVector, use "
            "VectorGradientOptimizer."
        )
