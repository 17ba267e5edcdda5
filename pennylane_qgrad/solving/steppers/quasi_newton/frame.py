"""The problem as SciPy sees it for one round: centred on a point, and scaled."""

import numpy as np
import scipy.optimize

from ....checks import EPSILON, Array
from ....circuits.encoding import power_of_two
from ...objectives.array import Objective
from ...objectives.constraints import Constraints
from ...objectives.functions import remembering
from ...objectives.system import System
from .circuit_gradients import CircuitGradients

_TOO_HIGH = 1e30  # in place of a value that is not finite, which line searches handle badly


class Frame:
    """The objective and the constraints at x = centre + scale · z, each divided by its unit.

    Values are changes from the centre, which keep their digits however small they get. Each
    ``attempt`` scales the variables in another way.

    Attributes:
        slopes: Takes z to the objective's gradient in z, before its division by the unit.
        units: For each constraint, its largest term that varies, a scale away from the centre.
        probability: The success probability of the objective's latest circuit.
    """

    def __init__(
        self,
        objective: Objective,
        constraints: Constraints,
        circuits: CircuitGradients,
        centre: Array,
        attempt: int,
    ) -> None:
        self._objective, self.constraints, self._circuits = objective, constraints, circuits
        self.centre, self.origin = centre, np.zeros(centre.size)
        self._cost, self._values = objective.cost(centre), constraints.values(centre)
        self.scale = scale = power_of_two(self._sizes(attempt))
        units = constraints.near(centre).variation(np.maximum(np.abs(centre), scale))
        self.units = np.where(units > 0, units, 1.0)

        # A root or a logarithm has no slope on its bound, so steps stop just short of that.
        functions = [function for _, function in objective.python + constraints.python]
        margin = 8 * EPSILON * any(function.expansion is None for function in functions)
        low, high = ((side - centre) / scale for side in (constraints.low, constraints.high))
        self.bounds = scipy.optimize.Bounds(
            np.minimum(low + margin, 0), np.maximum(high - margin, 0)
        )

        self._precision = 1e-12 if attempt else 1e-4
        self.slopes, self._rows = remembering(self._read_slopes), remembering(self._read_rows)
        self._first_slopes = self.slopes(self.origin)
        self._cost_unit = float(np.abs(self._first_slopes).max()) or 1.0

    def _sizes(self, attempt: int) -> Array:
        """A guess at each variable's typical size. Successive attempts go round three guesses."""
        x, constraints = self.centre, self.constraints
        width = constraints.high - constraints.low
        sizes = np.maximum(np.abs(x), np.where(width > 0, np.minimum(width, 1.0), 1.0))
        if attempt % 3 == 1 and not self._objective.recorded(x, 1.0)[0]:
            system = System.stacked([self._objective.system, constraints.near(x)])
            return _equilibrated(system, np.append(True, constraints.is_general), x)
        return np.where(np.abs(x) > 1e-12 * sizes, np.abs(x), sizes) if attempt % 3 else sizes

    def point(self, z: Array) -> Array:
        return np.clip(self.centre + self.scale * z, self.constraints.low, self.constraints.high)

    def change(self, z: Array) -> float:
        """How much the objective has risen from the centre to z, in its unit."""
        change, rounding = self._objective.change(self.centre, self._cost, self.scale * z)
        if abs(change) < rounding < np.inf:
            # Cost values cannot tell these points apart, but the slopes at both ends can.
            estimate = float((self._first_slopes + self.slopes(z)) @ z / 2)
            change = estimate if abs(estimate - change) < 2 * rounding else change
        return change / self._cost_unit if np.isfinite(change) else np.inf

    def _read_slopes(self, z: Array) -> Array:
        objective, sign = self._objective, np.array([self._objective.sign])
        slopes = self._circuits.of_sum(objective, sign, self.point(z), self.scale, self._precision)
        self.probability = self._circuits.probability
        return slopes * self.scale

    def gradient(self, z: Array) -> Array:
        return self.slopes(z) / self._cost_unit

    def steepest(self, z: Array) -> float:
        """The largest component of the objective's gradient, in the user's units."""
        return float(np.abs(self.slopes(z) / self.scale).max())

    def is_defined(self, z: Array) -> bool:
        return self.change(z) + self.constraints.violation(self.point(z)) < np.inf

    def values(self, z: Array) -> Array:
        """The constraints' values at z, in their units.

        A constraint that only limits one variable gets 0, since SciPy has it in ``bounds``.
        """
        changes = self.constraints.changes(self.centre, self._values, self.scale * z)
        values = np.where(self.constraints.is_general, (self._values + changes) / self.units, 0.0)
        return np.nan_to_num(values, nan=-_TOO_HIGH, posinf=_TOO_HIGH, neginf=-_TOO_HIGH)

    def jacobian(self, z: Array, is_wanted: Array) -> Array:
        """The constraints' Jacobian in z, with zeros in the rows that are not wanted."""
        return self._rows(z, is_wanted.astype(float))

    def _read_rows(self, z: Array, wanted: Array) -> Array:
        rows = self._circuits.jacobian(self.constraints, wanted != 0, self.point(z), self.scale)
        return rows * self.scale / self.units[:, None]

    def pull(self, z: Array, weights: Array) -> Array:
        """The gradient in z of the constraints' values, summed with these weights."""
        x, constraints, weights = self.point(z), self.constraints, weights / self.units
        is_linear = (constraints.system.degrees <= 1) & ~constraints.recorded(x)
        curved = self._circuits.of_sum(constraints, weights * ~is_linear, x, self.scale)
        return (curved + constraints.system.gradient(x, weights * is_linear)) * self.scale


def _equilibrated(system: System, counts: Array, x: Array) -> Array:
    """Scales at which every variable's largest term is as large as its polynomial's largest."""
    sizes = system.largest(system.terms(x))
    sizes = np.where(counts, np.where(sizes > 0, sizes, 1.0), np.inf)
    scale = np.maximum(np.abs(x), 1e-3 * (np.abs(x).max() or 1.0))
    degrees = np.maximum(np.count_nonzero(system.monomials, axis=1), 1)
    for _ in range(20):
        excess = (np.abs(system.terms(scale)) / sizes[system.rows]) ** (1 / degrees)
        largest = np.zeros(x.size + 1)
        np.maximum.at(largest, system.monomials, excess[:, None])
        scale = scale / np.where(largest[1:] > 0, largest[1:], 1.0)
    return np.clip(np.nan_to_num(scale, nan=1.0), 1e-30, 1e30)
