"""The circuits that a plan would run, found without a device."""

from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ...errors import LimitError, QGradError
from ...execution.export import exported
from ...execution.runner import answered
from ...execution.tasks import Outcome, Plan, Task
from ...limits import MAX_SHOTS


class _Done(Exception):
    """The plan has asked for a simulator's state, after which it runs nothing more."""


def rehearsed(plan: Plan[Any]) -> list[QuantumScript]:
    """The scripts of all its batches. Numbers that it would measure are computed classically."""
    tasks: list[Task] = []

    def answer(batch: list[Task]) -> list[Outcome]:
        tasks.extend(batch)
        if any(task.reads == "state" for task in batch):
            raise _Done
        try:
            return list(map(_stand_in, batch))
        except LimitError as error:
            raise LimitError(
                f"{error} Only opt.circuits computes this number classically. opt.ask hands out "
                "the circuits that measure it."
            ) from None

    with suppress(_Done):
        answered(plan, answer)
    return [script for script, _ in exported(tasks, qml.sample)]


def planned_tasks(plan: Plan[Any]) -> list[Task]:
    """The tasks of all its batches, found with no gate and no classical number.

    Each number stands at the end of its range. If the cost is undefined there, the list ends.
    """
    tasks: list[Task] = []

    def answer(batch: list[Task]) -> list[Outcome]:
        tasks.extend(batch)
        return [_stand_in(task, is_true=False) for task in batch]

    try:
        answered(plan, answer)
    except (ValueError, ArithmeticError, QGradError):
        if not tasks:
            raise
    return tasks


def _stand_in(task: Task, is_true: bool = True) -> Outcome:
    """An outcome without noise that adds no circuit: a number's true value, or a zero gradient."""
    circuit: Any = task.circuit
    shots = task.shots and MAX_SHOTS
    if task.reads == "value":
        return Outcome(circuit.value())
    if task.reads == "frequent":
        return Outcome((0.0, {}), shots)
    size = 2 ** len(circuit.read_wires)
    chances = np.full(size, 1 / size)
    if circuit.gives_number:
        chances = circuit.closed_form() ** 2 if is_true else np.eye(1, size)[0]
    return Outcome(chances * (shots or 1), shots)
