"""Constraints on a vector. A linear equality is projected out, and the others need a Lagrangian."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...checks import Array
from ...vectors.mps.entries import Entries
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of
from ...vectors.vector import QuantumVector
from ..scipy_arguments import named_constraints, read_dictionary
from .constraints import LARGEST_VIOLATION
from .subspace import Subspace
from .vector import VectorObjective

_ROUNDING = 1e-13  # of a constraint's terms
_FLAT = 1e-10  # the share of its terms below which a slope, or its change, counts as none
_GROWTH, _MOST_GROWTHS = 4.0, 60  # of the length, while the constraints lie farther off

_Part: TypeAlias = tuple[Callable[[Any], Any], bool, bool]  # as in Condition


class Condition(NamedTuple):
    """One constraint.

    Attributes:
        function: It returns a real number, or a vector whose entries must all be 0.
        number: That number, or the squared norm of that vector.
        slope: How fast the number or the vector changes with x, near the start.
    """

    function: Callable[[Any], Any]
    number: VectorObjective
    is_equality: bool
    is_vector: bool
    slope: float

    def value(self, x: QuantumVector, kind: type[Entries]) -> float:
        """Its number, or the norm of its vector."""
        found = self.number.computed_cost(x, kind)
        return max(found, 0.0) ** 0.5 if self.is_vector else found


class VectorConstraints:
    """SciPy's dictionaries, on a vector. For a quotient they are taken at x/‖x‖.

    Attributes:
        conditions: All of them.
        general: Those that are not projected out.
        length: The norm of a usual point.
        origin: The start, which for a quotient has the norm 1.
    """

    def __init__(self, given: Any, objective: VectorObjective) -> None:
        self._objective, start = objective, objective.start
        parts = [part for each in named_constraints(given) for part in self._parts(*each)]
        self.count, self.conditions, self.general = len(parts), list[Condition](), list[Condition]()
        if not parts:
            return
        self.origin = start / start.norm if objective.is_quotient else start
        planes = [self._plane(*part) for part in parts]
        self._scale_to(self.origin.norm or 1.0, parts)
        if not (objective.is_quotient or all(planes)):
            self._reach_the_optimum(parts)
        self.general = [c for c, plane in zip(self.conditions, planes, strict=True) if not plane]
        objective.subspace = Subspace(list(filter(None, planes)), holds_norm=objective.is_quotient)

    def _scale_to(self, length: float, parts: list[_Part]) -> None:
        self.length, objective = length, self._objective
        self._nearby = objective.vector(mps_of(self.origin + length * objective.typical(2)))
        self.conditions = [self._condition(*part) for part in parts]

    def _reach_the_optimum(self, parts: list[_Part]) -> None:
        """Let ``length`` grow from that of a short start to where the run is going."""
        here, there = (self._objective.slope(x, MPSSum) for x in (self.origin, self._nearby))
        if _FLAT * here.norm < (change := (there.gradient - here.gradient).rough_norm) < here.norm:
            self._scale_to(self.length * here.norm / change, parts)  # the length of Newton's step
        first = self.length
        for _ in range(_MOST_GROWTHS):
            edges = (abs(c.value(self.origin, MPSSum)) / c.slope for c in self.conditions)
            if max(self.distance(self.origin), min(edges) / self.length) <= _GROWTH:
                return
            self._scale_to(self.length * _GROWTH, parts)
        self._scale_to(first, parts)  # no length is enough for a constraint that cannot be met

    def _parts(self, name: str, given: Any) -> Iterator[_Part]:
        """A constraint as real numbers and vectors, and whether each is an equality or a vector."""
        function, is_equality = read_dictionary(given, name)
        value = function(self._objective.start)
        if isinstance(value, list | tuple):
            for index in range(len(value)):
                own = {"type": given["type"], "fun": partial(_part, itemgetter(index), function)}
                yield from self._parts(f"{name}[{index}]", own)
            return
        is_vector = isinstance(value, QuantumVector) and value.size > 1
        kind = (value if isinstance(value, QuantumVector) else np.asarray(value)).dtype.kind
        if kind not in "iufc" or (not is_equality and (is_vector or kind == "c")):
            raise TypeError(
                f"{name} returns {value!r:.60}. On a QuantumVector, an equality must return a "
                "number or a vector, and an inequality a real number, such as 1 - x @ x."
            )
        if kind == "c" and not is_vector:
            yield from ((partial(_part, p, function), True, False) for p in (np.real, np.imag))
        else:
            yield function, is_equality, is_vector

    def _condition(
        self, given: Callable[[Any], Any], is_equality: bool, is_vector: bool
    ) -> Condition:
        objective = self._objective
        # A vector that is spread over a grid is judged by a typical entry, and not by all together.
        spread = np.clip(self.length, 1, objective.usual_size).item() if is_vector else 1.0

        def function(x: Any) -> Any:
            return given(x / x.norm if objective.is_quotient else x) / spread

        number = VectorObjective(
            partial(_square, function) if is_vector else function, self.origin, 1.0
        )
        slope = self.slope_of(number)
        if is_vector:  # twice what one step of the power method gives, which falls short
            norm = max(number.cost(self._nearby), 0.0) ** 0.5
            slope = number.slope(self._nearby, MPSSum).norm / norm if norm else slope
        return Condition(function, number, is_equality, is_vector, slope or 1 / self.length)

    def slope_of(self, number: VectorObjective) -> float:
        """Its gradient's norm at the start or, where that nearly vanishes, half of it nearby."""
        own, other = (number.slope(x, MPSSum) for x in (self.origin, self._nearby))
        slope = max(own.norm, other.norm / 2)
        return slope if slope > _FLAT * other.unit else 1 / self.length

    def _plane(
        self, function: Any, is_equality: bool, is_vector: bool
    ) -> tuple[MPSSum, float] | None:
        """The z and c of an equality z @ x + c = 0. A quotient ignores the norm, so needs c = 0."""
        if is_vector or not is_equality:
            return None
        number = VectorObjective(function, self.origin, 1.0)
        if number.traced.symbolic_gradients[0].variables or not number.traced.is_polynomial:
            return None
        normal, offset = number.slope(self.origin, MPSSum).gradient, number.cost(0 * self.origin)
        is_plane = normal.norm and not (offset and self._objective.is_quotient)
        return (normal.settled, offset) if is_plane else None

    def _violations(self, x: QuantumVector) -> Array:
        values = np.array([each.value(x, self._objective.kind) for each in self.conditions])
        return np.where([each.is_equality for each in self.conditions], abs(values), -values).clip(
            0
        )

    def violation(self, x: QuantumVector) -> float:
        return float(self._violations(x).max(initial=0))

    def distance(self, x: QuantumVector) -> float:
        """About how many lengths x lies from the farthest constraint."""
        return float(np.max(self._violations(x) / [c.slope * self.length for c in self.conditions]))

    def leeway(self, condition: Condition, tol: float) -> float:
        """The violation that counts as none. Tiny terms make it smaller."""
        terms = condition.slope * self.length
        return min(tol, LARGEST_VIOLATION) * min(terms, 1.0) + _ROUNDING * terms

    def hold(self, x: QuantumVector, tol: float = LARGEST_VIOLATION) -> bool:
        return bool(np.all(self._violations(x) <= [self.leeway(c, tol) for c in self.conditions]))


def _square(function: Callable[[Any], Any], x: Any) -> Any:
    return np.vdot(found := function(x), found).real


def _part(part: Callable[[Any], Any], function: Callable[[Any], Any], x: Any) -> Any:
    return part(function(x))
