"""A run's constraints and bounds, as one vector."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...checks import EPSILON, Array
from ...polynomials.variables import as_variables
from ..problem import Problem, parts_of
from ..scipy_arguments import Bounds, Constraint, of_bounds, read_constraints
from .box import EVERYWHERE, Box
from .functions import Functions, remembering
from .system import System

LARGEST_VIOLATION = 1e-6


class Constraints(Functions):
    """Equalities c(x) = 0 and inequalities c(x) ≥ 0. Each finite bound is an inequality too.

    Attributes:
        is_equality: Which constraints are equalities.
        low, high: Each variable's limits, from the bounds and from inequalities that amount to one.
        is_general: Which constraints are not among those limits.
    """

    def __init__(self, size: int, given: Iterable[Constraint], box: Box = EVERYWHERE) -> None:
        given = [(System.affine(np.zeros((0, size)), np.zeros(0)), False), *given]
        super().__init__([part for part, _ in given], box)
        self.values = remembering(self.values)  # type: ignore[method-assign]
        self.is_equality = np.concatenate([np.broadcast_to(k, part.count) for part, k in given])
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        self.is_general = ~self._find_box(np.zeros(size))

    def _find_box(self, origin: Array) -> Array:
        slopes = self.system.jacobian(origin)
        is_bound = (self.system.degrees == 1) & (np.diff(slopes.indptr) == 1) & ~self.is_equality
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

    def inside(self, x: Array, share: float = 0.0) -> Array:
        """A point near x within ``low`` and ``high``. A variable that was outside is reflected.

        Each variable stays ``share`` of its room clear of its limits, since on the edge it can be
        held by symmetry alone.
        """
        inside = np.clip(x, self.low, self.high)
        room = np.minimum(np.maximum(np.abs(inside), 1.0), self.high - self.low)
        margin = np.clip(np.abs(inside - x), share * room, room / 2)
        return np.clip(inside, self.low + margin, self.high - margin)

    def gaps(self, values: Array, caps: Array | float = 0.0) -> Array:
        """The constraints' values, with inequalities capped. A cap of 0 gives the violations."""
        return np.where(self.is_equality, values, np.minimum(values, caps))

    def violation(self, x: Array) -> float:
        """The largest violation of any constraint at x, in the user's units."""
        largest = np.abs(self.gaps(self.values(x))).max(initial=0)
        return float(largest) if np.isfinite(largest) else np.inf

    def rounding(self, x: Array) -> Array:
        """For each constraint, how far from zero rounding alone can put its value at x."""
        return 4 * EPSILON * self.near(x).magnitudes.values(np.abs(x))

    def leeway(self, x: Array, tol: float, unit: Array | float = 1.0) -> Array:
        """For each constraint, the violation that counts as none. Tiny terms make it smaller."""
        terms = self.near(x).magnitudes.values(np.maximum(np.abs(x), unit))
        return min(tol, LARGEST_VIOLATION) * np.minimum(terms, 1.0) + self.rounding(x)

    def hold(self, x: Array, tol: float = LARGEST_VIOLATION, unit: Array | float = 1.0) -> bool:
        violations = np.abs(self.gaps(self.values(x)))
        if not violations.any():
            return True
        return bool(np.all(np.isfinite(violations) & (violations <= self.leeway(x, tol, unit))))


def constraints_of(
    problem: Any, x0: Array, bounds: Bounds | None = None, given: Any = (), box: Box = EVERYWHERE
) -> Constraints:
    """The constraints of a ``Problem``, and those given in SciPy's way."""
    size = as_variables([x0]).size
    found: list[Constraint] = []
    if isinstance(problem, Problem):
        for kind, is_equality in (problem.equalities, True), (problem.inequalities, False):
            found += [(part, is_equality) for part in parts_of(kind, x0, "A constraint", box)]
        found += [of_bounds(problem.bounds)] if problem.bounds else []
    found += [of_bounds(bounds)] if bounds else []
    return Constraints(size, [*found, *read_constraints(given, x0, box)], box)
