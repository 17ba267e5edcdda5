"""The default solver: rounds of SciPy's methods on the circuit's gradients, rescaled in between."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from ..checks import Array
from ..errors import DivergenceError
from . import rounds
from .best_point import BestPoint
from .circuit_gradients import CircuitGradients
from .frame import Frame
from .optimality import AT_A_KINK, ROUNDING_LIMITS, Optimality
from .scaling import variable_scale
from .trail import Finished, Trail

_MOST_DENSE_ENTRIES = 250_000  # of the matrices in SLSQP
_FEW_VARIABLES = 50  # for which SLSQP is worth its cost on bounds alone
_MOST_GROWTH = 1e3  # of a variable in one round
_MOST_STEPS = 100  # in one round, and ten more for each variable
_FARTHEST = 1e30
_MOST_IDLE_STEPS = 25
_MOST_IDLE_ROUNDS = 6
_SLACK = 100.0  # times the usual rounding, once no round makes progress


class _EndOfRound(Exception):
    """The frame no longer suits the point."""


class Solver:
    """A round ends when SciPy stops or gets nowhere. Each idle one tries another scaling."""

    def __init__(self, optimality: Optimality, trail: Trail, method: Any, device: Any) -> None:
        self._optimality, self._trail = optimality, trail
        self._objective, self._constraints = optimality.objective, optimality.constraints
        self._circuits = CircuitGradients(self._objective, trail, method, device)
        self._best = BestPoint(optimality, trail.x, trail.cost)
        self._reach = np.abs(trail.x)  # the largest that each variable has been
        self._least_violation: tuple[float, Array, Array] = np.inf, trail.x, trail.x
        self._idle = 0  # rounds in a row that have gained nothing
        self._rng = np.random.default_rng(0)

    def run(self) -> NoReturn:
        try:
            self._run_rounds()
            raise self._stall()
        except (DivergenceError, OverflowError) as error:
            if self._trail.has_run_away(1e3) and self._constraints.hold(self._trail.x):
                raise self._trail.unbounded() from None
            raise Finished("diverged", str(error)) from None

    def _run_rounds(self) -> None:
        constraints = self._constraints
        if self._strict_error(self._trail.x) <= 1:
            raise Finished("converged")
        centre = self._inside(self._trail.x, 0.1)
        while (idle := self._idle) < _MOST_IDLE_ROUNDS:
            gains = self._best.gains
            self._round(self._method(idle), centre, idle)
            if not self._best.is_feasible or not constraints.hold(self._trail.x):
                self._restore(idle)
            self._idle = 0 if self._best.gains > gains else idle + 1
            if self._idle and self._best.is_feasible:
                self._converge_if_close(self._idle)
            centre = self._inside(self._best.x, 0.0)

    def _strict_error(self, x: Array) -> float:
        """While rounds make progress, a variable that has always been small is held to its size."""
        largest = min(self._reach.max(), 1.0) or 1.0
        unit = np.where(self._reach > 1e-9 * largest, np.minimum(self._reach, 1.0), largest)
        return self._optimality.error(x, unit, slack=0.1)

    def _method(self, idle: int) -> Callable[[Frame, float, rounds.Visit], None]:
        size, count = self._trail.x.size, int(self._constraints.is_general.sum())
        is_small = size * (size + count) <= _MOST_DENSE_ENTRIES
        suits_sqp = is_small if count else self._constraints.count and size <= _FEW_VARIABLES
        if suits_sqp and idle % 3 != 2:
            return rounds.sequential_quadratic
        return rounds.method_of_multipliers if count else rounds.quasi_newton

    def _inside(self, x: Array, share: float) -> Array:
        """A point within the bounds, since on one a variable can be held by symmetry alone.

        It keeps this share of its room clear, and a variable that was outside is reflected.
        """
        low, high = self._constraints.low, self._constraints.high
        inside = np.clip(x, low, high)
        room = np.minimum(np.maximum(np.abs(inside), 1.0), high - low)
        margin = np.clip(np.abs(inside - x), share * room, room / 2)
        return np.clip(inside, low + margin, high - margin)

    def _frame(self, centre: Array, idle: int) -> Frame:
        scale = variable_scale(self._objective, self._constraints, centre, idle)
        precision = 1e-12 if idle else 1e-4
        return Frame(self._objective, self._constraints, self._circuits, centre, scale, precision)

    def _round(self, method: Any, centre: Array, idle: int) -> None:
        frame = self._frame(centre, idle)
        with suppress(_EndOfRound):
            method(frame, 1.0 if idle < 3 else 1e-3, self._visitor(frame))

    def _restore(self, idle: int) -> None:
        """Head for the constraints, and end the run if they cannot be met."""
        x = self._best.x if not self._best.is_feasible else self._trail.x
        if idle:  # the violation may be flat here by symmetry
            x = x + min(0.01 * 5**idle, 1) * np.maximum(np.abs(x), 1) * self._rng.normal(
                size=x.size
            )
        frame = self._frame(self._inside(x, 0.0), 0)
        visit = self._visitor(frame)
        # On the way in, a round of the main method finishes the job much sooner.
        near_enough = (
            0.0 if idle or self._best.is_feasible else self._constraints.violation(x) / 100
        )

        def until_feasible(z: Array) -> None:
            visit(z)
            if self._constraints.hold(self._trail.x):
                raise _EndOfRound
            if self._constraints.violation(self._trail.x) < near_enough:
                raise _EndOfRound

        with suppress(_EndOfRound):
            until_feasible(frame.origin)
            rounds.restore(frame, until_feasible)
        if self._best.is_feasible:
            return
        violation, units = (
            self._constraints.violation(self._trail.x),
            np.ones(self._constraints.count),
        )
        units[self._constraints.is_general] = frame.constraint_units()
        if violation < 1.1 * self._least_violation[0]:
            self._least_violation = violation, self._trail.x, units
        _, x, units = self._least_violation
        if idle >= 2 and self._optimality.is_infeasible(x, units):
            self._return_to(x)
            raise Finished("infeasible")

    def _visitor(self, frame: Frame) -> rounds.Visit:
        idle_steps, last_step = 0, self._trail.steps + _MOST_STEPS + 10 * frame.origin.size

        def visit(z: Array) -> None:
            nonlocal idle_steps
            x, gains = frame.point(z), self._best.gains
            if not np.isfinite(x).all() or not np.isfinite(frame.change(z)):
                raise _EndOfRound
            if z.any() and (x != self._trail.x).any():
                self._step_to(x, frame, z)
            idle_steps = 0 if self._best.gains > gains else idle_steps + 1
            is_idle = idle_steps > _MOST_IDLE_STEPS + 2 * min(x.size, 100)
            if is_idle or self._trail.steps >= last_step or np.abs(z).max() > _MOST_GROWTH:
                raise _EndOfRound

        return visit

    def _step_to(self, x: Array, frame: Frame, z: Array) -> None:
        trail = self._trail
        trail.add(x, frame.probability)
        self._reach = np.maximum(self._reach, np.abs(x))
        # A Python cost is slow to differentiate, so its check waits for the circuit's word.
        is_worth_checking = not self._objective.may_have_kinks or (
            np.abs(frame.gradient(z) / frame.scale).max() <= self._optimality.tol
        )
        error = self._strict_error(x) if is_worth_checking else np.inf
        if error <= 1:
            raise Finished("converged")
        self._best.consider(x, trail.cost, error)
        if trail.has_run_away(_FARTHEST) and self._constraints.hold(x):
            raise trail.unbounded()
        if trail.steps >= trail.max_steps:
            raise Finished("max_steps")
        is_astray = self._best.is_feasible and not self._constraints.hold(x) and self._idle > 0
        if is_astray and trail.steps == trail.max_steps - 1:
            self._return_to(self._best.x)
            raise Finished("max_steps")
        if is_worth_checking and error == np.inf and self._optimality.is_hidden(x):
            raise self._stall()

    def _return_to(self, x: Array) -> None:
        if (x != self._trail.x).any():  # a step is left, or the run would have ended
            self._trail.add(x, self._circuits.probability)

    def _converge_if_close(self, idle: int) -> None:
        optimality, slack = self._optimality, _SLACK if idle > 2 else 1.0
        for x in (self._trail.x, self._best.x, self._best.closest):
            if optimality.error(x, slack=slack) <= 1:
                self._return_to(x)
                is_within_tol = optimality.error(x, slack=0.0) <= 1
                raise Finished("converged", "" if is_within_tol else ROUNDING_LIMITS)
        if optimality.holds_at_a_kink(self._best.x):
            self._return_to(self._best.x)
            raise Finished("converged", AT_A_KINK)

    def _stall(self) -> Finished:
        """Why no round gets anywhere."""
        self._return_to(self._best.x)
        x, frame = self._trail.x, self._frame(self._inside(self._trail.x, 0.0), 3)
        true, _, terms = (each * frame.scale for each in self._objective.slopes(frame.centre, 1.0))
        miss = np.abs(frame.first_gradient - true).max()
        if miss > 1e-9 * terms.max() + 1e-3 * np.abs(true).max():
            cause = "The circuit's gradient is too coarse to go on. Use a more exact method."
        elif not self._best.is_feasible:
            cause = "No step found a point that meets them. Try another start."
        elif self._trail.has_run_away(1e3):
            return self._trail.unbounded()
        elif self._optimality.is_hidden(x):
            cause = "Rounding hides the gradient here. Shift the variables so that they are small."
        else:
            cause = "No step improves the cost, yet the optimality conditions do not hold. " + (
                "They can fail even at an optimum if the constraints' gradients are dependent."
                if self._constraints.count
                else "The cost may be badly scaled, noisy, or undefined beyond this point."
            )
        return Finished("interrupted", cause)
