"""Whether a run crawls because its cost is ill-conditioned. The check takes only its values."""

from collections.abc import Callable
from math import inf

from ...errors import QGradError

_LARGE = 300  # the ratio of two curvatures from which on it explains a slow run
_SMALL_STEP = 0.01  # a stepsize times the largest curvature, below which the stepsize is at fault

Line = Callable[[float], float]


def ill_conditioned(
    own: Line, rough: Line, distance: float, remedy: str, stepsize: float = inf
) -> str:
    """The cause for a message, or "" if the cost does not look ill-conditioned.

    Args:
        own: The cost at the last point plus a multiple of the run's recent way.
        rough: The same for a random direction of the same norm.
        distance: That norm.
        remedy: What to advise.
        stepsize: The optimizer's, if it has one.
    """
    try:
        middle = own(0.0)
        soft, stiff, nearby = (
            (line(share) + line(-share) - 2 * middle) / share**2
            for line, share in ((own, 1.0), (rough, 0.1), (rough, 0.01))
        )
    except (QGradError, ValueError, ArithmeticError):  # the cost is undefined there
        return ""
    # At a kink, or within the rounding, the second difference grows as its step shrinks.
    is_smooth = 0 < nearby / 2 < stiff < 2 * nearby
    if not (
        is_smooth and 0 < _LARGE * soft < stiff and stepsize * stiff > _SMALL_STEP * distance**2
    ):
        return ""
    return (
        f"The cost is ill-conditioned: it curves at least {stiff / soft:.0e} times more in some "
        f"directions than along the run, so the steps crawl. {remedy}"
    )
