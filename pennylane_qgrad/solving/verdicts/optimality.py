"""The checks behind a status. They use classical derivatives, and never give a step."""

from typing import NamedTuple

import numpy as np
import scipy.optimize

from ...checks import EPSILON, Array
from ..objectives.array import Objective
from ..objectives.constraints import Constraints
from .multipliers import best_multipliers, nonnegative_solution

ROUNDING_LIMITS = "The gradient is zero as far as rounding shows, which is coarser than tol."
AT_A_KINK = "The gradient is not small, but it turns round within tol of x, as at a kink."

_ROUNDING = 8 * EPSILON  # of the terms that cancel in a gradient
_COARSEST = 1e-3  # rounding that can still prove a gradient zero, beside an ordinary slope
_MOST_SAMPLES = 200
_MOST_ENTRIES = 10_000  # of the constraints' gradients, for them to count at a kink


class Balance(NamedTuple):
    error: float
    is_touched: Array  # which constraints are zero
    is_held: Array  # which constraints must stay zero, being equalities or bearing weight


class Optimality:
    """The first-order conditions of Karush, Kuhn and Tucker, in the user's units."""

    def __init__(self, objective: Objective, constraints: Constraints, tol: float) -> None:
        self.objective, self.constraints, self.tol = objective, constraints, tol

    def error(self, x: Array, unit: Array | float = 1.0, slack: float = 1.0) -> float:
        """By what factor x misses the conditions, so that they hold where this is at most 1.

        Args:
            x: The point.
            unit: The size of each variable, where its value is smaller.
            slack: Multiplies what is put down to rounding.
        """
        if not self.constraints.hold(x, self.tol, unit):
            return np.inf
        return self.balance(x, unit, slack).error

    def balance(self, x: Array, unit: Array | float = 1.0, slack: float = 1.0) -> Balance:
        """How well the constraints' multipliers cancel the gradient, at a feasible x."""
        constraints, tol = self.constraints, max(self.tol, EPSILON)
        size = np.maximum(np.abs(x), unit)
        gradient, typical, terms = self.objective.slopes(x, size)
        system, values = constraints.near(x), constraints.values(x)
        is_touched = np.abs(values) <= constraints.leeway(x, self.tol, unit)
        is_held = constraints.is_equality.copy()
        if not (np.isfinite(gradient + typical).all() and gradient.any()):
            is_zero = not (gradient.any() or self._is_hidden(terms))
            return Balance(0.0 if is_zero else np.inf, is_touched, is_held)
        span = float((typical * size).max())  # how much the cost varies around here
        # Far out, a small slope still adds up to a large gain.
        loosest = np.minimum(tol, min(tol * span, np.sqrt(tol)) / size)

        def allowed(pulls: Array | float) -> Array:
            own = np.where(typical > 0, tol * (typical + pulls), np.inf)
            rounding = slack * _ROUNDING * (terms + pulls)
            # A solver mixes the components, so each can inherit a little of the largest rounding.
            inherited = np.minimum((rounding * size).max() / size, max(slack - 1, 0) * loosest)
            return np.clip(own, EPSILON * loosest, loosest) + rounding + inherited

        rows = np.flatnonzero(is_touched)
        if not len(rows):
            error = np.inf if self._is_hidden(terms) else _largest(gradient / allowed(0.0))
            return Balance(error, is_touched, is_held)
        # Multiplier times gap is the cost that closing the gap would gain or lose.
        gaps = np.maximum(np.abs(values) - constraints.rounding(x), 0.0)[rows]
        gaps /= tol * max(min(span, 1.0), float(np.abs(gradient) @ size))
        jacobian, is_signed = system.jacobian(x)[rows], ~constraints.is_equality[rows]
        multipliers, weights = np.zeros(constraints.count), loosest + _ROUNDING * terms
        blurred = np.maximum(np.abs(x), np.minimum(size, np.abs(x).max()))  # zero has rounding too
        for _ in range(2):  # what is allowed depends on the multipliers
            multipliers[rows] = best_multipliers(gradient, jacobian, weights, gaps, is_signed)
            pulls = system.magnitudes.gradient(blurred, np.abs(multipliers))
            weights = allowed(pulls)
        residuals = (gradient - jacobian.T @ multipliers[rows]) / weights
        error = _largest(np.append(residuals, multipliers[rows] * gaps))
        is_held[rows] |= multipliers[rows] * (abs(jacobian) @ (1 / weights)) > 10
        error = np.inf if self._is_hidden(terms + pulls) else error
        return Balance(error, is_touched, is_held)

    def is_hidden(self, x: Array) -> bool:
        """Whether rounding at x is too coarse for the gradient to mean anything."""
        if not self.constraints.hold(x):
            return False
        gradient, _, terms = self.objective.slopes(x, np.maximum(np.abs(x), 1.0))
        is_swamped = np.all(np.abs(gradient) <= 1000 * _ROUNDING * terms + self.tol)
        return bool(is_swamped) and self._is_hidden(terms)

    def _is_hidden(self, terms: Array) -> bool:
        rounding = float(_ROUNDING * terms.max())
        return rounding > _COARSEST and rounding > _COARSEST * self.objective.steepness

    def holds_at_a_kink(self, x: Array) -> bool:
        """Whether the gradients within ``tol`` of x cancel, so that no direction leads down."""
        objective, constraints, tol = self.objective, self.constraints, max(self.tol, 1e-12)
        if not ((objective.python or constraints.python) and constraints.hold(x, self.tol)):
            return False
        rows = np.flatnonzero(self.balance(x).is_touched)
        rows = rows if len(rows) * x.size <= _MOST_ENTRIES else rows[:0]
        typical = objective.slopes(x, np.maximum(np.abs(x), 1.0)).typical
        own = constraints.near(x).jacobian(x)[rows].toarray()
        is_equality, normals, at = constraints.is_equality[rows], [], x
        samples: list[Array] = []
        while len(samples) <= min(10 * x.size + 10, _MOST_SAMPLES):
            samples.append(objective.gradient(at))
            if not np.isfinite(samples[-1]).all():
                return False
            # A smooth constraint counts once, or its slight turning would balance any gradient.
            new = constraints.near(at).jacobian(at)[rows].toarray()
            counts = (np.abs(new - own).sum(axis=1) > 0.01 * np.abs(own).sum(axis=1)) | (at is x)
            normals += [*-new[counts], *new[counts & is_equality]]
            steepest = np.abs(samples).max() or 1.0
            columns = np.transpose([*samples, *normals]) / steepest
            matrix = np.vstack([columns, np.arange(columns.shape[1]) < len(samples)])
            shares = nonnegative_solution(matrix, np.eye(1, x.size + 1, x.size)[0])
            mean = steepest * columns @ shares / shares[: len(samples)].sum()
            if np.abs(mean).max() <= tol * min(1.0, typical.max()) + _ROUNDING * steepest:
                return True
            if not np.isfinite(mean).all():
                return False
            at = x - (tol + _ROUNDING * np.abs(x)) * mean / np.abs(mean).max()
        return False

    def is_infeasible(self, x: Array, units: Array) -> bool:
        """Whether x breaks the constraints, and a search from beside it finds nothing better.

        ``units`` weighs the constraints against each other.
        """
        constraints, size = self.constraints, np.maximum(np.abs(x), 1.0)
        if constraints.hold(x):
            return False
        first = np.linalg.norm(constraints.gaps(constraints.values(x)) / units)

        def squares(y: Array) -> tuple[float, Array]:
            parts = constraints.gaps(constraints.values(y * size)) / units / first
            slope = constraints.near(y * size).gradient(y * size, 2 * parts / units / first)
            return float(parts @ parts), slope * size

        # A nudge, because the violation is also flat where it is largest.
        nudge = np.random.default_rng(0).uniform(0.02, 0.05, x.size)
        while nudge.max() < 2 and abs(squares(x / size + nudge)[0] - 1) < 1e-6:
            nudge *= 2
        is_inside = (constraints.low <= x) & (x <= constraints.high)
        low, high = np.where(is_inside, [constraints.low, constraints.high], [[-np.inf], [np.inf]])
        options = {"maxiter": 500, "ftol": 0, "gtol": 0}
        bounds = scipy.optimize.Bounds(low / size, high / size)
        searches = (
            scipy.optimize.minimize(squares, start, jac=True, bounds=bounds, options=options)
            for start in (x / size, x / size + nudge, x / size - nudge)
        )
        return all(search.fun > 0.98 for search in searches)


def _largest(ratios: Array) -> float:
    return float(np.nan_to_num(np.abs(ratios), nan=np.inf, posinf=np.inf).max())
