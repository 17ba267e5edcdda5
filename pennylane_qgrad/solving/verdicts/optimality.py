"""The checks behind a status. They use classical derivatives, and never give a step."""

from typing import NamedTuple

import numpy as np

from ...checks import EPSILON, Array
from ..objectives.array import Objective
from ..objectives.constraints import Constraints
from ..objectives.functions import remembering
from .multipliers import best_multipliers, nonnegative_solution

_ROUNDING = 8 * EPSILON  # of the terms that cancel in a gradient
_COARSEST = 1e-3  # rounding that can still prove a gradient zero, beside an ordinary slope
_AS_ZERO = 1e-9  # the share of the largest variable below which another has no size of its own
_TURNED = 0.01  # the change of a gradient within tol of x that no smooth function makes
_MOST_SAMPLES = 200
_MOST_ENTRIES = 10_000  # of the constraints' gradients, for them to count at a kink


class Balance(NamedTuple):
    error: float
    is_touched: Array  # which constraints are zero
    is_held: Array  # which constraints must stay zero, being equalities or bearing weight
    multipliers: Array


class Optimality:
    """The first-order conditions of Karush, Kuhn and Tucker, in the user's units."""

    def __init__(self, objective: Objective, constraints: Constraints, tol: float) -> None:
        self.objective, self.constraints, self.tol = objective, constraints, tol
        self._reach = np.abs(objective.start)  # the largest that each variable has been
        self.strict_error = remembering(self._strict_error)

    def note(self, x: Array) -> None:
        """Learn the variables' sizes from a point of the run."""
        self._reach = np.maximum(self._reach, np.abs(x))

    def _strict_error(self, x: Array) -> float:
        """The ``error``, with a variable that has always been small judged by its own size."""
        largest = min(self._reach.max(), 1.0) or 1.0
        unit = np.where(self._reach > _AS_ZERO * largest, np.minimum(self._reach, 1.0), largest)
        return self.error(x, unit, slack=0.1)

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
        is_held, multipliers = constraints.is_equality.copy(), np.zeros(constraints.count)
        if not (np.isfinite(gradient + typical).all() and gradient.any()):
            is_zero = not (gradient.any() or self._is_hidden(terms))
            return Balance(0.0 if is_zero else np.inf, is_touched, is_held, multipliers)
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
            return Balance(error, is_touched, is_held, multipliers)
        # Multiplier times gap is the cost that closing the gap would gain or lose.
        gaps = np.maximum(np.abs(values) - constraints.rounding(x), 0.0)[rows]
        gaps /= tol * max(min(span, 1.0), float(np.abs(gradient) @ size))
        jacobian, is_signed = system.jacobian(x)[rows], ~constraints.is_equality[rows]
        weights = loosest + _ROUNDING * terms
        blurred = np.maximum(np.abs(x), np.minimum(size, np.abs(x).max()))  # zero has rounding too
        for _ in range(2):  # what is allowed depends on the multipliers
            multipliers[rows] = best_multipliers(gradient, jacobian, weights, gaps, is_signed)
            pulls = system.magnitudes.gradient(blurred, np.abs(multipliers))
            weights = allowed(pulls)
        residuals = (gradient - jacobian.T @ multipliers[rows]) / weights
        error = _largest(np.append(residuals, multipliers[rows] * gaps))
        is_held[rows] |= multipliers[rows] * (abs(jacobian) @ (1 / weights)) > 10
        error = np.inf if self._is_hidden(terms + pulls) else error
        return Balance(error, is_touched, is_held, multipliers)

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
        may_bend = constraints.is_no_polynomial(x)
        if not (
            (objective.is_no_polynomial(x)[0] or may_bend.any()) and constraints.hold(x, self.tol)
        ):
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
            has_turned = np.abs(new - own).sum(axis=1) > _TURNED * np.abs(own).sum(axis=1)
            counts = (has_turned & may_bend[rows]) | (at is x)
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


def _largest(ratios: Array) -> float:
    return float(np.nan_to_num(np.abs(ratios), nan=np.inf, posinf=np.inf).max())
