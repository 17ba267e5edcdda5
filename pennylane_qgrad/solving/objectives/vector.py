"""A cost on vectors, as a run sees it."""

from collections.abc import Callable
from typing import Any

from ...errors import LimitError
from ...limits import MAX_BOND
from ...vectors.compiler import Compiler
from ...vectors.mps.entries import Dense, Entries
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of, point_of, with_array, with_mps, without_padding
from ...vectors.tracing import TracedCost, classical_values
from ...vectors.vector import QuantumVector
from ..descent.retraction import Slope, norm_of

_CANCELLED = 1e-10  # the share of its terms below which a gradient keeps few digits in doubles


class VectorObjective:
    """The cost's classical values and gradients, for the path and for the checks.

    Attributes:
        kind: How classical values are held: as MPS, or as arrays.
        is_opaque: Whether nothing of the cost may be computed classically.
        usual_size: The norm of a vector of ones, which is not far out however large it is.
        is_quotient: Whether the cost ignores the norm of x, so that its gradient falls as 1/‖x‖.
        is_of_expectations: Whether the cost sees x only through quadratic forms, as an energy does.
        num_wires: Those of the MPS that holds the real variables.
    """

    if_unbounded = "the point's norm is {:.3g}. Add a penalty, or divide by a norm."
    kind: type[Entries] = MPSSum
    is_opaque = False

    def __init__(self, given: Callable[..., Any], start: QuantumVector, sign: float) -> None:
        self.given, self.start, self.sign = given, start, sign
        self.traced = TracedCost(given, [start])
        cost = self.traced.expression
        self.is_quotient = bool(cost.variables) and cost.homogeneity == 0
        self.is_of_expectations = cost.is_of_expectations
        self.num_wires = point_of(start).num_wires
        self.usual_size = 2 ** (self.num_wires / 2)
        self._latest: tuple[QuantumVector, float] | None = None

    def cost(self, x: QuantumVector) -> float:
        return self.computed_cost(x, self.kind)

    def computed_cost(self, x: QuantumVector, kind: type[Entries]) -> float:
        """The classical value. The latest is kept, since a line search has found it already."""
        self._check_not_opaque()
        if self._latest is None or self._latest[0] is not x:
            self._latest = x, self.traced.value([point_of(x)], classical_values(kind))
        return self._latest[1]

    def slope(self, x: QuantumVector, kind: type[Entries]) -> Slope:
        """The classical gradient, for checks and for classical optimizers."""
        self._check_not_opaque()
        (expression,) = self.traced.gradients([point_of(x)], classical_values(kind))
        # Only a circuit's block has a subnormalisation that tells the size of a product's terms.
        block = Compiler(for_circuits=kind is MPSSum, kind=kind).vector(expression)
        gradient = block.value(kind)
        if isinstance(gradient, MPSSum):
            return slope_of(gradient, gradient.quick_norm, block.subnormalisation)
        return Slope(gradient, norm_of(gradient), block.subnormalisation)

    def _check_not_opaque(self) -> None:
        if self.is_opaque:
            raise LimitError("This cost has no classical value. Measure it with measure_cost.")

    def entries(self, x: QuantumVector, kind: type[Entries]) -> Any:
        if kind is MPSSum:
            return mps_of(x).settled
        return Compiler(for_circuits=False, kind=kind).vector(point_of(x)).value(kind)

    def vector(self, entries: Any) -> QuantumVector:
        """The vector of the start's shape that has these entries."""
        if isinstance(entries, Dense):
            return with_array(self.start, without_padding(self.start, entries.values))
        return with_mps(self.start, entries)

    def size_of(self, x: QuantumVector) -> float:
        return float(x.norm)

    def admitted(self, x: QuantumVector) -> QuantumVector:
        return x

    shaped = admitted

    def path(self, points: list[QuantumVector]) -> list[QuantumVector]:
        return points


def slope_of(gradient: MPSSum, rough_norm: float, unit: float) -> Slope:
    """A gradient with its norm. Terms that nearly cancel are added up in full precision."""
    if rough_norm > _CANCELLED * unit or gradient.bond_dimension > MAX_BOND:
        return Slope(gradient, rough_norm, unit)
    return Slope(gradient.settled, gradient.norm, unit)


def rounding_of(cost: float, norm: float, slope: Slope) -> float:
    """What rounding may add to the cost at a point of this norm."""
    return 1e-15 * norm * slope.unit + 1e-14 * abs(cost)
