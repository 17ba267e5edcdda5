"""Whether steps under shot noise have settled, judged by many of them together.

One noisy gradient cannot show a slow descent, but the path does. Take the moves over the last two
quarters of the run. While the point drifts they point the same way. Once it only scatters around a
minimum, the second undoes half of the first (Pflug, Monatshefte für Mathematik 110, 297, 1990).
"""

from math import sqrt

import numpy as np

from ...vectors.points import mps_of
from ..objectives.vector import VectorHistory

_SHORTEST = 4  # steps in a move
_UNDONE = -0.25  # the cosine between the moves below which they have settled. Noise gives −½.
_NOISY = 2.5  # the largest ratio of a gradient's norm to its error that noise alone keeps up
_STEADY = 1.3  # the most by which gradients and moves may shrink from one quarter to the next
_STANDS_OUT = sqrt(2)  # noise adds its own square to the square of what is read


class Settling:
    """Follows the norms of the measured gradients, and of their shot noise."""

    def __init__(self, history: VectorHistory) -> None:
        self._history, self._norms = history, list[tuple[float, float]]()
        self._next = 2 * _SHORTEST  # the first step at which to look again

    def note(self, read: float, error: float) -> None:
        self._norms.append((read, error))

    @property
    def recent(self) -> tuple[float, float]:
        """The typical norms of gradient and noise, in the last quarter of the run."""
        return _typical(self._norms[-self._span :])

    @property
    def is_drowned(self) -> bool:
        """Whether the recent gradients are mostly noise."""
        return bool(self._norms) and self.recent[0] <= _NOISY * self.recent[1]

    @property
    def is_blind(self) -> bool:
        """Whether no gradient has stood out from its noise."""
        return all(read <= _STANDS_OUT * error for read, error in self._norms)

    @property
    def _span(self) -> int:
        return max(_SHORTEST, self._history.steps // 4)

    def has_settled(self) -> bool:
        history, span = self._history, self._span
        if history.steps < self._next or not self.is_drowned:
            return False
        self._next = history.steps + max(1, span // 4)
        # Steps that overshoot undo each other too, but they and their gradients still shrink.
        read, error = self.recent
        earlier, its_error = _typical(self._norms[-2 * span : -span] or self._norms)
        if earlier * error > _STEADY * read * its_error:
            return False
        points = [mps_of(history.visits[-1 - count * span][0]) for count in (2, 1, 0)]
        if history.objective.is_quotient:  # its norm keeps growing, and does not matter
            points = [point.scaled(1 / point.norm) for point in points]
        first, second = points[1] - points[0], points[2] - points[1]
        is_undone = first.dot(second) <= _UNDONE * first.norm * second.norm
        return is_undone and first.norm <= _STEADY * second.norm

    def postpone(self) -> None:
        """Look again only after the run has grown by half."""
        self._next = self._history.steps * 3 // 2


def _typical(norms: list[tuple[float, float]]) -> tuple[float, float]:
    """The root mean squares of the gradients' norms, and of their errors."""
    read, error = np.sqrt(np.mean(np.square(norms), axis=0))
    return float(read), float(error)
