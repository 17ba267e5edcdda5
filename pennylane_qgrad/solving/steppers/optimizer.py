"""A run of the user's optimizer."""

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np
import pennylane as qml

from ...checks import Array, length
from ...errors import DivergenceError
from ...execution.usage import Usage
from ...optimizers.circuit_optimizer import CircuitOptimizer, StepReport
from ...polynomials.front_ends.autograd.failures import explaining_failures
from ...polynomials.polynomial import Polynomial
from ...polynomials.variables import as_variables
from ..history import Finished, History
from ..objectives.lagrangian import AugmentedLagrangian
from ..verdicts.conditioning import ill_conditioned
from ..verdicts.curvature import AT_A_SADDLE, way_down
from ..verdicts.optimality import AT_A_KINK, ROUNDING_LIMITS, Optimality

_PRECISION = 1e-8  # of a step on a cost's expansion
_SETTLING_STEPS = 20
_SETTLED = (
    "The optimizer has come to rest where the optimality conditions do not hold, as it does under "
    "noise, with a coarse method, or with a stepsize too small to move the point."
)
SAMPLED = "Shot noise keeps the point moving. Use more shots, a larger tol, or more steps."
_CRAWLING = "The point has barely moved, and is not optimal. Try a larger stepsize."


class GivenOptimizer:
    """Drives any object with PennyLane's ``step``, until the optimality conditions hold.

    The optimizer's own point may cross a bound, which is how the bound's multiplier grows. The
    history gets the nearest point inside.
    """

    def __init__(
        self, optimizer: Any, optimality: Optimality, history: History, is_constrained: bool
    ) -> None:
        self._optimizer, self._optimality, self._history = optimizer, optimality, history
        self._objective, self._x = optimality.objective, history.x
        self._lagrangian = AugmentedLagrangian(optimality) if is_constrained else None
        self._direction = -1.0 if getattr(optimizer, "maximize", False) else 1.0
        self._negated = cache(Polynomial.__neg__)
        self._short_steps: list[tuple[float, float]] = []

    def run(self) -> NoReturn:
        history, tol = self._history, self._optimality.tol
        try:
            while history.steps < history.max_steps:
                length = self._step()
                self._judge(length)
                if self._lagrangian:
                    stepsize = np.abs(getattr(self._optimizer, "stepsize", 1.0)).max()
                    self._lagrangian.review(self._x, length / (stepsize or 1.0))
        except (DivergenceError, OverflowError) as error:
            is_feasible = self._optimality.constraints.hold(history.x)
            raise history.overflowed(error, self._optimizer, is_feasible) from None
        if history.is_running_away() and self._optimality.constraints.hold(history.x):
            raise history.unbounded()
        start, size = self._objective.start, max(1.0, np.abs(history.x).max())
        has_barely_moved = (
            0 < np.abs(history.x - start).max() < min(1e-3 * size, history.steps * tol)
        )
        if history.usage.shots and tol:
            blown_up = None if self._lagrangian else history.blown_up()
            raise blown_up or Finished("max_steps", SAMPLED)
        raise Finished("max_steps", self._conditioning() or _CRAWLING * bool(has_barely_moved))

    def _conditioning(self) -> str:
        """What to say if the run crawls because some directions are far stiffer than its own."""
        history = self._history
        if self._lagrangian or not self._optimality.tol:
            return ""
        x, stepsize = history.x, np.max(getattr(self._optimizer, "stepsize", np.inf))
        chord = x - history.visits[history.steps // 2][0]
        rough = np.random.default_rng(0).choice([-1.0, 1.0], x.size) * length(chord) / x.size**0.5

        def along(way: Array) -> Callable[[float], float]:
            return lambda share: self._objective.sign * self._objective.cost(x + share * way)

        remedy = "Rescale the variables, add momentum, or use the default solver, optimizer=None."
        return ill_conditioned(along(chord), along(rough), length(chord), remedy, stepsize)

    def _cost(self) -> Any:
        """The cost for the optimizer's next step, negated if it would go the wrong way."""
        objective, x = self._objective, self._x
        if self._lagrangian:
            return self._lagrangian.near(x, self._direction)
        cost: Any = objective.given
        if isinstance(self._optimizer, CircuitOptimizer) and np.isrealobj(objective.x0):
            cost = objective.polynomial_at(x, _PRECISION) or cost
        if objective.sign == self._direction:
            return cost
        return self._negated(cost) if isinstance(cost, Polynomial) else lambda x: -cost(x)

    def _step(self) -> float:
        """Take a step, and return its length."""
        history, before = self._history, self._x
        x, cost = self._objective.shaped(before), self._cost()
        with explaining_failures(cost, [qml.numpy.array(x)]):
            moved = np.asarray(self._optimizer.step(cost, qml.numpy.array(x)), x.dtype)
        if moved.size != x.size:
            raise ValueError(f"The optimizer's step returned shape {moved.shape}, not {x.shape}.")
        probability = None
        if isinstance(report := getattr(self._optimizer, "last_step", None), StepReport):
            probability = report.success_probability
            history.count(Usage(shots=report.shots or 0, calls=report.calls, gradients=1))
        self._x = as_variables([moved])
        history.add(self._x, probability)
        return float(np.linalg.norm(self._x - before))

    def _judge(self, length: float) -> None:
        optimality, x = self._optimality, self._history.x
        # A Python cost is slow to differentiate, so its check waits for a short step.
        if not optimality.tol or (self._objective.python and length**2 > optimality.tol):
            self._short_steps.clear()
            return
        error = optimality.error(x)
        if error <= 1:
            raise Finished("converged", "" if way_down(optimality, x) is None else AT_A_SADDLE)
        if self._has_settled(length, error):
            if optimality.error(x, slack=100) <= 1:
                raise Finished("converged", ROUNDING_LIMITS)
            if optimality.holds_at_a_kink(x):
                raise Finished("converged", AT_A_KINK)
            raise Finished("interrupted", _SETTLED)

    def _has_settled(self, length: float, error: float) -> bool:
        """Whether the steps have died away while the point got no closer to optimal."""
        steps = self._short_steps
        if length >= self._optimality.tol or (steps and not 0.99 < error / steps[0][1] < 1.01):
            steps.clear()
        steps.append((length, error))
        recent = [length for length, _ in steps[-_SETTLING_STEPS:]]
        return len(recent) == _SETTLING_STEPS and max(recent) <= steps[0][0] / 1000
