"""From a direction to the next point, within the bond dimension.

A retraction belongs to one point. It says which part of the gradient a step can follow, brings the
vectors of the step before into its own space, and maps a step back to a point that can be stored.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from ...limits import MAX_BOND
from ...vectors.mps.entries import Dense
from ...vectors.mps.manifold import TangentCoordinates, filling
from ...vectors.mps.sums import MPSSum
from ..objectives.slope import Slope, norm_of

_NEARLY_FULL = 0.95  # the filling from which on a step keeps every bond dimension, which is quicker


class Retraction:
    """Steps in a straight line, which is all that the entries of an array need.

    Attributes:
        gradient: The part of the gradient that a step can follow.
    """

    def __init__(self, x: Any, gradient: Any) -> None:
        self.x, self.gradient = x, gradient

    @cached_property
    def steepness(self) -> float:
        """The norm of ``gradient``."""
        return norm_of(self.gradient)

    def moved(self, direction: Any, step: float) -> Any:
        """The point after a step of this length."""
        return self.x + direction.scaled(step)

    def compressed(self, direction: Any) -> Any:
        """A sum of directions as one."""
        return direction

    def embedded(self, direction: Any) -> Any:
        """A direction as a vector like the point."""
        return direction

    def transported(self, vector: Any) -> Any:
        """The direction that is nearest to a vector like the point."""
        return self.compressed(vector)

    def taken(self, direction: Any, step: float, new: Any) -> Any:
        """The direction that a step to the new point has really taken, as a vector like it."""
        return self.embedded(direction)


class Truncation(Retraction):
    """Steps along the whole gradient and then truncates, which lets every bond grow."""

    def __init__(self, x: MPSSum, gradient: MPSSum, max_bond: int, step: float) -> None:
        super().__init__(
            x, gradient := gradient if gradient.is_settled else self.compressed(gradient)
        )
        self._max_bond = max_bond
        moved, share = (x - gradient.scaled(step)).truncated(max_bond)
        self._truncates = share > 1e-13 and moved.bond_dimension == max_bond
        if self._truncates:
            self.gradient = self.compressed(x - moved).scaled(1 / step)

    def moved(self, direction: MPSSum, step: float) -> MPSSum:
        return (self.x + direction.scaled(step)).truncated(self._max_bond)[0]

    def compressed(self, direction: MPSSum) -> MPSSum:
        return direction.truncated(MAX_BOND)[0]

    def taken(self, direction: MPSSum, step: float, new: MPSSum) -> MPSSum:
        is_whole = new.bond_dimension < self._max_bond
        return direction if is_whole else (new - self.x).scaled(1 / step)


class TangentRetraction(Retraction):
    """Steps in the tangent space of the point's MPS, so that the gradient is never formed."""

    def __init__(self, x: MPSSum, slope: Slope, max_bond: int) -> None:
        ((self._norm, mps),) = x.parts
        self._space, self._max_bond = TangentCoordinates(mps), max_bond
        self.filling = filling(mps, max_bond)
        normals = [self._space.of(normal) for normal in slope.normals]
        self._forbidden = scipy.linalg.orth(np.transpose(normals)).T if normals else ()
        super().__init__(x, self.transported(slope.gradient))

    def moved(self, direction: Dense, step: float) -> MPSSum:
        line = self._space.vector(step * direction.values, self._norm)
        if self.filling > _NEARLY_FULL:
            return MPSSum.of_mps(self._space.fitted(line))
        return MPSSum([(1.0, line)], self.x.num_wires).truncated(self._max_bond)[0]

    def embedded(self, direction: Dense) -> MPSSum:
        return MPSSum([(1.0, self._space.vector(direction.values))], self.x.num_wires)

    def transported(self, vector: MPSSum) -> Dense:
        found = self._space.of(vector)
        return Dense(found - sum(normal * (normal @ found) for normal in self._forbidden))


def retraction_at(x: Any, slope: Slope, max_bond: int, step: float) -> Retraction:
    """The cheapest retraction that keeps most of the gradient, for steps of about this length."""
    if isinstance(x, Dense):
        return Retraction(x, slope.gradient)
    if len(x.parts) == 1 and x.bond_dimension == max_bond:
        tangent = TangentRetraction(x, slope, max_bond)
        if tangent.filling >= 1 or tangent.steepness > slope.norm / 2:
            return tangent
    return Truncation(x, slope.gradient, max_bond, step)
