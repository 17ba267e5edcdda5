"""Taylor polynomials from classical derivatives."""

import warnings
from collections.abc import Callable
from math import factorial

import autograd
import autograd.numpy as anp
import numpy as np

from ..checks import Array, Tensor, untraced
from .terms import Terms, check_size, collect
from .tracing.from_autograd.failures import explaining_failures
from .tracing.recording import check_cost_value


def check_derivatives(num_variables: int, degree: int) -> None:
    """Refuse derivatives that are too large to hold."""
    check_size(0, degree)
    check_size((num_variables + 1) ** degree, degree)


def derivatives_of(function: Callable[[Tensor], Tensor], point: Array, degree: int) -> list[Tensor]:
    """The value and the derivatives of ``function`` at the flat ``point``, by autograd."""
    check_derivatives(point.size, degree)

    def scalar(x: Tensor) -> Tensor:
        value = function(x)
        check_cost_value(value)
        return anp.sum(value)

    derivative, derivatives = scalar, [scalar(point.copy())]
    with warnings.catch_warnings(), explaining_failures(function, [point]):
        # A derivative that vanishes everywhere is an ordinary result here.
        warnings.filterwarnings("ignore", "Output seems independent of input")
        for _ in range(degree):
            derivative = autograd.jacobian(derivative)
            derivatives.append(derivative(point.copy()))
    return derivatives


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
