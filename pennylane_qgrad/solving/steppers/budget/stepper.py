"""The steps of a run from a budget. Every direction and every choice comes from counts."""

from math import hypot, sqrt
from typing import Any

from ....errors import LimitError, PostselectionError
from ....execution.clean_chance import clean_chance
from ....execution.decomposition import count_cnots
from ....execution.runner import run_batch
from ....execution.tasks import Outcome, Task
from ....execution.usage import Usage
from ....gates.subroutine import unrecorded
from ...descent.retraction import norm_of
from ...history import History, Step
from ...objectives.lagrangian import AugmentedLagrangian
from ..stepper import Stepper, Take
from .pace import Pace, Secant
from .sampler import GradientSampler, Sample

_FEW_STEPS = 4  # which the smallest budget pays for
_LEAST_SHOTS, _SHOTS_PER_OUTCOME = 100, 8  # below these, a circuit's error bars are not true
_FOR_THE_COST = 0.12  # of the budget. From 1.3e6 shots, that measures 30 noisy spins to 0.4%.
_RETRY = 4  # times the shots, if too few have survived
# The least share of a circuit's shots that must be free of gate errors. Below the first, most are
# noise and not worth paying for. A simulation is free, so it goes on while any signal is left.
_ON_A_MACHINE, _IN_A_SIMULATION = 1 / 3, 0.02


class _OutOfShots(Exception):
    """Leaves a step whose next batch the budget cannot pay for."""


