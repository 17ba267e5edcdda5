"""One circuit on one device, as QNodes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pennylane as qml
from pennylane.devices import DefaultMixed, DefaultQubit, Device
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..circuits.assembly import Circuit
from ..devices.spectral import Kept, SpectralDevice, WholeCircuit
from ..gates.subroutine import Subroutine
from ..limits import MAX_MIXED_WIRES, MAX_PURE_WIRES, MAX_SAMPLED_SHOTS, check_limit
from .backend import Backend
from .bases import Interference
from .fusion import fused, with_product_start
from .noise import as_gates, noisy_operations, readout_noise

_SHOTS_AT_ONCE = 1_000_000
_SIMULATORS = ("default.qubit", "default.mixed", "lightning.qubit", SpectralDevice.name)


class Runnable(Protocol):
    """A circuit on the wires 0, 1, 2, …"""

    wires: Wires
    live_wires: Wires
    read_wires: Wires

    @property
    def has_closed_form(self) -> bool: ...

    def stages(self) -> list[Operator]: ...


class Run:
    """A circuit made ready for a backend, to be read in up to ``num_bases`` bases.

    Devices differ in whether they can postselect, so each returns the joint result, and the
    condition is applied to that.
    """

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int = 1) -> None:
        self._backend, self._circuit = backend, circuit
        model, count = backend.noise_model, len(circuit.live_wires)
        is_spectral = backend.name == SpectralDevice.name
        # As from qml.add_noise(device, ...). Such a transform would miss the gates in a fast form.
        is_transformed = hasattr(backend.device, "original_device")
        if is_transformed and backend.method.discards_copies:
            raise ValueError(
                "A device's transform cannot reach into the channel of state copies. Pass the "
                "plain device, and the noise as noise_model=."
            )
        is_plain = model is None and not is_transformed
        self.is_closed_form = is_spectral and is_plain and circuit.has_closed_form
        self._readout_noise: list[Operator] = []
        if self.is_closed_form:
            return
        self._is_mixed = backend.is_mixed
        self._check_size(count)
        labels = backend.labels(len(circuit.wires), count)
        self._live = labels[:count]
        self._read = labels.subset(circuit.read_wires.tolist())
        with qml.QueuingManager.stop_recording():
            stages = circuit.stages()
            if labels != circuit.wires:
                stages = [op.map_wires(dict(enumerate(labels))) for op in stages]
            self._readout_noise = [] if model is None else readout_noise(model, self._live)
            runs = num_bases if backend.shots or self.has_readout_noise else 1
            noisy = None if model is None else noisy_operations(stages, model, count, runs)
            self._operations = noisy or (as_gates if is_transformed else self._fast_form)(stages)

    @property
    def has_readout_noise(self) -> bool:
        return bool(self._readout_noise)

    def _check_size(self, count: int) -> None:
        kind, most = ("mixed", MAX_MIXED_WIRES) if self._is_mixed else ("pure", MAX_PURE_WIRES)
        remedy = (
            "Use fewer bits (four with the Kaiser window are good to 1e-8) or fewer variables. "
            "Without noise or state copies, device='qgrad.spectral' needs no wires."
        )
        check_limit(count, most, f"Wires of a {kind} state on {self._backend.name}", remedy)
        check_limit(self._backend.shots or 0, MAX_SAMPLED_SHOTS, "Sampled shots", "Use fewer.")

    def _fast_form(self, stages: list[Operator]) -> list[Operator]:
        name, count = self._backend.name, len(self._live)
        is_simulator = name in _SIMULATORS
        if is_simulator:
            stages = with_product_start(stages, self._live)
        sparse = is_simulator and not self._is_mixed
        operations = fused(stages, count * (1 + self._is_mixed), sparse)
        if name == "lightning.qubit":  # it takes a sparse matrix only under this name
            for position, op in enumerate(operations):
                if isinstance(op, Subroutine):
                    operations[position] = qml.QubitUnitary(op.sparse_matrix(), wires=op.wires)
        return operations

    def state(self) -> Array:
        """The unnormalised vector or density matrix that postselection keeps on the read wires."""
        if self.is_closed_form:
            return self._closed_form(None, None)
        assert isinstance(self._circuit, Circuit)
        device = self._backend.open(len(self._live), samples=False)
        wires = device.wires or self._live
        # Only the postselected wires are measured, so only they suffer readout noise.
        misread = [op for op in self._readout_noise if not set(op.wires) & set(self._read)]
        operations = self._operations + misread
        if isinstance(device, DefaultQubit | DefaultMixed | SpectralDevice):
            wires = self._live  # so that a wide device's idle wires cost nothing
            state = _execute(device, operations, qml.measurements.StateMP, wires, None)
        else:
            state = _execute(device, operations, lambda wires: qml.state(), wires, None)
        if wires != self._live:
            state = _on_wires(state, wires, self._live)
        return self._circuit.kept(state, is_density=state.ndim == 2)

    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        """For each outcome of the read wires, its kept shots, or without shots its probability."""
        if self.is_closed_form:
            result = self._closed_form(basis, shots)
            return result if shots else result**2
        with qml.QueuingManager.stop_recording():
            turn = basis.operations(self._read, self._live) if basis else []
        operations = [*self._operations, *turn, *self._readout_noise]
        # With the postselected wires first, the kept outcomes are the lowest numbers.
        wires = Wires([wire for wire in self._live if wire not in self._read]) + self._read
        size = 2 ** len(self._read)
        if shots is None:
            device = self._backend.open(len(wires), samples=False)
            return _execute(device, operations, qml.probs, wires, None)[:size]
        counts = np.zeros(size, dtype=int)
        for start in range(0, shots, _SHOTS_AT_ONCE):
            device, batch = self._backend.open(len(wires), True), min(_SHOTS_AT_ONCE, shots - start)
            bits = _execute(device, operations, qml.sample, wires, batch).reshape(batch, -1)
            numbers = bits.astype(int, copy=False) @ 2 ** np.arange(len(wires))[::-1]
            counts += np.bincount(numbers[numbers < size], minlength=size)
        return counts

    def _closed_form(self, basis: Interference | None, shots: int | None) -> Array:
        circuit = self._circuit
        with qml.QueuingManager.stop_recording():
            whole = WholeCircuit(wires=circuit.wires, circuit=circuit, basis=basis)
        device = self._backend.open(len(circuit.wires), samples=bool(shots))
        return _execute(device, [whole], Kept, circuit.read_wires, shots)


def _apply(operations: Sequence[Operator], measure: Any, wires: Wires) -> Any:
    for op in operations:
        qml.apply(op)
    return measure(wires=wires)


@lru_cache(maxsize=1)
def _qnode(device: Device) -> Any:
    return qml.QNode(_apply, device, interface=None, diff_method=None)


def _execute(
    device: Device, operations: Sequence[Operator], measure: Any, wires: Wires, shots: int | None
) -> Array:
    qnode = qml.set_shots(_qnode(device), shots) if shots else _qnode(device)
    try:
        return np.asarray(qnode(operations, measure, wires))
    except qml.exceptions.DeviceError as error:
        is_noisy = any(isinstance(op, qml.operation.Channel) for op in operations)
        remedy = "Noise and state copies need default.mixed" if is_noisy else "Try shots="
        raise ValueError(f"{device.name} cannot run this step: {error} {remedy}.") from error


def _on_wires(state: Array, held: Wires, wanted: Wires) -> Array:
    """A state on ``held`` restricted to ``wanted``, when the other wires are 0."""
    places = 2 ** (len(held) - 1 - np.array(held.indices(wanted)))
    indices = (np.arange(2 ** len(wanted))[:, None] >> np.arange(len(wanted))[::-1] & 1) @ places
    return state[np.ix_(*[indices] * state.ndim)]
