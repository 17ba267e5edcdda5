"""The update rule for vectors: from a plain step to the next point. It builds no gate."""

from math import hypot
from typing import NamedTuple

from ..execution.new_points import NewPoint
from ..vectors.layout import stored
from ..vectors.vector import QuantumVector


class Update(NamedTuple):
    """One vector before and after a step.

    Attributes:
        cut: The share of the new point's length that its bond could not hold.
        missed: The share that the readout missed.
        error: The expected length of its shot noise.
    """

    old: QuantumVector
    new: QuantumVector
    cut: float = 0.0
    missed: float = 0.0
    error: float | None = None

    @property
    def truncation(self) -> float:
        return hypot(self.cut, self.missed)


def updated(
    x: QuantumVector, plain: NewPoint, max_bond: int, momentum: float, last: Update | None
) -> Update:
    """The plain step, plus ``momentum`` times the last move, cut to the bond.

    Both ends of the last move are known MPS, so that term needs no circuit.
    """
    aim = plain.vector
    if momentum and last:
        if last.new.shape != x.shape:
            raise ValueError(
                f"The momentum is of the shape {last.new.shape}, but x has {x.shape}. Call reset()."
            )
        aim += (last.new._mps_sum - last.old._mps_sum).scaled(momentum)
    kept, cut = aim.truncated(max_bond)
    error = plain.error
    if error and plain.noise and (size := plain.noise.rough_norm):
        # The cut also takes away some of the noise. A second helping of it shows how much.
        error *= ((aim + plain.noise).truncated(max_bond)[0] - kept).rough_norm / size
    missed = plain.missed and plain.missed / hypot(kept.norm, plain.missed)
    return Update(x, x._like(stored(kept)), cut, missed, error)
