"""A user's polynomials and Python functions, as one vector that depends on flat real variables."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from typing import Any, TypeVar

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml
from scipy.sparse import csr_array, vstack

from ...checks import EPSILON, Array, Tensor, is_traced
from ...errors import NotPolynomialError
from ...polynomials.conversions import check_variables
from ...polynomials.front_ends.autograd.everywhere import recognize_everywhere
from ...polynomials.polynomial import Polynomial, terms_of
from ...polynomials.tracing.recording import check_cost_value
from ...polynomials.variables import as_inputs, as_variables
from .box import Box
from .system import System

FULL_PRECISION = 1e-13  # of a slope, where an expansion is as good as its function
PROBE = 1e-5  # of a variable's size, for differences

T = TypeVar("T")


def remembering(function: Callable[..., T]) -> Callable[..., T]:
    """Wrap a function of real vectors, so that a repeat of its latest call costs nothing."""
    cached = lru_cache(1)(lambda *keys: function(*map(np.frombuffer, keys)))
    return lambda *vectors: cached(*(each.tobytes() for each in vectors))


def entries(value: Any) -> Tensor:
    """A number, an array or a nested list as one vector. Autograd can trace it."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list | tuple) and value:
        return anp.concatenate([entries(each) for each in value])
    return anp.ravel(value if is_traced(value) else np.asarray(value))


def _agrees(system: System, values: Array, x: Array) -> Array:
    """Which of its polynomials have these values at x, up to the rounding of their terms."""
    return np.abs(system.values(x) - values) <= 100 * EPSILON * system.magnitudes.values(np.abs(x))


class Function:
    """A Python function of an array like ``x0``, which returns ``count`` real numbers.

    It is called only inside ``box``. Outside, it has the values and slopes of the nearest point.
    """

    def __init__(self, given: Callable[..., Any], x0: Array, name: str, box: Box) -> None:
        self.given, self.box, self._x0, start = given, box, x0, as_variables([x0])
        with np.errstate(all="ignore"):
            value = self(start)
        self.count, self.size, kind = entries(value).size, start.size, entries(value).dtype.kind
        if kind == "b":
            raise NotPolynomialError(
                f"{name} returns True or False. Write x[0] >= 1 as lambda x: x[0] - 1."
            )
        if kind not in "iuf":
            raise TypeError(f"{name} must return a real scalar or array, not {value!r:.60}.")

    def __call__(self, x: Array) -> Any:
        # A plain array is much quicker, and will do for a function that could be expanded.
        array = np.array if vars(self).get("expansion") else qml.numpy.array
        return self.given(array(*as_inputs(self.box.clip(x), [self._x0])))

    def values(self, x: Array) -> Array:
        return entries(self(x)).astype(float)

    def traced(self, x: Tensor) -> Tensor:
        return entries(self.given(*as_inputs(self.box.clip(x), [self._x0])))

    def expanded(self) -> System:
        """The function's entries as polynomials, all from one expansion of Σ wᵢ · entryᵢ."""
        size, count = self.size, self.count

        def polynomial(function: Callable[[Tensor], Tensor], length: int) -> Polynomial:
            def inside(v: Array) -> Array:
                return np.append(self.box.clip(v[:size]), v[size:])

            check_variables(length)
            return Polynomial(recognize_everywhere(function, (length,), inside), length)

        if count == 1:
            return System.of(polynomial(self.traced, size))
        total = polynomial(lambda v: self.traced(v[:size]) @ v[size:], size + count)
        monomials, coefficients = terms_of(total)
        rows = monomials.max(axis=1, initial=0) - size - 1
        return System(rows, monomials[:, :-1], coefficients, count, size)

    @cached_property
    def expansion(self) -> System | None:
        with suppress(Exception):  # it is called at points of our own, where anything may happen
            return self.expanded()
        return None

    def slopes(self, x: Array) -> Callable[[Array], Array]:
        """A map from weights to the classical gradient of Σ weight · entry at x, for checks."""

        def traced(x: Tensor) -> Tensor:
            values = self.traced(x)
            if not is_traced(values):
                raise TypeError
            check_cost_value(anp.sum(values))
            return values

        recorded = cache(lambda: autograd.make_vjp(traced)(qml.numpy.array(x))[0])
        otherwise = cache(lambda: self._slopes_without_autograd(x))

        def gradient(weights: Array) -> Array:
            # Autograd lacks some derivatives, and an optimizer that needs none takes any function.
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                found = np.asarray(recorded()(weights))
                if np.isfinite(found).all() or not self.expansion:
                    return found
            return otherwise()(weights)

        return gradient

    def _slopes_without_autograd(self, x: Array) -> Callable[[Array], Array]:
        """The slopes of the expansion if it has the function's values, and else differences."""
        if (system := self.expansion) and _agrees(system, self.values(x), x).all():
            return partial(system.gradient, x)
        x = self.box.clip(x)
        widths = PROBE * np.maximum(np.abs(x), 1.0)
        moves = (width * np.eye(1, x.size, index)[0] for index, width in enumerate(widths))
        differences = np.array([self.values(x + move) - self.values(x - move) for move in moves])
        spans = self.box.clip(x + widths) - self.box.clip(x - widths)
        return lambda weights: differences @ weights / np.where(spans > 0, spans, 1.0)

    def tangent(self, x: Array) -> System:
        """The function's linear approximation at x.

        A slope that does not exist, as at the tip of a cone, counts as zero.
        """
        slopes = self.slopes(x)
        rows = (slopes(np.eye(1, self.count, row)[0]) for row in range(self.count))
        matrix = vstack([csr_array(np.where(np.isfinite(row), row, 0.0)[None]) for row in rows])
        return System.affine(matrix, self.values(x) - matrix @ x)


