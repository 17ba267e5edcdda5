"""The endings of a run on vectors that its gradient decides."""

from ...vectors.vector import QuantumVector
from ..history import Finished
from .objective import VectorObjective

_ERRORS = 3  # by which the classical gradient may exceed one that shot noise hides


def at_rest(
    objective: VectorObjective, x: QuantumVector, allowed: float, error: float = 0.0
) -> Finished:
    """The circuits' gradient is short enough. Noise or rounding could have made it so."""
    if (slope := objective.checked_slope(x) or 0.0) <= 1.01 * (allowed + _ERRORS * error):
        return Finished("converged")
    return Finished(
        "interrupted",
        f"The circuits give no gradient, but a classical check gives the length {slope:.2g}. Gate "
        "noise or rounding hides it, or the stepsize is too small to move the point. Use less "
        "noise, or a larger tol or stepsize.",
    )


def began_at_rest(objective: VectorObjective, allowed: float) -> bool:
    slope = objective.checked_slope(objective.start)
    return slope is not None and slope <= allowed


def drowned(
    objective: VectorObjective, x: QuantumVector, read: float, error: float, is_blind: bool
) -> Finished:
    """The measured gradient is within its error. ``is_blind`` is whether it always was."""
    lengths = f"the circuits gave the length {read:.2g}, and shot noise alone gives {error:.2g}"
    if is_blind:
        return Finished(
            "interrupted",
            f"Shot noise has hidden the gradient from the start, so x may be far from optimal: "
            f"{lengths}. Use more shots or a smaller max_bond, or take further steps with tol=0.",
        )
    if (slope := objective.checked_slope(x) or 0.0) > _ERRORS * error:
        return Finished(
            "interrupted",
            f"The circuits no longer show a gradient: {lengths}. But a classical check gives "
            f"{slope:.2g}, so gate noise biases them, or max_bond is too small. Use less noise, "
            "extrapolate=, or a larger max_bond.",
        )
    return Finished(
        "converged",
        f"The gradient is within its own error: {lengths}. More shots would get closer, and so may "
        "further steps, with tol=0.",
    )


def held_by_the_bond(max_bond: int, slope: float) -> str:
    return (
        f"max_bond={max_bond} holds the point back: the gradient's length is {slope:.2g}, and most "
        "of it leads to larger bonds. Use a larger max_bond, or a larger tol."
    )
