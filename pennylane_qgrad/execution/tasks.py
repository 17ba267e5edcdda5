"""What a plan asks of a device, and what it gets back.

A plan is a generator. It yields a batch of tasks, is sent their outcomes, and in the end returns an
estimate. It never touches a device, so its batches can run anywhere and at any time.
"""

from collections.abc import Generator, Hashable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from ..circuits.runnable import Runnable
from .bases import Interference

T = TypeVar("T")

RAREST = 1 / 2000  # the least share of the kept shots that a frequent outcome has


class Task(NamedTuple):
    """One circuit of a batch.

    Attributes:
        shots: Its own shots, or None for exact results.
        reads: What comes back. "outcomes" is the kept shots, or the probability, of each outcome of
            the read wires. "frequent" is their sum and a dictionary of the frequent ones, for more
            wires than an array could hold. "state" is a simulator's postselected state, and "value"
            is the number that the classical model computes for the circuit.
        basis: The basis in which the read wires are measured. None is the computational one.
        noise_factor: The factor by which folding multiplies its gates, or None for no folding.
        group: The tasks of a batch with the same group run on the same qubits of a chip, since
            their results are compared. With None, see ``group_numbers``.
    """

    circuit: Runnable
    shots: int | None = None
    reads: Literal["outcomes", "frequent", "state", "value"] = "outcomes"
    basis: Interference | None = None
    noise_factor: float | None = None
    group: Hashable = None


class GateCounts(NamedTuple):
    """A circuit's noisy gates before and after folding, and its CNOTs if it was built as gates."""

    noisy: int = 0
    folded: int = 0
    cnots: int | None = None


class Outcome(NamedTuple):
    """The answer to a task.

    Attributes:
        shots: The shots that came back, which may differ from those that were asked for.
    """

    values: Any
    shots: int | None = None
    gates: GateCounts = GateCounts()


Plan: TypeAlias = Generator[list[Task], list[Outcome], T]


def group_numbers(tasks: Sequence[Task]) -> list[int]:
    """A number for each task's group.

    Tasks without a group share one if they have the same circuit. Two neighbours also do if their
    circuits have the same wires and read the same ones, as those for both signs of a time do.
    """
    numbers: dict[Hashable, int] = {}
    found, unpaired = list[int](), None
    for task in tasks:
        shape = task.group is None and (task.circuit.wires, task.circuit.read_wires)
        key, is_second = task.circuit if shape else task.group, shape and shape == unpaired
        found.append(numbers.setdefault(key, found[-1] if is_second else len(numbers)))
        unpaired = None if is_second else shape
    return found


def together(plans: Iterable[Plan[T]]) -> Plan[list[T]]:
    """Several independent plans, whose first batches form one batch, and likewise their later."""
    running, results = dict(enumerate(plans)), dict[int, T]()
    answers: dict[int, Any] = dict.fromkeys(running)
    while True:
        batches = {}
        for index, answer in answers.items():
            try:
                batches[index] = running[index].send(answer)
            except StopIteration as end:
                results[index] = end.value
        if not batches:
            return [results[index] for index in running]
        outcomes = iter((yield [task for batch in batches.values() for task in batch]))
        answers = {index: [next(outcomes) for _ in batch] for index, batch in batches.items()}
