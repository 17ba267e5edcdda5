"""One circuit on one device, in one of three ways: its closed form, fast forms, or gates."""

import pennylane as qml

from ..checks import Array
from ..devices.simulator import Kept
from ..devices.spectral import WholeCircuit
from .backend import Backend, Runnable
from .bases import Interference
from .joint import execute
from .ways import way_for


class Run:
    """A circuit made ready for a backend, to be read in up to ``num_bases`` bases."""

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int = 1) -> None:
        with qml.QueuingManager.stop_recording():
            self._reader = (
                _ClosedForm(backend, circuit)
                if backend.takes_closed_form(circuit)
                else way_for(backend)(backend, circuit, num_bases).reader
            )
        self.has_readout_noise = self._reader.has_readout_noise

    def state(self) -> Array:
        """The unnormalised vector or density matrix that postselection keeps on the read wires."""
        with qml.QueuingManager.stop_recording():
            return self._reader.state()

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        """For each outcome of the read wires, its kept shots, or without shots its probability."""
        with qml.QueuingManager.stop_recording():
            return self._reader.outcomes(basis, shots)


class _ClosedForm:
    """The circuit as one operator, which the device evaluates classically."""

    has_readout_noise = False

    def __init__(self, backend: Backend, circuit: Runnable) -> None:
        self._backend, self._circuit = backend, circuit

    def state(self, basis: Interference | None = None, shots: int | None = None) -> Array:
        circuit = self._circuit
        whole = WholeCircuit(wires=circuit.wires, circuit=circuit, basis=basis)
        device = self._backend.open(len(circuit.wires), samples=bool(shots))
        return execute(device, [whole], Kept, circuit.read_wires, shots)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        return self.state(basis, shots) if shots else self.state(basis) ** 2
