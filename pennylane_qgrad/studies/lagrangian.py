"""Constraints by the augmented Lagrangian of Powell, Hestenes and Rockafellar."""

from functools import cache

import numpy as np

from ..checks import Array
from ..polynomials.polynomial import Polynomial, terms_of, weighted_sum
from ..polynomials.problem import Problem
from .merit import Merit, Residual
from .result import Status

_FIRST_PENALTY = 10.0
_LARGEST_PENALTY = 1e12
_PENALTY_GROWTH = 4.0
_FIRST_ACCURACY = 0.1
_FIRST_PATIENCE = 60  # steps in a round
_STUCK_ROUNDS = 8
_LARGEST_VIOLATION = 1e-6


class AugmentedLagrangian(Merit):
    """f + Σ (μ/2 · c² − λc) over the equalities and the inequalities with μc < λ.

    Which inequalities count depends on x, but around each point it is one polynomial. A round of
    steps minimises it roughly; then the multipliers λ move, and the penalty μ grows if the
    violation did not fall enough. The whole is divided by the growth of μ, so that a fixed
    stepsize stays stable.

    An objective of high degree outgrows any penalty far from the feasible set. So μ also grows at
    once when a run strays, and beyond a fence the merit is infinite.
    """

    def __init__(self, problem: Problem, maximize: bool, tol: float, x0: Array) -> None:
        super().__init__(problem.objective, maximize, tol)
        self._objective, self._objective_unit = problem.objective, _unit(problem.objective, x0)
        self._constraints = [*problem.equalities, *problem.inequalities]
        self._is_equality = np.arange(len(self._constraints)) < len(problem.equalities)
        self._units = np.array([_unit(constraint, x0) for constraint in self._constraints])
        self._square = cache(lambda index: self._constraints[index] ** 2)
        self._multipliers, self._penalty = np.zeros(len(self._constraints)), _FIRST_PENALTY
        self._accuracy, self._round_steps, self._last_gap = _FIRST_ACCURACY, 0, np.inf
        self._stuck_rounds, self._patience = 0, _FIRST_PATIENCE
        self._fence = 2 * max(1.0, self._straying(self._scaled(x0)))
        self._last_straying = np.inf
        self._piece: tuple[object, Polynomial] | None = None

    @property
    def _weight(self) -> float:
        return _FIRST_PENALTY / self._penalty

    def _scaled(self, x: Array) -> Array:
        return np.array([constraint(x) for constraint in self._constraints]) / self._units

    def _gaps(self, values: Array) -> Array:
        """The constraints' values, capped where an inequality stops counting."""
        caps = np.where(self._is_equality, np.inf, self._multipliers / self._penalty)
        return np.minimum(values, caps)

    def _violations(self, values: Array) -> Array:
        return np.where(self._is_equality, values, np.minimum(values, 0.0))

    def _straying(self, values: Array) -> float:
        return float(np.abs(self._violations(values)).max())

    def violation(self, x: Array) -> float:
        return self._unscaled_violation(self._scaled(x))

    def _unscaled_violation(self, values: Array) -> float:
        return float(np.abs(self._violations(values) * self._units).max())

    def _raise_penalty(self) -> None:
        self._penalty = min(_PENALTY_GROWTH * self._penalty, _LARGEST_PENALTY)

    def value(self, x: Array) -> float:
        values = self._scaled(x)
        if self._straying(values) > self._fence:
            return np.inf
        gaps = self._gaps(values)
        terms = gaps @ (self._penalty / 2 * gaps - self._multipliers)
        return float(self._weight * (super().value(x) / self._objective_unit + terms))

    def near(self, x: Array, direction: float) -> Polynomial:
        values = self._scaled(x)
        active = np.flatnonzero(self._gaps(values) == values).tolist()
        key = self.version, direction, active
        if self._piece is None or self._piece[0] != key:
            units = self._units[active]
            parts = [self._constraints[i] for i in active] + [self._square(i) for i in active]
            linear, quadratic = -self._multipliers[active] / units, self._penalty / 2 / units**2
            weights = np.concatenate([[self.sign / self._objective_unit], linear, quadratic])
            weights *= direction * self._weight
            self._piece = key, weighted_sum([self._objective, *parts], weights.tolist())
        return self._piece[1]

    def review(self, x: Array, residual: Residual) -> Status | None:
        values = self._scaled(x)
        before, self._last_straying = self._last_straying, self._straying(values)
        if self._last_straying > max(self._fence / 2, before):
            self._raise_penalty()
            self.version += 1
            return None
        self._round_steps += 1
        is_solved = residual.slope / self._weight < self._accuracy
        if not is_solved and self._round_steps < self._patience:
            return None
        gaps = self._gaps(values)
        gap = np.abs(gaps).max()
        is_feasible = self._unscaled_violation(values) <= min(self.tol, _LARGEST_VIOLATION)
        # The unit came from the start, which may have been far steeper than here.
        slope = max(1.0, float(np.linalg.norm(self._objective.gradient(x))))
        finest = self.tol * min(1.0, slope / self._objective_unit)
        if is_feasible and gap <= self.tol and residual.size / self._weight < finest:
            return "converged"
        is_stuck = not is_feasible and self._is_stuck(x, values)
        self._stuck_rounds = (self._stuck_rounds + 1) * is_stuck
        if self._stuck_rounds == _STUCK_ROUNDS:
            return "infeasible"
        self._multipliers = self._multipliers - self._penalty * gaps
        if not is_feasible and is_solved and gap > 0.5 * self._last_gap:
            self._raise_penalty()
        if is_solved:
            self._accuracy = max(min(0.5 * self._accuracy, gap), 0.1 * self._accuracy, finest / 10)
        elif not is_stuck:
            # Multipliers that move faster than the point can follow make it circle for ever.
            self._patience += self._patience // 3
        self._round_steps, self._last_gap = 0, gap
        self.version += 1
        return None

    def _is_stuck(self, x: Array, values: Array) -> bool:
        """Whether no small move lessens the violation."""
        violations = self._violations(values)
        slope = sum(
            violations[i] / self._units[i] * self._constraints[i].gradient(x)
            for i in np.flatnonzero(violations)
        )
        size = np.linalg.norm(violations)
        return bool(np.linalg.norm(slope) <= 1e-3 * size * min(size, 1.0))


def _unit(polynomial: Polynomial, x0: Array) -> float:
    """Its slope at the start, or where that nearly vanishes, a share of its coefficients."""
    monomials, coefficients = terms_of(polynomial)
    largest = np.abs(coefficients[monomials.any(axis=1)]).max(initial=0)
    return float(max(np.linalg.norm(polynomial.gradient(x0)), largest / 2)) or 1.0
