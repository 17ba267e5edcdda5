"""Reading a circuit from a device that postselects: one simulation serves every basis."""

from functools import cached_property

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..devices.density.state import State
from ..devices.simulator import Kept
from .bases import Interference
from .postselection import Postselection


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

    def _kept(self, wires: Wires) -> Array:
        misread = self.misreading_beside(wires)
        zeros = [qml.Projector([0], [wire]) for wire in self.live if wire not in wires]
        tape = QuantumScript([*self.operations, *misread, *zeros], [Kept(wires=wires)])
        return self.backend.open(len(self.live), samples=False).execute(tape)

    def state(self) -> Array:
        return self._kept(self.read)

    @cached_property
    def _shared(self) -> State:
        return State.after([qml.QubitDensityMatrix(self._kept(self._held), self._held)], self._held)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        turn = basis.operations(self.read, self._held) if basis else []
        ancillas = [wire for wire in self.live if wire in self._held and wire not in self.read]
        final = self._shared.then(turn + self._misreading_of(self._held))
        chances = final.probabilities([*ancillas, *self.read])[: 2 ** len(self.read)]
        if shots is None:
            return chances
        device = self.backend.open(len(self.live), samples=True)
        if device.tracker.active:
            device.tracker.update(shots=shots)
            device.tracker.record()
        return device.kept_counts(chances, shots)
