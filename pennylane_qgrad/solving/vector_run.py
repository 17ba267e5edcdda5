"""From the arguments of ``minimize`` to a run on a vector."""

from ..checks import whole_number
from ..estimation.vectors.bond import NARROW_BOND, USUAL_BOND, BondRule
from ..optimizers.circuit_optimizer import CircuitOptimizer
from ..polynomials.polynomial import Polynomial
from ..vectors.mps.state import check_bond
from ..vectors.points import mps_of
from .arguments import Arguments
from .budget_run import budget_loop
from .loop import Loop
from .objectives.vector import VectorObjective
from .objectives.vector_constraints import VectorConstraints
from .objectives.vector_lagrangian import VectorLagrangian
from .problem import Problem
from .steppers.budget.vectors import VectorSampler
from .steppers.conjugate import ConjugateGradients
from .steppers.on_vectors import VectorFeed
from .steppers.optimizer import OptimizerSteps
from .verdicts.vectors import VectorChecks


def vector_loop(given: Arguments, counts_gates: bool) -> Loop:
    _check_arguments(given)
    optimizer, sign = given.optimizer, -1.0 if getattr(given.optimizer, "maximize", 0) else 1.0
    objective, lagrangian = VectorObjective(given.problem, given.x0, sign), None
    constraints = VectorConstraints(given.constraints, objective)
    history = given.history(objective, constraints)
    history.counts_cnots = counts_gates
    if constraints.general:
        lagrangian = VectorLagrangian(objective, constraints, given.tol, given.first_penalty)
    checks = VectorChecks(history, objective, constraints, lagrangian, given.tol)
    if optimizer is not None:
        feed = VectorFeed(history, objective, lagrangian, optimizer, is_judged=bool(given.tol))
        if not feed.may_measure(optimizer):
            history.cost  # noqa: B018  (a start at which the cost is undefined is bad input)
        return Loop(history, OptimizerSteps(optimizer, history, feed, lagrangian), checks)
    backend, least = given.backend(), NARROW_BOND if given.is_from_budget else USUAL_BOND
    bond = BondRule(given.max_bond and int(given.max_bond), least).at(mps_of(given.x0))
    if given.is_from_budget:
        sampler = VectorSampler(backend, objective, constraints, lagrangian, bond)
        return budget_loop(given, history, sampler, lagrangian, checks)
    if backend.shots or backend.target.needs_shots or backend.has_readout_noise:
        raise ValueError(
            "Without a budget, the default solver for vectors reads a simulator's state. For a "
            "run from counts, or with readout noise, give max_shots=."
        )
    history.is_noisy = backend.target.noise_model is not None
    history.cost  # noqa: B018  (as above)
    return Loop(history, ConjugateGradients(history, objective, lagrangian, backend, bond), checks)


def _check_arguments(given: Arguments) -> None:
    if given.bounds is not None:
        raise ValueError(
            "A QuantumVector takes no bounds. Use constraints=, such as {'type': 'ineq', 'fun': "
            "lambda x: 1 - x @ x}, or add a penalty to the cost."
        )
    if isinstance(given.problem, Problem | Polynomial):
        raise TypeError(
            "A Problem or a Polynomial is for arrays. Pass a function of the vector, and give its "
            "constraints as constraints=."
        )
    if given.max_bond is not None:
        check_bond(whole_number(given.max_bond, "max_bond"))
    if given.method is not None:
        raise ValueError("method is for arrays. A vector's circuit comes from its cost alone.")
    if isinstance(given.optimizer, CircuitOptimizer):
        raise TypeError(
            f"{type(given.optimizer).__name__} steps on arrays. For a QuantumVector, use "
            "VectorGradientOptimizer."
        )
