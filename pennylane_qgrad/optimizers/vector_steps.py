"""What a solver may learn of the steps that a ``VectorGradientOptimizer`` takes for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from ..estimation.vectors.readout import VectorEstimate
from ..execution.usage import Usage
from ..vectors.mps.sums import MPSSum
from ..vectors.points import mps_of
from .vector_update import Update


class VectorStep(NamedTuple):
    """One step, with an estimate and an update for each vector that moved.

    Attributes:
        optimizer: The ``VectorGradientOptimizer`` that took it.
        rate: Its stepsize, negated for ascent.
    """

    optimizer: Any
    rate: float
    estimates: list[VectorEstimate]
    updates: list[Update]
    usage: Usage

    @property
    def gradient(self) -> MPSSum:
        """The first vector's gradient, which shows in its move."""
        move = mps_of(self.updates[0].old) - self.estimates[0].vector
        return move.scaled(self.rate and 1 / self.rate)


_OBSERVED: ContextVar[list[VectorStep] | None] = ContextVar("observed steps", default=None)


@contextmanager
def observed_steps() -> Iterator[list[VectorStep]]:
    """A list of the steps taken inside the context, also by an optimizer in a user's wrapper."""
    token = _OBSERVED.set(steps := list[VectorStep]())
    try:
        yield steps
    finally:
        _OBSERVED.reset(token)


def announce(step: VectorStep) -> None:
    if (steps := _OBSERVED.get()) is not None:
        steps.append(step)
