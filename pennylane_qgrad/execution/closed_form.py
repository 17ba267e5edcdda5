"""Reading a circuit from ``qgrad.spectral``, which computes its result classically."""

from collections.abc import Sequence
from typing import Self

from pennylane.tape import QuantumScript

from ..circuits.runnable import Runnable
from ..devices.simulator import Kept
from ..devices.spectral import WholeCircuit
from .backend import Backend
from .postselection import Reading
from .tasks import RAREST, Outcome, Task


class ClosedForm(Reading):
    """The circuit as one operator, which the device evaluates without any gate."""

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
