"""Running a plan's batches on a device: by their closed form, as fast forms, or as gates."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import groupby
from typing import Any

from ..circuits.runnable import Runnable
from ..gates.subroutine import unrecorded
from .backend import Backend
from .decomposition import SharedGates
from .folding import check_folds
from .readings import ClosedForm, Reading
from .tasks import Outcome, Plan, T, Task
from .usage import Usage
from .ways import on_device


def perform(plan: Plan[T], backend: Backend) -> tuple[T, Usage]:
    """Run each batch of a plan, and return the plan's estimate and what it took."""
    return answered(plan, backend.by_hand or partial(run_batch, backend))


def answered(plan: Plan[T], answer: Callable[[list[Task]], list[Outcome]]) -> tuple[T, Usage]:
    """The estimate of a plan whose batches get their outcomes from ``answer``, and its usage."""
    usage = Usage()
    outcomes: Any = None
    with unrecorded():
        while True:
            try:
                tasks = plan.send(outcomes)
            except StopIteration as end:
                return end.value, usage
            outcomes = answer(tasks) if tasks else []
            usage += Usage.of_batch(tasks, outcomes)


def run_batch(backend: Backend, tasks: Sequence[Task]) -> list[Outcome]:
    """The outcomes of a batch. Every circuit is checked and built before the first one runs."""
    shared = SharedGates()
    backend.target.check()
    if any(task.noise_factor for task in tasks):
        check_folds(backend)

    @cache
    def reading_of(circuit: Runnable, noise_factor: float | None) -> Reading:
        if backend.takes_closed_form(circuit):
            return ClosedForm(circuit)
        return on_device(backend, circuit, noise_factor, shared, len(tasks))

    jobs = [(reading_of(task.circuit, task.noise_factor), task) for task in tasks]
    groups = groupby(jobs, lambda job: type(job[0]))
    outcomes = [outcome for kind, group in groups for outcome in kind.run(backend, list(group))]
    pairs = zip(outcomes, jobs, strict=True)
    return [outcome._replace(gates=reading.gates) for outcome, (reading, _) in pairs]


def run_one(backend: Backend, task: Task) -> Outcome:
    """The outcome of a circuit that is no part of a plan."""
    with unrecorded():
        return run_batch(backend, [task])[0]
