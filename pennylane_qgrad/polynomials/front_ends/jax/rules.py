"""JAX's primitives in terms of NumPy's rules. Each takes the primitive's operands and settings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...tracing.contractions import horner, tensordot
from ...tracing.real_array import Unsupported
from ...tracing.rules import RULES as NUMPY
from ...tracing.symbolic_array import (
    SymbolicArray,
    concatenate,
    from_parts,
    stack,
    symbolic,
)

# These take the NumPy function's arguments, and settings that do not change the result.
_SAME = {
    **dict(add="add", add_any="add", sub="subtract", mul="multiply", div="divide", pow="power"),
    **dict(neg="negative", abs="absolute", conj="conjugate", square="square", sqrt="sqrt"),
    **dict(real="real", imag="imag"),
    **dict.fromkeys("copy squeeze name sharding_constraint".split(), "positive"),
}

# Those that only move entries, and which of their operands hold the entries.
MOVES = {
    **dict.fromkeys(["gather", "dynamic_slice", "tile"], slice(1)),
    **dict.fromkeys(["dynamic_update_slice", "pad"], slice(2)),
    "scatter": slice(0, 3, 2),
    "select_n": slice(1, None),
}


def _same(name: str) -> Callable[..., Any]:
    return lambda *operands, **_: NUMPY[name](*operands)


def _broadcast(array: SymbolicArray, shape: Any, broadcast_dimensions: Any, **_: Any) -> Any:
    sizes = dict(zip(broadcast_dimensions, array.shape, strict=True))
    spread = array.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
    return spread.linear(lambda part: part.broadcast(tuple(shape)))


def _slice(array: SymbolicArray, start_indices: Any, limit_indices: Any, strides: Any) -> Any:
    return array[tuple(map(slice, start_indices, limit_indices, strides or [1] * array.ndim))]


def _cumsum(array: SymbolicArray, axis: int, reverse: bool) -> SymbolicArray:
    order = (slice(None),) * axis + (slice(None, None, -1 if reverse else 1),)
    return NUMPY["cumsum"](array[order], axis)[order]


def _fft(array: SymbolicArray, fft_type: Any, fft_lengths: Any) -> SymbolicArray:
    if (name := f"fft.{fft_type.name.lower()}n") not in NUMPY:
        raise Unsupported
    return NUMPY[name](array, fft_lengths, range(-len(fft_lengths), 0))


RULES: dict[str, Callable[..., Any]] = {
    **{primitive: _same(name) for primitive, name in _SAME.items()},
    **dict.fromkeys(["fma", "fmuladd"], lambda a, b, c, **_: symbolic(a) * b + c),
    "one_minus_square": lambda a, **_: -a.power(2) + 1,
    "polynomial": lambda x, *rising, **_: horner(x, reversed(rising)),
    "integer_pow": lambda a, y: NUMPY["power"](a, y),
    "complex": from_parts,
    "convert_element_type": lambda a, new_dtype, **_: a if new_dtype.kind == "c" else a.real_part,
    "reshape": lambda a, dimensions, **_: NUMPY["transpose"](a, dimensions) if dimensions else a,
    "transpose": lambda a, permutation: NUMPY["transpose"](a, permutation),
    "rev": lambda a, dimensions: NUMPY["flip"](a, dimensions),
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "concatenate": lambda *arrays, dimension: concatenate(arrays, dimension),
    "stack": lambda *arrays, axis: stack(arrays, axis),
    "split": lambda a, sizes, axis: NUMPY["split"](a, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda a, axis: NUMPY["split"](a, a.shape[axis], axis),
    "device_put": lambda *arrays, **_: list(map(symbolic, arrays)),
    "reduce_sum": lambda a, axes, **_: NUMPY["sum"](a, axes),
    "reduce_prod": lambda a, axes: NUMPY["prod"](a, axes),
    "cumsum": _cumsum,
    "dot_general": lambda a, b, dimension_numbers, **_: tensordot(a, b, *dimension_numbers),
    "fft": _fft,
}
