"""The points of a run as they come, and how a run ends."""

from typing import Any

import numpy as np

from ..checks import Array
from .objective import Objective
from .result import Status
from .scipy_arguments import read_callback


class Finished(Exception):
    """Ends a run, even from inside SciPy. The cause is for the result's message."""

    def __init__(self, status: Status, cause: str = "") -> None:
        self.status, self.cause = status, cause


class Stopped(Exception):
    """Ends a run at the user's wish."""


class Trail:
    """A run's points, as flat vectors with their costs, and what its circuits took."""

    def __init__(self, objective: Objective, max_steps: int, callback: Any = None) -> None:
        self._objective, self.max_steps = objective, max_steps
        self._callback = None if callback is None else read_callback(callback)
        self.visits = [(objective.start, objective.cost(objective.start))]
        self.probabilities: list[float] = []
        self.shots = self.gradients = self.calls = 0
        self.calls_so_far = [0]  # at each point
        self.bar: Any = None

    @property
    def x(self) -> Array:
        return self.visits[-1][0]

    @property
    def cost(self) -> float:
        return self.visits[-1][1]

    @property
    def steps(self) -> int:
        return len(self.visits) - 1

    def add(self, x: Array, probability: float | None) -> None:
        """Step to the point within the bounds that is nearest to x, unless that overflows."""
        is_finite, x = np.abs(x).max() < 1e100, self._objective.box.clip(x)
        cost = self._objective.cost(x) if is_finite else np.inf
        if not np.isfinite(cost):
            raise OverflowError("The cost is not finite.")
        self.visits.append((x, cost))
        self.calls_so_far.append(self.calls)
        self.probabilities += [] if probability is None else [probability]
        self.bar.set_postfix_str(f"cost {cost:.6g}", refresh=False)
        self.bar.update()
        try:
            if self._callback:
                self._callback(self._objective.shaped(x), cost)
        except StopIteration:
            raise Stopped("Stopped by the callback, which raised StopIteration.") from None

    def has_run_away(self, factor: float) -> bool:
        """Whether the cost has gone far past zero, while the point grew by this factor."""
        (start, first), size = self.visits[0], np.abs(self.x).max()
        gain = self._objective.sign * (first - self.cost) / (abs(first) or 1.0)
        return bool(gain > 1e100 or (gain > 2 and size > factor * max(1.0, np.abs(start).max())))

    def unbounded(self) -> Finished:
        return Finished(
            "diverged",
            f"The cost looks unbounded: it has reached {self.cost:.3g}, and a variable is "
            f"{np.abs(self.x).max():.3g} in size. Add constraints or bounds.",
        )
