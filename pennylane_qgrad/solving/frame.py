"""The problem as SciPy sees it for one round: centred on a point, and scaled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.optimize

from ..checks import Array
from .circuit_gradients import CircuitGradients, Gradient
from .constraints import Constraints
from .objectives import Objective

_TOO_HIGH = 1e30  # in place of a cost that is not finite, which line searches handle badly


class Frame:
    """The objective and the general constraints at x = centre + scale · z.

    Values are changes from the centre, which keep their digits however small they get.

    Attributes:
        probability: The success probability of the objective's latest circuit.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints,
        circuits: CircuitGradients,
        centre: Array,
        scale: Array,
        precision: float,
    ) -> None:
        self._objective, self._circuits, self._box = objective, circuits, constraints
        self.centre, self.scale, self.origin = centre, scale, np.zeros(centre.size)
        self.bounds = scipy.optimize.Bounds(
            (constraints.low - centre) / scale, (constraints.high - centre) / scale
        )
        self._system = constraints.system.only(constraints.is_general)
        self.is_equality = constraints.is_equality[constraints.is_general]
        self._cost, self._values = objective.cost(centre), self._system.values(centre)
        self._is_curved = self._system.degrees() > 1
        self._flat = self._system.only(~self._is_curved).jacobian(centre)
        gradient = circuits.of_objective(scale, precision)

        def objective_gradient(z: Array) -> Array:
            scaled = gradient(self.point(z)) * scale
            self.probability = circuits.probability
            return scaled

        self.gradient = _remembering(objective_gradient)
        self.jacobian = _remembering(self._jacobian)
        self.first_gradient = self.gradient(self.origin)
        self.cost_unit = float(np.abs(self.first_gradient).max()) or 1.0

    def point(self, z: Array) -> Array:
        return np.clip(self.centre + self.scale * z, self._box.low, self._box.high)

    def change(self, z: Array) -> float:
        """What the objective has gained since the centre."""
        change, rounding = self._objective.change(self.centre, self._cost, self.scale * z)
        if abs(change) < rounding < np.inf:
            # Cost values cannot tell these points apart, but the slopes at both ends can.
            estimate = float((self.first_gradient + self.gradient(z)) @ z / 2)
            return estimate if abs(estimate - change) < 2 * rounding else change
        return change if np.isfinite(change) else np.inf

    def values(self, z: Array) -> Array:
        """Of the constraints."""
        values = self._values + self._system.changes(self.centre, self.scale * z)
        return np.nan_to_num(values, nan=-_TOO_HIGH, posinf=_TOO_HIGH, neginf=-_TOO_HIGH)

    @cached_property
    def _curved_gradients(self) -> list[Gradient]:
        rows = np.arange(len(self._is_curved))
        alone = (self._system.only(rows == row) for row in rows[self._is_curved])
        return [self._circuits.of_sum(each, np.ones(1), self.scale) for each in alone]

    def _jacobian(self, z: Array) -> Array:
        x, jacobian = self.point(z), np.zeros(self._system.shape)
        jacobian[~self._is_curved] = self._flat.toarray()
        for row, gradient in zip(
            np.flatnonzero(self._is_curved), self._curved_gradients, strict=True
        ):
            jacobian[row] = gradient(x)
        return jacobian * self.scale

    def pull(self, z: Array, weights: Array) -> Array:
        """The gradient of Σ weight · constraint, from one circuit."""
        total = self._flat.T @ weights[~self._is_curved]
        is_needed = self._is_curved & (weights != 0)
        if is_needed.any():
            system = self._system.only(is_needed)
            total += self._circuits.of_sum(system, weights[is_needed], self.scale)(self.point(z))
        return total * self.scale

    def constraint_units(self) -> Array:
        """For each constraint, its largest term that varies, a unit away from the centre."""
        system, units = self._system, np.zeros(len(self._values))
        terms = system.terms(np.maximum(np.abs(self.centre), self.scale))
        np.maximum.at(units, system.rows, np.abs(terms) * system.monomials.any(axis=1))
        return np.where(units > 0, units, 1.0)


def _remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """``function``, which runs no circuit twice in a row at one point."""
    latest: dict[bytes, Any] = {}

    def remembering(z: Array) -> Array:
        key = z.tobytes()
        if key not in latest:
            value = function(z)
            latest.clear()
            latest[key] = value
        return latest[key]

    return remembering
