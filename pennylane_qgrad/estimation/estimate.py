"""What a readout returns, and what it says when too few shots survive."""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, Tensor
from ..errors import PostselectionError

FEWEST_EVENTS = 10
ROUNDINGS = 32  # a bound on the error of a simulated amplitude, in units of the precision


class Estimate(NamedTuple):
    """Numbers read from circuits.

    Attributes:
        values: An array, or the MPS of a vector.
        standard_error: The shot noise in each value, or None without shots.
        rounding: A bound on what the simulator's rounding adds to each value.
        shots: The shots from which one Hadamard test's values come.
        rounds: The rounds of amplitude amplification in the deepest circuit.
        circuit: The plainest circuit that ran.
    """

    values: Tensor
    success_probability: float
    standard_error: Array | None = None
    rounding: Array | float = 0.0
    shots: int | None = None
    rounds: int = 0
    circuit: Any = None

    def without_rounding(self, check: Array | None) -> "Estimate":
        """Each value that rounding could explain becomes 0, unless ``check`` bears it out."""
        sizes = np.abs(self.values)
        is_rounding = (sizes <= self.rounding) & (sizes < np.inf)
        if check is not None:  # the bound is far too wide for a large sparse problem
            is_rounding &= ~(np.abs(self.values - check) < sizes / 100)
        return self._replace(values=np.where(is_rounding, 0.0, self.values))

    def scaled(self, factors: Array | float) -> "Estimate":
        size, error = np.abs(factors), self.standard_error
        return self._replace(
            values=0.0 + factors * self.values,
            standard_error=None if error is None else error * size,
            rounding=self.rounding * size,
        )


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """The sum of estimates from separate circuits, with the first one's success probability."""
    parts = [each.scaled(weight) for each, weight in zip(estimates, weights, strict=True)]
    errors = [part.standard_error for part in parts if part.standard_error is not None]
    return Estimate(
        sum(part.values for part in parts),
        parts[0].success_probability,
        np.hypot.reduce(errors) if errors else None,
        sum(part.rounding for part in parts),
    )


def too_few_shots(shots: int, kept: int, needed: float, remedy: str = "") -> PostselectionError:
    """The error for too few kept shots. With ``needed``, just enough would survive on average."""
    enough = ceil(float(f"{3 * max(needed, shots):.1e}"))
    return PostselectionError(
        f"Too few shots survived postselection to fix the result: {kept:,} of {shots:,}, a success "
        f"rate of {kept / shots:.3g}. About {enough:,} shots would do.{remedy}"
    )
