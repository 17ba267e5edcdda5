"""From a recording to terms, and knowing when a recording is one already seen."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...checks import Array, Tensor, check_type
from ...errors import NotPolynomialError
from ..terms import Terms, collect, constant, term_values
from .expansion import expand
from .graph import Root, Variables
from .real_array import RealArray, Unsupported
from .recording import Call, Recording
from .rules import RULES
from .symbolic_array import SymbolicArray


def as_variables(inputs: Sequence[Tensor]) -> Array:
    """All inputs in one flat real vector. A complex one gives its real, then imaginary parts."""
    parts = []
    for array in map(np.asarray, inputs):
        parts += [array.real.ravel(), array.imag.ravel()][: 1 + np.iscomplexobj(array)]
    return np.concatenate(parts, dtype=float)


def fingerprint(recording: Recording) -> list[Any]:
    """All that decides a recording's polynomial: its calls, their wiring and their constants."""
    positions = {call: position for position, call in enumerate(recording.calls)}
    entries: list[Any] = [[(np.shape(x), np.iscomplexobj(x)) for x in recording.inputs]]
    for call in recording.calls:
        constants = [arg for index, arg in enumerate(call.args) if index not in call.argnums]
        wiring = call.function, call.argnums, tuple(map(positions.get, call.parents))
        entries.append([_Wiring(wiring), constants, call.kwargs])
    return entries if recording.calls else [*entries, recording.value]


class _Wiring(tuple[Any, ...]):
    """A part of a fingerprint that holds no array, so that ``==`` compares it."""


def same(a: Any, b: Any) -> bool:
    """Whether two fingerprints are equal in every number."""
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray):
        return a.dtype == b.dtype and np.array_equal(np.asarray(a), np.asarray(b))
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if type(a) in (list, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    is_equal = a == b
    return isinstance(is_equal, bool | np.bool_) and bool(is_equal)


def recognize(recording: Recording) -> Terms:
    """The polynomial that the recorded calls compute, in the order of ``as_variables``."""
    value = np.asarray(recording.value).item()
    if not recording.calls:
        return collect(constant(float(value)))
    for call in recording.calls:
        if call.name not in RULES:
            raise _not_polynomial(call.name)
    point = as_variables(recording.inputs)
    with np.errstate(all="ignore"):
        terms = _expand_calls(recording, point.size)
        # NumPy has more options than the rules know, so check the one value that is at hand.
        values = term_values(terms, point)
        if abs(values.sum() - value) > 1e-5 * np.abs(values).sum() + 1e-9:
            raise NotPolynomialError(
                "The cost's value differs from that of its expansion, as when it changes an array "
                "that it has already used. Give each result an array of its own."
            )
    return terms


def recognize_everywhere(function: Callable[..., Any], shape: tuple[int, ...]) -> Terms:
    """The terms of a function that must be the same polynomial at every point."""
    check_type(function, Callable, "fn", "a function")
    generic = np.asarray(np.random.default_rng(0).uniform(0.5, 1.0, shape))
    recording = Recording(function, [generic], may_branch=False)
    terms, expected = recognize(recording), fingerprint(recording)
    # The tracer does not see `if x[0]:`, nor values taken out of their boxes.
    for factor in (0.0, 1e3, -1e3):
        probe = Recording(function, [np.asarray(factor * generic)], may_branch=False)
        if not np.isfinite(terms.coefficients).all() or same(fingerprint(probe), expected):
            continue
        if not all(map(np.array_equal, recognize(probe), terms)):
            raise NotPolynomialError(
                "The function is not one polynomial everywhere: it branches on its input, or its "
                "data change between calls. Pass it to the optimizer as it is."
            )
    return terms


def _not_polynomial(operation: str) -> NotPolynomialError:
    if operation.startswith("pennylane."):
        operation = f"a QNode ({operation})"
    return NotPolynomialError(
        f"The cost is not a polynomial: it applies {operation} to its input. "
        "Approximate it with Polynomial.taylor, or with the optimizer's taylor_degree."
    )


def _symbolic_inputs(inputs: Sequence[Tensor], size: int) -> list[SymbolicArray]:
    variables, arrays, start = Variables(size, nonnegative=False), [], 0
    for array in map(np.asarray, inputs):
        parts = []
        for _ in range(1 + np.iscomplexobj(array)):
            rows = np.arange(start, start + array.size).reshape(array.shape)
            parts.append(RealArray(variables, rows, np.broadcast_to(1.0, array.shape)))
            start += array.size
        arrays.append(SymbolicArray(*parts))
    return arrays


def _expand_calls(recording: Recording, size: int) -> Terms:
    results: dict[Call, Any] = {recording.root: _symbolic_inputs(recording.inputs, size)}
    roots: dict[Any, SymbolicArray] = {}
    try:
        for call in recording.calls:
            args = list(call.args)
            for index, parent in zip(call.argnums, call.parents, strict=True):
                args[index] = results[parent]
            result = RULES[call.name](*args, **call.kwargs)
            if isinstance(result, SymbolicArray):
                result = result.reshape(np.shape(call.value))
                if isinstance(result.real.node, Root) and len(args) == 1 and not call.kwargs:
                    # abs(z) * abs(z) is a square only if both factors are known to be the same.
                    result = roots.setdefault((call.function, call.parents), result)
            results[call] = result
        output = result.real.as_node()
    except Unsupported as error:
        raise _not_polynomial(error.args[0] if error.args else call.name) from None
    except (TypeError, ValueError, AttributeError) as error:
        raise _not_polynomial(f"{call.name} (with these arguments)") from error
    del results, result, args
    return expand(output)
