"""What it takes to keep the outcomes of a circuit in which every ancilla is 0."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from .backend import Backend
from .tasks import RAREST, GateCounts, Outcome, Task


class Reading(ABC):
    """A circuit that is ready for one kind of device."""

    gates = GateCounts()

    @classmethod
    @abstractmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        """Run circuits of this kind as one batch."""


@dataclass
class Postselection(Reading):
    """A circuit as operators on the device's own wires.

    Attributes:
        live: The wires that the operators act on.
        measured: Those that are measured.
        read: Those that carry the result. The other measured wires must be 0.
        misreading: The readout noise, which acts just before the measurement.
    """

    live: Wires
    measured: Wires
    read: Wires
    operations: list[Operator]
    misreading: list[Operator]
    gates: GateCounts

    def misreading_beside(self, wires: Wires) -> list[Operator]:
        """The readout noise that leaves ``wires`` alone, as they are not measured yet."""
        return [op for op in self.misreading if not set(op.wires) & set(wires)]


def outcome_of(task: Task, kept: Array) -> Outcome:
    """The answer to a task, from the kept shots or the probability of every outcome."""
    if task.reads != "frequent":
        return Outcome(kept, task.shots)
    indices = np.flatnonzero((kept >= RAREST * kept.sum()) & (kept > 0))
    frequent = dict(zip(indices.tolist(), kept[indices].tolist(), strict=True))
    return Outcome((float(kept.sum()), frequent), task.shots)
