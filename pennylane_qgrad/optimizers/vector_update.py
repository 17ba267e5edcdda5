"""The update rule for vectors: from a gradient to the next point. It builds no gate."""

from math import hypot, sqrt
from typing import NamedTuple

from ..estimation.vectors.bond import BondRule
from ..estimation.vectors.readout import Shortfall, VectorEstimate
from ..vectors.points import mps_of, with_mps
from ..vectors.vector import QuantumVector

_MEMORY = 0.98  # the weight that the earlier evidence keeps at each step
_SURE = 5  # standard errors. The evidence is tested at every step, so a false alarm must be rare.


class Update(NamedTuple):
    """One vector before and after a step.

    Attributes:
        truncated: The share of the new point's norm that ``max_bond`` could not hold.
        missed: The share of it that the readout missed.
        error: The expected norm of its shot noise.
        bond: The bond dimension to which it was truncated.
    """

    old: QuantumVector
    new: QuantumVector
    truncated: float = 0.0
    missed: float = 0.0
    error: float | None = None
    bond: int = 0

    @property
    def truncation(self) -> float:
        return hypot(self.truncated, self.missed)


class Evidence(NamedTuple):
    """The shortfalls of the recent steps, added up with fading weights.

    A small part of the gradient may be missed at every step, and yet never stand out from the shot
    noise of a single one.
    """

    square: float = 0.0
    variance: float = 0.0
    weight: float = 0.0

    def after(self, latest: Shortfall) -> "Evidence":
        if not latest.error:
            return Evidence()
        # Each step counts by its precision, so that the first steps of a run soon fade.
        weight = latest.whole / latest.error**2
        return Evidence(
            _MEMORY * self.square + weight * latest.square,
            _MEMORY**2 * self.variance + (weight * latest.error) ** 2,
            _MEMORY * self.weight + weight,
        )

    def applied(self, estimate: VectorEstimate, rate: float) -> VectorEstimate:
        """A step's estimate, with what the steps miss on average if the evidence is clear."""
        if estimate.error is None or not self.square > _SURE * sqrt(self.variance):
            return estimate
        if (missed := abs(rate) * sqrt(square := self.square / self.weight)) <= estimate.missed:
            return estimate
        return estimate._replace(
            missed=missed, shortfall=estimate.shortfall._replace(square=square)
        )


def updated(
    x: QuantumVector,
    estimate: VectorEstimate,
    rule: BondRule,
    momentum: float = 0.0,
    last: Update | None = None,
) -> Update:
    """The end of a step from x, plus ``momentum`` times the last move, truncated by the rule.

    The points before and after the last move are known MPS, so that term needs no circuit.
    """
    aim = estimate.vector
    if momentum and last:
        if (last.new.shape, last.new.dtype) != (x.shape, x.dtype):
            raise ValueError(
                f"The momentum is {last.new.dtype} of the shape {last.new.shape}, but x is "
                f"{x.dtype} of the shape {x.shape}. Call reset()."
            )
        aim += (mps_of(last.new) - mps_of(last.old)).scaled(momentum)
    kept, truncated, bond = rule.truncated(aim, x)
    error, noise = estimate.error, estimate.noise
    if error and noise and noise.rough_norm:
        # Truncation removes a part of the shot noise. To find the share that stays, add a random
        # vector like that noise, truncate again, and see how far the result moves.
        error *= ((aim + noise).truncated(bond)[0] - kept).rough_norm / noise.rough_norm
    share = estimate.missed and estimate.missed / hypot(kept.norm, estimate.missed)
    return Update(x, with_mps(x, kept), truncated, share, error, bond)
