"""An objective with constraints and bounds, which keeps the functions that it was given."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from math import prod
from os import PathLike
from typing import Any, TypeAlias

import autograd.numpy as anp
import numpy as np

from ..checks import Array, Tensor, check_type, whole_number
from ..errors import LimitError, NotPolynomialError
from ..execution.pickling import StoredValue, restored
from ..polynomials.conversions import check_variables
from ..polynomials.poema import read_poema
from ..polynomials.polynomial import Polynomial, terms_of
from .objectives.box import Box
from .objectives.functions import Function
from .objectives.system import System
from .scipy_arguments import Bounds, read_bounds

Given: TypeAlias = Callable[..., Any]
Shape: TypeAlias = int | Sequence[int] | None


@dataclass(frozen=True, init=False)
class Problem:
    """Minimise or maximise ``objective`` where each h(x) == 0 and each g(x) >= 0.

    The attributes hold a ``Polynomial`` for each number that a function returns, or the function
    if it is no polynomial. Either way, ``minimize`` takes its values from the function.

    Args:
        objective: A ``Polynomial`` or, with ``shape``, a function.
        equalities: Each h that must be zero. A function may return an array of them.
        inequalities: Each g that must not be negative, in the same forms.
        maximize: Whether to look for a maximum.
        bounds: A (low, high) pair for each variable, or SciPy's ``Bounds``. None or an infinity
            leaves a side open.
        shape: The shape of the array that the functions take.

    >>> problem = qg.Problem(lambda x: x @ x, [lambda x: x.sum() - 1], shape=2)
    >>> problem.equalities
    (Polynomial(x1 + x0 - 1, num_variables=2),)
    """

    objective: Any
    equalities: Sequence[Any] = ()
    inequalities: Sequence[Any] = ()
    maximize: bool = False
    bounds: Bounds | None = None

    def __init__(
        self,
        objective: Given,
        equalities: Given | Iterable[Given] = (),
        inequalities: Given | Iterable[Given] = (),
        maximize: bool = False,
        *,
        bounds: Any = None,
        shape: Shape = None,
    ) -> None:
        size = _source(objective, "objective", shape).num_variables
        bounds = None if bounds is None else read_bounds(bounds, size)
        objectives = _kept(objective, "objective", shape, box := Box.of(bounds))
        if len(objectives) != 1:
            raise TypeError("objective must return a real scalar. Reduce it, for example with sum.")
        vars(self).update(
            objective=objectives[0],
            equalities=_constraints(equalities, "equalities", shape, size, box),
            inequalities=_constraints(inequalities, "inequalities", shape, size, box),
            maximize=maximize,
            bounds=bounds,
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


@dataclass(frozen=True)
class Shaped:
    """A function that takes its variables in any shape, as a ``Polynomial`` does."""

    function: Given
    shape: tuple[int, ...]

    @property
    def num_variables(self) -> int:
        return prod(self.shape)

    def __call__(self, x: Tensor) -> Any:
        return self.function(anp.reshape(x, self.shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (StoredValue(value=self.function), self.shape)

    @cached_property
    def can_be_pickled(self) -> bool:
        with suppress(Exception):
            return bool(pickle.dumps(self))
        return False


def _unpickled(function: Any, shape: tuple[int, ...]) -> Shaped:
    """A ``Shaped`` function from its pickle.

    If the function's module is missing, only a call fails, so a stored ``Problem`` still opens.
    """
    with suppress(ImportError, AttributeError):
        return Shaped(restored(function), shape)
    return Shaped(lambda x: restored(function)(x), shape)


class Expanded(Polynomial):
    """The polynomial of one number that a user's function returns. It keeps that ``source``."""

    source: Shaped

    def __reduce__(self) -> tuple[Any, ...]:
        _, arguments = plain = super().__reduce__()
        return (
            (Expanded, arguments, {"source": self.source}) if self.source.can_be_pickled else plain
        )


def _expanded(system: System, source: Shaped) -> list[Any]:
    found = [Expanded(terms_of(system.polynomial(row)), system.size) for row in range(system.count)]
    for each in found:
        each.source = source
    return found


def parts_of(given: Iterable[Any], x0: Array, name: str, box: Box) -> list[System | Function]:
    """A cost or constraints, as the polynomials and Python functions that a run works on.

    An ``Expanded`` polynomial gives way to its function, unless that function has changed since.
    """
    parts: list[System | Function] = []
    for _, group in groupby(given, lambda each: isinstance(each, Expanded) and id(each.source)):
        first, *_ = alike = list(group)
        with suppress(Exception):
            if isinstance(first, Expanded):
                function = Function(first.source, x0, name, box)
                if function.expansion and _expanded(function.expansion, first.source) == alike:
                    parts.append(function)
                    continue
        parts += [
            System.of(each) if isinstance(each, Polynomial) else Function(each, x0, name, box)
            for each in alike
        ]
    return parts


def _source(given: Any, name: str, shape: Shape) -> Polynomial | Shaped:
    if isinstance(given, Polynomial | Shaped):
        return given
    expected = "a Polynomial (see its from_function), or a function if shape= is given"
    check_type(given, Polynomial if shape is None else Callable, name, expected)
    sizes = shape if isinstance(shape, Sequence) else [shape]
    source = Shaped(given, tuple(whole_number(size, "Each size in shape") for size in sizes))
    check_variables(source.num_variables)
    return source


def _kept(given: Any, name: str, shape: Shape, box: Box) -> list[Any]:
    """What a ``Problem`` holds for one of its parts: polynomials, or else the function."""
    source = _source(given, name, shape)
    if isinstance(source, Polynomial) or source is given:
        return [source]
    try:
        generic = np.random.default_rng(0).uniform(0.5, 1, source.shape)
        function = Function(source, generic, name, box)
        with suppress(NotPolynomialError, LimitError):
            return _expanded(function.expanded(), source)
    except (ArithmeticError, np.linalg.LinAlgError):
        pass  # that point lies outside its domain
    except TypeError as error:
        error.args = (f"{name}: {error}",)
        raise
    return [source]


def _constraints(given: Any, name: str, shape: Shape, size: int, box: Box) -> tuple[Any, ...]:
    check_type(given, Iterable | Callable, name, "a list of polynomials")
    constraints = []
    for index, each in enumerate(given if isinstance(given, Iterable) else [given]):
        if isinstance(each, bool):
            raise TypeError(f"{name}[{index}] is {each}, not a Polynomial. Write a == b as a - b.")
        if (count := _source(each, f"{name}[{index}]", shape).num_variables) != size:
            raise ValueError(
                f"{name}[{index}] has {count} variables, but the objective has {size}. Write both "
                "in all of them."
            )
        constraints += _kept(each, f"{name}[{index}]", shape, box)
    return tuple(constraints)
