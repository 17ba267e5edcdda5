"""The length of a step, from a parabola through the slope at its start and one trial step."""

from collections.abc import Callable
from math import inf, sqrt

_MOST_TRIALS = 40
_GROWTH, _SHRINKING = 100, 1000  # the most by which a trial differs from the one before
_VISIBLE = 1e3  # roundings, from which on a change of the cost gives a good parabola
_AGREEMENT = 1.25  # the ratio within which a second parabola confirms the first
_EXACT = 1.0001  # the same for a first trial, since conjugate gradients need exact steps


def searched(
    rise: Callable[[float], float], slope: float, guess: float, longest: float, rounding: float
) -> float:
    """The length of a step that nearly minimises the cost on a line, or 0 if none does any good.

    A quadratic cost takes two values. Near a minimum the gain is below the rounding, but a longer
    trial step still shows the curvature, and the slope then says where to go.

    Args:
        rise: The change of the cost after a step of some length. It is infinite where undefined.
        slope: Its derivative at 0, which is negative.
        guess: The first length to try.
        longest: The longest step allowed.
        rounding: What rounding may add to a value of the cost.
    """
    low, high, length = 0.0, inf, min(guess, longest)
    best, least, is_fitted = 0.0, -rounding, False
    for _ in range(_MOST_TRIALS):
        change = rise(length)
        if change < least:
            best, least = length, change
        bend = change - slope * length
        is_visible = bend > _VISIBLE * rounding
        vertex = -slope * length / (2 * bend) * length if is_visible else inf
        ratio = _AGREEMENT if is_fitted else _EXACT
        agrees = 1 / ratio < vertex / length < ratio if is_visible else is_fitted
        if agrees and change <= (least if best else rounding):
            return length
        if is_fitted and least < change < -rounding:
            break  # the cost is no parabola, and a further one would not help
        low, high = (length, high) if vertex > length else (low, length)
        if high < _AGREEMENT * low or low >= longest:
            break
        if not is_visible:
            following = _GROWTH * length
        elif bend < _VISIBLE**2 * rounding and vertex < length:
            following, low = vertex, 0.0  # no shorter trial would give a better parabola
        else:
            following = min(max(vertex, length / _SHRINKING), _GROWTH * length)
        if not low <= following <= high:
            following = sqrt(low * high)
        length, is_fitted = min(following, longest), following == vertex
    return best
