"""Reading a circuit from a device that postselects: one simulation serves every basis."""

from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..devices.density.state import State
from ..devices.simulator import Kept
from .backend import Backend
from .bases import Interference


class Postselected:
    """``operations`` on the ``live`` wires, with ``misreading`` just before each measurement."""

    def __init__(
        self,
        backend: Backend,
        circuit: Any,
        live: Wires,
        operations: list[Operator],
        misreading: list[Operator],
    ) -> None:
        self._backend, self._live, self._operations = backend, live, operations
        self._read = self._held = live.subset(circuit.read_wires.tolist())
        self._misreading, self.has_readout_noise = misreading, bool(misreading)
        # An ancilla whose misreading is tied to a read wire's has to wait for the basis.
        for _ in misreading:
            self._held = Wires.all_wires([self._held, *(op.wires for op in self._late)])

    @property
    def _late(self) -> list[Operator]:
        return [op for op in self._misreading if any(wire in self._held for wire in op.wires)]

    def _kept(self, wires: Wires) -> Array:
        misread = [op for op in self._misreading if not set(op.wires) & set(wires)]
        zeros = [qml.Projector([0], [wire]) for wire in self._live if wire not in wires]
        tape = QuantumScript([*self._operations, *misread, *zeros], [Kept(wires=wires)])
        return self._backend.open(len(self._live), samples=False).execute(tape)

    def state(self) -> Array:
        return self._kept(self._read)

    @cached_property
    def _shared(self) -> State:
        return State.after([qml.QubitDensityMatrix(self._kept(self._held), self._held)], self._held)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        turn = basis.operations(self._read, self._held) if basis else []
        ancillas = [wire for wire in self._live if wire in self._held and wire not in self._read]
        chances = self._shared.then(turn + self._late).probabilities([*ancillas, *self._read])
        chances = np.asarray(chances[: 2 ** len(self._read)])
        if shots is None:
            return chances
        device = self._backend.open(len(self._live), samples=True)
        if device.tracker.active:
            device.tracker.update(shots=shots)
            device.tracker.record()
        return device.kept_counts(chances, shots)
