"""A cost on vectors, as a run sees it."""

from collections.abc import Callable
from typing import Any

from ...errors import LimitError
from ...vectors.block_encodings.block import E
from ...vectors.compiler import Compiler
from ...vectors.mps.entries import Entries
from ...vectors.mps.sums import MPSSum
from ...vectors.points import point_of
from ...vectors.tracing import TracedCost, classical_values
from ...vectors.vector import QuantumVector
from ..history import History


class VectorObjective:
    """The cost's values are computed classically, unless ``measure`` is set.

    Attributes:
        kind: How classical values are held: as MPS, or as arrays.
        measure: Gives the cost at a point from circuits, and its standard error.
        latest_error: That of the latest cost.
    """

    if_unbounded = "the point's length is {:.3g}. Add a penalty, or divide by a norm."
    kind: type[Entries] = MPSSum
    measure: Callable[[QuantumVector], tuple[float, float | None]] | None = None

    def __init__(self, given: Callable[..., Any], start: QuantumVector, sign: float) -> None:
        self.given, self.start, self.sign = given, start, sign
        self.traced = TracedCost(given, [start])
        self.latest_error: float | None = None
        self._terms = 0.0  # the largest unit that a gradient has had

    def cost(self, x: QuantumVector) -> float:
        if self.measure:
            cost, self.latest_error = self.measure(x)
            return cost
        return self.traced.value([point_of(x)], classical_values(self.kind))

    def gradient(self, x: QuantumVector, kind: type[E]) -> E:
        """The classical gradient, for checks and for classical optimizers."""
        (expression,) = self.traced.gradients([point_of(x)], classical_values(kind))
        return Compiler(for_circuits=False).vector(expression).value(kind)

    def checked_slope(self, x: QuantumVector) -> float | None:
        """The classical gradient's length, or None if it is out of an MPS's reach."""
        try:
            return self.gradient(x, MPSSum).norm
        except LimitError:
            return None

    def allowed(self, tol: float, unit: float) -> float:
        """The longest gradient that has converged, given the unit of the latest one.

        The terms of a mean's gradient on 2⁵⁰ points, or a quotient's far out, are all below any
        usual ``tol``. There it is a share of them.
        """
        self._terms = max(self._terms, unit)
        return tol * min(1.0, self._terms)

    def size_of(self, x: QuantumVector) -> float:
        return float(x.norm)

    def admitted(self, x: QuantumVector) -> QuantumVector:
        return x

    shaped = admitted

    def path(self, points: list[QuantumVector]) -> list[QuantumVector]:
        return points


class VectorHistory(History):
    """A history whose costs may have been measured."""

    objective: VectorObjective

    @property
    def cost_error(self) -> float | None:
        return self.objective.latest_error  # each point is measured once, as it is added
