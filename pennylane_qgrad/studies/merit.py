"""What a run descends on when there are no constraints."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from ..checks import Array
from ..polynomials.polynomial import Polynomial
from ..polynomials.tracing.recording import check_cost_value
from .result import Status


class Residual(NamedTuple):
    """How far from stationary a step was: the size that ``tol`` judges, and the gradient's norm."""

    size: float
    slope: float


class Merit:
    """The objective, negated if it is to be maximised.

    Attributes:
        version: Grows whenever the merit becomes another function.
    """

    def __init__(self, objective: Callable[..., Any], maximize: bool, tol: float) -> None:
        self.objective, self.sign, self.tol = objective, -1.0 if maximize else 1.0, tol
        self.version = 0
        self._signed: dict[float, Any] = {1.0: objective}

    def cost(self, x: Array) -> float:
        """The objective itself."""
        value = self.objective(qml.numpy.array(x))
        check_cost_value(value)
        return float(np.asarray(value).item())

    def value(self, x: Array) -> float:
        return self.sign * self.cost(x)

    def near(self, x: Array, direction: float) -> Any:
        """A cost for an optimizer that equals ``direction`` times the merit around ``x``."""
        sign, objective = self.sign * direction, self.objective
        if sign not in self._signed:
            is_polynomial = isinstance(objective, Polynomial)
            self._signed[sign] = -objective if is_polynomial else lambda x: -objective(x)  # type: ignore[operator]
        return self._signed[sign]

    def violation(self, x: Array) -> float:
        return 0.0

    def review(self, x: Array, residual: Residual) -> Status | None:
        """Whether the run is over."""
        return "converged" if residual.size < self.tol else None
