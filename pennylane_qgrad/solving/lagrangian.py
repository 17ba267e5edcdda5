"""For a user's optimizer: the augmented Lagrangian of Powell, Hestenes and Rockafellar."""

from functools import cache

import numpy as np

from ..checks import Array
from ..polynomials.polynomial import Polynomial, weighted_sum
from .optimality import Optimality
from .system import System
from .trail import Finished

_FIRST_PENALTY = 10.0
_LARGEST_PENALTY = 1e12
_PENALTY_GROWTH = 4.0
_FIRST_ACCURACY = 0.1
_FIRST_PATIENCE = 60  # steps in a round


class AugmentedLagrangian:
    """f + Σ (μ/2 · c² − λc) over the equalities and the inequalities with μc < λ.

    Which inequalities count depends on x, but around each point it is one polynomial. A round of
    steps minimises it roughly; then the multipliers λ move, and the penalty μ grows if the
    violation did not fall enough. The whole is divided by the growth of μ, so that a fixed
    stepsize stays stable.

    An objective of high degree outgrows any penalty far from the feasible set. So μ also grows at
    once when a run strays.
    """

    def __init__(self, objective: Polynomial, optimality: Optimality) -> None:
        self._optimality, self._constraints = optimality, optimality.constraints
        x0, system = optimality.objective.start, self._constraints.system
        self._objective = objective
        self._objective_unit = optimality.objective.sign * _units(System.of(objective), x0)[0]
        self._units = _units(system, x0)
        rows = np.arange(self._constraints.count)
        self._square = cache(lambda row: system.only(rows == row).combined(np.ones(1)) ** 2)
        self._multipliers, self._penalty = np.zeros(len(rows)), _FIRST_PENALTY
        self._accuracy, self._round_steps, self._last_gap = _FIRST_ACCURACY, 0, np.inf
        self._patience, self._last_straying = _FIRST_PATIENCE, np.inf
        self._fence = max(1.0, self._straying(self._scaled(x0)))
        self._piece: tuple[object, Polynomial] | None = None

    @property
    def _weight(self) -> float:
        return _FIRST_PENALTY / self._penalty

    def _scaled(self, x: Array) -> Array:
        return self._constraints.system.values(x) / self._units

    def _gaps(self, values: Array) -> Array:
        """The constraints' values, capped where an inequality stops counting."""
        caps = np.where(self._constraints.is_equality, np.inf, self._multipliers / self._penalty)
        return np.minimum(values, caps)

    def _straying(self, values: Array) -> float:
        return float(np.abs(self._constraints.violations(values)).max())

    def _raise_penalty(self) -> None:
        self._penalty = min(_PENALTY_GROWTH * self._penalty, _LARGEST_PENALTY)

    def near(self, x: Array, direction: float) -> Polynomial:
        """The polynomial that equals ``direction`` times the Lagrangian around ``x``."""
        values = self._scaled(x)
        is_active = self._gaps(values) == values
        key = self._penalty, self._multipliers.tobytes(), direction, is_active.tobytes()
        if self._piece is None or self._piece[0] != key:
            linear = self._constraints.system.combined(is_active * self._multipliers / self._units)
            squares = map(self._square, np.flatnonzero(is_active))
            quadratic = self._penalty / 2 / self._units[is_active] ** 2
            weights = (
                direction * self._weight * np.append([1 / self._objective_unit, -1], quadratic)
            )
            self._piece = key, weighted_sum([self._objective, linear, *squares], weights.tolist())
        return self._piece[1]

    def review(self, x: Array, slope: float) -> None:
        """Count a step that ended at x and showed this slope, and end the round if it is time."""
        values = self._scaled(x)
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
            and self._optimality.is_infeasible(x, self._units)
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
    """Each slope at the start, or where that nearly vanishes, a share of the coefficients."""
    jacobian = system.jacobian(x0)
    units = np.sqrt((jacobian * jacobian).sum(axis=1))
    np.maximum.at(
        units, system.rows, np.abs(system.coefficients) * system.monomials.any(axis=1) / 2
    )
    return np.where(units > 0, units, 1.0)
