"""Taylor polynomials from classical derivatives."""

from math import factorial

import numpy as np

from ..checks import Array, Tensor, untraced
from .terms import Terms, check_size, collect


def check_derivatives(num_variables: int, degree: int) -> None:
    """Refuse derivatives that are too large to hold."""
    check_size(0, degree)
    check_size((num_variables + 1) ** degree, degree)


def terms_from_derivatives(derivatives: list[Tensor], point: Array) -> Terms:
    """Σₖ derivatives[k] · (x − point)^⊗k / k!, multiplied out."""
    parts = []
    for order, derivative in enumerate(derivatives):
        tensor = untraced(derivative).astype(float) / factorial(order)
        if not np.isfinite(tensor).all():
            raise ValueError(
                f"The cost's {f'derivative of order {order}' if order else 'value'} is NaN or "
                "infinite at this point. Move to a point where the cost is smooth."
            )
        for _ in range(order):
            # In terms of X = (1, x), x − point is (−point, I) @ X.
            shifted = np.concatenate([-np.tensordot(point, tensor, 1)[None], tensor])
            tensor = np.moveaxis(shifted, 0, -1)
        parts.append(Terms(np.sort(np.argwhere(tensor), axis=1), tensor[tensor != 0]))
    return collect(*parts)
