"""What a run from a budget needs of arrays and of vectors: gradients from counts, and moves."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ....execution.backend import Backend
from ....execution.tasks import Task
from ...history import GradientReading, Step


class Sample(NamedTuple):
    """A gradient from counts, of the cost times its sign.

    Attributes:
        gradient: A ``Dense`` or an ``MPSSum``.
        measured: The cost and its error, where no classical value is to be had.
        factor: By which the gradient is longer than its reading, which is in the user's units.
    """

    gradient: Any
    reading: GradientReading
    probability: float
    measured: tuple[float, float | None] | None = None
    factor: float = 1.0

    @property
    def norms(self) -> tuple[float, float]:
        """That of the gradient, and that of its shot noise."""
        return self.factor * self.reading.usable, self.factor * self.reading.error


class GradientSampler(ABC):
    """Reads gradients with the backend's shots. It holds a point's entries as it does those."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    @abstractmethod
    def tasks(self, x: Any) -> list[Task]:
        """The circuits that ``read`` would run."""

    @abstractmethod
    def read(self, x: Any) -> Sample: ...

    @abstractmethod
    def entries(self, x: Any) -> Any: ...

    @abstractmethod
    def point(self, entries: Any) -> Any:
        """The nearest point that the run may visit."""

    @abstractmethod
    def is_defined(self, x: Any) -> bool:
        """Whether x lies in the cost's domain, so that a circuit can be built there."""

    @abstractmethod
    def identity(self) -> tuple[str, list[float]]:
        """What tells the problem from any other: a digest, and classical values at some points.

        Either may be empty. Two problems are the same if either is there and agrees.
        """

    def mean(self, points: list[Any], weights: list[int]) -> Any:
        """The point at the weighted mean of these."""
        mean, total = self.entries(points[0]), weights[0]
        for x, weight in zip(points[1:], weights[1:], strict=True):
            share = weight / (total := total + weight)
            mean = self._compressed(mean.scaled(1 - share) + self.entries(x).scaled(share))
        return self.point(mean)

    def _compressed(self, entries: Any) -> Any:
        return entries

    def closing_circuits(self, x: Any) -> int:
        """How many circuits measure the cost at the last point."""
        return 0

    def closing(self, x: Any, shots: int) -> Step:
        """The measured cost at the last point, from at most these shots in all."""
        return Step()
