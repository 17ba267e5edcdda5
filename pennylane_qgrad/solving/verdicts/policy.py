"""What ends a run, and in which order. Arrays and vectors share this list."""

from contextlib import suppress
from typing import Protocol

import numpy as np

from ...errors import DivergenceError, LimitError, PostselectionError, QGradError
from ..history import History, Step
from . import causes, divergence, settling
from .ending import Ending

_LEFT_OVER = 0.02  # the share of its gain by which a run from a budget may miss the minimum


class Checks(Protocol):
    """The checks that differ between arrays and vectors. They judge the history's last point."""

    def at_rest(self, step: Step) -> Ending | None:
        """Whether the gradient vanishes there, at a minimum or at a saddle."""

    def gain_nearby(self, unit: float) -> float:
        """What a short classical descent from there gains, to within a share of ``unit``."""

    def infeasible(self, step: Step) -> Ending | None:
        """Whether the constraints cannot be met from there."""

    def stalled(self, step: Step) -> Ending | None:
        """Whether the steps get no further, although the point is not optimal."""

    def hindrance(self) -> str:
        """Why the run has not converged yet, if that is known."""


def ending_after(step: Step, history: History, checks: Checks) -> Ending | None:
    """The first reason to end the run after this step, if there is one."""
    return (
        _stopped_by_the_callback(history)
        or divergence.ran_away(history)
        or _unless_noise_misleads(checks.at_rest(step), history, checks)
        or checks.infeasible(step)
        or _spent(step, history, checks)
        or checks.stalled(step)
    )


def ending_after_error(error: Exception, history: History) -> Ending | None:
    """The ending after a step has raised. It is None if the error should reach the user."""
    if isinstance(error, DivergenceError | OverflowError):
        return divergence.overflowed(history, error)
    if isinstance(error, PostselectionError) and history.steps:
        # If the run is blowing up, more shots would only put its end off.
        return divergence.blown_up(history) or Ending("interrupted", str(error))
    if isinstance(error, LimitError) and (history.steps or history.usage.gradients):
        return Ending("interrupted", f"Stopped after {history.steps} steps. {error}")
    return None


def _stopped_by_the_callback(history: History) -> Ending | None:
    cause = "Stopped by the callback, which raised StopIteration."
    return Ending("interrupted", cause) if history.is_stopped else None


def _unless_noise_misleads(
    ending: Ending | None, history: History, checks: Checks
) -> Ending | None:
    """A budget's last gradient can be lost in noise far from a minimum, which costs can show."""
    is_converged = ending and ending.kind == "converged"
    if not (is_converged and history.is_from_budget and settling.is_drowned(history)):
        return ending
    with suppress(QGradError):  # the cost has no classical value
        sign = history.objective.sign
        costs = sign * np.array([*history.costs[:-1], history.objective.cost(history.x)])
        if costs[-1] > costs[0] and history.constraints.hold(history.points[0]):
            return Ending("max_shots", causes.above_the_start(history))
        scatter = np.ptp(costs[len(costs) // 2 :])
        margin = max(scatter, _LEFT_OVER * abs(costs[0] - costs[-1]))
        if margin and (gain := checks.gain_nearby(margin)) > margin:
            return Ending("max_shots", causes.hidden_valley(sign * (costs[-1] - gain)))
    return ending


def _spent(step: Step, history: History, checks: Checks) -> Ending | None:
    """The ending of a run that is out of steps or of shots."""
    has_shots = history.usage.shots + step.needed_shots <= history.max_shots
    if has_shots and history.steps < history.max_steps:
        return None
    if not history.steps:
        return Ending("max_steps" if has_shots else "max_shots")
    # Under constraints the cost may rightly rise, on the way to where they hold.
    may_blow_up = history.usage.shots and history.stepsize and not history.constraints.count
    return (
        divergence.still_running_away(history)
        or (divergence.blown_up(history) if may_blow_up else None)
        or Ending("max_steps" if has_shots else "max_shots", checks.hindrance())
    )
