"""From the kept state of ``v`` back to a point."""

import autograd.numpy as anp
import numpy as np

from .checks import Tensor
from .errors import DivergenceError

# A simulator's rounding error is about 1e-16 on every entry, and the point is a ratio to this one.
_SMALLEST_LEADING_ENTRY = 1e-9


def probability_of(kept: Tensor) -> Tensor:
    """The weight of an unnormalised vector or density matrix."""
    return anp.real(anp.sum(kept * anp.conj(kept)) if kept.ndim == 1 else anp.trace(kept))


def point_from(kept: Tensor, num_variables: int) -> Tensor:
    """xᵢ = Re ρᵢ₀/ρ₀₀, unless rounding has swamped ρ₀₀."""
    column = kept if kept.ndim == 1 else kept[:, 0]
    is_single = np.finfo(column.dtype).eps > 1e-10
    if not anp.abs(column[0]) >= (1e-3 if is_single else _SMALLEST_LEADING_ENTRY):
        raise rounding_error()
    return anp.real(column[1 : num_variables + 1] / column[0])


def rounding_error() -> DivergenceError:
    return DivergenceError(
        "The point is so far out, or the step so long, that rounding would spoil the result. "
        "Use a smaller stepsize, or shift and rescale the variables so that they are small."
    )
