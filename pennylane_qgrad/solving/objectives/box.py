"""The bounds that a user gave, outside which no function of theirs is called."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from autograd.tracer import getval

from ...checks import Array, Tensor, is_traced


class Box(NamedTuple):
    """The lowest and the highest value of each real variable."""

    low: Array | float = -np.inf
    high: Array | float = np.inf

    @classmethod
    def of(cls, *bounds: Sequence[tuple[float, float]] | None) -> "Box":
        """The box in which all these bounds hold. It leaves a variable open if they conflict."""
        if not (given := [each for each in bounds if each]):
            return cls()
        low, high = np.max(given, axis=0)[:, 0], np.min(given, axis=0)[:, 1]
        return cls(*np.where(low <= high, [low, high], [[-np.inf], [np.inf]]))

    def clip(self, x: Tensor) -> Tensor:
        """The point in the box nearest to x. Autograd passes the slopes there on to x."""
        point = np.asarray(getval(x))
        nearest = np.clip(point, self.low, self.high)
        if not is_traced(x):
            return nearest
        return x if np.array_equal(point, nearest) else x - point + nearest

    def inset(self, x: Array, margin: Array) -> Array:
        """The nearest point that is ``margin`` clear of each bound, or else halfway between."""
        margin = np.minimum(margin, (self.high - self.low) / 2)
        return np.clip(x, self.low + margin, self.high - margin)

    def beside(self, x: Array, move: Array) -> Array:
        """x + move, or x − move in each variable that would leave the box."""
        ahead = x + move
        return self.clip(np.where(self.clip(ahead) == ahead, ahead, x - move))


EVERYWHERE = Box()
