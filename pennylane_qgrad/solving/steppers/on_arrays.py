"""A user's optimizer on an array."""

from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from ...execution.usage import Usage
from ...optimizers.circuit_optimizer import CircuitOptimizer, StepReport
from ...optimizers.watching import suffers_noise
from ...polynomials.front_ends.autograd.failures import explaining_failures
from ...polynomials.polynomial import Polynomial
from ...polynomials.variables import as_variables
from ..history import History, Step
from ..objectives.array import Objective
from ..objectives.lagrangian import ArrayLagrangian
from .optimizer import Feed

_PRECISION = 1e-8  # of a step on a cost's expansion, which leaves a margin to the promised 1e-7


class ArrayFeed(Feed):
    def __init__(
        self, history: History, objective: Objective, lagrangian: ArrayLagrangian | None
    ) -> None:
        self._history, self._objective, self._lagrangian = history, objective, lagrangian
        self._negated = cache(Polynomial.__neg__)

    def cost_near(self, x: Any, direction: float, may_expand: bool) -> Any:
        """The cost for a step from x that descends, or with the direction −1 ascends."""
        objective = self._objective
        if self._lagrangian:
            return self._lagrangian.near(x, direction)
        cost: Any = objective.given
        if may_expand and np.isrealobj(objective.x0):
            cost = objective.polynomial_at(x, _PRECISION) or cost
        if objective.sign == direction:
            return cost
        return self._negated(cost) if isinstance(cost, Polynomial) else lambda x: -cost(x)

    def step(self, optimizer: Any, x: Any) -> Step:
        given, direction = self._objective.shaped(x), -1 if getattr(optimizer, "maximize", 0) else 1
        cost = self.cost_near(x, direction, may_expand=isinstance(optimizer, CircuitOptimizer))
        with explaining_failures(cost, [qml.numpy.array(given)]):
            moved = np.asarray(optimizer.step(cost, qml.numpy.array(given)), given.dtype)
        if moved.size != given.size:
            raise ValueError(
                f"The optimizer's step returned shape {moved.shape}, not {given.shape}."
            )
        probability, moved = None, as_variables([moved])
        if isinstance(report := getattr(optimizer, "last_step", None), StepReport):
            probability, self._history.is_noisy = (
                report.success_probability,
                suffers_noise(optimizer),
            )
            self._history.count(usage_in(report))
        return Step(moved, probability, length=float(np.linalg.norm(moved - x)))

    def first_shots(self, optimizer: Any) -> int:
        if not isinstance(optimizer, CircuitOptimizer):
            return 0
        factors = getattr(optimizer, "extrapolate", None)
        return (optimizer.shots or 0) * (1 if factors is None else len(factors))


def usage_in(report: StepReport) -> Usage:
    """What the circuits of one gradient on an array took."""
    return Usage(shots=report.shots or 0, calls=report.calls, gradients=1)
