"""Checks of the arguments that users pass."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
import scipy.linalg
from autograd.extend import Box
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # an Array, a number, or autograd's box around one

EPSILON = float(np.finfo(float).eps)


def is_traced(value: Tensor) -> bool:
    """Whether autograd is differentiating with respect to ``value`` right now."""
    return isinstance(value, Box)


def untraced(value: Tensor) -> Array:
    """The plain NumPy value behind a tensor or an autograd box."""
    return np.asarray(qml.math.to_numpy(value) if is_traced(value) else value)


def length(vector: Array | float) -> float:
    """The Euclidean norm, which neither overflows nor vanishes where its square would."""
    return float(scipy.linalg.norm(np.ravel(vector), check_finite=False))


def numeric_array(value: Any, name: str) -> Array:
    """``value`` as a finite array of float64 or complex128, which may share its memory."""
    try:
        array = untraced(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise TypeError(f"{name} must be numbers in a regular NumPy array: {error}") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be numeric, not {value!r:.60}.")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def real_array(value: Any, name: str) -> Array:
    """``value`` as a finite array of float64, which may share its memory."""
    array = numeric_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real. Write a complex variable as two real ones.")
    return array


def real_point(x: Any, num_variables: int, name: str = "x") -> Array:
    """``x`` as a flat real vector of the given length."""
    point = real_array(x, name).ravel()
    if point.size != num_variables:
        raise ValueError(
            f"{name} has length {point.size}, but the polynomial has {num_variables} "
            f"variable{'s' * (num_variables != 1)}. "
            "Pass one value for each."
        )
    return point


def real_number(value: Any, name: str) -> float:
    """``value`` as one finite float."""
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}.")
    return float(array.item())


def positive_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    """``value`` as one float above zero."""
    number = real_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be positive{' or zero' * or_zero}, not {number}.")
    return number


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    """``value`` as an int of at least ``minimum``. A whole float such as 1e6 counts."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}.")
    if not (value >= minimum and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value}.")
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """``value``, if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_type(value: Any, kind: Any, name: str, expected: str) -> None:
    """Refuse a value of the wrong type, saying what would do."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {expected}, not {value!r:.80}.")
