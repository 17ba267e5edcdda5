"""A user's optimizer on a vector: ours on circuits, and a classical one on the vector's array."""

import warnings
from math import hypot
from typing import Any

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive

from ...checks import Array, check_type, length
from ...estimation.vectors.bond import USUAL_BOND
from ...execution.usage import Usage
from ...limits import MAX_ARRAY_WIRES, MAX_PATH_ENTRIES, check_limit
from ...optimizers.vector import VectorGradientOptimizer, VectorStep
from ...optimizers.watching import CostMeter, WatchedCost, first_shots, suffers_noise
from ...vectors.mps.entries import Dense
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of, with_array, without_padding
from ...vectors.vector import QuantumVector
from ..history import GradientReading, History, Step
from ..objectives.slope import Slope, norm_of
from ..objectives.vector import VectorObjective
from ..objectives.vector_lagrangian import VectorLagrangian
from .final_cost import FinalCost
from .optimizer import Feed


class VectorFeed(Feed):
    """Gives an optimizer the vector, or else its array.

    Only PennyLane's own are known to need the array. Any other gets the vector, since it may be a
    wrapper around ours. If it cannot step on that, it takes the same step again on the array.

    Args:
        is_judged: Whether the checks want the gradient at each point.
    """

    def __init__(
        self,
        history: History,
        objective: VectorObjective,
        lagrangian: VectorLagrangian | None,
        optimizer: Any,
        is_judged: bool,
    ) -> None:
        self._lagrangian = lagrangian
        self._history, self._objective, self._is_judged = history, objective, is_judged
        self._cost = WatchedCost(objective.given)
        self._meter: CostMeter | None = None
        self._arrays: _ClassicalCost | None = None
        if getattr(optimizer.step, "__module__", "").startswith("pennylane."):
            self._arrays = _ClassicalCost(objective, history.max_steps)

    def may_measure(self, optimizer: Any) -> bool:
        """Whether circuits may give the costs, so that none should be computed beforehand."""
        is_ours = isinstance(optimizer, VectorGradientOptimizer)
        return bool(CostMeter.of(optimizer)) if is_ours else not self._arrays

    def step(self, optimizer: Any, x: QuantumVector) -> Step:
        if not (self._arrays or self._cost.is_traced):
            attributes = dict(getattr(optimizer, "__dict__", {}))
            try:
                return self._on_vector(optimizer, x)
            except Exception:
                if self._cost.is_traced:
                    raise
                getattr(optimizer, "__dict__", {}).update(attributes)
                self._arrays = _ClassicalCost(self._objective, self._history.max_steps)
        return self._on_array(optimizer, x) if self._arrays else self._on_vector(optimizer, x)

    def _on_vector(self, optimizer: Any, x: QuantumVector) -> Step:
        if self._lagrangian:
            function, factor = self._objective.piece_near(x, MPSSum).function, self._factor
            self._cost.cost = lambda y: factor * function(y)
        with warnings.catch_warnings():
            # With only this warning, qml.grad would let a classical optimizer stand still.
            warnings.filterwarnings("error", "Attempted to differentiate")
            moved = optimizer.step(self._cost, x)
        check_type(moved, QuantumVector, "What the optimizer's step returns", "a QuantumVector")
        if moved is x and not self._cost.is_traced:
            raise TypeError("The optimizer does not move a QuantumVector.")
        steps, self._cost.steps = self._cost.steps, []
        for each in steps:
            self._history.count(each.usage + Usage(gradients=1))
        if not steps:
            return self._constrained(x, Step(moved), USUAL_BOND)
        first, measured = steps[0], None
        self._history.stepsize = abs(first.rate)
        if self._history.usage.gradients == len(steps):
            self._objective.sign = -1.0 if first.optimizer.maximize else 1.0
            self._history.is_noisy = suffers_noise(first.optimizer)
            self._meter = CostMeter.of(first.optimizer)
            measured = self.measured(x)
        reading = self._reading(first) if self._is_judged and first.rate else None
        step = Step(moved, first.estimates[0].success_probability, reading, measured)
        return self._constrained(x, step, first.updates[0].bond)

    @property
    def _factor(self) -> float:
        return self._lagrangian.factor if self._lagrangian else 1.0

    def _constrained(self, x: QuantumVector, step: Step, bond: int) -> Step:
        """The step, projected on the linear equalities, and with its length for the Lagrangian."""
        if not self._history.constraints.count:
            return step
        objective, kind = self._objective, self._objective.kind
        entries = objective.subspace.nearest(objective.entries(step.x, kind), bond)
        length = norm_of(entries - objective.entries(x, kind))
        return step._replace(x=objective.vector(entries), length=length)

    def _reading(self, step: VectorStep) -> GradientReading:
        """The gradient that a step has shown. Its norms are the move's, over the stepsize."""
        rate, estimate, update = abs(step.rate) * self._factor, step.estimates[0], step.updates[0]
        x, along = mps_of(update.old), self._objective.subspace.along
        usable = read = along(x - estimate.vector).rough_norm
        if update.truncated * update.new.norm > max(read / 2, estimate.error or 0.0):
            usable = min(read, along(x - mps_of(update.new)).rough_norm)
        norm, error, unit = hypot(read, estimate.missed), estimate.error or 0.0, estimate.scale
        return GradientReading(
            norm / rate, usable / rate, error / rate, unit / self._factor, update.bond
        )

    def _on_array(self, optimizer: Any, x: QuantumVector) -> Step:
        cost, reading = self._arrays, None
        array = without_padding(x, self._objective.entries(x, Dense).values)
        assert cost is not None
        cost.known = None  # the Lagrangian may have changed
        if self._is_judged:
            slope = cost.slope(array)
            reading = GradientReading(slope.norm, slope.norm, unit=slope.unit)
        moved = optimizer.step(lambda at: self._factor * _cost_of(at, cost), qml.numpy.array(array))
        if not length(moved := np.asarray(moved, float)) < 1e100:
            raise OverflowError("The point is not finite.")
        return self._constrained(x, Step(with_array(x, moved), reading=reading), 0)

    def measured(self, x: QuantumVector) -> tuple[float, float | None] | None:
        if not self._meter:
            return None
        measured, usage = self._meter.measure(self._objective.traced, x)
        self._history.count(usage)
        return measured

    def _final_cost(self) -> tuple[FinalCost, int] | None:
        """What mitigates the last cost, and each circuit's shots, if the device may be noisy."""
        if not (self._meter and (backend := self._meter.backend).target.may_be_noisy):
            return None
        return FinalCost(backend, self._objective.traced), backend.shots or 0

    def closing(self) -> Step:
        """The last cost once more, with the device's noise taken out."""
        if not (found := self._final_cost()):
            return Step()
        history, (final, shots) = self._history, found
        step, usage = final.measured(history.x, history.max_shots - history.usage.shots, shots)
        history.count(usage)
        return step

    def closing_shots(self) -> int:
        if not (self._history.max_shots < np.inf and (found := self._final_cost())):
            return 0
        final, shots = found
        return final.circuits(self._history.x) * shots

    def first_shots(self, optimizer: Any) -> int:
        is_known = isinstance(optimizer, VectorGradientOptimizer) and optimizer.shots
        return first_shots(optimizer, self._objective.traced, self._history.x) if is_known else 0


