"""The endings of a run on vectors that its gradient decides."""

from ..given_optimizer import SETTLED
from ..trail import Finished
from .landscape import VectorLandscape, VectorTrail


def at_rest(landscape: VectorLandscape, trail: VectorTrail, tol: float) -> Finished:
    """The circuits' gradient is within ``tol``. Noise or rounding could have made it so."""
    if landscape.is_stationary(trail.x, 1.01 * tol):
        return Finished("converged")
    return Finished("interrupted", SETTLED)


def held_by_the_bond(max_bond: int, slope: float) -> str:
    return (
        f"max_bond={max_bond} holds the point back: the gradient's length is {slope:.2g}, and most "
        "of it leads to larger bonds. Use a larger max_bond, or a larger tol."
    )
