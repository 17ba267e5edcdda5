"""Steps of descent, each made of a direction, a line search and a retraction."""

from math import inf
from typing import Any, NamedTuple

from ...errors import DivergenceError
from ...vectors.vector import QuantumVector
from ..objectives.slope import Slope, norm_of
from ..objectives.vector import VectorObjective, rounding_of
from .direction import ConjugateDirections
from .line_search import searched
from .retraction import Retraction, retraction_at

_LONGEST_MOVE = 10  # times the point's norm. A cost that is no polynomial may go flat far out.
# Differences on a fine grid keep more digits than the size of their terms suggests. So the rounding
# that a line search allows for is at most this share of the cost.
_ROUGHEST = 1e-8


class Point(NamedTuple):
    """A point as its entries and as a vector, with its cost, which is negated for a maximum."""

    entries: Any
    vector: QuantumVector
    cost: float


class VectorDescent:
    """Takes steps on the gradients that it is given. All its own work is classical.

    Args:
        objective: The cost.
        max_bond: The largest bond dimension of a point.
        norm: The norm at which to hold the points of a quotient.
    """

    def __init__(self, objective: VectorObjective, max_bond: int, norm: float) -> None:
        self._objective, self._max_bond, self._norm = objective, max_bond, norm
        self._directions, self._length = ConjugateDirections(), 0.0
        self._largest = 0.0  # of the costs so far

    def point(self, entries: Any) -> Point:
        """The point with these entries. Its cost is infinite where the cost is undefined."""
        objective = self._objective
        if objective.is_quotient and (norm := norm_of(entries)):
            entries = entries.scaled(self._norm / norm)
        vector = objective.vector(entries := objective.subspace.nearest(entries, self._max_bond))
        try:
            cost = objective.sign * objective.computed_cost(vector, type(entries))
        except (DivergenceError, ValueError, ZeroDivisionError):
            cost = inf
        return Point(entries, vector, cost)

    def retraction(self, here: Point, slope: Slope) -> Retraction:
        if not self._length:
            norm = norm_of(here.entries)
            self._length = norm / slope.unit if norm and slope.unit else 1.0
        return retraction_at(here.entries, slope, self._max_bond, self._length)

    def step(self, here: Point, slope: Slope, retraction: Retraction) -> Point | None:
        """The next point, or None if no step does any good."""
        for direction in self._directions.at(retraction) if retraction.steepness else ():
            if found := self._along(direction, here, slope, retraction):
                self._directions.remember(retraction, direction, self._length, found.entries)
                return found
        return None

    def _along(
        self, direction: Any, here: Point, slope: Slope, retraction: Retraction
    ) -> Point | None:
        tried, norm = dict[float, Point](), norm_of(here.entries)

        def rise(length: float) -> float:
            try:
                tried[length] = self.point(retraction.moved(direction, length))
            except DivergenceError:
                return inf
            return tried[length].cost - here.cost

        is_limited = norm and not self._objective.traced.is_polynomial
        longest = _LONGEST_MOVE * norm / norm_of(direction) if is_limited else inf
        self._largest = max(self._largest, abs(here.cost))
        rounding = min(rounding_of(here.cost, norm, slope), _ROUGHEST * self._largest or inf)
        descent = direction.dot(retraction.gradient)
        if not (length := searched(rise, descent, self._length, longest, rounding)):
            return None
        self._length = length
        return tried[length]
