"""What a readout returns, and what it says when too few shots survive."""

from math import ceil
from typing import NamedTuple

from ..checks import Array
from ..errors import PostselectionError

FEWEST_EVENTS = 10


class Estimate(NamedTuple):
    """A vector read from a circuit. Without shots, ``standard_error`` is None."""

    values: Array
    success_probability: float
    standard_error: Array | None = None


def too_few_shots(shots: int, kept: int, needed: float, remedy: str = "") -> PostselectionError:
    """``needed`` is the shots at which just enough would survive on average."""
    enough = ceil(float(f"{3 * max(needed, shots):.1e}"))
    return PostselectionError(
        f"Too few shots survived postselection to fix the result: {kept:,} of {shots:,}, a success "
        f"rate of {kept / shots:.3g}. About {enough:,} shots would do.{remedy}"
    )