class Functions:
    """Polynomials and Python functions as one vector, whose values come from what the user gave.

    Recording a Python function is slow, so one that never branches is expanded just once. The
    expansion stands in only where a plain call confirms its value and it has digits to spare.

    Attributes:
        python: For each Python function, its rows in the vector and the function.
        near: Takes x to polynomials with the values and slopes there, for checks and scales.
    """

    def __init__(self, parts: Sequence[System | Function], box: Box) -> None:
        self._parts, self.box, ends = parts, box, np.cumsum([part.count for part in parts])
        self.count, self.size = int(ends[-1]), parts[0].size
        self.python = [
            (slice(end - part.count, end), part)
            for end, part in zip(ends, parts, strict=True)
            if isinstance(part, Function)
        ]
        self.near, self._roughness = remembering(self._near), remembering(self._find_roughness)

    def _expansion(self, part: System | Function) -> System:
        if isinstance(part, System):
            return part
        nothing = csr_array((part.count, self.size)), np.full(part.count, np.nan)
        return part.expansion or System.affine(*nothing)

    @cached_property
    def system(self) -> System:
        """All rows as polynomials. A function that has no expansion is the constant NaN."""
        return System.stacked(list(map(self._expansion, self._parts)))

    def values(self, x: Array) -> Array:
        values = self.system.values(x)
        for rows, function in self.python:
            values[rows] = function.values(x)
        return values

    def changes(self, x: Array, values: Array, move: Array) -> Array:
        """How much each row changes from x, where it has these ``values``, to x + move."""
        changes = self.system.changes(x, move)
        for rows, function in self.python:
            changes[rows] = function.values(x + move) - values[rows]
        return changes

    def recorded(self, x: Array, precision: float = FULL_PRECISION) -> Array:
        """Which rows must be recorded anew at x, since no expansion gives their slope there.

        An expansion may lose at most the share ``precision`` of the slope.
        """
        return self._roughness(self.box.clip(x)) > precision

    def is_no_polynomial(self, x: Array) -> Array:
        """Which rows have no expansion that holds at x. Only those can have a kink."""
        return np.isinf(self._roughness(self.box.clip(x)))

    def _find_roughness(self, x: Array) -> Array:
        """The share of its slope that each expansion loses, or infinity if its value is wrong."""
        roughness = np.zeros(self.count)
        if self.python:
            system, magnitudes = self.system, self.system.magnitudes
            is_confirmed = _agrees(system, self.values(x), x)
            slopes = abs(system.jacobian(x)).sum(axis=1) + np.finfo(float).tiny
            shares = EPSILON * magnitudes.jacobian(np.abs(x)).sum(axis=1) / slopes
            for rows, _ in self.python:
                roughness[rows] = (
                    shares[rows].max(initial=0) if is_confirmed[rows].all() else np.inf
                )
        return roughness

    def _near(self, x: Array) -> System:
        is_recorded = self.recorded(x)
        tangents: dict[Any, System] = {
            f: f.tangent(x) for rows, f in self.python if is_recorded[rows].any()
        }
        if not tangents:
            return self.system
        return System.stacked([tangents.get(p) or self._expansion(p) for p in self._parts])

    def traced(self, x: Tensor, is_needed: Array) -> Tensor:
        """The vector at x, for autograd. All but the Python functions with a needed row give 0."""
        needed = {function for rows, function in self.python if is_needed[rows].any()}
        pieces = [p.traced(x) if p in needed else np.zeros(p.count) for p in self._parts]
        return anp.concatenate(pieces)
