"""The augmented Lagrangian of constraints on a vector."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...checks import Array
from ...limits import MAX_BOND
from ...vectors.mps.entries import Entries
from ...vectors.points import mps_of, with_mps
from ...vectors.tracing import TracedCost
from ...vectors.vector import QuantumVector
from .lagrangian import AugmentedLagrangian
from .vector import Piece, VectorObjective
from .vector_constraints import VectorConstraints

_MULTIPLIER_BOND = MAX_BOND // 8  # a multiplier that is truncated only makes the next round longer


class VectorLagrangian(AugmentedLagrangian):
    """Its units make the norm of a usual point count as 1.

    A constraint that returns a vector has a vector of multipliers, and its norm is its value.
    """

    _stored = [*AugmentedLagrangian._stored, "vectors"]

    def __init__(
        self, objective: VectorObjective, constraints: VectorConstraints, tol: float, penalty: float
    ) -> None:
        self._objective, self._constraints = objective, constraints
        self._conditions = constraints.general
        self._length, self._vectors = constraints.length, list[Any]([None] * len(self._conditions))
        units = self._length * np.array([each.slope for each in self._conditions])
        own = self._length * constraints.slope_of(objective)
        is_equality = [each.is_equality for each in self._conditions]
        self._piece = lru_cache(maxsize=8)(self._new_piece)
        super().__init__(units, own, np.array(is_equality), constraints.origin, tol, penalty)
        objective.piece_near = self.piece_near

    @property
    def factor(self) -> float:
        """What multiplies the Lagrangian in the user's units, for a stepsize that is fixed."""
        return self._weight * self._length**2 / self._objective_unit

    def _scaled(self, x: QuantumVector, kind: type[Entries] | None = None) -> Array:
        values = [each.value(x, kind or self._objective.kind) for each in self._conditions]
        return np.array(values) / self.units

    def _holds(self, x: QuantumVector) -> bool:
        return self._constraints.hold(x, self._tol)

    def is_met(self, x: QuantumVector) -> bool:
        """Whether the constraints hold at x, and no multiplier pushes from one that is slack."""
        allowed = [self._constraints.leeway(each, self._tol) for each in self._conditions]
        return bool(np.all(np.abs(self._gaps(self._scaled(x))) * self.units <= allowed))

    def review(self, x: QuantumVector, slope: float, noise: float = 0.0) -> bool:
        return super().review(x, slope / self._length, noise / self._length)

    def _move_multipliers(self, x: QuantumVector, gaps: Array) -> None:
        super()._move_multipliers(x, gaps * [not each.is_vector for each in self._conditions])
        for row, each in enumerate(self._conditions):
            if each.is_vector:
                moved = mps_of(each.function(x)).scaled(-self._penalty / self.units[row])
                moved += self._vectors[row] or moved.scaled(0)
                self._vectors[row] = moved.truncated(_MULTIPLIER_BOND)[0]

    def piece_near(
        self, x: QuantumVector, kind: type[Entries], stiffness: float = 1.0, share: float = 1.0
    ) -> Piece:
        """The smooth function that the Lagrangian is around x, in the user's units.

        Args:
            stiffness: Multiplies the penalty.
            share: 1, or 0 to drop the objective and the multipliers and leave the violation.
        """
        penalty, counts = stiffness * self._penalty, self._is_equality
        if not counts.all():
            counts = counts | (penalty * self._scaled(x, kind) <= share * self._multipliers)
        return self._piece(self.rounds, self._objective.sign, penalty, share, tuple(counts))

    def _new_piece(self, _: int, sign: float, penalty: float, share: float, counts: Any) -> Piece:
        multipliers = share * self._multipliers
        rows = list(
            zip(self._conditions, self.units, multipliers, self._vectors, counts, strict=True)
        )

        def whole(x: Any) -> Any:
            total: Any = 0.0
            for condition, unit, multiplier, vector, does_count in rows:
                if not does_count:  # this constant joins the pieces
                    total -= float(multiplier**2 / penalty / 2)
                elif condition.is_vector:
                    value = condition.function(x) / float(unit)
                    pull = np.vdot(with_mps(value, vector), value).real if vector else 0.0
                    total += penalty / 2 * np.vdot(value, value).real - share * pull
                else:
                    value = condition.function(x) / float(unit)
                    total += penalty / 2 * value**2 - float(multiplier) * value
            total = sign * self._objective_unit * total
            return total + self._objective.given(x) if share else total

        return Piece(whole, TracedCost(whole, [self._objective.start]))
