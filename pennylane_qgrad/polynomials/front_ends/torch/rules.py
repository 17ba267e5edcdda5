"""Torch's operators in terms of NumPy's rules. Views need none, since strides describe them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from ...tracing import contractions
from ...tracing.real_array import Unsupported
from ...tracing.rearranging import accumulated, numbered, picked
from ...tracing.rules import RULES as NUMPY
from ...tracing.rules import entrywise_norm
from ...tracing.symbolic_array import (
    SymbolicArray,
    concatenate,
    from_parts,
    stack,
    symbolic,
)

_SAME = {
    **dict(mul="multiply", pow="power", neg="negative", abs="absolute", sqrt="sqrt"),
    **dict(conj_physical="conjugate", _conj_physical="conjugate", hypot="hypot"),
    **dict(trace="trace", vdot="vdot"),
    **dict.fromkeys(["mm", "bmm", "mv", "dot"], "matmul"),
}

# Those that only move entries, and which of their arguments hold the entries.
_MOVES = {
    **dict.fromkeys(
        "index _unsafe_index index_select gather take masked_select embedding flip roll repeat "
        "tril triu diag_embed reflection_pad1d reflection_pad2d replication_pad1d "
        "replication_pad2d im2col".split(),
        (0,),
    ),
    **dict.fromkeys(["masked_fill", "constant_pad_nd", "masked_scatter"], (0, 2)),
    **dict.fromkeys(["index_put", "_index_put_impl"], (0, 2)),
    **dict.fromkeys(["index_copy", "index_fill", "scatter"], (0, 3)),
    **dict.fromkeys(["copy", "fill", "select_scatter", "slice_scatter"], (0, 1)),
    "where": (1, 2),
}


def as_tensors(value: Any) -> Any:
    """A recorded argument as Torch takes it, in double precision and in memory of its own."""
    if isinstance(value, list):
        return list(map(as_tensors, value))
    if not isinstance(value, np.ndarray | np.generic):
        return value
    kind = {"f": float, "c": complex}.get(value.dtype.kind)
    return torch.from_numpy(np.array(value, dtype=kind, order="C"))


def rule_for(operator: Any, name: str) -> Callable[..., Any] | None:
    """The rule of an operator, which is also that of its form in place."""
    if name in _MOVES:
        return partial(_moved, operator, _MOVES[name])
    if name in ("index_add", "scatter_add"):
        return partial(_added, operator, 3)
    return NUMPY[_SAME[name]] if name in _SAME else _RULES.get(name)


def _moved(operator: Any, places: tuple[int, ...], *args: Any, **kwargs: Any) -> SymbolicArray:
    if "reduce" in kwargs:
        raise Unsupported
    if "index_put" in operator.__name__ and args[3:] and args[3]:
        return _added(operator, 2, *args)
    operands = {place: symbolic(args[place]) for place in places if place < len(args)}
    numbers = numbered([operand.shape for operand in operands.values()])
    given = list(args)
    for place, each in zip(operands, numbers, strict=True):
        is_array = isinstance(args[place], SymbolicArray | np.ndarray)
        given[place] = each.astype(float) if is_array else each.item()
    return picked(operator(*as_tensors(given), **kwargs).numpy(), *operands.values())


def _added(operator: Any, place: int, *args: Any, alpha: Any = 1) -> SymbolicArray:
    """The transposed map tells to which entry each update is added, if that is just one."""
    array, updates = symbolic(args[0]), symbolic(args[place])
    given = as_tensors([np.zeros(array.shape), *args[1:place], None, *args[place + 1 :]])
    with torch.enable_grad():
        given[place] = torch.zeros(updates.shape, dtype=torch.float64, requires_grad=True)
        result = operator(*given)
    numbers, counts = (
        torch.autograd.grad(result, given[place], as_tensors(each), retain_graph=True)[0].numpy()
        for each in (1.0 * numbered([array.shape])[0], np.ones(array.shape))
    )
    if (counts > 1).any():
        raise Unsupported
    return accumulated(numbers, array, _times(alpha, updates))


def _times(factor: Any, array: Any) -> SymbolicArray:
    return symbolic(array) if factor == 1 else symbolic(array) * factor


def _add(a: Any, b: Any, alpha: Any = 1) -> SymbolicArray:
    return symbolic(a) + _times(alpha, b)


def _plus(product: Callable[..., Any]) -> Callable[..., Any]:
    """``beta * first + alpha * product(a, b)``."""

    def rule(first: Any, a: Any, b: Any, beta: Any = 1, alpha: Any = 1, value: Any = 1) -> Any:
        return _add(_times(beta, first), product(a, b), alpha * value)

    return rule


def _divide(a: Any, b: Any, rounding_mode: str | None = None) -> SymbolicArray:
    if rounding_mode:
        raise Unsupported
    return symbolic(a) / b


def _axes(array: SymbolicArray, dim: Any) -> Any:
    return None if dim == [] or not array.ndim else dim


def _reduction(name: str) -> Callable[..., Any]:
    return lambda array, dim=None, *_, **__: NUMPY[name](array, _axes(array, dim))


def _var(array: SymbolicArray, dim: Any = None, *, correction: Any = None, **_: Any) -> Any:
    return NUMPY["var"](array, _axes(array, dim), ddof=1 if correction is None else correction)


def _norm(array: SymbolicArray, order: Any = 2, dim: Any = None, *_: Any, **__: Any) -> Any:
    return entrywise_norm(array, order, _axes(array, dim), "a norm")


def _mse_loss(a: Any, b: Any, reduction: int = 1) -> SymbolicArray:
    squares = (symbolic(a) - b).power(2)
    return NUMPY[("positive", "mean", "sum")[reduction]](squares)


def _cat(arrays: list[Any], dim: int = 0) -> SymbolicArray:
    filled = [each for each in map(symbolic, arrays) if each.shape != (0,)]  # as Torch allows
    return concatenate(filled, dim)


def _cross(a: Any, b: Any, dim: int = -1) -> SymbolicArray:
    last = (NUMPY["moveaxis"](symbolic(each), dim, -1) for each in (a, b))
    return NUMPY["moveaxis"](contractions.cross(*last), -1, dim)


_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "sub": lambda a, b, alpha=1: _add(a, b, -alpha),
    "rsub": lambda a, b, alpha=1: _add(b, a, -alpha),
    "div": _divide,
    "lerp": lambda a, b, weight: _add(a, (symbolic(b) - a) * weight),
    "complex": from_parts,
    **dict.fromkeys(["addmm", "addmv", "baddbmm"], _plus(contractions.matmul)),
    "addr": _plus(contractions.outer),
    "addcmul": _plus(NUMPY["multiply"]),
    "addcdiv": _plus(_divide),
    **{name: _reduction(name) for name in ("sum", "mean", "prod")},
    "var": _var,
    "std": lambda *args, **kwargs: _var(*args, **kwargs).root(2, "std"),
    "cumsum": lambda array, dim, **_: NUMPY["cumsum"](array, dim),
    "linalg_vector_norm": _norm,
    "dist": lambda a, b, order=2: _norm(_add(a, b, -1), order),
    "linalg_cross": _cross,
    "_linalg_det": lambda matrix: [contractions.det(matrix)],
    "mse_loss": _mse_loss,
    "cat": _cat,
    "stack": lambda arrays, dim=0: stack(arrays, dim),
    "clone": lambda array, **_: array,
    "zero": lambda array: array * 0.0,
    "_to_copy": lambda a, dtype=None, **_: a.real_part if dtype and not dtype.is_complex else a,
}
