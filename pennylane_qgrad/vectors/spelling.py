"""NumPy's indices, axes and functions, read as NumPy reads them."""

import operator
from collections.abc import Callable
from itertools import zip_longest
from math import prod
from typing import Any

import numpy as np

from ..limits import MAX_DEGREE, check_limit
from .arithmetic import PARTS, Arithmetic, unsupported
from .layout import Grid, Shape, resized, stored, wires_for
from .operators import is_operator


def integer(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        hint = "Give one whole number at a time, or for several entries a slice."
        raise unsupported(f"{name} that is not one integer", hint) from None


def axis_of(axis: Any, ndim: int) -> int:
    if not -ndim <= (axis := integer(axis, "An axis")) < ndim:
        raise np.exceptions.AxisError(axis, ndim)
    return axis % ndim


def broadcast_shape(first: Shape, second: Shape) -> Shape | None:
    """The broadcast shape, for sides of any size, or None if the shapes do not match."""
    pairs = list(zip_longest(first[::-1], second[::-1], fillvalue=1))[::-1]
    if any(a != b and 1 not in (a, b) for a, b in pairs):
        return None
    return tuple(b if a == 1 else a for a, b in pairs)


def mismatch(first: Shape, second: Shape) -> ValueError:
    return ValueError(
        f"These vectors have different sizes, with the shapes {first} and {second}. Slice or "
        "reshape them to match, or give them the same num_wires."
    )


def new_shape(given: tuple[Any, ...], size: int) -> Shape:
    sides = given[0] if len(given) == 1 and isinstance(given[0], list | tuple) else given
    shape = tuple(integer(side, "A length") for side in sides)
    if shape.count(-1) == 1 and (known := -prod(shape)) > 0:
        shape = tuple(size // known if side == -1 else side for side in shape)
    if not shape or prod(shape) != size or min(shape) < 0:
        raise ValueError(f"A vector of {size} entries cannot have the shape {tuple(sides)}.")
    return shape


def indexed(grid: Grid, index: Any, ndim: int) -> Grid:
    """``grid[index]`` on the first ``ndim`` axes, for integers, slices, None and an ellipsis."""
    keys = list(index) if isinstance(index, tuple) else [index]
    count = sum(key is not None and key is not ... for key in keys)
    if count > ndim:
        raise IndexError(f"The vector has {ndim} ax{'ie'[ndim > 1]}s, but {count} were indexed.")
    place = next((place for place, key in enumerate(keys) if key is ...), len(keys))
    keys[place : place + 1] = [slice(None)] * (ndim - count)
    keys += [slice(None)] * (len(grid.shape) - ndim)
    lengths, ranges, shape = iter(grid.shape), [], []
    for key in keys:
        if key is not None:
            ranges.append(_range(key, next(lengths)))
        if key is None or isinstance(key, slice):
            shape.append(1 if key is None else ranges[-1][1])
    if not shape:
        sides = zip(ranges, map(wires_for, grid.shape), strict=True)
        bits = "".join(f"{first:0{wires}b}" for (first, _), wires in sides if wires)
        return Grid(resized(grid.expression, bits), ())
    steps = (getattr(key, "step", None) for key in keys if key is not None)
    for axis, ((first, length), step) in enumerate(zip(ranges, steps, strict=True)):
        grid = grid.sliced(axis, first, length)
        grid = grid.flipped(axis) if step == -1 else grid
    return Grid(grid.expression, tuple(shape))


def unravelled(index: Any, sides: Shape) -> tuple[int, ...]:
    """``np.unravel_index``, for sides of any size."""
    flat, _ = _range(index, prod(sides))
    return tuple(flat // prod(sides[axis + 1 :]) % side for axis, side in enumerate(sides))


def _range(key: Any, length: int) -> tuple[int, int]:
    """The lowest index that an integer or a slice selects, and how many it selects."""
    if isinstance(key, slice):
        for end in key.start, key.stop, key.step:
            integer(0 if end is None else end, "A slice's end")
        first, stop, step = key.indices(length)
        if abs(step) != 1:
            hint = "x[1::2] is x.reshape(-1, 2)[:, 1]."
            raise unsupported("A slice with a step other than 1 or −1", hint)
        return first if step == 1 else stop + 1, max(0, step * (stop - first))
    if isinstance(key, bool | Arithmetic):
        raise unsupported("A mask as an index", "Multiply by a constant vector, or use a slice.")
    if not -length <= (index := integer(key, "An index")) < length:
        raise IndexError(f"Index {index} is out of range for an axis of {length} entries.")
    return index % length, 1


def is_number(value: Any) -> bool:
    """Whether it is one number: a plain one, one in a cost, or an array without axes."""
    return np.isscalar(value) or getattr(value, "shape", None) == ()


def _dot(a: Any, b: Any) -> Any:
    if is_number(a) or is_number(b):
        return a * b if isinstance(a, Arithmetic) else b * a
    if isinstance(a, Arithmetic):
        return a @ b
    image = b.__rmatmul__(a)
    if b.ndim < 3 or is_operator(a):
        return image
    # Unlike @, np.dot puts the matrix's own axis first.
    *before, own, last = range(b.ndim)
    return image._transposed([own, *before, last])


def _operands(a: Any, b: Any) -> tuple[Any, Any]:
    return (a, a._operand(b)) if isinstance(a, Arithmetic) else (b._operand(a), b)


def _flat_dot(a: Any, b: Any) -> Any:
    a, b = (v.ravel() if getattr(v, "ndim", 0) else v for v in _operands(a, b))
    return _dot(np.conj(a), b)


def _inner(a: Any, b: Any) -> Any:
    a, b = _operands(a, b)
    if any(getattr(each, "ndim", 1) > 1 for each in (a, b)):
        raise unsupported("np.inner on several axes", "Use (x * y).sum() or @.")
    return _dot(a, b)


def _pad(array: Any, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Any:
    if mode != "constant" or not is_number(constant_values):
        hint = "Pad with one constant, or use np.roll on a ring, or np.diff(x, prepend=x[:1])."
        raise unsupported("np.pad with this mode or with several values", hint)
    try:
        pairs = np.broadcast_to(np.array(pad_width, dtype=object), (array.ndim, 2))
    except ValueError:
        raise ValueError("pad_width must be a number, a pair, or a pair for each axis.") from None
    grid = (array - constant_values)._grid
    for axis, pair in enumerate(pairs):
        if min(widths := [integer(each, "A width") for each in pair]) < 0:
            raise ValueError(f"pad_width must not be negative, but is {pad_width}. Use a slice.")
        grid = grid.with_zeros(axis, *widths) if any(widths) else grid
    return array._from(grid) + constant_values


def _flip(m: Any, axis: Any = None) -> Any:
    given = range(m.ndim) if axis is None else np.ravel(axis)
    axes = [axis_of(each, m.ndim) for each in given]
    return m[tuple(slice(None, None, -1 if each in axes else 1) for each in range(m.ndim))]


def _joined(middle: Any, axis: int, first: Any, last: Any) -> Any:
    """A vector between two ends along an axis. An end is None, a number, or like the vector."""
    zeros = (0 * middle)[(*[slice(None)] * axis, slice(1))]
    given = (middle._operand(each) for each in (first, middle, last) if each is not None)
    pieces = [zeros + each if is_number(each) else each for each in given]
    if len({(*each.shape[:axis], each.ndim, *each.shape[axis + 1 :]) for each in pieces}) > 1:
        raise ValueError("prepend and append must have the vector's shape on the other axes.")
    total, start, widths = 0, 0, [(0, 0)] * middle.ndim
    for piece in pieces:
        stop = start + piece.shape[axis]
        widths[axis] = start, sum(each.shape[axis] for each in pieces) - stop
        total, start = _pad(piece, widths) + total, stop
    return total


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    before = (slice(None),) * axis_of(axis, a.ndim)
    if (order := integer(n, "The order of np.diff")) < 0:
        raise ValueError(f"The order of np.diff must be at least 0, not {n}.")
    check_limit(order, MAX_DEGREE, "The order of np.diff", "Use a lower one.")
    if order and not (prepend is None and append is None):
        own = next(each for each in (a, prepend, append) if isinstance(each, Arithmetic))
        a = _joined(own._operand(a), len(before), prepend, append)
    for _ in range(order):
        a = a[(*before, slice(1, None))] - a[(*before, slice(-1))]
    return a


def _norm(x: Any, ord: Any = None) -> Any:
    if ord not in (None, 2 if x.ndim == 1 else "fro"):
        raise unsupported(f"np.linalg.norm with ord={ord!r}", "Leave ord out, for the 2-norm.")
    return x.norm


def _repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    a, axis = (a.ravel(), 0) if axis is None else (a, axis_of(axis, a.ndim))
    if (count := integer(repeats, "A number of repeats")) < 1 or count.bit_count() != 1:
        raise unsupported(f"np.repeat by {count}", "Repeat by 2, 4, 8, …")
    before, length, after = a.shape[:axis], a.shape[axis], a.shape[axis + 1 :]
    wide = a.reshape(*before, length, 1, *after)._broadcast((*before, length, count, *after))
    return wide.reshape(*before, length * count, *after)


def _kron(a: Any, b: Any) -> Any:
    a, b = _operands(a, b)
    if not all(isinstance(each, Arithmetic) and each.ndim for each in (a, b)):
        return a * b if isinstance(a, Arithmetic) else b * a
    count = max(a.ndim, b.ndim)
    first, second = ((1,) * (count - each.ndim) + each.shape for each in (a, b))
    left = a.reshape([side for each in first for side in (each, 1)])
    whole = left * b.reshape([side for each in second for side in (1, each)])
    if whole.num_wires and not whole._expression.variables:
        # A single MPS has a smaller subnormalisation than an entrywise product.
        whole = whole._like(stored(whole._mps_sum))
    return whole.reshape(tuple(map(operator.mul, first, second)))


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot,
    np.vdot: _flat_dot,
    np.inner: _inner,
    np.sum: lambda a, axis=None: a.sum(axis),
    np.mean: lambda a, axis=None: a.mean(axis),
    np.cumsum: lambda a, axis=None: a.cumsum(axis),
    np.roll: lambda a, shift, axis=None: a.roll(shift, axis),
    np.reshape: lambda a, shape: a.reshape(shape),
    np.ravel: lambda a: a.ravel(),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
    np.diff: _diff,
    np.pad: _pad,
    np.flip: _flip,
    np.linalg.norm: _norm,
    np.repeat: _repeat,
    np.kron: _kron,
    np.transpose: lambda a, axes=None: a._transposed(axes),
    **PARTS,
}
