"""The gradient of a cost on vectors, held as an MPS or as an array."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...checks import length
from ...vectors.mps.entries import Dense
from ...vectors.mps.sums import MPSSum


class Slope(NamedTuple):
    """The gradient at a point.

    Attributes:
        gradient: An ``MPSSum``, which need not be settled, or a ``Dense``.
        unit: Its subnormalisation, which is the size of its terms.
        normals: The directions that linear equalities forbid. The gradient is orthogonal to them.
    """

    gradient: Any
    norm: float
    unit: float
    normals: Sequence[MPSSum] = ()


def norm_of(vector: Any) -> float:
    return length(vector.values) if isinstance(vector, Dense) else float(vector.norm)
