"""Runs of a user's optimizer on a vector: ours on circuits, and a classical one on the array."""

from functools import cached_property, partial
from math import hypot, inf, sqrt
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive

from ...checks import Array, length
from ...errors import DivergenceError
from ...execution.usage import Usage
from ...limits import MAX_ARRAY_WIRES, MAX_PATH_ENTRIES, check_limit
from ...optimizers.vector import VectorGradientOptimizer, cost_meter
from ...optimizers.vector_steps import VectorStep, observed_steps
from ...vectors.compiler import Compiler
from ...vectors.mps.entries import Dense
from ...vectors.points import mps_of, point_of, with_array, without_padding
from ...vectors.tracing import classical_values
from ...vectors.vector import QuantumVector
from ..given_optimizer import SAMPLED
from ..history import Finished
from .objective import VectorHistory, VectorObjective
from .verdicts import at_rest, began_at_rest, drowned, held_by_the_bond

_PATIENCE = 3  # steps


class _Steps:
    """Takes an optimizer's steps until one of them ends the run."""

    def __init__(
        self, optimizer: Any, objective: VectorObjective, history: VectorHistory, tol: float
    ) -> None:
        self._optimizer, self._objective, self._history, self._tol = (
            optimizer,
            objective,
            history,
            tol,
        )
        self._cause = ""  # why it has not converged so far

    def _step(self) -> None:
        raise NotImplementedError

    def run(self) -> NoReturn:
        history = self._history
        try:
            while history.steps < history.max_steps:
                self._step()
        except (DivergenceError, OverflowError) as error:
            raise history.overflowed(error, self._optimizer) from None
        raise (
            history.unbounded() if history.is_running_away() else Finished("max_steps", self._cause)
        )


class CircuitSteps(_Steps):
    """Each step of ours also shows the gradient at the point that it starts from.

    On a device that gives only counts, the costs along the path are measured too.
    """

    def __init__(self, optimizer: VectorGradientOptimizer, *others: Any) -> None:
        super().__init__(optimizer, *others)
        self._ratios: list[float] = []  # of each measured gradient's length to its error
        if meter := cost_meter(optimizer):
            self._objective.measure = partial(self._measured, meter)

    def _measured(self, meter: Any, x: QuantumVector) -> tuple[float, float | None]:
        measured, usage = meter(self._objective.traced, x)
        self._history.count(usage)
        return measured

    def _step(self) -> None:
        history, x = self._history, self._history.x
        with observed_steps() as steps:
            moved = self._optimizer.step(self._objective.given, x)
        for step in steps:
            history.count(step.usage + Usage(gradients=1))
        if self._tol and step.rate:
            self._judge(x, step, moved)
        history.add(moved, step.estimates[0].success_probability)

    def _judge(self, x: QuantumVector, step: VectorStep, moved: QuantumVector) -> None:
        """End the run at x if the gradient there says so. Norms are divided by the stepsize."""
        optimizer, rate, plain = self._optimizer, abs(step.rate), step.estimates[0]
        read, pace = step.gradient.rough_norm, (mps_of(x) - mps_of(moved)).rough_norm / rate
        error, missed = plain.error or 0.0, plain.missed
        slope, lost = hypot(read, missed), optimizer.last_step.truncation * moved.norm / rate
        is_held = missed > read or (lost > slope / 2 > error and pace < slope / 2)
        held = held_by_the_bond(optimizer.max_bond, slope)
        self._cause = held if is_held else SAMPLED * bool(error)
        is_drowned = bool(error) and self._is_drowned(read / error)
        allowed = self._objective.allowed(self._tol, max(plain.scale, slope))
        if hypot(slope, error) <= allowed:
            raise at_rest(self._objective, x, allowed, error)
        if is_held and (is_drowned or pace <= allowed):
            raise Finished("interrupted", held)
        if is_drowned:
            is_blind = max(self._ratios) <= sqrt(2) and not began_at_rest(self._objective, allowed)
            raise drowned(self._objective, x, read, error, is_blind)

    def _is_drowned(self, ratio: float) -> bool:
        """Whether the gradient is within its error, and no longer falls.

        Noise adds its own square to the square of what is read, so that is a ratio below √2.
        """
        self._ratios.append(ratio)
        has_fallen = min(self._ratios[-_PATIENCE:]) < min(self._ratios[:-_PATIENCE], default=inf)
        return ratio <= 1 or (ratio <= sqrt(2) and not has_fallen)


class ClassicalSteps(_Steps):
    """The optimizer gets the vector's array, and a function with the same cost's gradient."""

    def __init__(
        self, optimizer: Any, objective: VectorObjective, history: VectorHistory, tol: float
    ) -> None:
        super().__init__(optimizer, objective, history, tol)
        x, remedy = objective.start, "Use VectorGradientOptimizer, or None for the default solver."
        check_limit(x.num_wires, MAX_ARRAY_WIRES, "Wires of a classical optimizer's array", remedy)
        what = "Entries of a classical optimizer's path"
        check_limit(x.size * history.max_steps, MAX_PATH_ENTRIES, what, "Use a smaller max_steps.")
        objective.kind = Dense
        self._array: Array | None = None
        self._known: tuple[Array, Array] | None = None  # the latest gradient, after its point

    @cached_property
    def _allowed(self) -> float:
        traced, point = self._objective.traced, point_of(self._objective.start)
        (gradient,) = traced.gradients([point], classical_values(Dense))
        return self._objective.allowed(
            self._tol, Compiler(for_circuits=False).subnormalisation(gradient)
        )

    def _gradient(self, array: Array) -> Array:
        if self._known is None or not np.array_equal(self._known[0], array):
            x = with_array(self._objective.start, array := np.array(array))
            self._known = array, without_padding(x, self._objective.gradient(x, Dense).values)
        return self._known[1]

    def _cost(self, array: Array) -> float:
        return self._objective.cost(with_array(self._objective.start, np.asarray(array)))

    def _step(self) -> None:
        start = self._objective.start
        array = start.to_array() if self._array is None else self._array
        if self._tol and length(self._gradient(array)) <= self._allowed:
            raise Finished("converged")
        moved = self._optimizer.step(lambda at: _cost_of(at, self), qml.numpy.array(array))
        self._array = moved = np.asarray(moved, float)
        if not length(moved) < 1e100:
            raise OverflowError("The point is not finite.")
        self._history.add(with_array(start, moved), None)


@primitive
def _cost_of(array: Array, steps: ClassicalSteps) -> Any:
    return np.float64(steps._cost(array))


defvjp(_cost_of, lambda _, array, steps: lambda weight: weight * steps._gradient(array))
