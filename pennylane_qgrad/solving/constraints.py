"""A problem's constraints and bounds, as one system."""

from collections.abc import Sequence

import numpy as np

from ..checks import EPSILON, Array
from ..polynomials.polynomial import Polynomial
from .system import System

_LARGEST_VIOLATION = 1e-6


class Constraints:
    """Equalities c(x) = 0 and inequalities c(x) ≥ 0. Each finite bound is an inequality too.

    Attributes:
        system: All of them.
        is_equality: Which are equalities.
        low, high: The box that the bounds give, with the inequalities that amount to bounds.
        is_general: Which are not part of that box.
    """

    def __init__(
        self,
        size: int,
        equalities: Sequence[Polynomial] = (),
        inequalities: Sequence[Polynomial] = (),
        bounds: Sequence[tuple[float, float]] | None = None,
    ) -> None:
        parts = [*map(System.of, [*equalities, *inequalities]), _of_bounds(bounds or (), size)]
        self.system = System.stacked(parts)
        self.magnitudes = self.system.magnitudes()
        self.count = self.system.shape[0]
        self.is_equality = np.arange(self.count) < len(equalities)
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        self.is_general = ~self._find_box(np.zeros(size))

    def _find_box(self, origin: Array) -> Array:
        slopes = self.system.jacobian(origin)
        is_bound = (self.system.degrees() == 1) & (np.diff(slopes.indptr) == 1) & ~self.is_equality
        entries = slopes.indptr[:-1][is_bound]
        variables, factors = slopes.indices[entries], slopes.data[entries]
        edges = -self.system.values(origin)[is_bound] / factors + 0.0
        np.maximum.at(self.low, variables[factors > 0], edges[factors > 0])
        np.minimum.at(self.high, variables[factors < 0], edges[factors < 0])
        # Bounds that contradict each other stay general, so that the run ends as infeasible.
        is_empty = self.low > self.high
        self.low[is_empty], self.high[is_empty] = -np.inf, np.inf
        is_bound[is_bound] = ~is_empty[variables]
        return is_bound

    def violations(self, values: Array) -> Array:
        """The part of each constraint's value that breaks it."""
        return np.where(self.is_equality, values, np.minimum(values, 0.0))

    def violation(self, x: Array) -> float:
        """The largest, in the user's units."""
        largest = np.abs(self.violations(self.system.values(x))).max(initial=0)
        return float(largest) if np.isfinite(largest) else np.inf

    def rounding(self, x: Array) -> Array:
        """How far from zero a value can be when it is zero for all that floats can tell."""
        return 4 * EPSILON * self.magnitudes.values(np.abs(x))

    def leeway(self, x: Array, tol: float, unit: Array | float = 1.0) -> Array:
        """The violations that count as none. A constraint with tiny terms gets less."""
        terms = self.magnitudes.values(np.maximum(np.abs(x), unit))
        return min(tol, _LARGEST_VIOLATION) * np.minimum(terms, 1.0) + self.rounding(x)

    def hold(self, x: Array, tol: float = _LARGEST_VIOLATION, unit: Array | float = 1.0) -> bool:
        violations = np.abs(self.violations(self.system.values(x)))
        return bool(np.all(np.isfinite(violations) & (violations <= self.leeway(x, tol, unit))))


def _of_bounds(bounds: Sequence[tuple[float, float]], size: int) -> System:
    """x − low and high − x, for each side that is finite."""
    pairs = np.array(bounds, dtype=float).reshape(-1, 2)
    variables, sides = np.nonzero(np.isfinite(pairs))
    signs, count = 1.0 - 2 * sides, len(sides)
    monomials = np.append(variables + 1, np.zeros(count)).astype(np.int32)[:, None]
    coefficients = np.append(signs, -signs * pairs[variables, sides])
    return System(np.tile(np.arange(count), 2), monomials, coefficients, (count, size))
