"""The points of a run as they come, and how a run ends."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..execution.usage import Usage
from .result import Status
from .scipy_arguments import read_callback

_FARTHEST, _GROWTH = 1e9, 1.01  # a run that ends this far out, still growing, has run away
_FLOWN = 2  # the growth of the point from which on a much worse cost counts as a blow-up
_LATEST = 7  # costs, which noise alone will hardly ever change by more at every step


class Finished(Exception):
    """Ends a run, even from inside SciPy. The cause is for the result's message."""

    def __init__(self, status: Status, cause: str = "") -> None:
        self.status, self.cause = status, cause


class Stopped(Exception):
    """Ends a run at the user's wish."""


class RunObjective(Protocol):
    """What a history asks of a cost and its points, which are flat arrays or vectors.

    Attributes:
        sign: −1 for a maximum.
        if_unbounded: What to say of a point of a given size, when the cost has no lower bound.
    """

    sign: float
    start: Any
    if_unbounded: str

    def cost(self, x: Any) -> float: ...

    def size_of(self, x: Any) -> float: ...

    def admitted(self, x: Any) -> Any:
        """The nearest point at which the cost may be called."""

    def shaped(self, x: Any) -> Any:
        """The point as the user sees it."""

    def path(self, points: list[Any]) -> Any: ...


class History:
    """A run's points with their costs, and what its circuits took."""

    def __init__(self, objective: RunObjective, max_steps: int, callback: Any = None) -> None:
        self.objective, self.max_steps = objective, max_steps
        self._callback = None if callback is None else read_callback(callback)
        self.probabilities: list[float] = []
        self.usage, self.counts_cnots = Usage(), False
        self.calls_so_far = [0]  # at each point
        self.bar: Any = None

    @cached_property
    def visits(self) -> list[tuple[Any, float]]:
        """The first cost waits until it is asked for, since it may take shots."""
        return [(self.objective.start, self.objective.cost(self.objective.start))]

    @property
    def has_begun(self) -> bool:
        """Whether the cost at the start is known, without which there is no result."""
        return "visits" in vars(self)

    @property
    def x(self) -> Any:
        return self.visits[-1][0]

    @property
    def cost(self) -> float:
        return self.visits[-1][1]

    @property
    def cost_error(self) -> float | None:
        """The standard error of the last cost, if it was measured."""
        return None

    @property
    def steps(self) -> int:
        return len(self.visits) - 1

    def count(self, usage: Usage) -> None:
        """Add to the account of the run's circuits."""
        self.usage += usage.closed(self.counts_cnots)

    def add(self, x: Any, probability: float | None) -> None:
        """Step to the point within the bounds that is nearest to x, unless that overflows."""
        is_finite, x = self.objective.size_of(x) < 1e100, self.objective.admitted(x)
        cost = self.objective.cost(x) if is_finite else np.inf
        if not np.isfinite(cost):
            raise OverflowError("The cost is not finite.")
        self.visits.append((x, cost))
        self.calls_so_far.append(self.usage.calls)
        self.probabilities += [] if probability is None else [probability]
        self.bar.set_postfix_str(f"cost {cost:.6g}", refresh=False)
        self.bar.update()
        try:
            if self._callback:
                self._callback(self.objective.shaped(x), cost)
        except StopIteration:
            raise Stopped("Stopped by the callback, which raised StopIteration.") from None

    def has_grown(self, factor: float) -> bool:
        """Whether the point is this many times as large as the start, and as 1."""
        size_of = self.objective.size_of
        return bool(size_of(self.x) > factor * max(1.0, size_of(self.visits[0][0])))

    def has_run_away(self, factor: float) -> bool:
        """Whether the cost has gone far past zero, while the point grew by this factor."""
        first = self.visits[0][1]
        gain = self.objective.sign * (first - self.cost) / (abs(first) or 1.0)
        return bool(gain > 1e100 or (gain > 2 and self.has_grown(factor)))

    def is_running_away(self) -> bool:
        """Whether the point is far out, and still growing."""
        if not (self.steps and self.has_run_away(_FARTHEST)):
            return False
        before, last = (self.objective.size_of(x) for x, _ in self.visits[-2:])
        return last > _GROWTH * before

    def unbounded(self) -> Finished:
        remark = self.objective.if_unbounded.format(self.objective.size_of(self.x))
        return Finished(
            "diverged", f"The cost looks unbounded: it has reached {self.cost:.3g}, and {remark}"
        )

    def blown_up(self) -> Finished | None:
        """The ending of a run that is blowing up, if it is. Shot noise is then not the cause."""
        sizes = [self.objective.size_of(x) for x, _ in self.visits]
        costs = self.objective.sign * np.array([cost for _, cost in self.visits])
        has_flown = sizes[-1] > _FLOWN * next(filter(None, sizes), 0.0)
        changes = np.diff(costs[-_LATEST:])
        changes /= np.abs(changes).max(initial=0.0) or 1.0
        is_speeding_up = (
            len(costs) >= _LATEST and (changes[1:] * changes[:-1] > changes[:-1] ** 2).all()
        )
        is_far_worse = costs[-1] - costs[0] > max(abs(costs[0]), costs[0] - costs.min())
        if (has_flown and is_far_worse) or (is_speeding_up and changes[0] > 0):
            return Finished(
                "diverged",
                f"The cost has gone from {self.objective.sign * costs.min():.3g} to "
                f"{self.cost:.3g}, so the steps overshoot. Use a smaller stepsize.",
            )
        return self.unbounded() if is_speeding_up and self.has_run_away(_FLOWN**2) else None

    def overflowed(self, error: Exception, optimizer: Any, is_feasible: bool = True) -> Finished:
        """The ending after a step overflowed: an unbounded cost, or else too large a stepsize."""
        costs = self.objective.sign * np.array([cost for _, cost in self.visits[-4:]])
        if is_feasible and self.steps and (np.diff(costs) < 0).all() and self.has_run_away(1e3):
            return self.unbounded()
        stepsize = getattr(optimizer, "stepsize", None)
        advice = (
            "Use a smaller stepsize" if stepsize is None else f"Use a stepsize below {stepsize}"
        )
        return Finished("diverged", f"{advice}, and check that the cost is bounded. ({error})")
