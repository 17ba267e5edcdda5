"""Telling a cost that autograd cannot trace from one that would fail anyway."""

import copy
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from traceback import extract_tb, walk_tb
from typing import Any

from autograd.tracer import getval

from ....checks import Tensor
from ....errors import QGradError
from ...tracing.recording import check_cost_value
from .calls import AutogradCall, traced

_REMEDY = (
    "This fails because autograd traces the cost's arguments. Write the cost with pennylane.numpy: "
    "take no function from numpy, math or scipy, call no float() on a variable, and build each "
    "array with pennylane.numpy.array, without assigning into it. In place of a SciPy sparse "
    "matrix or LinearOperator, use a dense array, as from A.toarray()."
)
_PLUMBING = ("autograd", "contextlib", "numpy", "pennylane", "pennylane_qgrad")


@contextmanager
def explaining_failures(cost: Callable[..., Any], inputs: Sequence[Tensor]) -> Iterator[None]:
    """If the block fails because ``cost(*inputs)`` cannot be traced, say so in the same error."""
    try:
        yield
    except Exception as error:
        is_explained = isinstance(error, QGradError) or _REMEDY in str(error)
        if not is_explained and _is_due_to_tracing(error, cost, list(map(getval, inputs))):
            _extend_message(error, _REMEDY)
        raise


def _is_due_to_tracing(error: Exception, cost: Callable[..., Any], values: list[Any]) -> bool:
    """Whether another traced call fails too, while one on plain values gets past that place."""
    names_a_box, packages = "ArrayBox" in f"{error} {error.__cause__}", _packages(error)
    if "jax" in packages:
        return names_a_box  # with no more calls, since JAX may take the cost over at every step
    again = _failure(lambda: traced(cost, values, AutogradCall.new_root()))
    plain = _failure(lambda: check_cost_value(cost(*copy.deepcopy(values))))
    if again is not None and (type(again), _place(again)) == (type(error), _place(error)):
        if plain is None or _place(plain) != _place(error):
            return True
        return names_a_box and type(plain) is not type(error)
    # Autograd's derivatives fail later than our trace does, or on the options that NumPy passes.
    is_called_by_numpy = ("numpy", "autograd") in pairwise(packages)
    is_autograds = names_a_box or "autograd" in packages
    return plain is None and (is_called_by_numpy or (again is not None and is_autograds))


def _failure(call: Callable[[], Any]) -> Exception | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            call()
    except Exception as error:
        return error
    return None


def _packages(error: Exception) -> list[str]:
    """The package of each frame that the error passed, from the outermost on."""
    frames = walk_tb(error.__traceback__)
    return [frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames]


def _place(error: Exception) -> list[Any]:
    """The innermost expression that it passed, outside packages whose frames tracing changes."""
    spots = zip(_packages(error), extract_tb(error.__traceback__), strict=False)
    return [(s.filename, s.lineno, s.colno) for name, s in spots if name not in _PLUMBING][-1:]


def _extend_message(error: Exception, addition: str) -> None:
    """Add to an error's message in place, so that it keeps its type, attributes and traceback."""
    message = f"{str(error).rstrip('. ')}. {addition}"
    error.args = (message,)
    if addition not in str(error):  # NumPy's casting errors, for one, compose their own text
        with suppress(TypeError):
            members = {"__str__": lambda _: message, "__module__": type(error).__module__}
            error.__class__ = type(type(error).__name__, (type(error),), members)
