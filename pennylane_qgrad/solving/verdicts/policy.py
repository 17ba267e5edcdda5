"""What ends a run, and in which order. Arrays and vectors share this list."""

from typing import Protocol

from ...errors import DivergenceError, LimitError, PostselectionError
from ..history import History, Step
from . import causes, divergence, settling
from .ending import Ending


class Checks(Protocol):
    """The checks that differ between arrays and vectors. They judge the history's last point."""

    def at_rest(self, step: Step) -> Ending | None:
        """Whether the gradient vanishes there, at a minimum or at a saddle."""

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
        or _unless_worse_than_the_start(checks.at_rest(step), history)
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


def _unless_worse_than_the_start(ending: Ending | None, history: History) -> Ending | None:
    """A run from a budget has not converged, if the noise of its own steps has cost it ground."""
    if not (ending and ending.kind == "converged" and history.is_from_budget):
        return ending
    loss = history.objective.sign * (history.cost - history.costs[0])
    is_worse = loss > settling.ERRORS * (history.cost_error or 0.0) and not history.noise_left
    if is_worse and settling.is_drowned(history) and history.constraints.hold(history.points[0]):
        return Ending("max_shots", causes.above_the_start(history))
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
