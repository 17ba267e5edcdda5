"""The three ways to read a circuit, of which only the runs with every ancilla at 0 are kept."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..circuits.runnable import Runnable
from ..decoding import kept_part
from ..devices.density.simulation import State
from ..devices.simulator import Kept
from ..devices.spectral import WholeCircuit
from .backend import Backend
from .decomposition import as_gates
from .sampling import executed, sampled
from .tasks import RAREST, GateCounts, Outcome, Task, group_numbers


class Reading(ABC):
    """A circuit that is ready for one kind of device."""

    gates = GateCounts()

    @classmethod
    @abstractmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        """Run circuits of this kind as one batch."""


class ClosedForm(Reading):
    """For ``qgrad.spectral``: the circuit as one operator, whose result is computed classically."""

    def __init__(self, circuit: Runnable) -> None:
        self._circuit = circuit

    def _script(self, task: Task) -> QuantumScript:
        circuit = self._circuit
        settings = {"reads": task.reads, "basis": task.basis, "share": RAREST}
        whole = WholeCircuit(wires=circuit.wires, circuit=circuit, **settings)
        return QuantumScript([whole], [Kept(wires=circuit.read_wires)], task.shots)

    @classmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        scripts = [reading._script(task) for reading, task in jobs]
        results = backend.results(scripts, lambda device, batch: device.execute(batch))
        return [Outcome(each, task.shots) for each, (_, task) in zip(results, jobs, strict=True)]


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


class Postselected(Postselection):
    """For a device that postselects, on which one simulation serves every basis.

    Each ancilla is projected on 0 after its last gate, so the device can drop it there.
    """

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
            return _outcome_of(task, chances)
        device = backend.open(len(self.live), samples=True)
        if device.tracker.active:
            device.tracker.update(shots=task.shots)
            device.tracker.record()
        return _outcome_of(task, device.kept_counts(chances, task.shots))

    @classmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        scripts = {id(reading): reading._script(task) for reading, task in jobs}
        found = backend.results(list(scripts.values()), lambda device, each: device.execute(each))
        kept = dict(zip(scripts, found, strict=True))
        return [reading._outcome(backend, task, kept[id(reading)]) for reading, task in jobs]


class Joint(Postselection):
    """For any other device. It returns the result on all wires, and we apply the condition."""

    def _script(self, backend: Backend, task: Task) -> QuantumScript:
        if task.reads == "state":
            operations = self.operations + self.misreading_beside(self.read)
            return QuantumScript(operations, [qml.measurements.StateMP(wires=self.live)])
        turn = task.basis.operations(self.read, self.live) if task.basis else []
        turn = as_gates(turn) if backend.target.kind.form == "gates" else turn
        measurement = (qml.sample if task.shots else qml.probs)(wires=self.measured)
        return QuantumScript([*self.operations, *turn, *self.misreading], [measurement], task.shots)

    def _exact_outcome(self, task: Task, joint: Array) -> Outcome:
        kept = kept_part(joint, self.measured, self.read)
        return Outcome(kept) if task.reads == "state" else _outcome_of(task, kept)

    @classmethod
    def run(cls, backend: Backend, jobs: Sequence[tuple[Self, Task]]) -> list[Outcome]:
        scripts = [reading._script(backend, task) for reading, task in jobs]
        if backend.shots:
            factors = [
                r.gates.folded / r.gates.noisy if r.gates.noisy else t.noise_factor or 1
                for r, t in jobs
            ]
            groups = group_numbers([task for _, task in jobs])
            pairs = zip(sampled(backend, scripts, groups, factors), jobs, strict=True)
            return [counts.outcome(task) for counts, (_, task) in pairs]
        # An exact result may be large, so each is cut down before the next is computed.
        return [
            reading._exact_outcome(task, *backend.results([script], partial(_exact, backend)))
            for script, (reading, task) in zip(scripts, jobs, strict=True)
        ]


def _exact(backend: Backend, device: Device, scripts: Sequence[QuantumScript]) -> list[Array]:
    """The state or the probabilities of one circuit, on its measurement's wires in their order."""
    (script,) = scripts
    (measurement,), operations = script.measurements, script.operations
    is_state, live = isinstance(measurement, qml.measurements.StateMP), measurement.wires
    if not is_state or backend.target.kind.selects_wires:  # a wide device's idle wires cost nothing
        return [np.asarray(executed(device, scripts)[0])]
    if not device.wires and operations[0].wires != live:
        # The device orders wires as they first appear, and might drop an Identity.
        operations = [*(qml.RZ(0.0, [wire]) for wire in live), *operations]
    state = np.asarray(executed(device, [QuantumScript(operations, [qml.state()])])[0])
    return [_on_wires(state, device.wires, live) if device.wires not in (None, live) else state]


def _on_wires(state: Array, held: Wires, wanted: Wires) -> Array:
    """A state on ``held`` restricted to ``wanted``, when the other wires are 0."""
    places = 2 ** (len(held) - 1 - np.array(held.indices(wanted)))
    indices = (np.arange(2 ** len(wanted))[:, None] >> np.arange(len(wanted))[::-1] & 1) @ places
    return state[np.ix_(*[indices] * state.ndim)]


def _outcome_of(task: Task, kept: Array) -> Outcome:
    """The answer to a task, from the kept shots or the probability of every outcome."""
    if task.reads != "frequent":
        return Outcome(kept, task.shots)
    indices = np.flatnonzero((kept >= RAREST * kept.sum()) & (kept > 0))
    frequent = dict(zip(indices.tolist(), kept[indices].tolist(), strict=True))
    return Outcome((float(kept.sum()), frequent), task.shots)
