"""The default solver: rounds of SciPy's methods on the circuit's gradients, rescaled in between."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from ....checks import Array
from ....errors import DivergenceError
from ...history import Finished, History
from ...verdicts.curvature import AT_A_SADDLE, way_down
from ...verdicts.optimality import AT_A_KINK, ROUNDING_LIMITS, Optimality
from . import rounds
from .best_point import BestPoint
from .circuit_gradients import CircuitGradients
from .frame import Frame
from .rounds import EndOfRound

_MOST_DENSE_ENTRIES = 250_000  # of the matrices in SLSQP
_FEW_VARIABLES = 50  # for which SLSQP is worth its cost on bounds alone
_MOST_GROWTH = 1e3  # of a variable in one round
_MOST_STEPS = 100  # in one round, and ten more for each variable
_FARTHEST = 1e30
_MOST_IDLE_STEPS = 25
_MOST_IDLE_ROUNDS = 6
_SLACK = 100.0  # times the usual rounding, once no round makes progress


class Solver:
    """Runs rounds of SciPy's methods until the point is optimal, or no round gains anything.

    A round ends when SciPy stops or gets nowhere. An idle one is followed by another scaling.
    """

    def __init__(self, optimality: Optimality, history: History, method: Any, device: Any) -> None:
        self._optimality, self._history = optimality, history
        self._objective, self._constraints = optimality.objective, optimality.constraints
        self._circuits = CircuitGradients(
            history, method, device, len(self._constraints.system.rows)
        )
        self._reach = np.abs(history.x)  # the largest that each variable has been
        self._least_violation: tuple[float, Array, Array] = np.inf, history.x, history.x
        self._rng = np.random.default_rng(0)

    def run(self) -> NoReturn:
        history, constraints = self._history, self._constraints
        try:
            is_stationary, saddle = self._strict_error(history.x) <= 1, np.inf
            centre = constraints.inside(self._objective.given_start, 0.1)
            cause = "" if is_stationary else self._settle(centre)
            while (aside := way_down(self._optimality, history.x)) is not None:
                if not self._objective.sign * history.cost < saddle - 1e-10 * abs(history.cost):
                    raise Finished("converged", AT_A_SADDLE)
                if history.steps >= history.max_steps:
                    raise Finished("max_steps")
                saddle, cause = self._objective.sign * history.cost, self._settle(aside)
            raise Finished("converged", cause)
        except (DivergenceError, OverflowError) as error:
            if history.has_run_away(1e3) and constraints.hold(history.x):
                raise history.unbounded() from None
            raise Finished("diverged", str(error)) from None

    def _settle(self, centre: Array) -> str:
        """Run rounds up to a stationary point, and return any remark for the result's message."""
        self._best = best = BestPoint(self._optimality, self._history.x, self._history.cost)
        self._idle = 0  # rounds in a row that have gained nothing
        try:
            while (idle := self._idle) < _MOST_IDLE_ROUNDS:
                gains, steps, frame = best.gains, self._history.steps, self._frame(centre, idle)
                with suppress(EndOfRound):
                    self._method(idle)(frame, 1.0 if idle < 3 else 1e-3, self._visitor(frame))
                if self._history.steps == steps and (frame.centre != best.x).any():
                    self._step_to(frame.centre, frame, frame.origin)  # it may be optimal itself
                if not best.is_feasible or not self._constraints.hold(self._history.x):
                    self._restore(idle)
                self._idle = 0 if best.gains > gains else idle + 1
                if self._idle and best.is_feasible:
                    self._converge_if_close(self._idle)
                centre = best.x
        except Finished as end:
            if end.status == "converged":
                return end.cause
            raise
        raise self._stall()

    def _strict_error(self, x: Array) -> float:
        """The factor by which x misses the optimality conditions, while rounds make progress.

        It is strict, in that a variable that has always been small is judged by its own size.
        """
        largest = min(self._reach.max(), 1.0) or 1.0
        unit = np.where(self._reach > 1e-9 * largest, np.minimum(self._reach, 1.0), largest)
        return self._optimality.error(x, unit, slack=0.1)

    def _method(self, idle: int) -> Callable[[Frame, float, rounds.Visit], None]:
        size, count = self._history.x.size, int(self._constraints.is_general.sum())
        is_small = size * (size + count) <= _MOST_DENSE_ENTRIES
        suits_sqp = is_small if count else self._constraints.count and size <= _FEW_VARIABLES
        if suits_sqp and idle % 3 != 2:
            return rounds.sequential_quadratic
        return rounds.method_of_multipliers if count else rounds.quasi_newton

    def _frame(self, centre: Array, attempt: int) -> Frame:
        centre = self._constraints.inside(centre)
        if not np.isfinite([self._objective.cost(centre), *self._constraints.values(centre)]).all():
            centre = self._history.x  # a nudge has left the functions' domain
        return Frame(self._objective, self._constraints, self._circuits, centre, attempt)

    def _restore(self, idle: int) -> None:
        """Step towards a feasible point, and end the run if the constraints cannot be met."""
        x = self._best.x if not self._best.is_feasible else self._history.x
        if idle:  # the violation may be flat here by symmetry
            nudge = min(0.01 * 5**idle, 1) * self._rng.normal(size=x.size)
            x = x + nudge * np.maximum(np.abs(x), 1)
        frame = self._frame(x, 0)
        visit = self._visitor(frame)
        # On the way in, a round of the main method finishes the job much sooner.
        is_on_the_way = not (idle or self._best.is_feasible)
        near_enough = self._constraints.violation(x) / 100 if is_on_the_way else 0.0

        def until_feasible(z: Array) -> None:
            visit(z)
            at = self._history.x
            if self._constraints.hold(at) or self._constraints.violation(at) < near_enough:
                raise EndOfRound

        with suppress(EndOfRound):
            until_feasible(frame.origin)
            rounds.restore(frame, until_feasible)
        if self._best.is_feasible:
            return
        violation = self._constraints.violation(self._history.x)
        if violation < 1.1 * self._least_violation[0]:
            self._least_violation = violation, self._history.x, frame.units
        _, x, units = self._least_violation
        if idle >= 2 and self._optimality.is_infeasible(x, units):
            self._return_to(x)
            raise Finished("infeasible")

    def _visitor(self, frame: Frame) -> rounds.Visit:
        idle_steps, last_step = 0, self._history.steps + _MOST_STEPS + 10 * frame.origin.size

        def visit(z: Array) -> None:
            nonlocal idle_steps
            x, gains = frame.point(z), self._best.gains
            if not (np.isfinite(x).all() and frame.is_defined(z)):
                raise EndOfRound
            # The centre is no step, unless it is so flat that none can follow.
            if (z.any() or not frame.steepest(z)) and (x != self._history.x).any():
                self._step_to(x, frame, z)
            idle_steps = 0 if self._best.gains > gains else idle_steps + 1
            is_idle = idle_steps > _MOST_IDLE_STEPS + 2 * min(x.size, 100)
            if is_idle or self._history.steps >= last_step or np.abs(z).max() > _MOST_GROWTH:
                raise EndOfRound

        return visit

    def _step_to(self, x: Array, frame: Frame, z: Array) -> None:
        history = self._history
        history.add(x, frame.probability)
        self._reach = np.maximum(self._reach, np.abs(x))
        # A Python cost is slow to differentiate, so its check waits for the circuit's word.
        is_worth_checking = self._constraints.count or not self._objective.python
        is_worth_checking = is_worth_checking or frame.steepest(z) <= self._optimality.tol
        error = self._strict_error(x) if is_worth_checking else np.inf
        if error <= 1:
            raise Finished("converged")
        self._best.consider(x, history.cost, error)
        if history.has_run_away(_FARTHEST) and self._constraints.hold(x):
            raise history.unbounded()
        if history.steps >= history.max_steps:
            raise Finished("max_steps")
        is_astray = self._best.is_feasible and not self._constraints.hold(x) and self._idle > 0
        if is_astray and history.steps == history.max_steps - 1:
            self._return_to(self._best.x)
            raise Finished("max_steps")
        if is_worth_checking and error == np.inf and self._optimality.is_hidden(x):
            raise self._stall()

    def _return_to(self, x: Array) -> None:
        if (x != self._history.x).any():  # a step is left, or the run would have ended
            self._history.add(x, self._circuits.probability)

    def _converge_if_close(self, idle: int) -> None:
        optimality, slack = self._optimality, _SLACK if idle > 2 else 1.0
        for x in (self._history.x, self._best.x, self._best.closest):
            if optimality.error(x, slack=slack) <= 1:
                self._return_to(x)
                is_within_tol = optimality.error(x, slack=0.0) <= 1
                raise Finished("converged", "" if is_within_tol else ROUNDING_LIMITS)
        if optimality.holds_at_a_kink(self._best.x):
            self._return_to(self._best.x)
            raise Finished("converged", AT_A_KINK)

    def _stall(self) -> Finished:
        """The ending of a run in which no round gets anywhere, with the likeliest cause."""
        self._return_to(self._best.x)
        x, frame = self._history.x, self._frame(self._history.x, 3)
        true, _, terms = np.array(self._objective.slopes(frame.centre, frame.scale)) * frame.scale
        miss = np.abs(frame.slopes(frame.origin) - true).max()
        if miss > 1e-9 * terms.max() + 1e-3 * np.abs(true).max():
            cause = "The circuit's gradient is too coarse to go on. Use a more exact method."
        elif not self._best.is_feasible:
            cause = "No step found a point that meets them. Try another start."
        elif self._history.has_run_away(1e3):
            return self._history.unbounded()
        elif self._optimality.is_hidden(x):
            cause = "Rounding hides the gradient here. Shift the variables so that they are small."
        else:
            cause = "No step improves the cost, yet the optimality conditions do not hold. " + (
                "They can fail even at an optimum where constraints meet in a cusp."
                if self._constraints.count
                else "The cost may be badly scaled, noisy, or undefined beyond this point."
            )
        return Finished("interrupted", cause)
