"""What the message of a run on vectors says: the cause of its ending, and the remedy."""

import warnings
from typing import Any

import numpy as np

from ...errors import ApproximationWarning, LimitError
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.points import with_mps
from ..descent.retraction import norm_of
from ..objectives.vector import VectorHistory
from .conditioning import Line, ill_conditioned

UNCHECKED = (
    "No MPS can hold this gradient, so no classical check has confirmed it or looked for a saddle."
)
NO_SEARCH = "The check for a saddle could not be completed here, so x may be one."
ONLY_SHORT = (
    "The gradient is shorter than tol, but not yet on the cost's own scale. Take more steps, or "
    "larger ones."
)
STILL_FALLS = (
    "The gradient is short, but a classical check finds a much lower cost along a flat direction. "
    "Take more steps, or larger ones, or rescale the terms of the cost."
)
_PRECONDITION = (
    "On a grid, solve a coarse one first, or take a function's slopes as the variables and its "
    "values from np.cumsum. Otherwise rescale the variables."
)
_SMALL_GAP = (
    "For an energy, this means that other states lie just above the lowest. Raise max_steps, or go "
    "on from x. On a grid, solve a coarse one first."
)
_GROWN = 3  # the growth of a quotient's norm that is worth a remark


def held_by_the_bond(max_bond: int, slope: float) -> str:
    return (
        f"max_bond={max_bond} holds the point back: the gradient's norm is {slope:.2g}, and most "
        "of it needs a larger bond dimension. Use a larger max_bond, or a larger tol."
    )


def caught_at_a_saddle(max_bond: int | None) -> str:
    return (
        f"x is a saddle or a maximum, and the way down needs more than max_bond={max_bond}. Use a "
        "larger max_bond, or another start."
    )


def stepped_aside(count: int) -> str:
    times = "once" if count == 1 else f"{count} times"
    return f"A classical check stepped aside from a saddle {times}." if count else ""


def no_minimum(norm: float) -> str:
    return (
        f"The cost seems to have no minimum: it still falls where the point's norm is {norm:.3g}. "
        "Add a penalty, or divide by a norm."
    )


def rounding(slope: float) -> str:
    return (
        f"No step improves the cost, and the gradient's norm stays at {slope:.2g}. Rounding may "
        "hide the rest, or the cost may have a kink. Use a larger tol, or rescale the cost."
    )


def no_gradient(slope: float) -> str:
    return (
        f"The circuits give no gradient, but a classical check gives the norm {slope:.2g}. Gate "
        "noise or rounding hides it, or the stepsize is too small to move the point. Use less "
        "noise, or a larger tol or stepsize."
    )


def _norms(read: float, error: float) -> str:
    return f"the circuits give the norm {read:.2g}, and shot noise alone gives {error:.2g}"


def settled(read: float, error: float) -> str:
    return (
        f"The steps have settled, and the gradient is mostly its own error: {_norms(read, error)}. "
        "More shots or a smaller stepsize would get closer."
    )


def blind(read: float, error: float) -> str:
    return (
        "Shot noise has hidden the gradient from the start, so x may be far from optimal: "
        f"{_norms(read, error)}. Use more shots or a smaller max_bond."
    )


def drifting(read: float, error: float) -> str:
    return (
        f"The steps have not settled yet, though {_norms(read, error)}. Raise max_steps, or go on "
        "from x."
    )


def biased(read: float, error: float, slope: float) -> str:
    return (
        f"The steps have settled: {_norms(read, error)}. But a classical check gives {slope:.2g}, "
        "so gate noise or the readout biases them, or max_bond is too small. Use less noise, "
        "extrapolate=, or a larger max_bond."
    )


def grown_norm(history: VectorHistory) -> str:
    """What to say if a quotient's norm has made its steps tiny."""
    objective = history.objective
    if objective.is_quotient and (growth := history.x.norm / objective.start.norm) > _GROWN:
        return (
            f"The norm of x has grown {growth:.3g} times, and a quotient's steps shrink with its "
            "square. Use a smaller stepsize, or go on from x / x.norm."
        )
    return ""


def conditioning(history: VectorHistory, stepsize: float = np.inf) -> str:
    """What to say if the run crawls because some directions are far stiffer than its own."""
    objective, kind = history.objective, history.objective.kind
    if objective.measure:
        return ""
    # A vector of ±1 that alternates from each entry to the next, and is otherwise random.
    signs = [*np.random.default_rng(0).choice([-1, 1], objective.num_wires - 1), -1]
    rough = MPS([np.reshape([1, sign], (1, 2, 1)) / 2**0.5 for sign in signs], is_canonical=True)

    def along(way: Any) -> Line:
        def cost(share: float) -> float:
            moved = objective.vector(x + way.scaled(share))
            return objective.sign * objective.computed_cost(moved, kind)

        return cost

    with warnings.catch_warnings(action="ignore", category=ApproximationWarning):
        try:
            x = objective.entries(history.x, kind)
            chord = x - objective.entries(history.visits[history.steps // 2][0], kind)
            way = objective.entries(with_mps(objective.start, MPSSum.of_mps(rough)), kind)
            distance = norm_of(chord)
        except LimitError:
            return ""
        stiff = way.scaled(distance / (norm_of(way) or 1.0))
        remedy = _SMALL_GAP if objective.is_of_expectations else _PRECONDITION
        return ill_conditioned(along(chord), along(stiff), distance, remedy, stepsize)
