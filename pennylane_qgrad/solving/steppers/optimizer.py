"""The steps of a user's optimizer, on an array or on a vector."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..history import History, Step
from ..objectives.lagrangian import AugmentedLagrangian
from .stepper import Stepper, Take


class Feed(ABC):
    """Gives an optimizer the cost and the point in the form that it takes, and counts its shots."""

    @abstractmethod
    def step(self, optimizer: Any, x: Any) -> Step:
        """The step from x. Its reading and its measured cost, if any, are those at x itself."""

    @abstractmethod
    def first_shots(self, optimizer: Any) -> int:
        """The shots of the first step, as far as they can be known without taking it."""

    def measured(self, x: Any) -> tuple[float, float | None] | None:
        """The cost from circuits, if the optimizer's device gives only counts."""
        return None

    def closing(self) -> Step:
        return Step()

    def closing_shots(self) -> int:
        return 0


class OptimizerSteps(Stepper):
    """Drives any object with PennyLane's ``step``. Under constraints it gets their Lagrangian.

    The optimizer's own point may cross a bound, which is how the bound's multiplier grows. The
    history gets the nearest point inside.
    """

    def __init__(
        self, optimizer: Any, history: History, feed: Feed, lagrangian: AugmentedLagrangian | None
    ) -> None:
        self._optimizer, self._history, self._feed = optimizer, history, feed
        self._lagrangian, self._x, self._most_shots = lagrangian, history.x, 0
        if history.max_shots < np.inf:
            self.opening = Step(needed_shots=feed.first_shots(optimizer))

    def advance(self, take: Take) -> None:
        history, shots = self._history, self._history.usage.shots
        history.stepsize = float(np.abs(getattr(self._optimizer, "stepsize", np.inf)).max())
        step = self._feed.step(self._optimizer, self._x)
        here = Step(reading=step.reading, measured=step.measured)
        if (step.reading or step.measured) and not take(here):
            return
        self._x, measured = step.x, self._feed.measured(step.x)
        self._most_shots = max(self._most_shots, history.usage.shots - shots)
        needed = self._most_shots + self._feed.closing_shots()
        step = step._replace(reading=None, measured=measured, needed_shots=needed)
        if take(step) and self._lagrangian:
            stepsize = history.stepsize if 0 < history.stepsize < np.inf else 1.0
            if self._lagrangian.review(self._x, (step.length or 0.0) / stepsize):
                take(Step(units=self._lagrangian.units))

    def closing(self) -> Step:
        return self._feed.closing()
