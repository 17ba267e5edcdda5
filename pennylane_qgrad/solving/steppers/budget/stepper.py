"""The steps of a run from a budget. Every direction and every choice comes from counts."""

from dataclasses import asdict
from math import hypot, sqrt
from typing import Any

import numpy as np

from ....errors import PostselectionError
from ....execution.usage import Usage
from ....gates.subroutine import unrecorded
from ...history import History, Step
from ...objectives.lagrangian import AugmentedLagrangian
from ...objectives.slope import norm_of
from ..stepper import Stepper, Take
from .allowance import LEAST_SHOTS, Allowance, OutOfShots, check_noise
from .pace import Pace, Secant
from .sampler import GradientSampler, Sample

_RETRY = 4  # times the shots, if too few have survived
_MOST_HALVINGS = 60  # of a step that leaves the cost's domain, after which it moves nothing


class BudgetSteps(Stepper):
    """Reads the gradient at each point before it hands that over, and ends on a mean of points.

    Making it plans the first step, and refuses a budget or a noise under which it cannot succeed.

    Args:
        is_new: False for a run that goes on from a checkpoint, and may have a job to fetch.
    """

    def __init__(
        self,
        history: History,
        sampler: GradientSampler,
        lagrangian: AugmentedLagrangian | None,
        is_new: bool,
    ) -> None:
        self._history, self.sampler, self._lagrangian = history, sampler, lagrangian
        backend = sampler.backend
        history.is_noisy, backend.shots = backend.target.may_be_noisy, LEAST_SHOTS
        with unrecorded():
            tasks = sampler.tasks(history.x)
            check_noise(backend, tasks * is_new)
        self._allowance = Allowance(history, backend, tasks, sampler.closing_circuits(history.x))
        self._pace = Pace(self._allowance.least, len(tasks) or 1, has_walls=bool(lagrangian))
        self._entropy, self._is_measured = int(backend.rng.integers(2**63)), False
        self._next: Any = None  # the point that the last gradient has led to
        self._last: tuple[Any, float] | None = None  # that gradient, and its error
        self._plan_shots()

    def _plan_shots(self, needs_more: bool = False) -> None:
        history, reserved = self._history, self._allowance.reserved
        steps_left = history.max_steps - history.steps - (self._next is not None)
        left = self._allowance.left - reserved
        self._pace.plan_shots(history.max_shots - reserved, left, steps_left, needs_more)

    def advance(self, take: Take) -> None:
        # Each step has a generator of its own, so that it can be taken again after a crash.
        self.sampler.backend.rng = np.random.default_rng([self._entropy, self._history.usage.shots])
        if not self._pace.shots:
            take(self._last_step())
            return
        before = self._history.x
        if (sample := self._read(x := before if self._next is None else self._next)) is None:
            return
        self._is_measured = False
        goes_on = take(Step(self._next, sample.probability, sample.reading, sample.measured))
        self._move(before, x, sample)
        if lagrangian := self._lagrangian:
            (norm, error), rounds = sample.norms, lagrangian.rounds
            signal = sqrt(max(0.0, norm**2 - 2 * error**2))
            is_stuck = lagrangian.review(self._next, signal, self._pace.kicks[-1])
            if lagrangian.rounds != rounds:
                self._last = None  # gradients with other multipliers show no curvature
            if is_stuck and goes_on:
                take(Step(units=lagrangian.units))

    def _read(self, x: Any) -> Sample | None:
        """The gradient at x, or None if the step has to be planned anew."""
        pace, allowance = self._pace, self._allowance
        self.sampler.backend.shots, sent = pace.shots, allowance.sent
        try:
            sample = self.sampler.read(x)
        except OutOfShots:
            pace.shots = 0
            return None
        except PostselectionError:
            if _RETRY * pace.shots * pace.circuits > allowance.left - allowance.reserved:
                raise
            pace.shots = pace.least = _RETRY * pace.shots
            return None
        self._history.count(Usage(gradients=1))
        pace.circuits = allowance.sent - sent or 1
        return sample

    def _move(self, before: Any, x: Any, sample: Sample) -> None:
        """Find the next point, and the shots with which to read its gradient."""
        sampler, gradient, (norm, error) = self.sampler, sample.gradient, sample.norms
        size, secant = norm_of(entries := sampler.entries(x)), None
        if self._last:
            move = norm_of(entries - sampler.entries(before))
            change = norm_of(gradient - self._last[0])
            secant = Secant(move, change, hypot(error, self._last[1]), self._allowance.numbers)
        self._pace.adapt(norm, error, size, secant)
        self._last = gradient, error
        for _ in range(_MOST_HALVINGS):
            self._next = sampler.point(entries - gradient.scaled(self._pace.stepsize))
            if sampler.is_defined(self._next):
                break
            self._pace.halve()
        self._plan_shots(self._pace.is_held_by_noise(self._distance, size))

    def _distance(self, moves: int) -> float:
        """From the next point to the one that many moves before it."""
        entries = self.sampler.entries
        return norm_of(entries(self._next) - entries(self._history.points[-moves]))

    def _last_step(self) -> Step:
        """To the mean of the points that only scatter, each weighted by its shots."""
        history, pace, x, is_drifting = self._history, self._pace, None, False
        if self._next is not None:
            count = pace.resting_points(self._distance)
            is_drifting = pace.is_drifting(self._distance)
            x = self.sampler.mean([*history.points, self._next][-count:], pace.weights[-count:])
        self._next = self._last = None
        step = self._measured(history.x if x is None else x)
        step = step._replace(x=x, probability=(history.probabilities or [1.0])[-1])
        return step._replace(is_last=not is_drifting, needed_shots=self._allowance.left + 1)

    def _measured(self, x: Any) -> Step:
        self._is_measured = True
        return self.sampler.closing(x, self._allowance.left)

    def closing(self) -> Step:
        return Step() if self._is_measured else self._measured(self._history.x)

    def state(self) -> dict[str, Any]:
        """All that a checkpoint needs of it, between two steps."""
        return {
            "pace": asdict(self._pace),
            "entropy": self._entropy,
            "reserved": self._allowance.reserved,
            "is_measured": self._is_measured,
            "next": self._next,
            "last": self._last,
            "lagrangian": self._lagrangian and self._lagrangian.state(),
        }

    def restore(self, state: dict[str, Any], has_ended: bool) -> bool:
        """Take up a stored state. It returns whether a run that has ended can afford to go on."""
        self._pace, self._entropy = Pace(**state["pace"]), state["entropy"]
        self._next, self._last = state["next"], state["last"]
        self._is_measured = state["is_measured"]
        if self._lagrangian:
            self._lagrangian.restore(state["lagrangian"])
        if not has_ended:
            self._allowance.reserved = state["reserved"]
            return True
        # The cost has been paid for once, so the steps get at least half of what is new.
        self._allowance.reserved = min(self._allowance.reserved, self._allowance.left // 2)
        self._plan_shots()
        return bool(self._pace.shots)
