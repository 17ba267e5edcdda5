"""The checks of a run on an array. They use classical derivatives, whoever takes the steps."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.optimize

from ...checks import Array, length
from ..history import History, Step
from . import causes, divergence, settling
from .conditioning import ill_conditioned
from .curvature import way_down
from .ending import Ending
from .feasibility import is_infeasible, past_a_degenerate_constraint
from .optimality import Optimality

_SLACK, _IDLE_FOR_SLACK = 100.0, 3  # times the usual rounding, after so many idle attempts
_SETTLING_STEPS = 20
_DIED_AWAY = 1e-3  # the share of their length at which steps count as having stopped
_UNCHANGED = 0.01  # the share by which an error that gets no smaller may still vary
_TOO_COARSE = 1e-3  # the share of a gradient by which the circuit's may miss it
_BARELY_MOVED = 1e-3  # of the point's size


class ArrayChecks:
    """Judges the last point of a history.

    Args:
        is_strict: Whether to judge each variable by its own size, as the default solver can bear.
    """

    def __init__(self, history: History, optimality: Optimality, is_strict: bool) -> None:
        self._history, self._optimality, self._is_strict = history, optimality, is_strict
        self._objective, self._tol = optimality.objective, optimality.tol
        self._short_steps: list[tuple[float, float]] = []  # each with the error that it left
        self._error = 0.0  # at the last point, if it was worth checking
        self._doubt = ""

    def at_rest(self, step: Step) -> Ending | None:
        judge = self._at_the_end if self._history.is_from_budget else self._why_it_is_stationary
        if (remark := judge(step)) is None:
            return None
        for search in past_a_degenerate_constraint, way_down:
            if (lower := search(self._optimality, self._history.x)) is not None:
                return Ending("saddle", lower=lower)
        return Ending("converged", remark)

    def _at_the_end(self, step: Step) -> str | None:
        """The remark if a budget is spent, and x is optimal or noise rightly hides its gradient."""
        history = self._history
        # Where the noise shrinks with the gradient, it never hides it.
        if step.needed_shots and self._tol and self._optimality.error(history.x) <= 1:
            return ""
        if not (step.is_last and settling.is_drowned(history) and history.is_feasible):
            return None
        recent, slope = settling.recent(history), self._objective.gradient(x := history.x)
        low, high = self._optimality.constraints.low, self._optimality.constraints.high
        # The mean of points that scatter against a bound lies a little inside it.
        room = np.where(slope > 0, x - low, high - x)
        norm = length(slope * (room > np.abs(history.points[-2] - x).max()))
        if self._optimality.constraints.is_general.any() or norm <= settling.ERRORS * recent.error:
            return causes.settled(recent)
        self._doubt = causes.biased(recent, norm)
        return None

    def gain_nearby(self, unit: float) -> float:
        history, objective, limits = self._history, self._objective, self._optimality.constraints
        if limits.is_general.any():
            return 0.0

        def scaled(x: Array) -> tuple[float, Array]:
            rise = objective.sign * (objective.cost(x) - history.cost)
            return rise / unit, objective.gradient(x) / unit

        bounds = scipy.optimize.Bounds(limits.low, limits.high)
        with suppress(ValueError, ArithmeticError):  # the search has left the cost's domain
            found = scipy.optimize.minimize(scaled, history.x, jac=True, bounds=bounds)
            return -unit * float(found.fun)
        return 0.0

    def _why_it_is_stationary(self, step: Step) -> str | None:
        """The remark for the message if the first-order conditions hold, and else None."""
        optimality, x, self._error = self._optimality, self._history.x, 0.0
        if not self._is_worth_checking(step):
            self._short_steps.clear()
            return None
        self._error = optimality.strict_error(x) if self._is_strict else optimality.error(x)
        if self._error <= 1:
            return ""
        if step.length is not None:
            self._note_length(step.length)
        if not (idle := _IDLE_FOR_SLACK if self._has_settled else step.idle):
            return None
        if optimality.error(x, slack=slack_after(idle)) <= 1:
            return causes.ROUNDING_LIMITS * (optimality.error(x, slack=0.0) > 1)
        return causes.AT_A_KINK if optimality.holds_at_a_kink(x) else None

    def _is_worth_checking(self, step: Step) -> bool:
        """A Python cost is slow to differentiate, so its check waits for a short step."""
        is_slow = bool(self._objective.python)
        if self._is_strict:
            is_slow = is_slow and not self._optimality.constraints.count
            return not (is_slow and step.reading and step.reading.norm > self._tol)
        if step.length is None or not self._tol:
            return False
        return not (is_slow and step.length**2 > self._tol)

    def _note_length(self, moved: float) -> None:
        steps = self._short_steps
        if moved >= self._tol or (steps and not abs(self._error / steps[0][1] - 1) < _UNCHANGED):
            steps.clear()
        steps.append((moved, self._error))

    @property
    def _has_settled(self) -> bool:
        """Whether an optimizer's steps have died away while the point got no closer to optimal."""
        recent = [moved for moved, _ in self._short_steps[-_SETTLING_STEPS:]]
        return (
            len(recent) == _SETTLING_STEPS and max(recent) <= _DIED_AWAY * self._short_steps[0][0]
        )

    def infeasible(self, step: Step) -> Ending | None:
        constraints, x = self._optimality.constraints, self._history.x
        is_stuck = step.units is not None and is_infeasible(constraints, x, step.units)
        return Ending("infeasible") if is_stuck else None

    def stalled(self, step: Step) -> Ending | None:
        history = self._history
        if self._has_settled:
            return Ending("stalled", causes.of_noise(history) or causes.AT_THE_WRONG_POINT)
        may_be_hidden = step.is_last or (
            self._is_strict and history.steps and self._error == np.inf
        )
        is_hidden = may_be_hidden and self._optimality.is_hidden(history.x)
        if not (step.is_last or is_hidden):
            return None
        if step.gradient is not None and self._is_far_off(step.gradient):
            return Ending("stalled", causes.of_noise(history) or causes.COARSE_CIRCUIT)
        if not history.is_feasible:
            return Ending("stalled", causes.NO_FEASIBLE_POINT)
        cause = causes.no_better_step(bool(self._optimality.constraints.count))
        stall = Ending("stalled", causes.HIDDEN_BY_ROUNDING if is_hidden else cause)
        return divergence.ran_away(history, divergence.FAR) or stall

    def _is_far_off(self, gradient: Array) -> bool:
        """Whether the circuit's gradient misses the classical one by more than its rounding."""
        size = np.maximum(np.abs(x := self._history.x), 1.0)
        true, _, terms = np.array(self._objective.slopes(x, size)) * size
        miss = np.abs(gradient * size - true).max()
        return bool(miss > _TOO_COARSE * (np.abs(true).max() + _TOO_COARSE**2 * terms.max()))

    def hindrance(self) -> str:
        history = self._history
        if not self._tol or history.is_from_budget:
            is_drowned = self._tol and settling.is_drowned(history)
            return self._doubt or (causes.unsettled(history) if is_drowned else "")
        if noise := causes.of_noise(history):
            return noise
        if self._is_strict:
            return ""
        moved, size = np.abs(history.x - history.points[0]).max(), max(1.0, np.abs(history.x).max())
        has_barely_moved = 0 < moved < min(_BARELY_MOVED * size, history.steps * self._tol)
        return self._conditioning() or causes.CRAWLING * bool(has_barely_moved)

    def _conditioning(self) -> str:
        """What to say if the run crawls because some directions are far stiffer than its own."""
        history, x = self._history, self._history.x
        if history.constraints.count:
            return ""
        chord = x - history.points[history.steps // 2]
        rough = np.random.default_rng(0).choice([-1.0, 1.0], x.size) * length(chord) / x.size**0.5

        def along(way: Array) -> Callable[[float], float]:
            return lambda share: self._objective.sign * self._objective.cost(x + share * way)

        remedy = "Rescale the variables, add momentum, or use the default solver, optimizer=None."
        return ill_conditioned(along(chord), along(rough), length(chord), remedy, history.stepsize)


def slack_after(idle: int) -> float:
    """The multiple of the usual rounding that excuses a gradient after so many idle attempts."""
    return _SLACK if idle >= _IDLE_FOR_SLACK else 1.0
