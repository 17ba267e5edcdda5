"""A polynomial objective with polynomial constraints and bounds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from ..checks import check_type
from ..errors import NotPolynomialError
from .poema import read_poema
from .polynomial import Polynomial

Function: TypeAlias = Callable[..., Any]
Shape: TypeAlias = int | Sequence[int] | None
Bounds: TypeAlias = tuple[tuple[float, float], ...]


@dataclass(frozen=True, init=False)
class Problem:
    """Minimise or maximise ``objective`` where each h(x) == 0 and each g(x) >= 0.

    Args:
        objective: A ``Polynomial`` or, with ``shape``, a function.
        equalities: The polynomials h that must be zero.
        inequalities: The polynomials g that must not be negative.
        maximize: Whether to look for a maximum.
        bounds: A (low, high) pair for each variable, or SciPy's ``Bounds``. None or an infinity
            leaves a side open.
        shape: The shape of the array that the functions take. ``Polynomial.from_function``
            expands each of them.

    >>> problem = qg.Problem(lambda x: x @ x, [lambda x: x.sum() - 1], shape=2)
    >>> problem.equalities
    (Polynomial(x1 + x0 - 1, num_variables=2),)
    """

    objective: Polynomial
    equalities: Sequence[Polynomial] = ()
    inequalities: Sequence[Polynomial] = ()
    maximize: bool = False
    bounds: Bounds | None = None

    def __init__(
        self,
        objective: Function,
        equalities: Function | Iterable[Function] = (),
        inequalities: Function | Iterable[Function] = (),
        maximize: bool = False,
        *,
        bounds: Any = None,
        shape: Shape = None,
    ) -> None:
        objective = _polynomial(objective, "objective", shape)
        size = objective.num_variables
        vars(self).update(
            objective=objective,
            equalities=_constraints(equalities, "equalities", shape, size),
            inequalities=_constraints(inequalities, "inequalities", shape, size),
            maximize=maximize,
            bounds=None if bounds is None else _bounds(bounds, size),
        )

    @classmethod
    def from_poema(cls, path: str | PathLike[str]) -> "Problem":
        """Read a polynomial problem from a file in the POEMA format.

        Args:
            path: The JSON file.

        Returns:
            The problem. A constraint to an interval becomes two inequalities.
        """
        return cls(*read_poema(path))


def _polynomial(given: Any, name: str, shape: Shape) -> Polynomial:
    if isinstance(given, Polynomial):
        return given
    expected = "a Polynomial (see its from_function), or a function if shape= is given"
    check_type(given, Polynomial if shape is None else Callable, name, expected)
    assert shape is not None
    try:
        return Polynomial.from_function(given, shape)
    except (NotPolynomialError, TypeError) as error:
        remedy = "Each function returns one number: write x[0] >= 1 as lambda x: x[0] - 1."
        kind = TypeError if isinstance(error, TypeError) else NotPolynomialError
        raise kind(f"{name}: {error} {remedy * (name != 'objective')}".strip()) from error


def _constraints(given: Any, name: str, shape: Shape, size: int) -> tuple[Polynomial, ...]:
    check_type(given, Iterable | Callable, name, "a list of polynomials")
    constraints = []
    for index, each in enumerate(given if isinstance(given, Iterable) else [given]):
        if isinstance(each, bool):
            raise TypeError(f"{name}[{index}] is {each}, not a Polynomial. Write a == b as a - b.")
        constraints.append(_polynomial(each, f"{name}[{index}]", shape))
        if constraints[-1].num_variables != size:
            raise ValueError(
                f"{name}[{index}] has {constraints[-1].num_variables} variables, but the "
                f"objective has {size}. Write both in all of them."
            )
    return tuple(constraints)


def _bounds(given: Any, size: int) -> Bounds:
    try:
        if hasattr(given, "lb"):
            sides = (np.broadcast_to(np.ravel(side), size) for side in (given.lb, given.ub))
            given = zip(*sides, strict=True)
        pairs = tuple(
            (-np.inf if low is None else float(low), np.inf if high is None else float(high))
            for low, high in given
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"bounds must be a (low, high) pair for each of the {size} variables, or SciPy's "
            f"Bounds: {error}"
        ) from None
    if len(pairs) != size:
        raise ValueError(f"bounds has {len(pairs)} pairs for {size} variables. Give one for each.")
    for index, (low, high) in enumerate(pairs):
        if not (low <= high and low < np.inf and high > -np.inf):
            raise ValueError(f"bounds[{index}] is {low, high}, which is empty. Write (low, high).")
    return pairs
