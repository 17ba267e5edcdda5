"""The shots of a run from a budget: what they must pay for, and that no batch exceeds them."""

from ....errors import LimitError
from ....execution.backend import Backend
from ....execution.clean_chance import clean_chance
from ....execution.decomposition import count_cnots
from ....execution.runner import run_batch
from ....execution.tasks import Outcome, Task
from ....execution.usage import Usage
from ...history import History

_FEW_STEPS = 4  # which the smallest budget pays for
LEAST_SHOTS, _SHOTS_PER_OUTCOME = 100, 8  # below these, a circuit's error bars are not true
_FOR_THE_COST = 0.12  # of the budget. From 1.3e6 shots, that measures 30 noisy spins to 0.4%.
# The least share of a circuit's shots that must be free of gate errors. Below the first, most are
# noise and not worth paying for. A simulation is free, so it goes on while any signal is left.
_ON_A_MACHINE, _IN_A_SIMULATION = 1 / 3, 0.02


class OutOfShots(Exception):
    """Leaves a step whose next batch the budget cannot pay for."""


class Allowance:
    """Runs the backend's batches, and counts each even if its step then fails.

    Making it refuses a budget that is too small.

    Args:
        tasks: The circuits of the first step.
        closing_circuits: How many would measure the cost at the start.

    Attributes:
        least: The fewest shots that a step's circuit can use.
        numbers: About how many numbers of the gradient a step reads.
        reserved: The shots that are kept for the cost at the end.
        sent: How many circuits have run.
    """

    def __init__(
        self, history: History, backend: Backend, tasks: list[Task], closing_circuits: int
    ) -> None:
        self._history, self._backend, self.sent = history, backend, 0
        outcomes = [2 ** len(task.circuit.read_wires) for task in tasks if _reads_a_vector(task)]
        of_device = max(LEAST_SHOTS, backend.target.shot_limits.least)
        self.least = max(of_device, _SHOTS_PER_OUTCOME * max(outcomes, default=0))
        self.numbers = max(1, sum(outcomes) // 4)  # each takes two outcomes, and two signs
        for_steps = _FEW_STEPS * (circuits := len(tasks) or 1) * self.least
        # The last point is more entangled than the start, and may take twice its circuits.
        for_cost, share = 2 * closing_circuits * of_device, _FOR_THE_COST * bool(closing_circuits)
        if history.max_shots < (
            enough := int(max(for_steps + for_cost, for_steps / (1 - share) + 1))
        ):
            raise ValueError(
                f"max_shots={history.max_shots:,} is too small for {_FEW_STEPS} steps of "
                f"{circuits} circuits{' and the measured cost' * bool(for_cost)}. Give at least "
                f"{enough:,}."
            )
        self.reserved = max(for_cost, int(share * history.max_shots))
        backend.by_hand = self._run

    @property
    def left(self) -> int:
        return int(self._history.max_shots) - self._history.usage.shots

    def _run(self, tasks: list[Task]) -> list[Outcome]:
        if sum(task.shots or 0 for task in tasks) > self.left:
            raise OutOfShots
        outcomes = run_batch(self._backend, tasks)
        self._history.count(Usage.of_batch(tasks, outcomes))
        self.sent += len(tasks)
        return outcomes


def _reads_a_vector(task: Task) -> bool:
    return task.reads == "outcomes" and not getattr(task.circuit, "gives_number", False)


def check_noise(backend: Backend, tasks: list[Task]) -> None:
    """Refuse circuits that would give mostly noise."""
    target = backend.target
    if not (tasks and (target.machine or target.noise_model is not None)):
        return
    deepest = max(tasks, key=lambda task: count_cnots(task.circuit.stages()))
    chance, cnots = clean_chance(backend, deepest) or (1.0, 0)
    if chance < (_ON_A_MACHINE if target.machine else _IN_A_SIMULATION):
        raise LimitError(
            f"A step's circuits have up to {cnots:,} CNOTs, and only {chance:.1%} of their shots "
            "would be free of errors, so they would give mostly noise. Use a smaller max_bond, a "
            "cost with fewer or shorter Pauli words, or a device with less noise."
        )
