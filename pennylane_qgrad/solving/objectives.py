"""What a run minimises, as a function of one flat real vector: a polynomial or a Python cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml

from ..checks import EPSILON, Array, Tensor, is_traced
from ..polynomials.polynomial import Polynomial
from ..polynomials.tracing.recording import check_cost_value
from ..polynomials.variables import as_variables
from .system import System

_PROBE = 1e-5  # of a variable's size, for differences


class Slopes(NamedTuple):
    """A classical gradient for checks, and for each component the sizes to judge it by."""

    gradient: Array
    typical: Array  # how large it is a variable's own size away
    terms: Array  # what cancels in it here, of which a share is lost to rounding


class Objective(ABC):
    """The user's cost times ``sign``, which is −1 for a maximum.

    Attributes:
        given: The cost as it was given.
        start: The start, flat and real.
    """

    may_have_kinks = True

    def __init__(self, given: Callable[..., Any], x0: Array, sign: float) -> None:
        self.given, self.sign, self.start, self._x0 = given, sign, as_variables([x0]), x0

    def shaped(self, x: Tensor) -> Tensor:
        """A flat vector in the shape and type of the start. Autograd can trace it."""
        if np.iscomplexobj(self._x0):
            x = x[: self._x0.size] + 1j * x[self._x0.size :]
        return x if x.shape == self._x0.shape else anp.reshape(x, self._x0.shape)

    def cost(self, x: Array) -> float:
        """The user's cost, without the sign."""
        value = self.given(self._argument(x))
        check_cost_value(value)
        return float(np.asarray(value).item())

    def _argument(self, x: Array) -> Tensor:
        return qml.numpy.array(self.shaped(x))

    @cached_property
    def _first_slopes(self) -> Array:
        return np.nan_to_num(np.abs(self.gradient(self.start)), posinf=0.0)

    @property
    def steepness(self) -> float:
        """A slope that is ordinary for this cost, wherever the run has got to."""
        return float(self._first_slopes.max())

    @abstractmethod
    def change(self, x: Array, cost: float, move: Array) -> tuple[float, float]:
        """How much a move from x, which has this cost, adds; and how much of that is rounding."""

    @abstractmethod
    def polynomial_at(self, x: Array, precision: float) -> Polynomial | None:
        """A polynomial that can stand in for the user's cost at x, to this share of the slope."""

    @abstractmethod
    def slopes(self, x: Array, unit: Array | float) -> Slopes:
        """``unit`` is the size of a variable that is itself smaller."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """The classical gradient, for checks."""


class PolynomialObjective(Objective):
    may_have_kinks = False

    def __init__(self, given: Polynomial, x0: Array, sign: float) -> None:
        super().__init__(given, x0, sign)
        self._polynomial, self.system = given, System.of(given)
        self.magnitudes = self.system.magnitudes()

    @property
    def steepness(self) -> float:
        # The leading coefficients serve, because shifting x inflates all the others.
        leading = self.magnitudes.coefficients[self.system.monomials.all(axis=1)]
        return max(super().steepness, float(leading.max(initial=0)))

    def change(self, x: Array, cost: float, move: Array) -> tuple[float, float]:
        rounding = 8 * EPSILON * self.magnitudes.changes(np.abs(x), np.abs(move))[0]
        return self.sign * float(self.system.changes(x, move)[0]), float(rounding)

    def polynomial_at(self, x: Array, precision: float) -> Polynomial:
        return self._polynomial

    def gradient(self, x: Array) -> Array:
        return self.system.gradient(x, np.array([self.sign]))

    def terms(self, x: Array) -> Array:
        return self.magnitudes.gradient(np.abs(x), np.ones(1))

    def slopes(self, x: Array, unit: Array | float) -> Slopes:
        return Slopes(self.gradient(x), self.terms(np.maximum(np.abs(x), unit)), self.terms(x))


class FunctionObjective(Objective):
    """Recording a Python cost is slow, so one that never branches is expanded just once.

    The expansion stands in only where plain calls confirm its value and it has digits to spare.
    """

    def change(self, x: Array, cost: float, move: Array) -> tuple[float, float]:
        try:
            return self.sign * (self.cost(x + move) - cost), 1000 * EPSILON * abs(cost)
        except OverflowError:
            return np.inf, 0.0

    def _argument(self, x: Array) -> Tensor:
        # A plain array is much quicker, and will do for a cost that could be expanded.
        return np.array(self.shaped(x)) if vars(self).get("_expansion") else super()._argument(x)

    @cached_property
    def _expansion(self) -> PolynomialObjective | None:
        try:
            expanded = Polynomial.from_function(self._flat, self.start.size)
        except Exception:  # it calls the cost at points of its own, where anything may happen
            return None
        return PolynomialObjective(expanded, self.start, 1.0)

    def polynomial_at(self, x: Array, precision: float) -> Polynomial | None:
        expansion = self._expansion
        if expansion is None:
            return None
        terms = expansion.system.terms(x)
        miss = terms.sum() - self.cost(x)
        if not abs(miss) <= 100 * EPSILON * np.abs(terms).sum():
            return None
        slope = np.abs(expansion.gradient(x)).max()
        is_precise = EPSILON * expansion.terms(x).max() <= precision * slope
        return expansion.polynomial_at(x, precision) if is_precise else None

    def _flat(self, x: Tensor) -> Tensor:
        return self.given(self.shaped(x))

    def gradient(self, x: Array) -> Array:
        def traced(x: Tensor) -> Tensor:
            value = self._flat(x)
            if not is_traced(value):
                raise TypeError
            check_cost_value(value)
            return value

        try:
            return self.sign * np.asarray(autograd.grad(traced)(qml.numpy.array(x)))
        except Exception:  # an optimizer that needs no gradient takes any cost
            return self.sign * self._differences(x)

    def _differences(self, x: Array) -> Array:
        gradient = np.zeros(x.size)
        for index, width in enumerate(_PROBE * np.maximum(np.abs(x), 1.0)):
            move = width * np.eye(1, x.size, index)[0]
            gradient[index] = (self.cost(x + move) - self.cost(x - move)) / (2 * width)
        return gradient

    def slopes(self, x: Array, unit: Array | float) -> Slopes:
        gradient = self.gradient(x)
        move = np.maximum(np.abs(x), unit) * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
        move[1::2] *= -1
        # The smaller of two sides, since a kink on one of them is no curvature.
        sides = [np.abs(self.gradient(x + h * move) - gradient) for h in (_PROBE, -_PROBE)]
        growth = np.nan_to_num(np.fmin(*sides) / _PROBE, posinf=0.0)
        typical = np.maximum(growth, self._first_slopes)
        return Slopes(gradient, np.maximum(typical, 1e-9 * typical.max()), growth)


def objective_of(cost: Callable[..., Any], x0: Array, sign: float = 1.0) -> Objective:
    if isinstance(cost, Polynomial):
        return PolynomialObjective(cost, x0, sign)
    return FunctionObjective(cost, x0, sign)
