"""The contract of every readout of a gradient on vectors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple

from ...execution.backend import Backend
from ...execution.tasks import Plan, together
from ...vectors.block_encodings.states import StateBlock, uniform
from ...vectors.compiler import Compiler
from ...vectors.expressions.expression import Expression, Fixed
from ...vectors.mps.sums import MPSSum
from ...vectors.points import stored_point_of
from ...vectors.tracing import TracedCost
from ...vectors.vector import QuantumVector
from .bond import BondRule
from .numbers import MeasuredCost, Numbers, Uncertain


class Shortfall(NamedTuple):
    """By how much the squared norm that was read falls short of what the circuits saw.

    Attributes:
        square: That difference. Shot noise can make it negative.
        error: Its standard error, or without shots a bound on its rounding.
        whole: The squared norm that the circuits saw.
    """

    square: float = 0.0
    error: float = 0.0
    whole: float = 0.0


class VectorEstimate(NamedTuple):
    """A vector as circuits gave it, with its errors.

    Attributes:
        unit: The subnormalisation of the circuit that was read.
        scale: The subnormalisation of the gradient in that circuit.
        point_unit: The subnormalisation of the point in it, or else the point's norm.
        error: The expected norm of the vector's shot noise, or None without shots.
        noise: A random vector that is distributed as that noise is.
        missed: The norm of the part of the vector that is known to be missing.
        warning: What to tell the user if that part is large.
        shortfall: The evidence for a missing part of the gradient, which adds up over the steps.
        fits_bond: Whether all of the gradient is tangent to the MPS of ``max_bond``. Truncating a
            step then loses only a term of second order in the stepsize.
    """

    vector: MPSSum
    success_probability: float
    unit: float
    scale: float
    point_unit: float
    error: float | None = None
    noise: MPSSum | None = None
    missed: float = 0.0
    warning: str = ""
    shortfall: Shortfall = Shortfall()
    fits_bond: bool = False

    def subtracted_from(self, x: MPSSum, rate: float) -> "VectorEstimate":
        """The estimate of x − rate · vector, for a known x."""
        return self._replace(
            vector=x + self.vector.scaled(-rate),
            error=self.error and abs(rate) * self.error,
            noise=self.noise and self.noise.scaled(rate),
            missed=abs(rate) * self.missed,
        )

    def mixing(self, rate: float) -> float:
        """The paper's ξ: the weight of the gradient beside that of the point."""
        weight = abs(rate * self.scale)
        return weight and (weight / self.point_unit if self.point_unit else inf)


class VectorReadout(ABC):
    """Plans the circuits of one step, and turns their outcomes into gradients.

    Args:
        backend: The shots, and the facts about the device that decide which circuits suit it.
        bond: Gives the bond dimension that the next point may have.
        factors: The noise factors to extrapolate from, if any.
    """

    measures_words_directly = False

    def __init__(self, backend: Backend, bond: BondRule, factors: Sequence[float] = ()) -> None:
        self.backend, self.bond, self.factors = backend, bond, list(factors)
        self.compiler = Compiler()
        self.numbers = Numbers(backend, self.factors, self.compiler, self.measures_words_directly)

    def point(self, x: QuantumVector) -> Expression:
        """x, as the circuits prepare it. Its tangent space needs it to be an MPS."""
        return stored_point_of(x)

    @abstractmethod
    def gradient(self, point: Expression, gradient: Uncertain) -> Plan[VectorEstimate]:
        """Read one gradient, in which every measured number has its value already."""

    def step(self, point: Expression, gradient: Uncertain, rate: float) -> Plan[VectorEstimate]:
        """Read x − rate · gradient."""
        return (yield from self.gradient(point, gradient)).subtracted_from(entries_of(point), rate)

    def plan(
        self,
        traced: TracedCost,
        vectors: Sequence[QuantumVector],
        rate: float | None = None,
        needs_cost: bool = False,
    ) -> Plan[tuple[list[VectorEstimate], MeasuredCost | None]]:
        """An estimate for each vector that moves, and the measured cost if it is needed.

        Args:
            traced: The cost.
            vectors: The points at which to read it.
            rate: The stepsize, negated for ascent, to read the end of a step with. None reads the
                gradient itself.
            needs_cost: Whether to measure the cost, in the batch of the gradient's own numbers.
        """
        points = list(map(self.point, vectors))
        plans: list[Plan[Any]] = [self._gradients(traced, points)]
        if needs_cost:
            plans.append(self.numbers.cost(traced, points))
        gradients, *costs = yield from together(plans)
        read = self.gradient if rate is None else partial(self.step, rate=rate)
        estimates = yield from together(map(read, points, gradients))
        return estimates, costs[0] if costs else None

    def _gradients(self, traced: TracedCost, points: list[Expression]) -> Plan[list[Uncertain]]:
        """The gradients as expressions. A polynomial leaves its numbers to its own circuit."""
        return self.numbers.gradients(traced, points)


def state_of(point: Expression) -> StateBlock:
    """The unit vector along a point that is one stored state. For 0, it is the uniform state."""
    match point.sources:
        case [Fixed(block=StateBlock() as state)]:
            return state
    return uniform(point.num_wires)


def entries_of(point: Expression) -> MPSSum:
    """The MPS of such a point, which takes no classical action of any block."""
    return state_of(point).mps_sum.scaled(sum(point.terms.values()))
