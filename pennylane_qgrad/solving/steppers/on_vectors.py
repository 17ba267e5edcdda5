"""Runs of a user's optimizer on a vector: ours on circuits, and a classical one on the array."""

from functools import partial
from math import hypot
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive

from ...checks import Array, check_type, length
from ...errors import DivergenceError
from ...execution.usage import Usage
from ...limits import MAX_ARRAY_WIRES, MAX_PATH_ENTRIES, check_limit
from ...optimizers.vector import VectorGradientOptimizer, cost_meter
from ...optimizers.vector_steps import VectorStep, observed_steps
from ...vectors.mps.entries import Dense
from ...vectors.points import array_of, mps_of, with_array, without_padding
from ...vectors.vector import QuantumVector
from ..descent.retraction import Slope
from ..history import Finished
from ..objectives.vector import VectorHistory
from ..verdicts import causes as verdicts
from ..verdicts.settling import Settling
from ..verdicts.vectors import StoppingRule
from .wrappers import held_optimizer


class _Steps:
    """Takes an optimizer's steps until one of them ends the run."""

    def __init__(self, optimizer: Any, history: VectorHistory, tol: float) -> None:
        self._optimizer, self._history, self._tol = optimizer, history, tol
        self._objective, self._rule = history.objective, StoppingRule(history, tol)
        self._stepper = optimizer  # the one that has the stepsize

    def _step(self) -> None:
        raise NotImplementedError

    def _cause(self) -> str:
        """Why the run has not converged, if that is known."""
        stepsize = np.max(getattr(self._stepper, "stepsize", np.inf))
        return verdicts.conditioning(self._history, stepsize) or self._rule.doubt

    def run(self) -> NoReturn:
        history = self._history
        try:
            while not history.has_begun or history.steps < history.max_steps:
                self._step()
        except (DivergenceError, OverflowError) as error:
            raise history.overflowed(error, self._stepper) from None
        if history.is_running_away():
            raise history.unbounded()
        if not self._tol:
            raise Finished("max_steps")
        if cause := verdicts.grown_norm(history):
            raise Finished("max_steps", cause)
        blown_up = history.blown_up() if history.usage.shots else None
        raise blown_up or Finished("max_steps", self._cause())


