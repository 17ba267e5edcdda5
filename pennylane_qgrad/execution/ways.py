"""The two ways to put a circuit on a device's wires: as fast forms, and as gates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, groupby

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..circuits.runnable import Runnable
from ..devices.density.simulation import State, check_alive, most_alive
from ..devices.kinds import MIXED, SPECTRAL, STOCK_MIXED
from ..devices.misreading import readout_noise
from ..devices.target import Target
from ..errors import warn
from ..gates.subroutine import Subroutine, is_channel
from ..limits import MAX_MIXED_WIRES, MAX_REPEATED_GATES, MAX_ROUNDS, check_limit
from .backend import Backend
from .decomposition import SharedGates, as_gates
from .folding import Barrier, cnots_in, folded, is_cnot
from .fusion import check_channel, fused, with_product_start
from .noise import GateNoise
from .noisy_slices import NoisySlices
from .readings import Joint, Postselected, Postselection
from .tasks import GateCounts

# A stock simulator's time for one gate or channel: a fixed part, and a part for each matrix entry.
_SECONDS_PER_OPERATION = 2e-4
_SECONDS_PER_ENTRY = 6e-8
_SLOW_SECONDS = 60


def on_device(
    backend: Backend, circuit: Runnable, factor: float | None, shared: SharedGates, batch_size: int
) -> Postselection:
    """The circuit, checked and put on the device's wires, with its noise and its folding."""
    _check_device(backend)
    target, stages = backend.target, _checked_stages(backend, circuit)
    labels = target.labels(len(circuit.wires), len(circuit.live_wires))
    if labels != circuit.wires:
        stages = [op.map_wires(dict(enumerate(labels))) for op in stages]
    live, measured, read = (
        labels.subset(wires.tolist())
        for wires in (circuit.live_wires, circuit.measured_wires, circuit.read_wires)
    )
    misreading = readout_noise(target.noise_model, measured, bool(backend.shots))
    way = _way_for(backend, factor)(target, circuit, live, factor, shared, batch_size)
    kind = Postselected if target.postselects else Joint
    return kind(live, measured, read, way.operations(stages), misreading, way.gates)


@dataclass
class _OnWires(ABC):
    """A way to turn a circuit's stages into the operators that its device gets."""

    target: Target
    circuit: Runnable
    live: Wires
    factor: float | None
    shared: SharedGates
    batch_size: int
    gates: GateCounts = GateCounts()

    @abstractmethod
    def operations(self, stages: list[Operator]) -> list[Operator]: ...

    def _passes(
        self, stages: list[Operator], is_noisy: Callable[[Operator], bool]
    ) -> list[list[Operator]]:
        """The standard gates, and if they are folded, their inverses and themselves in turn."""
        passes, self.gates = folded(self.shared.of(stages), self.factor, is_noisy)
        return passes


class _FastForms(_OnWires):
    """Few and wide matrices, for a simulator."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        form, is_mixed = self.target.kind.form, self.target.is_mixed
        if self.circuit.has_few_gates and len(self.live) > self.target.kind.fuses_up_to:
            gates = self.shared.of(stages, keeps_phase=True)
            self.gates = GateCounts(cnots=cnots_in(gates))
            return gates
        stages, sparse = with_product_start(stages, self.live), "sparse" in form and not is_mixed
        return [
            qml.QubitUnitary(op.sparse_matrix(), wires=op.wires)
            if form == "named sparse" and isinstance(op, Subroutine)
            else op
            for op in fused(stages, len(self.live) * (1 + is_mixed), sparse)
        ]


class _Gates(_OnWires):
    """Standard gates, for hardware, for a device's transforms, and for one that fuses them."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        wires = self.target.wires or self.live
        barrier = [Barrier(len(wires), wires)] if self.factor else []
        passes = self._passes(stages, is_cnot)
        if self.target.machine:  # it folds its own gates, once it has routed the circuit
            return self.shared.of(stages)
        gates = (op for each in passes for op in [*each, *barrier])
        return [op.fused() if is_channel(op) else op for op in gates]


