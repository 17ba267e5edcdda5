"""Every derivative that steers the default solver, read from circuits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..checks import Array, Tensor
from ..optimizers.gradient_functions import quantum_grad
from ..polynomials.polynomial import Polynomial
from .objectives import Objective
from .system import System
from .trail import Trail

Gradient = Callable[[Array], Array]


class CircuitGradients:
    """Makes gradient functions of x, and counts their calls on the trail.

    Each circuit works in the variables x / scale, so that no component drowns in the rounding of
    another, and holds only the variables that its polynomial has.

    Attributes:
        probability: The success probability of the latest circuit.
    """

    def __init__(self, objective: Objective, trail: Trail, method: Any, device: Any) -> None:
        self._objective, self._trail = objective, trail
        self._settings = {"method": method, "device": device, "balanced": True}
        self._recorded = quantum_grad(self._scaled_cost, **self._settings)
        self.probability = 1.0

    def _scaled_cost(self, y: Tensor, *, scale: Array) -> Tensor:
        return self._objective.given(self._objective.shaped(y * scale))

    def _read(self, function: Any, y: Array, **arguments: Any) -> Array:
        gradient = np.asarray(function(y, **arguments))
        self._trail.gradients += 1
        self.probability = function.success_probability
        return gradient

    def of_sum(self, system: System, weights: Array, scale: Array) -> Gradient:
        """For Σ weight · polynomial."""
        compact, variables = system.scaled(scale).compact()
        function = quantum_grad(compact.combined(weights), **self._settings)

        def gradient(x: Array) -> Array:
            whole = np.zeros(x.size)
            whole[variables] = self._read(function, (x / scale)[variables]) / scale[variables]
            return whole

        return gradient

    def of_objective(self, scale: Array, precision: float) -> Gradient:
        """For the objective, or for a stand-in whose gradient is as precise as asked."""
        known: dict[Polynomial, Gradient] = {}
        sign = self._objective.sign

        def gradient(x: Array) -> Array:
            polynomial = self._objective.polynomial_at(x, precision)
            if polynomial is None:
                return sign * self._read(self._recorded, x / scale, scale=scale) / scale
            if polynomial not in known:
                known[polynomial] = self.of_sum(System.of(polynomial), np.array([sign]), scale)
            return known[polynomial](x)

        return gradient