class CircuitSteps(_Steps):
    """The steps of our optimizer, alone or in a user's wrapper.

    Each step also shows the gradient at the point that it starts from. On a device that gives only
    counts, the costs along the path are measured too.
    """

    def __init__(self, optimizer: Any, history: VectorHistory, tol: float) -> None:
        super().__init__(optimizer, history, tol)
        self._settling, self._held = Settling(history), ""
        if ours := held_optimizer(optimizer):
            self._follow(ours)
            if not self._objective.measure:
                history.cost  # noqa: B018  (a start at which the cost is undefined is bad input)

    def _follow(self, ours: VectorGradientOptimizer) -> None:
        """Take the sense of the run, and the way to measure costs, from this optimizer."""
        self._stepper, self._objective.sign = ours, -1.0 if ours.maximize else 1.0
        if meter := cost_meter(ours):
            self._objective.measure = partial(self._measured, meter)

    def _measured(self, meter: Any, x: QuantumVector) -> tuple[float, float | None]:
        measured, usage = meter(self._objective.traced, x)
        self._history.count(usage)
        return measured

    def _cause(self) -> str:
        if self._held or not self._settling.is_drowned:
            return self._held or super()._cause()
        describe = verdicts.blind if self._settling.is_blind else verdicts.drifting
        return self._rule.doubt or describe(*self._settling.recent)

    def _step(self) -> None:
        history, is_known = self._history, isinstance(self._stepper, VectorGradientOptimizer)
        x = history.x if is_known or history.has_begun else self._objective.start
        with observed_steps() as steps:
            moved = self._optimizer.step(self._objective.given, x)
        check_type(moved, QuantumVector, "What the optimizer's step returns", "a QuantumVector")
        for step in steps:
            history.count(step.usage + Usage(gradients=1))
        if not steps:
            history.add(moved, None)
            return
        if not is_known:
            self._follow(steps[0].optimizer)
        aside = self._judge(x, steps[0]) if self._tol and steps[0].rate else None
        history.add(moved if aside is None else aside, steps[0].estimates[0].success_probability)

    def _judge(self, x: QuantumVector, step: VectorStep) -> QuantumVector | None:
        """End the run at x if the gradient there says so. Norms are divided by the stepsize."""
        rate, estimate, update = abs(step.rate), step.estimates[0], step.updates[0]
        read, error, bond = step.gradient.rough_norm, (estimate.error or 0.0) / rate, update.bond
        pace = (mps_of(update.old) - mps_of(update.new)).rough_norm / rate
        slope, lost = (
            hypot(read, estimate.missed / rate),
            update.truncation * update.new.norm / rate,
        )
        is_held = estimate.missed / rate > read or (lost > slope / 2 > error and pace < slope / 2)
        self._held = verdicts.held_by_the_bond(bond, slope) * is_held
        if (aside := self._rule.judge(hypot(slope, error), estimate.scale, bond)) is not None:
            return aside
        if not error:
            if is_held and pace <= min(self._rule.loosest(x), slope / 100):
                raise Finished("interrupted", self._held)
            return None
        self._settling.note(read, error)
        if not self._settling.has_settled():
            return None
        if is_held:
            raise Finished("interrupted", self._held)
        if self._settling.is_blind and not self._rule.began_at_rest():
            raise Finished("interrupted", verdicts.blind(*self._settling.recent))
        self._settling.postpone()
        return self._rule.judge_settled(*self._settling.recent, rate, bond)


class ClassicalSteps(_Steps):
    """The optimizer gets the vector's array, and a function with the same cost's gradient."""

    def __init__(self, optimizer: Any, history: VectorHistory, tol: float) -> None:
        x = history.objective.start
        remedy = "Use VectorGradientOptimizer, or None for the default solver."
        check_limit(x.num_wires, MAX_ARRAY_WIRES, "Wires of a classical optimizer's array", remedy)
        what = "Entries of a classical optimizer's path"
        check_limit(x.size * history.max_steps, MAX_PATH_ENTRIES, what, "Use a smaller max_steps.")
        history.objective.kind = Dense
        super().__init__(optimizer, history, tol)
        self._array: Array | None = None
        self._known: tuple[Array, Slope] | None = None  # the latest gradient, after its point

    def _slope(self, array: Array) -> Slope:
        if self._known is None or not np.array_equal(self._known[0], array):
            x = with_array(self._objective.start, array := np.array(array))
            self._known = array, self._objective.slope(x, Dense)
        return self._known[1]

    def _gradient(self, array: Array) -> Array:
        return without_padding(self._objective.start, self._slope(array).gradient.values)

    def _cost(self, array: Array) -> float:
        return self._objective.cost(with_array(self._objective.start, np.asarray(array)))

    def _step(self) -> None:
        start, aside = self._objective.start, None
        array = array_of(start) if self._array is None else self._array
        if self._tol:
            aside = self._rule.judge(self._slope(array).norm, self._slope(array).unit, None)
        if aside is not None:
            moved = array_of(aside)
        else:
            moved = self._optimizer.step(lambda at: _cost_of(at, self), qml.numpy.array(array))
        self._array = moved = np.asarray(moved, float)
        if not length(moved) < 1e100:
            raise OverflowError("The point is not finite.")
        self._history.add(with_array(start, moved), None)


@primitive
def _cost_of(array: Array, steps: ClassicalSteps) -> Any:
    return np.float64(steps._cost(array))


defvjp(_cost_of, lambda _, array, steps: lambda weight: weight * steps._gradient(array))