class _ClassicalCost:
    """The cost and its gradient on the vector's array."""

    def __init__(self, objective: VectorObjective, max_steps: int) -> None:
        x, remedy = objective.start, "Use VectorGradientOptimizer, or None for the default solver."
        check_limit(x.num_wires, MAX_ARRAY_WIRES, "Wires of a classical optimizer's array", remedy)
        what = "Entries of a classical optimizer's path"
        check_limit(x.size * max_steps, MAX_PATH_ENTRIES, what, "Use a smaller max_steps.")
        self._objective, objective.kind = objective, Dense
        self.known: tuple[Array, Slope] | None = None  # the latest gradient, after its point

    def value(self, array: Array) -> float:
        return self._objective.computed_cost(
            with_array(self._objective.start, np.asarray(array)), Dense
        )

    def slope(self, array: Array) -> Slope:
        if self.known is None or not np.array_equal(self.known[0], array):
            x = with_array(self._objective.start, array := np.array(array))
            self.known = array, self._objective.slope(x, Dense)
        return self.known[1]

    def gradient(self, array: Array) -> Array:
        return without_padding(self._objective.start, self.slope(array).gradient.values)


@primitive
def _cost_of(array: Array, cost: _ClassicalCost) -> Any:
    return np.float64(cost.value(array))


defvjp(_cost_of, lambda _, array, cost: lambda weight: weight * cost.gradient(array))
