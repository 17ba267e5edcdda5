"""The contract of every way to step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

from ..history import Step

# The loop's side of a step. It returns whether the run goes on.
Take: TypeAlias = Callable[[Step], bool]


class Stepper(ABC):
    """Finds the points of one run.

    Attributes:
        opening: What is known before any circuit has run.
    """

    opening = Step()

    @abstractmethod
    def advance(self, take: Take) -> None:
        """Hand over one step, or several for as long as ``take`` allows.

        The steps are handed over and not returned, because SciPy keeps control between them.
        """

    def step_aside(self, lower: Any) -> bool:
        """Go on from a lower point that a check has found, and return whether it does."""
        return False

    def closing(self) -> Step:
        """What is left to measure at the last point, once the run has come to its end."""
        return Step()