class BudgetSteps(Stepper):
    """Reads the gradient at each point before it hands that over, and ends on a mean of points.

    Making it plans the first step, and refuses a budget or a noise under which it cannot succeed.
    """

    def __init__(
        self, history: History, sampler: GradientSampler, lagrangian: AugmentedLagrangian | None
    ) -> None:
        self._history, self._sampler, self._lagrangian = history, sampler, lagrangian
        self.backend = backend = sampler.backend
        history.is_noisy = backend.target.may_be_noisy
        backend.shots, backend.by_hand = _LEAST_SHOTS, self._paid
        with unrecorded():
            tasks = sampler.tasks(history.x)
            self._check_noise(tasks)
        outcomes = [2 ** len(task.circuit.read_wires) for task in tasks if _reads_a_vector(task)]
        least = _SHOTS_PER_OUTCOME * max(outcomes, default=0)
        self._numbers = max(1, sum(outcomes) // 4)  # each number takes two outcomes, and two signs
        self._least = max(_LEAST_SHOTS, least, backend.target.shot_limits.least)
        self._circuits = self._sent = len(tasks) or 1
        self._reserved = self._reserve(sampler.closing_circuits(history.x))
        self._pace, self._is_measured = Pace(has_walls=bool(lagrangian)), False
        self._next: Any = None  # the point that the last gradient has led to
        self._last: tuple[Any, float] | None = None  # that gradient, and its error
        self._plan_shots(needs_more=False)

    def _check_noise(self, tasks: list[Task]) -> None:
        target = self.backend.target
        if not (tasks and (target.machine or target.noise_model is not None)):
            return
        deepest = max(tasks, key=lambda task: count_cnots(task.circuit.stages()))
        chance, cnots = clean_chance(self.backend, deepest) or (1.0, 0)
        if chance < (_ON_A_MACHINE if target.machine else _IN_A_SIMULATION):
            raise LimitError(
                f"A step's circuits have up to {cnots:,} CNOTs, and only {chance:.1%} of their "
                "shots would be free of errors, so they would give mostly noise. Use a smaller "
                "max_bond, a cost with shorter Pauli words, or a device with less noise."
            )

    def _reserve(self, closing_circuits: int) -> float:
        """The shots that are kept for the cost at the end."""
        max_shots, for_steps = self._history.max_shots, _FEW_STEPS * self._circuits * self._least
        # The last point is more entangled than the start, and may take twice its circuits.
        for_cost = 2 * closing_circuits * max(_LEAST_SHOTS, self.backend.target.shot_limits.least)
        share = _FOR_THE_COST * bool(closing_circuits)
        if max_shots < (least := int(max(for_steps + for_cost, for_steps / (1 - share) + 1))):
            raise ValueError(
                f"max_shots={max_shots:,} is too small for {_FEW_STEPS} steps of {self._circuits} "
                f"circuits{' and the measured cost' * bool(for_cost)}. Give at least {least:,}."
            )
        return max(for_cost, share * max_shots)

    def _paid(self, tasks: list[Task]) -> list[Outcome]:
        """Run a batch, and count it even if its step then fails."""
        history = self._history
        if history.usage.shots + sum(task.shots or 0 for task in tasks) > history.max_shots:
            raise _OutOfShots
        outcomes = run_batch(self.backend, tasks)
        history.count(Usage.of_batch(tasks, outcomes))
        self._sent += len(tasks)
        return outcomes

    def _plan_shots(self, needs_more: bool) -> None:
        history, pace, circuits = self._history, self._pace, self._circuits
        budget = history.max_shots - self._reserved
        pace.plan_shots(budget / circuits, self._least, needs_more)
        left = int((budget - history.usage.shots) / circuits)
        steps_left = history.max_steps - history.steps - (self._next is not None)
        pace.shots = max(pace.shots, left // max(1, steps_left))
        if left < pace.shots + max(self._least, pace.shots // 2):  # the last step takes the rest
            pace.shots = left
        if left < self._least or steps_left < 1:
            pace.shots = 0

    def advance(self, take: Take) -> None:
        if not self._pace.shots:
            take(self._last_step())
            return
        before = self._history.x
        if (sample := self._read(x := before if self._next is None else self._next)) is None:
            return
        self._is_measured = False
        goes_on = take(Step(self._next, sample.probability, sample.reading, sample.measured))
        self._move(before, x, sample)
        if self._lagrangian:
            _, norm, error, *_ = sample.reading
            signal = sqrt(max(0.0, norm**2 - 2 * error**2))
            rounds = self._lagrangian.rounds
            is_stuck = self._lagrangian.review(self._next, signal, self._pace.kicks[-1])
            if self._lagrangian.rounds != rounds:
                self._last = None  # gradients with other multipliers show no curvature
            if is_stuck and goes_on:
                take(Step(units=self._lagrangian.units))

    def _read(self, x: Any) -> Sample | None:
        """The gradient at x, or None if the step has to be planned anew."""
        history, pace = self._history, self._pace
        self.backend.shots, self._sent = pace.shots, 0
        try:
            sample = self._sampler.read(x)
        except _OutOfShots:
            pace.shots = 0
            return None
        except PostselectionError:
            left = history.max_shots - self._reserved - history.usage.shots
            if _RETRY * pace.shots * self._circuits > left:
                raise
            pace.shots = self._least = _RETRY * pace.shots
            return None
        history.count(Usage(gradients=1))
        self._circuits = self._sent or 1
        return sample

    def _move(self, before: Any, x: Any, sample: Sample) -> None:
        """Find the next point, and the shots with which to read its gradient."""
        sampler, gradient, (_, norm, error, *_) = self._sampler, sample.gradient, sample.reading
        size, secant = norm_of(entries := sampler.entries(x)), None
        if self._last:
            move, change = entries - sampler.entries(before), gradient - self._last[0]
            secant = Secant(
                norm_of(move), norm_of(change), hypot(error, self._last[1]), self._numbers
            )
        stepsize = self._pace.adapt(norm, error, size, secant)
        self._next, self._last = (
            sampler.point(entries - gradient.scaled(stepsize)),
            (gradient, error),
        )
        self._plan_shots(self._pace.is_held_by_noise(self._distance, size))

    def _distance(self, moves: int) -> float:
        """From the next point to the one that many moves before it."""
        entries = self._sampler.entries
        return norm_of(entries(self._next) - entries(self._history.points[-moves]))

    def _last_step(self) -> Step:
        """To the mean of the points that only scatter, each weighted by its shots."""
        history, x, is_drifting = self._history, None, False
        if self._next is not None:
            is_drifting = self._pace.is_drifting(self._distance)
            count = self._pace.resting_points(self._distance)
            x = self._sampler.mean(
                [*history.points, self._next][-count:], self._pace.weights[-count:]
            )
        self._next = self._last = None
        closing = self._measured(history.x if x is None else x)
        probability, too_many = (history.probabilities or [1.0])[-1], int(history.max_shots) + 1
        return closing._replace(
            x=x, probability=probability, is_last=not is_drifting, needed_shots=too_many
        )

    def _measured(self, x: Any) -> Step:
        self._is_measured, history = True, self._history
        return self._sampler.closing(x, int(history.max_shots - history.usage.shots))

    def closing(self) -> Step:
        return Step() if self._is_measured else self._measured(self._history.x)


def _reads_a_vector(task: Task) -> bool:
    return task.reads == "outcomes" and not getattr(task.circuit, "gives_number", False)
