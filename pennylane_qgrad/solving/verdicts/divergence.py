"""Whether a run has left for good: on an unbounded cost, or by steps that overshoot."""

import numpy as np

from ..history import History
from .ending import Ending

# The growth of the point that shows a falling cost to be unbounded. A run that is going well needs
# the first. One that has ended anyway needs the second, and one that has broken down the third.
FARTHEST, _AT_THE_END, FAR = 1e30, 1e9, 1e3
_STILL_GROWING = 1.01  # in the last step
_FLOWN = 2  # the growth of the point from which on a much worse cost counts as a blow-up
_LATEST = 7  # costs, which noise alone will hardly ever change by more at every step


def has_grown(history: History, factor: float) -> bool:
    """Whether the point is this many times as large as the start, and as a usual point."""
    objective = history.objective
    usual = max(objective.usual_size, objective.size_of(objective.start))
    return bool(objective.size_of(history.x) > factor * usual)


def ran_away(history: History, factor: float = FARTHEST) -> Ending | None:
    """The ending if the cost has gone far past zero, while the point grew by this factor."""
    if not history.steps:
        return None
    objective, first = history.objective, history.costs[0]
    gain = objective.sign * (first - history.cost) / (abs(first) or 1.0)
    if not ((gain > 1e100 or (gain > 2 and has_grown(history, factor))) and history.is_feasible):
        return None
    remark = objective.if_unbounded.format(objective.size_of(history.x))
    return Ending(
        "diverged", f"The cost looks unbounded: it has reached {history.cost:.3g}, and {remark}"
    )


def still_running_away(history: History) -> Ending | None:
    before, last = map(history.objective.size_of, history.points[-2:])
    return ran_away(history, _AT_THE_END) if last > _STILL_GROWING * before else None


def blown_up(history: History) -> Ending | None:
    """The ending of a run that is blowing up, if it is. Shot noise is then not the cause."""
    sign, sizes = history.objective.sign, list(map(history.objective.size_of, history.points))
    costs = sign * np.array(history.costs)
    has_flown = sizes[-1] > _FLOWN * next(filter(None, sizes), 0.0)
    changes = np.diff(costs[-_LATEST:])
    changes /= np.abs(changes).max(initial=0.0) or 1.0
    is_speeding_up = (
        len(costs) >= _LATEST and (changes[1:] * changes[:-1] > changes[:-1] ** 2).all()
    )
    is_far_worse = costs[-1] - costs[0] > max(abs(costs[0]), costs[0] - costs.min())
    if (has_flown and is_far_worse) or (is_speeding_up and changes[0] > 0):
        return Ending(
            "diverged",
            f"The cost has gone from {sign * costs.min():.3g} to {history.cost:.3g}, so the steps "
            "overshoot. Use a smaller stepsize.",
        )
    return ran_away(history, _FLOWN**2) if is_speeding_up else None


def overflowed(history: History, error: Exception) -> Ending:
    """The ending after a step overflowed: an unbounded cost, or else too large a stepsize."""
    if (stepsize := history.stepsize) is None:
        return ran_away(history, FAR) or Ending("diverged", str(error))
    is_falling = history.steps and (history.objective.sign * np.diff(history.costs[-4:]) < 0).all()
    if is_falling and (unbounded := ran_away(history, FAR)):
        return unbounded
    advice = f"Use a stepsize below {stepsize:g}" if stepsize < np.inf else "Use a smaller stepsize"
    return Ending("diverged", f"{advice}, and check that the cost is bounded. ({error})")
