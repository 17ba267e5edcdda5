"""The default solver: rounds of SciPy's methods on the circuit's gradients, rescaled in between."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ....checks import Array
from ...history import GradientReading, History, Step
from ...verdicts.arrays import slack_after
from ...verdicts.optimality import Optimality
from ..stepper import Stepper, Take
from . import rounds
from .best_point import BestPoint
from .circuit_gradients import CircuitGradients
from .frame import Frame
from .rounds import EndOfRound

_MOST_DENSE_ENTRIES = 250_000  # of the matrices in SLSQP
_FEW_VARIABLES = 50  # for which SLSQP is worth its cost on bounds alone
_MOST_GROWTH = 1e3  # of a variable in one round, after which its scale no longer suits it
_MOST_STEPS = 100  # in one round, and ten more for each variable
_MOST_IDLE_STEPS = 25
_STRIDES = 1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3  # of each idle round: three scalings, long and short
INSIDE = 0.1  # the share of its room by which the first round starts clear of each bound
_NEW_SADDLE = 1e-10  # the share of its cost by which a saddle must lie below the one before


class _NoFurtherStep(Exception):
    """Leaves SciPy and the round, once the loop wants no more steps."""


class QuasiNewtonSteps(Stepper):
    """Runs rounds of SciPy's methods, for as long as one of them gains anything.

    A round ends when SciPy stops or gets nowhere. An idle one is followed by another scaling.

    Args:
        settings: The method, device, noise model and seed of its circuits.
    """

    def __init__(
        self, history: History, optimality: Optimality, settings: Mapping[str, Any]
    ) -> None:
        self._optimality, self._history = optimality, history
        self._objective, self._constraints = optimality.objective, optimality.constraints
        self._circuits = CircuitGradients(history, settings, len(self._constraints.system.rows))
        self._least_violation: tuple[float, Array, Array] = np.inf, history.x, history.x
        self._rng, self._saddle = np.random.default_rng(0), np.inf
        self._begin_at(self._constraints.inside(self._objective.given_start, INSIDE))

    def _begin_at(self, centre: Array) -> None:
        self._centre = centre
        self._best = BestPoint(self._optimality, self._history.x, self._history.cost)
        self._idle = 0  # rounds in a row that have gained nothing

    def step_aside(self, lower: Array) -> bool:
        cost = self._objective.sign * self._history.cost
        if not cost < self._saddle - _NEW_SADDLE * abs(cost):
            return False
        self._saddle = cost
        self._begin_at(lower)
        return True

    def advance(self, take: Take) -> None:
        self._take = take
        with suppress(_NoFurtherStep):
            self._round()

    def _round(self) -> None:
        best, idle, history = self._best, self._idle, self._history
        gains, steps, frame = best.gains, history.steps, self._frame(self._centre, idle)
        with suppress(EndOfRound):
            self._method(idle)(frame, _STRIDES[idle], self._visitor(frame))
        if history.steps == steps and (frame.centre != best.x).any():
            self._step_to(frame.centre, frame, frame.origin)  # it may be optimal itself
        if not (best.is_feasible and history.is_feasible):
            self._restore(idle)
        self._idle, self._centre = 0 if best.gains > gains else idle + 1, best.x
        if self._idle and best.is_feasible:
            self._hand_over(self._likeliest_optimum(), idle=self._idle)
        if self._idle == len(_STRIDES):
            frame = self._frame(best.x, 0)
            self._hand_over(best.x, gradient=frame.slopes(frame.origin) / frame.scale, is_last=True)

    def _likeliest_optimum(self) -> Array:
        """After an idle round, a point that is optimal but for rounding, or else the best one."""
        points, slack = (self._history.x, self._best.x, self._best.closest), slack_after(self._idle)
        return next((x for x in points if self._optimality.error(x, slack=slack) <= 1), points[1])

    def _hand_over(self, x: Array, **details: Any) -> None:
        """Tell the loop of a point, which is a step unless the run is there already."""
        is_new = (x != self._history.x).any()
        step = Step(x if is_new else None, self._circuits.probability)._replace(**details)
        if not self._take(step):
            raise _NoFurtherStep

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
        if idle >= 2:  # three rounds have tried three scalings
            _, x, units = self._least_violation
            self._hand_over(x, units=units)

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
        history, optimality, best = self._history, self._optimality, self._best
        optimality.note(x)
        # A Python cost is slow to differentiate, so its check waits for the circuit's word.
        is_slow = self._objective.python and not self._constraints.count
        slope = frame.steepest(z) if is_slow else 0.0
        reading = GradientReading(slope, slope) if is_slow else None
        self._hand_over(x, probability=frame.probability, reading=reading)
        best.consider(
            x, history.cost, np.inf if slope > optimality.tol else optimality.strict_error(x)
        )
        is_astray = best.is_feasible and not history.is_feasible and self._idle > 0
        if is_astray and history.steps == history.max_steps - 1:
            self._hand_over(best.x)  # the last step goes back to where the constraints hold
