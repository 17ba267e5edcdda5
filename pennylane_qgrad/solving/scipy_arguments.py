"""The arguments of ``scipy.optimize.minimize``, in the solver's terms."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult
from scipy.sparse import csr_array, eye_array

from ..checks import Array, check_type, one_of, real_array
from ..polynomials.variables import as_variables
from ..vectors.vector import QuantumVector
from .objectives.box import Box
from .objectives.functions import Function, entries
from .objectives.system import System

Bounds: TypeAlias = tuple[tuple[float, float], ...]
Constraint: TypeAlias = tuple[System | Function, Array | bool]  # and which rows are equalities

_NO_HESSIAN = "the default solver builds its own from the gradients. Leave it out."
_MEANINGLESS = {
    "jac": "every gradient comes from a circuit. Leave it out, and return only the value.",
    "hess": _NO_HESSIAN,
    "hessp": _NO_HESSIAN,
    "method": "the solver picks among SciPy's methods, and method= picks the circuit. Leave it "
    "out, or pass qg.PhaseEstimation() or qg.BlockEncoding().",
    "options": "the solver sets SciPy's own. Write max_steps= for maxiter, tol= for ftol or gtol, "
    "and progress=True for disp.",
    "keep_feasible": "steps may break a constraint on the way. Leave it out, or write bounds.",
}


def refuse(arguments: Mapping[str, Any], place: str = "minimize") -> None:
    """Raise for an argument of SciPy's that has no meaning here, unless it is at its default."""
    for name, value in arguments.items():
        if place == "minimize" and name in ("shots", "readout"):
            raise TypeError(
                f"minimize takes no {name}=. Give max_shots=, the shots of the whole run, and it "
                f"chooses the readout and each step's shots. Or give {name}= to an optimizer."
            )
        if name not in _MEANINGLESS:
            raise TypeError(f"{place} got an unexpected keyword argument {name!r}.")
        if value is not None and value is not False:
            raise TypeError(
                f"{place}: SciPy's {name}= has no meaning here, since {_MEANINGLESS[name]}"
            )


def with_args(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return (lambda x: function(x, *args)) if args else function


def read_callback(callback: Any) -> Callable[[Array, float], Any]:
    """Either of SciPy's forms of a callback, as a function of the point and its cost."""
    check_type(callback, Callable, "callback", "a function")
    with suppress(ValueError):  # a built-in may have no signature
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda x, cost: callback(intermediate_result=OptimizeResult(x=x, fun=cost))
    return lambda x, cost: callback(x)


def read_bounds(given: Any, size: int, one_for_all: bool = False) -> Bounds:
    try:
        if hasattr(given, "lb"):
            given, one_for_all = np.stack(np.broadcast_arrays(given.lb, given.ub), axis=-1), True
        array = np.array(list(given), dtype=object)
        pairs = tuple(
            (-np.inf if low is None else float(low), np.inf if high is None else float(high))
            for low, high in (array.reshape(-1, array.shape[-1]) if array.ndim > 2 else array)
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"bounds must be a (low, high) pair for each of the {size} variables, or SciPy's "
            f"Bounds: {error}"
        ) from None
    if len(pairs) != size and not (one_for_all and len(pairs) == 1):
        raise ValueError(f"bounds has {len(pairs)} pairs for {size} variables. Give one for each.")
    of_bounds(pairs)  # which refuses an empty pair
    return pairs * (size // len(pairs))


def of_bounds(bounds: Bounds) -> Constraint:
    """The bounds as constraints: an inequality for each finite side, even where two sides meet."""
    low, high = np.transpose(bounds)
    rows, signs, edges, _ = _sides(low, high, len(bounds), "bounds", may_merge=False)
    matrix = eye_array(len(bounds), format="csr")[rows] * signs[:, None]
    return System.affine(matrix, -signs * edges), False


def named_constraints(given: Any) -> list[tuple[str, Any]]:
    """One constraint, several or None as a list, each with its name for an error."""
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    every = given if is_list else [] if given is None else [given]
    return [(f"constraints[{index}]", each) for index, each in enumerate(every)]


def read_constraints(given: Any, x0: Array, box: Box) -> Iterator[Constraint]:
    for name, each in named_constraints(given):
        expected = (
            "a dict such as {'type': 'ineq', 'fun': g}, a LinearConstraint or a NonlinearConstraint"
        )
        check_type(each, Mapping | LinearConstraint | NonlinearConstraint, name, expected)
        if isinstance(each, Mapping):
            function, is_equality = read_dictionary(each, name)
            yield Function(function, x0, name, box), is_equality
            continue
        unused = {key: callable(getattr(each, key, None)) for key in ("jac", "hess")}
        refuse(unused | {"keep_feasible": bool(np.any(each.keep_feasible))}, name)
        yield (
            _linear(each, as_variables([x0]).size, name)
            if isinstance(each, LinearConstraint)
            else _nonlinear(each, x0, name, box)
        )


def read_dictionary(given: Any, name: str) -> tuple[Callable[[Any], Any], bool]:
    """The function of SciPy's dictionary, and whether it is an equality."""
    check_type(given, Mapping, name, "a dict such as {'type': 'eq', 'fun': h}")
    given = dict(given)
    kind = one_of(str(given.pop("type", None)).lower(), f"{name}['type']", ("eq", "ineq"))
    function, args = given.pop("fun", None), given.pop("args", ())
    check_type(function, Callable, f"{name}['fun']", "a function")
    refuse(given, name)
    is_several = not isinstance(args, QuantumVector) and np.iterable(args)
    return with_args(function, tuple(args) if is_several else (args,)), kind == "eq"


def _linear(given: Any, size: int, name: str) -> Constraint:
    matrix = csr_array(given.A)
    real_array(matrix.data, f"{name}.A")
    if matrix.shape[1] != size:
        raise ValueError(
            f"{name}.A has {matrix.shape[1]} columns. Give one for each of the {size} variables."
        )
    rows, signs, edges, is_equality = _sides(given.lb, given.ub, matrix.shape[0], name)
    return System.affine(matrix[rows] * signs[:, None], -signs * edges), is_equality


def _nonlinear(given: Any, x0: Array, name: str, box: Box) -> Constraint:
    count = Function(given.fun, x0, name, box).count
    rows, signs, edges, is_equality = _sides(given.lb, given.ub, count, name)
    sides = Function(lambda x: signs * (entries(given.fun(x))[rows] - edges), x0, name, box)
    return sides, is_equality


def _sides(low: Any, high: Any, count: int, name: str, may_merge: bool = True) -> tuple[Array, ...]:
    """The limits low ≤ v ≤ high as one-sided constraints, sign · (v[row] − edge) ≥ 0.

    It returns the rows, the signs, the edges, and which of the constraints are equalities instead.
    """
    if not {np.size(low), np.size(high)} <= {1, count}:
        raise ValueError(f"{name} has {count} values. Give one lb and one ub, or one for each.")
    edges = np.column_stack(
        [np.broadcast_to(np.ravel(s).astype(float), count) for s in (low, high)]
    )
    low, high = edges.T
    for index in np.flatnonzero(~((low <= high) & (low < np.inf) & (high > -np.inf))):
        raise ValueError(f"{name}[{index}] is {edges[index]}, which is empty. Write (low, high).")
    is_equality, is_kept = (low == high) & may_merge, np.isfinite(edges)
    is_kept[is_equality, 1] = False
    rows, sides = np.nonzero(is_kept)
    return rows, 1.0 - 2 * sides, edges[rows, sides], is_equality[rows]
