"""One circuit on one device, in one of three ways: its closed form, fast forms, or gates."""

import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array
from ..devices.kinds import SPECTRAL
from ..devices.spectral import Kept, WholeCircuit
from ..gates.subroutine import Subroutine
from ..limits import check_limit
from .backend import Backend, Runnable
from .bases import Interference
from .fusion import fused, with_product_start
from .joint import Joint, execute
from .noise import noisy_gates, readout_noise


class Run:
    """A circuit made ready for a backend, to be read in up to ``num_bases`` bases."""

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int = 1) -> None:
        self.is_closed_form = backend.takes_closed_form(circuit)
        with qml.QueuingManager.stop_recording():
            self._reader = (
                _ClosedForm(backend, circuit)
                if self.is_closed_form
                else _way(backend)(backend, circuit, num_bases).reader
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


class _OnWires:
    """The circuit on a device's wires. Subclasses say as which ``operations``."""

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int) -> None:
        self.target = target = backend.target
        _check(backend, circuit)
        labels = target.labels(len(circuit.wires), len(circuit.live_wires))
        self.live, stages = labels[: len(circuit.live_wires)], circuit.stages()
        if labels != circuit.wires:
            stages = [op.map_wires(dict(enumerate(labels))) for op in stages]
        misreading = readout_noise(target.noise_model, self.live)
        self.runs = num_bases if backend.shots or misreading else 1
        self.reader = Joint(backend, circuit, self.live, self.operations(stages), misreading)

    def operations(self, stages: list[Operator]) -> list[Operator]:
        raise NotImplementedError


class _FastForms(_OnWires):
    """Few and wide matrices, for a simulator."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        form, is_mixed = self.target.kind.form, self.target.is_mixed
        stages, sparse = with_product_start(stages, self.live), "sparse" in form and not is_mixed
        return [
            qml.QubitUnitary(op.sparse_matrix(), wires=op.wires)
            if form == "named sparse" and isinstance(op, Subroutine)
            else op
            for op in fused(stages, len(self.live) * (1 + is_mixed), sparse)
        ]


class _Gates(_OnWires):
    """Standard gates, which noise and hardware act on."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        return noisy_gates(stages, self.target, len(self.live), self.runs)


def _way(backend: Backend) -> type[_OnWires]:
    target = backend.target
    model = target.noise_model
    has_gate_noise = model is not None and (model.model_map or not model.meas_map)
    return (
        _Gates if has_gate_noise or target.wrappers or target.kind.form == "gates" else _FastForms
    )


def _check(backend: Backend, circuit: Runnable) -> None:
    target, remedy = backend.target, "Pass the plain device, and the noise as noise_model=."
    if target.is_wrapped and backend.method.discards_copies:
        raise ValueError(
            f"A device's transform cannot reach into the channel of state copies. {remedy}"
        )
    if target.hides_readout_rules and not backend.shots:
        raise ValueError(
            f"Readout noise among several transforms of a device needs shots. {remedy}"
        )
    what = f"Wires of a {'mixed' if target.is_mixed else 'pure'} state on {target.name}"
    remedy = (
        "Use fewer bits (four with the Kaiser window are good to 1e-8) or fewer variables. "
        f"Without noise or state copies, device='{SPECTRAL}' needs no wires."
    )
    check_limit(len(circuit.live_wires), target.max_wires, what, remedy)
