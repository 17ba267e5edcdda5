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


def scalar(value: Any, name: str) -> Any:
    """A plain number of any framework, as a float or, if its type is complex, as a complex."""
    if isinstance(value, float | int):
        return constant(value, name)
    check_constant(value)
    array = numeric_array(plain(value) if framework_of(value) else value, name)
    return array.item() if array.size == 1 else constant(array.real, name)


def constant_array(values: Any, name: str, keeps_dtype: bool = False) -> Array:
    """A copy of an array of any framework.

    By default it is real unless an entry has an imaginary part, since PennyLane gives even real
    matrices a complex dtype.
    """
    if np.ma.is_masked(values):
        raise TypeError(f"{name} has masked entries. Give them a value, with filled().")
    check_constant(*(values if isinstance(values, list | tuple) else [values]))
    array = numeric_array(plain(values) if framework_of(values) else values, name)
    return (array if keeps_dtype or array.imag.any() else array.real).copy()


def data_array(values: Any) -> Array:
    """A copy of an array that stands in an expression."""
    size, what = prod(getattr(values, "shape", ())), "Entries of an array in an expression"
    check_limit(size, 2**MAX_ARRAY_WIRES, what, "Use QuantumVector.from_function.")
    dense = values.toarray() if issparse(values) else values
    return constant_array(dense, "An array in an expression")
