"""Whether steps under shot noise have settled, judged by many of them together.

One noisy gradient cannot show a slow descent, but the path does. Take the moves over the last two
quarters of the run. While the point drifts they point the same way. Once it only scatters around a
minimum, the second undoes half of the first (Pflug, Monatshefte für Mathematik 110, 297, 1990).
"""

from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any

import numpy as np

from ...vectors.mps.sums import MPSSum
from ..history import GradientReading, History

_SHORTEST_MOVE = 4  # in steps
_UNDONE = -0.25  # the cosine between the moves below which they have settled. Noise gives −½.
_NOISY = 2.5  # the largest ratio of a gradient's norm to its error that noise alone keeps up
_STEADY = 1.3  # the most by which gradients and moves may shrink from one quarter to the next
ERRORS = 3  # by which a classical gradient may exceed one that shot noise hides
_STANDS_OUT = sqrt(2)  # noise adds its own square to the square of what is read
_FAINT = 1.1  # the same ratio over a whole run, of which error bars may be off by a few percent
_CLEAR_FALL = 5  # times the scatter of the late costs


def quarter(history: History) -> int:
    return max(_SHORTEST_MOVE, history.steps // 4)


def recent(history: History) -> GradientReading:
    """The typical reading in the last quarter of the run."""
    return _typical(history.readings[-quarter(history) :])


def is_drowned(history: History) -> bool:
    """Whether the recent gradients are mostly noise."""
    if not history.readings:
        return False
    typical = recent(history)
    return typical.error > 0 and typical.usable <= _NOISY * typical.error


def is_blind(history: History) -> bool:
    """Whether no gradient has stood out from its noise, nor have many faint ones led downhill."""
    if any(each.usable > _STANDS_OUT * each.error for each in history.readings):
        return False
    whole, late = _typical(history.readings), history.costs[-quarter(history) :]
    fall = history.objective.sign * (history.costs[0] - np.mean(late))
    return not (whole.usable > _FAINT * whole.error and fall > _CLEAR_FALL * np.std(late))


def has_settled(history: History, entries: Callable[[Any], MPSSum]) -> bool:
    """Whether the points only scatter. ``entries`` gives what matters of each."""
    span, later = quarter(history), recent(history)
    if history.steps < 2 * span or not is_drowned(history):
        return False
    # Steps that overshoot undo each other too, but they and their gradients still shrink.
    earlier = _typical(history.readings[-2 * span : -span] or history.readings)
    if earlier.usable * later.error > _STEADY * later.usable * earlier.error:
        return False
    points = [entries(history.points[-1 - count * span]) for count in (2, 1, 0)]
    first, second = points[1] - points[0], points[2] - points[1]
    is_undone = first.dot(second) <= _UNDONE * first.norm * second.norm
    return is_undone and first.norm <= _STEADY * second.norm


def _typical(readings: Sequence[GradientReading]) -> GradientReading:
    """The latest reading, with the root mean square of each norm."""
    norm, usable, error = np.sqrt(np.mean(np.square([each[:3] for each in readings]), axis=0))
    return readings[-1]._replace(norm=float(norm), usable=float(usable), error=float(error))
