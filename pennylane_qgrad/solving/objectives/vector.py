"""A cost on vectors, as a run sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import LimitError
from ...limits import MAX_BOND
from ...vectors.compiler import Compiler
from ...vectors.mps.entries import Dense, Entries
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of, point_of, with_array, with_mps, without_padding
from ...vectors.tracing import TracedCost, classical_values
from ...vectors.vector import QuantumVector
from .slope import Slope, norm_of
from .subspace import Subspace

_CANCELLED = 1e-10  # the share of its terms below which a gradient keeps few digits in doubles


class Piece(NamedTuple):
    """A smooth function to descend on, and its trace."""

    function: Callable[..., Any]
    traced: TracedCost


class VectorObjective:
    """The cost's classical values and gradients, for the path and for the checks.

    Under constraints, all but ``cost`` is about their Lagrangian, within their subspace.

    Attributes:
        kind: How classical values are held: as MPS, or as arrays.
        subspace: The points that meet the linear equalities.
        is_opaque: Whether nothing of the cost may be computed classically.
        usual_size: The norm of a vector of ones, which is not far out however large it is.
        is_quotient: Whether the cost ignores the norm of x, so that its gradient falls as 1/‖x‖.
        is_of_expectations: Whether the cost sees x only through quadratic forms, as an energy does.
        num_wires: Those of the MPS that holds the real variables.
    """

    if_unbounded = "the point's norm is {:.3g}. Add a penalty, or divide by a norm."
    kind: type[Entries] = MPSSum
    is_opaque = False
    subspace = Subspace()

    def __init__(self, given: Callable[..., Any], start: QuantumVector, sign: float) -> None:
        self.given, self.start, self.sign = given, start, sign
        self.traced = TracedCost(given, [start])
        cost = self.traced.expression
        self.is_quotient = bool(cost.variables) and cost.homogeneity == 0
        self.is_of_expectations = cost.is_of_expectations
        self.num_wires = point_of(start).num_wires
        self.usual_size = 2 ** (self.num_wires / 2)
        self._latest: tuple[QuantumVector, TracedCost, float] | None = None
        self.piece_near: Callable[..., Piece] = lambda x, kind: Piece(given, self.traced)

    def cost(self, x: QuantumVector) -> float:
        return self._value(x, self.traced, self.kind)

    def computed_cost(self, x: QuantumVector, kind: type[Entries]) -> float:
        return self._value(x, self.piece_near(x, kind).traced, kind)

    def _value(self, x: QuantumVector, traced: TracedCost, kind: type[Entries]) -> float:
        """The latest value is kept, since a line search has found it already."""
        self._check_not_opaque()
        if self._latest is None or self._latest[0] is not x or self._latest[1] is not traced:
            self._latest = x, traced, traced.value([point_of(x)], classical_values(kind))
        return self._latest[2]

    def slope(self, x: QuantumVector, kind: type[Entries]) -> Slope:
        """The classical gradient, for checks and for classical optimizers."""
        self._check_not_opaque()
        (expression,) = self.piece_near(x, kind).traced.gradients(
            [point_of(x)], classical_values(kind)
        )
        # Only a circuit's block has a subnormalisation that tells the size of a product's terms.
        block = Compiler(for_circuits=kind is MPSSum, kind=kind).vector(expression)
        return self.slope_from(block.value(kind), block.subnormalisation)

    def slope_from(self, gradient: Any, unit: float, norm: float | None = None) -> Slope:
        """The part of a gradient within the subspace. ``norm`` is that of the whole, if known."""
        normals, gradient = self.subspace.normals, self.subspace.along(gradient)
        if isinstance(gradient, Dense):
            return Slope(gradient, norm_of(gradient), unit)
        norm = gradient.quick_norm if norm is None or normals else norm
        if norm > _CANCELLED * unit or gradient.bond_dimension > MAX_BOND:
            return Slope(gradient, norm, unit, normals)
        return Slope(gradient.settled, gradient.norm, unit, normals)  # in full precision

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

    def typical(self, bond: int) -> QuantumVector:
        """A random vector of norm 1 that is as entangled as this bond dimension allows."""
        draws = np.random.default_rng(0).normal(size=(n := self.num_wires, 2 * bond, bond))
        tensors = list(np.linalg.qr(draws).Q.mT.reshape(n, bond, 2, bond))
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][:, :, :1]
        found = mps_of(self.vector(MPSSum.of_mps(MPS(tensors))))
        return self.vector(found.scaled(1 / found.norm))

    def size_of(self, x: QuantumVector) -> float:
        return float(x.norm)

    def admitted(self, x: QuantumVector) -> QuantumVector:
        return x

    shaped = admitted

    def path(self, points: list[QuantumVector]) -> list[QuantumVector]:
        return points


def rounding_of(cost: float, norm: float, slope: Slope) -> float:
    """What rounding may add to the cost at a point of this norm."""
    return 1e-15 * norm * slope.unit + 1e-14 * abs(cost)
