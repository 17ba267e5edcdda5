"""The augmented Lagrangian of Powell, Hestenes and Rockafellar, for arrays and vectors."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np

from ...checks import Array, Tensor
from ...polynomials.polynomial import Polynomial, weighted_sum
from ...polynomials.variables import as_variables
from .array import Objective
from .constraints import Constraints
from .functions import FULL_PRECISION
from .system import System

# The first penalty. Under the milder one, shot noise leaves the point closer to the optimum, but a
# stepsize that is fixed may let it stray.
FIRST_PENALTY, MILD_PENALTY = 10.0, 2.0
_LARGEST_PENALTY = 1e12
_PENALTY_GROWTH = 4.0
_FIRST_ACCURACY = 0.1
_FIRST_PATIENCE = 60  # steps in a round
_NOISY_ROUND = 4  # the fewest steps in a round under shot noise, which makes any slope look solved
_ERRORS = 10  # times a step's noise, which leaves room for a constraint that has grown steeper
_NO_GAIN = 0.9  # the share of its violation that a round which gets nowhere leaves


class AugmentedLagrangian(ABC):
    """The cost to step on under constraints: f + Σ (μ/2 · c² − λc).

    The sum is over the equalities, and the inequalities with μc < λ. The objective and each
    constraint are first divided by a unit of their own.

    A round of steps minimises it roughly. Then the multipliers λ move, and the penalty μ grows if
    the violation did not fall enough. The whole is divided by the growth of μ, so that a fixed
    stepsize stays stable.

    An objective of high degree outgrows any penalty far from the feasible set. So μ also grows at
    once when a run strays.

    Args:
        units: One for each constraint.
        objective_unit: The objective's, negated for a maximum.
        is_equality: Which constraints are equalities.
        start: The run's first point.
        tol: The run's own.
        penalty: The first μ.

    Attributes:
        rounds: How many have moved a multiplier.
    """

    _stored = "multipliers penalty accuracy round_steps last_gap patience last_straying".split()

    def __init__(
        self,
        units: Array,
        objective_unit: float,
        is_equality: Array,
        start: Any,
        tol: float,
        penalty: float,
    ) -> None:
        self.units, self._objective_unit = units, objective_unit
        self._is_equality, self._tol = is_equality, tol
        self._multipliers, self._penalty = np.zeros(len(units)), penalty
        self._first_penalty, self.rounds = penalty, 0
        self._accuracy, self._round_steps, self._last_gap = _FIRST_ACCURACY, 0, np.inf
        self._patience, self._last_straying = _FIRST_PATIENCE, np.inf
        self._fence = max(1.0, self._straying(self._scaled(start)))

    @abstractmethod
    def _scaled(self, x: Any) -> Array:
        """The constraints' values at x, in their units."""

    @abstractmethod
    def _holds(self, x: Any) -> bool:
        """Whether x meets the constraints to ``tol``."""

    @property
    def _weight(self) -> float:
        return self._first_penalty / self._penalty

    def _gaps(self, values: Array) -> Array:
        """The constraints' values, capped where an inequality stops counting."""
        caps = self._multipliers / self._penalty
        return np.where(self._is_equality, values, np.minimum(values, caps))

    def _straying(self, values: Array) -> float:
        return float(np.abs(np.where(self._is_equality, values, np.minimum(values, 0))).max())

    def _raise_penalty(self) -> None:
        self._penalty = min(_PENALTY_GROWTH * self._penalty, _LARGEST_PENALTY)

    def _move_multipliers(self, x: Any, gaps: Array) -> None:
        self._multipliers = self._multipliers - self._penalty * gaps

    def state(self) -> dict[str, Any]:
        """All that changes in a run, for a checkpoint."""
        return {"rounds": self.rounds} | {name: getattr(self, f"_{name}") for name in self._stored}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {f"_{name}": state[name] for name in self._stored}, rounds=state["rounds"]
        )

    def review(self, x: Any, slope: float, noise: float = 0.0) -> bool:
        """Count a step that ended at x and showed this slope, and end the round if it is time.

        It returns whether a whole round has failed to lessen the violation. A gap within a few
        times the ``noise`` of the step's end is no such failure.
        """
        values = self._scaled(x)
        if not np.isfinite(values).all():
            raise OverflowError("A constraint is not finite.")
        before, self._last_straying = self._last_straying, self._straying(values)
        # A stepsize that adapts to noisy gradients may overshoot once, and then mends that itself.
        if self._last_straying > max(self._fence, before) and (before > self._fence or not noise):
            self._raise_penalty()
            return False
        self._round_steps += 1
        is_solved = (
            slope / self._weight < self._accuracy
            and self._round_steps >= _NOISY_ROUND * bool(noise)
        )
        if not is_solved and self._round_steps < self._patience:
            return False
        gaps, last_gap = self._gaps(values), self._last_gap
        gap = float(np.abs(gaps).max())
        enough = max(_NO_GAIN * last_gap, _ERRORS * noise) if noise else last_gap / 2
        is_slow = gap > enough and not self._holds(x)
        self._move_multipliers(x, gaps)
        if is_solved and is_slow:
            self._raise_penalty()
        if is_solved:
            # The next round is solved as finely as the gap is small, and a little past tol.
            finest = 0.1 * self._tol / max(1.0, abs(self._objective_unit))
            self._accuracy = max(min(self._accuracy / 2, gap), self._accuracy / 10, finest)
        else:
            # Multipliers that move faster than the point can follow make it circle for ever.
            self._patience += self._patience // 3
        self._round_steps, self._last_gap, self.rounds = 0, gap, self.rounds + bool(gap)
        return is_slow and gap > _NO_GAIN * last_gap


class ArrayLagrangian(AugmentedLagrangian):
    """Which inequalities count depends on x, but around each point it is one polynomial."""

    def __init__(
        self, objective: Objective, constraints: Constraints, tol: float, penalty: float
    ) -> None:
        self._objective, self._constraints, x0 = objective, constraints, objective.start
        self._square = cache(lambda row: constraints.system.polynomial(row) ** 2)
        self._piece: tuple[object, Polynomial] | None = None
        own = objective.sign * _units(objective.near(x0), x0)[0]
        super().__init__(
            _units(constraints.near(x0), x0), own, constraints.is_equality, x0, tol, penalty
        )

    def _scaled(self, x: Array) -> Array:
        return self._constraints.values(x) / self.units

    def _holds(self, x: Array) -> bool:
        return self._constraints.hold(x, self._tol)

    def near(self, x: Array, direction: float) -> Any:
        """A polynomial or a function that equals ``direction`` times the Lagrangian around x."""
        objective, constraints, values = self._objective, self._constraints, self._scaled(x)
        weights = direction * self._weight * (self._gaps(values) == values) / self.units
        linear, squares = -weights * self._multipliers, weights * self._penalty / 2 / self.units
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


def _units(system: System, x0: Array) -> Array:
    """A unit for each polynomial, by which the Lagrangian divides it.

    It is the slope at the start or, where that nearly vanishes, half the largest coefficient.
    """
    jacobian = system.jacobian(x0)
    units = np.maximum(np.sqrt((jacobian**2).sum(axis=1)), system.variation(np.ones(x0.size)) / 2)
    return np.where(units > 0, units, 1.0)
