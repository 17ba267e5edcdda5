"""From a state, through postselection, back to a point."""

import autograd.numpy as anp
import numpy as np
from pennylane.wires import Wires

from .checks import Tensor
from .errors import DivergenceError

# A simulator's rounding error is about 1e-16 on every entry, and the point is a ratio to this one.
_SMALLEST_LEADING_ENTRY = 1e-9


def kept_part(state: Tensor, live: Wires, read: Wires) -> Tensor:
    """What is left on ``read`` where the other ``live`` wires are 0. Later wires are traced out."""
    index = tuple(slice(None) if wire in read else 0 for wire in live)
    axes, size = (2,) * len(live), 2 ** len(read)
    if state.ndim == 1:
        return anp.reshape(anp.reshape(state, axes)[index], (size,))
    rest = len(state) // 2 ** len(live)
    shaped = anp.reshape(state, (*axes, rest, *axes, rest))
    reduced = sum(shaped[(*index, other, *index, other)] for other in range(rest))
    return anp.reshape(reduced, (size, size))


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
