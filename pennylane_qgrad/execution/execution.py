"""One circuit on one device, in one of three ways: its closed form, fast forms, or gates."""

from typing import Any

import pennylane as qml

from ..checks import Array
from ..devices.simulator import Kept
from ..devices.spectral import WholeCircuit
from .backend import Backend, Runnable
from .bases import Interference
from .ways import way_for


class Execution:
    """A circuit made ready for a backend, to be read in up to ``num_bases`` bases."""

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int = 1) -> None:
        with qml.QueuingManager.stop_recording():
            self._way = (
                _ClosedForm(backend, circuit)
                if backend.takes_closed_form(circuit)
                else way_for(backend)(backend, circuit, num_bases).postselection
            )
        self.has_readout_noise = self._way.has_readout_noise

    def state(self) -> Any:
        """The unnormalised vector or density matrix that postselection keeps on the read wires."""
        with qml.QueuingManager.stop_recording():
            return self._way.state()

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        """For each outcome of the read wires, its kept shots, or without shots its probability."""
        with qml.QueuingManager.stop_recording():
            return self._way.outcomes(basis, shots)

    def frequent(self, shots: int | None, share: float) -> tuple[float, dict[int, float]]:
        """The sum of the ``outcomes``, and those that have at least this share of it."""
        with qml.QueuingManager.stop_recording():
            return self._way.frequent(shots, share)


class _ClosedForm:
    """The circuit as one operator, which the device evaluates classically."""

    has_readout_noise = False

    def __init__(self, backend: Backend, circuit: Runnable) -> None:
        self._backend, self._circuit = backend, circuit

    def state(self, shots: int | None = None, **settings: Any) -> Any:
        circuit = self._circuit
        whole = WholeCircuit(wires=circuit.wires, circuit=circuit, **settings)
        tape = qml.tape.QuantumScript([whole], [Kept(wires=circuit.read_wires)], shots)
        return self._backend.open(len(circuit.wires), samples=bool(shots)).execute(tape)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        return self.state(shots, basis=basis) if shots else self.state(basis=basis) ** 2

    def frequent(self, shots: int | None, share: float) -> tuple[float, dict[int, float]]:
        return self.state(shots, share=share)
