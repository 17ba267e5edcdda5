"""Whether a run crawls because its cost is ill-conditioned. The check takes only its values."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from ...errors import LimitError, QGradError
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.points import with_mps
from ..history import History
from ..objectives.slope import norm_of
from ..objectives.vector import VectorObjective
from . import causes

_LARGE = 300  # the ratio of two curvatures from which on it explains a slow run
_SMALL_STEP = 0.01  # a stepsize times the largest curvature, below which the stepsize is at fault

Line = Callable[[float], float]


def ill_conditioned(
    own: Line, rough: Line, distance: float, remedy: str, stepsize: float | None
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
        is_smooth
        and 0 < _LARGE * soft < stiff
        and (stepsize or inf) * stiff > _SMALL_STEP * distance**2
    ):
        return ""
    return (
        f"The cost is ill-conditioned: it curves at least {stiff / soft:.0e} times more in some "
        f"directions than along the run, so the steps crawl. {remedy}"
    )


def ill_conditioned_vector(history: History, objective: VectorObjective) -> str:
    """The same for the last point of a run on a vector."""
    kind = objective.kind
    # A vector of ±1 that alternates from each entry to the next, and is otherwise random.
    signs = [*np.random.default_rng(0).choice([-1, 1], objective.num_wires - 1), -1]
    rough = MPS([np.reshape([1, sign], (1, 2, 1)) / 2**0.5 for sign in signs], is_canonical=True)

    def along(way: Any) -> Line:
        def cost(share: float) -> float:
            moved = objective.vector(x + way.scaled(share))
            return objective.sign * objective.computed_cost(moved, kind)

        return cost

    try:
        x = objective.entries(history.x, kind)
        chord = x - objective.entries(history.points[history.steps // 2], kind)
        way = objective.entries(with_mps(objective.start, MPSSum.of_mps(rough)), kind)
        distance = norm_of(chord)
    except LimitError:
        return ""
    stiff = way.scaled(distance / (norm_of(way) or 1.0))
    remedy = causes.SMALL_GAP if objective.is_of_expectations else causes.PRECONDITION
    return ill_conditioned(along(chord), along(stiff), distance, remedy, history.stepsize)
