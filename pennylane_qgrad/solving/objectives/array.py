"""The objective of a run: the user's cost, with its classical slopes for the checks."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...checks import EPSILON, Array
from ...polynomials.polynomial import Polynomial
from ...polynomials.tracing.recording import check_cost_value
from ...polynomials.variables import as_inputs, as_variables
from ..problem import parts_of
from .box import EVERYWHERE, Box
from .functions import PROBE, Functions, remembering


class Slopes(NamedTuple):
    """A classical gradient for checks, and for each component the sizes to judge it by."""

    gradient: Array
    typical: Array  # how large it is a variable's own size away
    terms: Array  # what cancels in it here, of which a share is lost to rounding


class Objective(Functions):
    """The user's cost times ``sign``, which is −1 for a maximum.

    Attributes:
        given: The cost, as a polynomial or a function of an array like ``x0``.
        given_start: ``x0``, flat and real.
        start: The same, moved inside the bounds.
        slopes: Takes a point and its variables' sizes to ``Slopes``.
    """

    if_unbounded = "a variable is {:.3g} in size. Add constraints or bounds."
    usual_size = 1.0

    def __init__(self, given: Any, x0: Array, sign: float = 1.0, box: Box = EVERYWHERE) -> None:
        super().__init__(parts_of([given], x0, "The cost", box), box)
        self._function = self.python[0][1] if self.python else None
        self.given: Any = self._function.given if self._function else given
        self.sign, self.x0, self.given_start = sign, x0, as_variables([x0])
        self.start = box.clip(self.given_start)
        self.slopes = remembering(self._slopes)

    def size_of(self, x: Array) -> float:
        return float(np.abs(x).max())

    def admitted(self, x: Array) -> Array:
        return self.box.clip(x)

    def path(self, points: list[Array]) -> Array:
        return np.array(list(map(self.shaped, points)))

    def shaped(self, x: Array) -> Array:
        return np.array(*as_inputs(x, [self.x0]))

    def cost(self, x: Array) -> float:
        """The user's own cost at x, which is not multiplied by ``sign``."""
        value = (self._function or self.given)(x)
        check_cost_value(value)
        return float(np.asarray(value).item())

    def change(self, x: Array, cost: float, move: Array) -> tuple[float, float]:
        """How much the objective rises from x to x + move, and how much of that may be rounding.

        ``cost`` is the user's cost at x.
        """
        if not self._function:
            rounding = 8 * EPSILON * self.system.magnitudes.changes(np.abs(x), np.abs(move))[0]
            return self.sign * float(self.system.changes(x, move)[0]), float(rounding)
        try:
            return self.sign * (self.cost(x + move) - cost), 1000 * EPSILON * abs(cost)
        except OverflowError:
            return np.inf, 0.0

    def polynomial_at(self, x: Array, precision: float) -> Polynomial | None:
        """A polynomial that can stand in for the user's cost at x, to this share of the slope."""
        return None if self.recorded(x, precision)[0] else self._polynomial

    @cached_property
    def _polynomial(self) -> Polynomial:
        return self.system.polynomial(0) if self._function else self.given

    def gradient(self, x: Array) -> Array:
        """The objective's classical gradient, for checks."""
        sign = np.array([self.sign])
        return self._function.slopes(x)(sign) if self._function else self.system.gradient(x, sign)

    @cached_property
    def _first_slopes(self) -> Array:
        return np.nan_to_num(np.abs(self.gradient(self.start)), posinf=0.0)

    @property
    def steepness(self) -> float:
        """A slope that is ordinary for this cost, wherever the run has got to."""
        if self._function:
            return float(self._first_slopes.max())
        # The leading coefficients serve, because shifting x inflates all the others.
        leading = self.system.magnitudes.coefficients[self.system.monomials.all(axis=1)]
        return float(max(self._first_slopes.max(), leading.max(initial=0)))

    def _slopes(self, x: Array, size: Array) -> Slopes:
        gradient = self.gradient(x)
        if not self._function:
            terms = (self.system.magnitudes.gradient(at, np.ones(1)) for at in (size, np.abs(x)))
            return Slopes(gradient, *terms)
        move = size * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
        move[1::2] *= -1
        # The smaller of two sides, since a kink or a domain's edge on one is no curvature.
        points = (self.box.beside(x, h * move) for h in (PROBE, -PROBE))
        sides = [np.abs(self.gradient(point) - gradient) for point in points]
        growth = np.nan_to_num(np.minimum(*sides) / PROBE, posinf=0.0)
        typical = np.maximum(growth, self._first_slopes)
        return Slopes(gradient, np.maximum(typical, 1e-9 * typical.max()), growth)
