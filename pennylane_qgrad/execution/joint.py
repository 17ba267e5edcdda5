"""Reading a circuit from any device: it returns the joint result, and we apply the condition."""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..decoding import kept_part
from .backend import Backend
from .decomposition import as_gates
from .postselection import Postselection, outcome_of
from .sampling import executed, sampled
from .tasks import Outcome, Task, group_numbers


class Joint(Postselection):
    """Devices differ in whether they can postselect, so none is asked to."""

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
        return Outcome(kept) if task.reads == "state" else outcome_of(task, kept)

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