class _NoisyGates(_OnWires):
    """Standard gates, each with the noise model's channels."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        noise = GateNoise(self.target.noise_model)
        slices = NoisySlices(noise, self._density_matrix)
        operations: list[Operator] = []
        passes = self._passes(stages, lambda gate: bool(noise.matching(gate)))
        for are_slices, group in groupby(chain(*passes), is_channel):
            run = list(group)
            operations += map(slices.channel, run) if are_slices else noise.added(run)
        if not self.target.postselects:
            for op in operations:
                if isinstance(op, qml.QubitChannel) and len(op.wires) > 1:
                    check_channel(op, 2 * len(self.live))
            _warn_if_slow(len(operations), len(self.live), self.batch_size)
        return operations

    def _density_matrix(self, operations: list[Operator], wires: Wires) -> Array:
        if self.target.postselects:
            return State.after(operations, wires).matrix()
        tape = QuantumScript(operations, [qml.density_matrix(wires)])
        remedy = "Use StateCopies without SignalProcessing, or BlockEncoding()."
        what = "Wires to find a noisy slice's channel"
        check_limit(len(tape.wires), MAX_MIXED_WIRES, what, remedy)
        _warn_if_slow(len(operations), len(tape.wires), 1)
        return qml.execute([tape], qml.device(STOCK_MIXED, seed=0), diff_method=None)[0]


def _way_for(backend: Backend, factor: float | None = None) -> type[_OnWires]:
    target, model = backend.target, backend.target.noise_model
    if model is not None and model.model_map:
        return _NoisyGates
    takes_gates = target.wrappers or target.postselects or target.kind.form == "gates"
    return _Gates if takes_gates or factor else _FastForms


def keeps_global_phase(backend: Backend, is_folded: bool) -> bool:
    """Whether a state keeps its sign. Standard gates drop it, and a density matrix has none."""
    return _way_for(backend) is _FastForms and not (is_folded or backend.is_mixed)


def check_rounds(backend: Backend, circuit: Runnable, rounds: int) -> None:
    """Refuse to amplify ``circuit`` further than its device can follow."""
    if backend.takes_closed_form(circuit) and not backend.by_hand:
        return
    remedy = f"Use a smaller amplify=, or without noise device='{SPECTRAL}', which takes any."
    check_limit(rounds, MAX_ROUNDS, f"Rounds of amplification on {backend.target.name}", remedy)
    if backend.by_hand or _way_for(backend) is not _FastForms:
        with qml.QueuingManager.stop_recording():
            count = (2 * rounds + 1) * len(as_gates(circuit.stages()))
        check_limit(count, MAX_REPEATED_GATES, "Gates of an amplified or folded circuit", remedy)


def _check_device(backend: Backend) -> None:
    target = backend.target
    if target.needs_shots and not backend.shots:
        raise ValueError(
            f"This {target.name} device gives only random outcomes, and no exact state or "
            "probabilities. Pass shots=."
        )
    if target.is_wrapped and backend.discards_wires:
        raise ValueError(
            "A device's transform cannot reach into the channel of state copies. Pass the plain "
            "device, and the noise as noise_model=."
        )


def _checked_stages(backend: Backend, circuit: Runnable) -> list[Operator]:
    target = backend.target
    if not target.postselects:
        state = "mixed" if target.is_mixed else "pure"
        what, remedy = f"Wires of a {state} state on {target.name}", circuit.remedy_if_too_wide()
        if backend.shots:
            remedy += " A device that only samples may be as wide as the wires= that it is given."
        check_limit(len(circuit.live_wires), backend.max_wires, what, remedy)
    circuit.check_size()
    if not target.postselects:
        return circuit.stages()
    check_alive(len(circuit.read_wires))
    stages = circuit.stages()
    check_alive(most_alive(stages, circuit.read_wires))
    return stages


def _warn_if_slow(operations: int, num_wires: int, runs: int) -> None:
    seconds = runs * operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_ENTRY * 4.0**num_wires)
    if seconds > _SLOW_SECONDS:
        warn(
            f"This noisy step has {operations:,} gates and channels on {num_wires} wires, and "
            f"will take minutes (about {seconds / 60:.0f}). Pass the noise as noise_model= on "
            f"device='{MIXED}', which is far quicker, or use fewer bits."
        )
