"""Reading a circuit from a device that postselects: one simulation serves every basis."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..devices.density.state import State
from ..devices.simulator import Kept
from .backend import Backend
from .postselection import Postselection, outcome_of
from .tasks import Outcome, Task


class Postselected(Postselection):
    """Each ancilla is projected on 0 after its last gate, so the device can drop it there."""

    @cached_property
    def _held(self) -> Wires:
        """The read wires, and any ancilla whose misreading is tied to theirs."""
        held = self.read
        for _ in self.misreading:
            held = Wires.all_wires([held, *(op.wires for op in self._misreading_of(held))])
        return held

    def _misreading_of(self, wires: Wires) -> list[Operator]:
        return [op for op in self.misreading if set(op.wires) & set(wires)]

    def _script(self, task: Task) -> QuantumScript:
        wires = self.read if task.reads == "state" else self._held
        zeros = [qml.Projector([0], [wire]) for wire in self.measured if wire not in wires]
        operations = [*self.operations, *self.misreading_beside(wires), *zeros]
        return QuantumScript(operations, [Kept(wires=wires)])

    def _outcome(self, backend: Backend, task: Task, kept: Array) -> Outcome:
        if task.reads == "state":
            return Outcome(kept)
        held = self._held
        turn = task.basis.operations(self.read, held) if task.basis else []
        ancillas = [wire for wire in self.measured if wire in held and wire not in self.read]
        last = [qml.QubitDensityMatrix(kept, held), *turn, *self._misreading_of(held)]
        chances = State.after(last, held).probabilities([*ancillas, *self.read])
        chances = chances[: 2 ** len(self.read)]
        if task.shots is None:
            return outcome_of(task, chances)
        device = backend.open(len(self.live), samples=True)
        if device.tracker.active:
            device.tracker.update(shots=task.shots)
            device.tracker.record()
        return outcome_of(task, device.kept_counts(chances, task.shots))

    @classmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        scripts = {id(reading): reading._script(task) for reading, task in jobs}
        found = backend.results(list(scripts.values()), lambda device, each: device.execute(each))
        kept = dict(zip(scripts, found, strict=True))
        return [reading._outcome(backend, task, kept[id(reading)]) for reading, task in jobs]
