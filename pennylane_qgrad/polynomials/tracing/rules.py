"""What each of NumPy's functions does to arrays of polynomials.

A rule takes the primitive's own arguments. Its result may have any shape with the right entries
in order, because the recording knows the true shape. These are autograd's primitives, and the other
front ends translate theirs into them.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ...checks import Array
from ...limits import MAX_TERMS, check_limit
from ..terms import SMALLER_POLYNOMIAL
from . import contractions
from .real_array import Unsupported
from .symbolic_array import SymbolicArray, concatenate, mixed, stack, symbolic

# Their derivative is zero, so to a front end that meets them their result is a constant.
STEPS = frozenset("sign sgn floor ceil round trunc stop_gradient".split())

_FEW_ENTRIES = 256  # up to here, one dense matrix is quicker than several sparse ones
_MOVES = (
    "reshape ravel transpose swapaxes moveaxis rollaxis squeeze expand_dims roll flip flipud "
    "fliplr rot90 diag diagonal triu tril tile repeat take take_along_axis broadcast_to copy "
    "atleast_1d atleast_2d atleast_3d delete matrix_transpose"
).split()
_SPLITS = "split array_split hsplit vsplit dsplit".split()
_TRANSFORMS = "fft ifft fft2 ifft2 fftn ifftn rfft rfft2 rfftn fftshift ifftshift".split()


def _move(function: Any, array: SymbolicArray, *args: Any, **kwargs: Any) -> SymbolicArray:
    return array.moved(lambda values: function(values, *args, **kwargs))


def _split(function: Any, array: SymbolicArray, *args: Any, **kwargs: Any) -> list[SymbolicArray]:
    places = np.arange(prod(array.shape)).reshape(array.shape)
    return [array.reshape([-1])[piece] for piece in function(places, *args, **kwargs)]


def _linear_map(function: Any, array: SymbolicArray, *args: Any, **kwargs: Any) -> SymbolicArray:
    """A function known to be linear, through its matrix."""
    size = prod(array.shape)
    check_limit(size**2, MAX_TERMS, "Entries of a dense linear map", SMALLER_POLYNOMIAL)
    columns = [function(unit.reshape(array.shape), *args, **kwargs) for unit in np.eye(size)]
    return contractions.tensordot(array.reshape([-1]), np.array(columns), 1)


def _cast(array: Any, dtype: Any = None, *_: Any, **__: Any) -> SymbolicArray:
    kind = "c" if dtype is None else np.dtype(dtype).kind
    if kind not in "fc":
        raise Unsupported(f"a cast to {np.dtype(dtype)}")
    return symbolic(array).real_part if kind == "f" else symbolic(array)


def _array(args: tuple[Any, ...], kwargs: dict[str, Any], array: Any) -> SymbolicArray:
    return _cast(array, *args, **kwargs)


def _where(condition: Any, a: Any, b: Any) -> SymbolicArray:
    chosen: Array = symbolic(condition).numbers() != 0
    return mixed(lambda *both: np.where(chosen, both[0], both[1]), [a, b])


def _pad(
    array: SymbolicArray, pad_width: Any, mode: str = "constant", constant_values: Any = 0
) -> SymbolicArray:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        raise Unsupported
    padded = _move(np.pad, array, pad_width, mode)
    if mode != "constant":
        return padded
    border = np.pad(np.zeros(array.shape), pad_width, constant_values=constant_values)
    return padded + border


def _power(base: Any, exponent: Any) -> SymbolicArray:
    base, exponents = symbolic(base), symbolic(exponent).numbers()
    if np.iscomplexobj(exponents) or not np.isfinite(exponents).all() or (exponents < 0).any():
        raise Unsupported
    if exponents.size == 1 and exponents.item() in (0.5, 0.25):
        return base.root(int(1 / exponents.item()), "power")
    if (exponents % 1).any():
        raise Unsupported
    first, *others = np.unique(exponents)
    result = base.power(int(first)) * (exponents == first)
    for each in others:
        result = result + base.power(int(each)) * (exponents == each)
    return result


def _axes(array: SymbolicArray, axis: Any) -> tuple[int, ...]:
    return normalize_axis_tuple(range(array.ndim) if axis is None else axis, array.ndim)


def _count(array: SymbolicArray, axis: Any) -> int:
    return prod(array.shape[each] for each in _axes(array, axis))


def _sum(
    array: SymbolicArray, axis: Any = None, dtype: Any = None, out: None = None, keepdims: Any = 0
) -> SymbolicArray:
    return array.sum(_axes(array, axis))


def _mean(array: SymbolicArray, axis: Any = None, *args: Any, **kwargs: Any) -> SymbolicArray:
    return _sum(array, axis, *args, **kwargs) / _count(array, axis)


def _prod(array: SymbolicArray, axis: Any = None, keepdims: Any = False) -> SymbolicArray:
    axes = _axes(array, axis)
    last = _move(np.moveaxis, array, axes, range(-len(axes), 0))
    return contractions.product_of_last_axis(last.reshape([-1, _count(array, axis)]))


def _var(
    array: SymbolicArray, axis: Any = None, *, ddof: int = 0, keepdims: Any = False
) -> SymbolicArray:
    squares = (array - _mean(array, axis)).squared_modulus()
    return _sum(squares, axis) / (_count(array, axis) - ddof)


def _norm(
    array: SymbolicArray, ord: Any = None, axis: Any = None, keepdims: Any = False
) -> SymbolicArray:
    is_vector = len(_axes(array, axis)) == 1
    order = 2 if ord in (None, "fro") else ord if is_vector else 0
    return entrywise_norm(array, order, axis, "linalg.norm")


def entrywise_norm(array: SymbolicArray, order: Any, axis: Any, name: str) -> SymbolicArray:
    """The norm of the entries along any number of axes, taken as one vector."""
    if not (order >= 2 and order % 2 == 0):
        raise Unsupported
    powers = array.squared_modulus().power(int(order) // 2)
    return _sum(powers, axis).root(int(order), name)


def _trace(array: SymbolicArray, offset: int = 0, axis1: int = 0, axis2: int = 1) -> SymbolicArray:
    return _sum(_move(np.diagonal, array, offset, axis1, axis2), -1)


def _cumsum(array: SymbolicArray, axis: Any = None, dtype: Any = None) -> SymbolicArray:
    if axis is None or not array.ndim:
        return _running_sums(array.reshape([-1]))
    return _move(np.moveaxis, _running_sums(_move(np.moveaxis, array, axis, 0)), 0, axis)


def _running_sums(array: SymbolicArray) -> SymbolicArray:
    """``cumsum`` on the first axis. It recurs on sums of pairs, so that the work stays linear."""
    count = array.shape[0]
    if count < 2 or prod(array.shape) <= _FEW_ENTRIES:
        return contractions.tensordot(np.tri(count), array, 1)
    odd = _running_sums(array[:-1:2] + array[1::2])
    even = array[2::2] + odd[: (count - 1) // 2]
    order = np.argsort(np.r_[0:count:2, 1:count:2])
    return concatenate([array[:1], even, odd])[order]


def _diff(array: SymbolicArray, n: int = 1, axis: int = -1) -> SymbolicArray:
    array = _move(np.moveaxis, array, axis, 0)
    for _ in range(n):
        array = array[1:] - array[:-1]
    return _move(np.moveaxis, array, 0, axis)


def _solve(a: Any, b: SymbolicArray) -> SymbolicArray:
    return contractions.matmul(np.linalg.inv(symbolic(a).numbers()), b)


def _linspace(start: Any, stop: Any, num: int = 50) -> SymbolicArray:
    ends = mixed(lambda *both: np.stack(np.broadcast_arrays(*both)), [start, stop])
    fractions = np.linspace(0, 1, num)
    return contractions.tensordot(np.stack([1 - fractions, fractions], axis=1), ends, 1)


def _hypot(a: Any, b: Any) -> SymbolicArray:
    return (symbolic(a).squared_modulus() + symbolic(b).squared_modulus()).root(2, "hypot")


RULES: dict[str, Callable[..., Any]] = {
    **{name: partial(_move, getattr(np, name)) for name in _MOVES if hasattr(np, name)},
    **{name: partial(_split, getattr(np, name)) for name in _SPLITS},
    **{f"fft.{name}": partial(_linear_map, getattr(np.fft, name)) for name in _TRANSFORMS},
    **{
        name: getattr(contractions, name)
        for name in "einsum tensordot dot vdot inner outer matmul kron cross polyval".split()
    },
    **dict.fromkeys(["__getitem__", "container_take"], lambda array, index: array[index]),
    **dict.fromkeys(["asarray", "_astype"], _cast),
    **dict.fromkeys(["positive", "real_if_close"], lambda array, tol=None: array),
    **dict.fromkeys(["absolute", "fabs"], lambda a: a.squared_modulus().root(2, "abs")),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * (np.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * (180 / np.pi)),
    **dict.fromkeys(["power", "float_power"], _power),
    "_array_from_scalar_or_array": _array,
    "array_from_args": lambda args, kwargs, *entries: _array(args, kwargs, stack(entries)),
    "make_sequence": lambda kind, *entries: list(entries),
    "concatenate_args": lambda axis, *arrays: concatenate(arrays, axis),
    "full": lambda shape, fill_value, dtype=None: _move(np.broadcast_to, fill_value, shape),
    "where": _where,
    "pad": _pad,
    "add": lambda a, b: symbolic(a) + b,
    "subtract": lambda a, b: symbolic(a) - b,
    "multiply": lambda a, b: symbolic(a) * b,
    "divide": lambda a, b: symbolic(a) / b,
    "negative": SymbolicArray.__neg__,
    "square": lambda a: a.power(2),
    "sqrt": lambda a: a.root(2, "sqrt"),
    "hypot": _hypot,
    "real": lambda a: a.real_part,
    "imag": lambda a: SymbolicArray(a.imag_or_zero),
    "conjugate": SymbolicArray.conjugate,
    "sum": _sum,
    "mean": _mean,
    "prod": _prod,
    "var": _var,
    "std": lambda *args, **kwargs: _var(*args, **kwargs).root(2, "std"),
    "trace": _trace,
    "cumsum": _cumsum,
    "diff": _diff,
    "gradient": partial(_linear_map, np.gradient),
    "linspace": _linspace,
    "linalg.norm": _norm,
    "linalg.det": contractions.det,
    "linalg.matrix_power": contractions.matrix_power,
    "linalg.solve": _solve,
}
