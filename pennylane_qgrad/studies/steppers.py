"""Taking one step on a merit: with the user's optimizer, or with stepsizes of our own."""

from collections import deque
from typing import Any

import numpy as np
import pennylane as qml

from ..checks import Array
from ..circuits.methods.method import SCALE_OF_ZERO
from ..errors import DivergenceError
from ..optimizers.gradient import QuantumGradientOptimizer
from .merit import Merit, Residual

_EPSILON = float(np.finfo(float).eps)
_FIRST_PROBE = 1e-30
_FARTHEST = 1e9
_NEGLIGIBLE_ROUNDING = 1e-6
_REMEMBERED_VALUES = 10
_MOST_HALVINGS = 60


class GivenSteps:
    """Steps of any object with PennyLane's ``step``. The residual is the step's length."""

    def __init__(self, optimizer: Any) -> None:
        self.optimizer = optimizer

    def advance(self, merit: Merit, x: Array) -> tuple[Array, Residual]:
        direction = -1.0 if getattr(self.optimizer, "maximize", False) else 1.0
        moved = np.asarray(self.optimizer.step(merit.near(x, direction), qml.numpy.array(x)))
        if moved.size != x.size:
            raise ValueError(f"The optimizer's step returned shape {moved.shape}, not {x.shape}.")
        moved = moved.reshape(x.shape).astype(x.dtype)
        length = float(np.linalg.norm(moved - x))
        stepsize = np.abs(getattr(self.optimizer, "stepsize", None) or 1.0).max()
        return moved, Residual(length, length / stepsize)


class AdaptiveSteps:
    """The circuit gives each direction. Past steps and cost values give the length.

    Lengths are those of Barzilai and Borwein, halved until the merit is below its recent worst.
    The residual is the norm of the gradient, relative to the first if that is below 1.
    """

    def __init__(self) -> None:
        self.optimizer = QuantumGradientOptimizer(_FIRST_PROBE, readout="gradient")
        self._previous: tuple[Array, Array] | None = None
        self._values: deque[float] = deque(maxlen=_REMEMBERED_VALUES)
        self._version = 0
        self._stepsize = self._unit = self._rounding = 0.0

    def advance(self, merit: Merit, x: Array) -> tuple[Array, Residual]:
        gradient = self._gradient(merit.near(x, 1.0), x)
        slope = float(np.linalg.norm(gradient))
        if merit.version != self._version or not self._values:
            self._version, self._previous = merit.version, None
            self._values = deque([merit.value(x)], maxlen=_REMEMBERED_VALUES)
        if not slope:
            return self._stalled(merit, x)
        self._unit = self._unit or min(slope, 1.0)
        residual = slope / self._unit
        stepsize = min(self._proposal(x, gradient, slope), (1 + float(np.linalg.norm(x))) / slope)
        # The step that may be the last must not go uphill.
        ceiling = self._values[-1] if residual < merit.tol else max(self._values)
        ceiling += 16 * _EPSILON * abs(ceiling)
        for _ in range(_MOST_HALVINGS):
            moved = x - stepsize * gradient
            value = _value_or_infinity(merit, moved)
            if value <= ceiling - 1e-4 * stepsize * slope**2:
                break
            stepsize /= 2
        else:
            return self._stalled(merit, x)
        self._previous, self._stepsize = (x, gradient), stepsize
        self._values.append(value)
        if np.linalg.norm(moved) > _FARTHEST:
            raise DivergenceError("The cost may be unbounded: add constraints, or rescale x.")
        return (moved, Residual(residual, slope)) if (moved != x).any() else self._stalled(merit, x)

    def _stalled(self, merit: Merit, x: Array) -> tuple[Array, Residual]:
        """No descent is left along the gradient: an optimum, unless rounding hid the way."""
        if self._rounding > max(merit.tol, _NEGLIGIBLE_ROUNDING):
            here = self._values[-1]
            for index in range(x.size):
                move = 1e-4 * (1 + np.abs(x)) * np.eye(1, x.size, index).reshape(x.shape)
                if min(merit.value(x + move), merit.value(x - move)) < here - 1e-12 * abs(here):
                    raise DivergenceError(
                        "Rounding in the circuit hides the gradient this far from the origin. "
                        "Shift and rescale the variables so that they are small."
                    )
        return x, Residual(0.0, 0.0)

    def _proposal(self, x: Array, gradient: Array, slope: float) -> float:
        if self._previous is None:
            return self._stepsize or 0.1 / slope
        move, change = x - self._previous[0], gradient - self._previous[1]
        curvature = np.vdot(move, change).real
        if curvature <= 0:
            return 4 * self._stepsize
        long, short = np.vdot(move, move).real / curvature, curvature / np.vdot(change, change).real
        return float(short if short < 0.5 * long else long)

    def _gradient(self, cost: Any, x: Array) -> Array:
        """From a step of the circuit near ξ = 1, which is long enough to stand out of rounding."""
        optimizer = self.optimizer
        for _ in range(2):
            stepsize = optimizer.stepsize
            move = x - np.asarray(optimizer.step(cost, qml.numpy.array(x)))
            report = optimizer.last_step
            assert report is not None
            if report.scale == SCALE_OF_ZERO:
                self._rounding = 0.0
                return np.zeros_like(x)
            optimizer.stepsize = stepsize / report.xi
            if 0.1 < report.xi < 100:
                break
        noise = 4 * _EPSILON * float(np.hypot(1, np.linalg.norm(x)))
        self._rounding = noise / stepsize
        return np.zeros_like(x) if np.linalg.norm(move) <= noise else move / stepsize


def _value_or_infinity(merit: Merit, x: Array) -> float:
    try:
        return merit.value(x)
    except (DivergenceError, OverflowError):
        return np.inf
