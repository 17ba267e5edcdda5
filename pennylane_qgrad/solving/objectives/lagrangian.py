"""The augmented Lagrangian of Powell, Hestenes and Rockafellar, for a user's optimizer."""

from functools import cache
from typing import Any

import numpy as np

from ...checks import Array, Tensor
from ...polynomials.polynomial import Polynomial, weighted_sum
from ...polynomials.variables import as_variables
from ..history import Finished
from ..verdicts.optimality import Optimality
from .functions import FULL_PRECISION
from .system import System

_FIRST_PENALTY = 10.0
_LARGEST_PENALTY = 1e12
_PENALTY_GROWTH = 4.0
_FIRST_ACCURACY = 0.1
_FIRST_PATIENCE = 60  # steps in a round


class AugmentedLagrangian:
    """The cost on which a user's optimizer steps under constraints: f + Σ (μ/2 · c² − λc).

    The sum is over the equalities, and the inequalities with μc < λ.

    Which inequalities count depends on x, but around each point it is one polynomial. A round of
    steps minimises it roughly; then the multipliers λ move, and the penalty μ grows if the
    violation did not fall enough. The whole is divided by the growth of μ, so that a fixed
    stepsize stays stable.

    An objective of high degree outgrows any penalty far from the feasible set. So μ also grows at
    once when a run strays.
    """

    def __init__(self, optimality: Optimality) -> None:
        self._optimality = optimality
        self._objective, self._constraints = objective, constraints = (
            optimality.objective,
            optimality.constraints,
        )
        x0 = objective.start
        self._objective_unit = objective.sign * _units(objective.near(x0), x0)[0]
        self._units = _units(constraints.near(x0), x0)
        self._square = cache(lambda row: constraints.system.polynomial(row) ** 2)
        self._multipliers, self._penalty = np.zeros(constraints.count), _FIRST_PENALTY
        self._accuracy, self._round_steps, self._last_gap = _FIRST_ACCURACY, 0, np.inf
        self._patience, self._last_straying = _FIRST_PATIENCE, np.inf
        self._fence = max(1.0, self._straying(self._scaled(x0)))
        self._piece: tuple[object, Polynomial] | None = None

    @property
    def _weight(self) -> float:
        return _FIRST_PENALTY / self._penalty

    def _scaled(self, x: Array) -> Array:
        return self._constraints.values(x) / self._units

    def _gaps(self, values: Array) -> Array:
        """The constraints' values, capped where an inequality stops counting."""
        return self._constraints.gaps(values, self._multipliers / self._penalty)

    def _straying(self, values: Array) -> float:
        return float(np.abs(self._constraints.gaps(values)).max())

    def _raise_penalty(self) -> None:
        self._penalty = min(_PENALTY_GROWTH * self._penalty, _LARGEST_PENALTY)

    def near(self, x: Array, direction: float) -> Any:
        """A polynomial or a function that equals ``direction`` times the Lagrangian around x."""
        objective, constraints, values = self._objective, self._constraints, self._scaled(x)
        weights = direction * self._weight * (self._gaps(values) == values) / self._units
        linear, squares = -weights * self._multipliers, weights * self._penalty / 2 / self._units
        own = direction * self._weight / self._objective_unit
        is_recorded = constraints.recorded(x) & (weights != 0)
        stand_in = objective.polynomial_at(x, FULL_PRECISION)
        key = stand_in, own, np.array([linear, squares, is_recorded]).tobytes()
        if self._piece is None or self._piece[0] != key:
            rows = np.flatnonzero(squares * ~is_recorded)
            parts = [constraints.system.combined(linear * ~is_recorded), *map(self._square, rows)]
            total = weighted_sum(parts, [1.0, *squares[rows]])
            self._piece = key, total + own * stand_in if stand_in else total
        polynomial = self._piece[1]

        def whole(array: Tensor) -> Tensor:
            y = as_variables([array])
            rest = constraints.traced(y, is_recorded)
            total = polynomial(y) + (linear + squares * rest) * is_recorded @ rest
            return total if stand_in else total + own * objective.traced(y, np.ones(1))[0]

        is_enough = stand_in and not is_recorded.any() and np.isrealobj(objective.x0)
        return polynomial if is_enough else whole

    def review(self, x: Array, slope: float) -> None:
        """Count a step that ended at x and showed this slope, and end the round if it is time."""
        values = self._scaled(x)
        if not np.isfinite(values).all():
            raise OverflowError("A constraint is not finite.")
        before, self._last_straying = self._last_straying, self._straying(values)
        if self._last_straying > max(self._fence, before):
            self._raise_penalty()
            return
        self._round_steps += 1
        is_solved = slope / self._weight < self._accuracy
        if not is_solved and self._round_steps < self._patience:
            return
        gaps, tol = self._gaps(values), self._optimality.tol
        gap = np.abs(gaps).max()
        is_stuck = gap > 0.5 * self._last_gap and not self._constraints.hold(x, tol)
        if (
            is_stuck
            and gap > 0.9 * self._last_gap
            and self._optimality.is_infeasible(self._objective.box.clip(x), self._units)
        ):
            raise Finished("infeasible")
        self._multipliers = self._multipliers - self._penalty * gaps
        if is_solved and is_stuck:
            self._raise_penalty()
        if is_solved:
            finest = 0.1 * tol / max(1.0, abs(self._objective_unit))
            self._accuracy = max(min(0.5 * self._accuracy, gap), 0.1 * self._accuracy, finest)
        else:
            # Multipliers that move faster than the point can follow make it circle for ever.
            self._patience += self._patience // 3
        self._round_steps, self._last_gap = 0, gap


def _units(system: System, x0: Array) -> Array:
    """A unit for each polynomial, by which the Lagrangian divides it.

    It is the slope at the start or, where that nearly vanishes, half the largest coefficient.
    """
    jacobian = system.jacobian(x0)
    units = np.maximum(np.sqrt((jacobian**2).sum(axis=1)), system.variation(np.ones(x0.size)) / 2)
    return np.where(units > 0, units, 1.0)
