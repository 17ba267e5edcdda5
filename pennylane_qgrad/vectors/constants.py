"""Checks of the plain numbers and arrays from which vectors are made."""

from math import prod
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..checks import Array, numeric_array, real_number
from ..frameworks import framework_of, is_followed, plain
from ..limits import MAX_ARRAY_WIRES, check_limit


def not_differentiable() -> TypeError:
    return TypeError(
        "A QuantumVector and its step are not differentiable. Step with VectorGradientOptimizer, "
        "and pass plain numbers. QuantumGradientStep has derivatives, for a point in an array."
    )


def check_constant(*values: Any) -> None:
    """Refuse a number that a framework is differentiating."""
    if any(is_followed(value) for value in values if not isinstance(value, float | int)):
        raise not_differentiable()


def constant(value: Any, name: str) -> float:
    """A plain real number, of any framework."""
    if type(value) in (float, int) and abs(value) < 1e300:
        return float(value)
    check_constant(value)
    return real_number(plain(value) if framework_of(value) else value, name)


def constant_array(values: Any, name: str) -> Array:
    """A real copy of an array of any framework."""
    if np.ma.is_masked(values):
        raise TypeError(f"{name} has masked entries. Give them a value, with filled().")
    check_constant(*(values if isinstance(values, list | tuple) else [values]))
    array = numeric_array(plain(values) if framework_of(values) else values, name)
    if array.imag.any():
        raise ValueError(f"{name} is complex, but vectors are real. Pass the real part.")
    return array.real.copy()


def data_array(values: Any) -> Array:
    """A real copy of an array that stands in an expression."""
    size, what = prod(getattr(values, "shape", ())), "Entries of an array in an expression"
    check_limit(size, 2**MAX_ARRAY_WIRES, what, "Use QuantumVector.from_function.")
    dense = values.toarray() if issparse(values) else values
    return constant_array(dense, "An array in an expression")
