"""The two ways to put a circuit on a device's wires: as fast forms, and as gates."""

import warnings
from collections.abc import Callable
from itertools import chain, groupby

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..devices.density.simulation import check_alive, most_alive
from ..devices.density.state import State
from ..devices.kinds import MIXED, SPECTRAL, STOCK_MIXED
from ..devices.misreading import readout_noise
from ..gates.subroutine import Subroutine, is_channel
from ..limits import MAX_MIXED_WIRES, MAX_REPEATED_GATES, MAX_ROUNDS, check_limit
from .backend import Backend, Runnable
from .decomposition import as_gates
from .folding import Barrier
from .fusion import check_channel, fused, with_product_start
from .joint import Joint
from .noise import GateNoise
from .noisy_slices import NoisySlices
from .postselected import Postselected

# A stock simulator's time for one gate or channel: a fixed part, and a part for each matrix entry.
_SECONDS_PER_OPERATION = 2e-4
_SECONDS_PER_ENTRY = 6e-8
_SLOW_SECONDS = 60


class _OnWires:
    """Checks and labels a circuit, and gives its ``operations`` to a ``postselection``."""

    def __init__(self, backend: Backend, circuit: Runnable, num_bases: int) -> None:
        self.target = target = backend.target
        self.folding = backend.folding
        _check_device(backend)
        stages, count = _checked_stages(backend, circuit), len(circuit.live_wires)
        labels = target.labels(len(circuit.wires), count)
        if labels != circuit.wires:
            stages = [op.map_wires(dict(enumerate(labels))) for op in stages]
        self.live = labels[:count]
        misreading = readout_noise(target.noise_model, self.live, bool(backend.shots))
        self.runs = num_bases if backend.shots or misreading else 1
        kind = Postselected if target.postselects else Joint
        self.postselection = kind(backend, circuit, self.live, self.operations(stages), misreading)

    def operations(self, stages: list[Operator]) -> list[Operator]:
        raise NotImplementedError

    def _passes(
        self, stages: list[Operator], is_noisy: Callable[[Operator], bool]
    ) -> list[list[Operator]]:
        """The standard gates, and if they are folded, their inverses and themselves in turn."""
        gates = as_gates(stages)
        if self.folding is None:
            return [gates]
        _check_gates(self.folding.factor * len(gates), "Use smaller factors in extrapolate=.")
        return self.folding.passes(gates, is_noisy)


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
    """Standard gates, for hardware, for a device's transforms, and for one that fuses them."""

    def operations(self, stages: list[Operator]) -> list[Operator]:
        wires = self.target.wires or self.live
        barrier = [Barrier(len(wires), wires)] if self.folding else []
        # A device's own noise is not known, but on hardware most of it comes with the CNOTs.
        passes = self._passes(stages, lambda gate: gate.name == "CNOT")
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
        noise.warn_if_idle()
        if not self.target.postselects:
            for op in operations:
                if isinstance(op, qml.QubitChannel) and len(op.wires) > 1:
                    check_channel(op, 2 * len(self.live))
            _warn_if_slow(len(operations), len(self.live), self.runs)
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


def way_for(backend: Backend) -> type[_OnWires]:
    target, model = backend.target, backend.target.noise_model
    if model is not None and (model.model_map or not model.meas_map):
        return _NoisyGates
    takes_gates = target.wrappers or target.postselects or target.kind.form == "gates"
    return _Gates if takes_gates or backend.folding else _FastForms


def keeps_global_phase(backend: Backend) -> bool:
    """Standard gates drop it, and a density matrix has none."""
    return way_for(backend) is _FastForms and not backend.is_mixed


def check_rounds(backend: Backend, circuit: Runnable, rounds: int) -> None:
    """Refuse to amplify ``circuit`` further than its device can follow."""
    if backend.takes_closed_form(circuit):
        return
    remedy = f"Use a smaller amplify=, or without noise device='{SPECTRAL}', which takes any."
    check_limit(rounds, MAX_ROUNDS, f"Rounds of amplification on {backend.target.name}", remedy)
    if way_for(backend) is not _FastForms:
        with qml.QueuingManager.stop_recording():
            _check_gates((2 * rounds + 1) * len(as_gates(circuit.stages())), remedy)


def _check_gates(count: float, remedy: str) -> None:
    check_limit(count, MAX_REPEATED_GATES, "Gates of an amplified or folded circuit", remedy)


def _check_device(backend: Backend) -> None:
    target = backend.target
    if target.needs_shots and not backend.shots:
        raise ValueError(
            f"This {target.name} device gives only random outcomes, and no exact state or "
            "probabilities. Pass shots=."
        )
    if target.is_wrapped and backend.method.discards_copies:
        raise ValueError(
            "A device's transform cannot reach into the channel of state copies. Pass the plain "
            "device, and the noise as noise_model=."
        )


def _checked_stages(backend: Backend, circuit: Runnable) -> list[Operator]:
    target = backend.target
    if target.postselects:
        check_alive(len(circuit.read_wires))
        stages = circuit.stages()
        check_alive(most_alive(stages, circuit.read_wires))
        return stages
    what = f"Wires of a {'mixed' if target.is_mixed else 'pure'} state on {target.name}"
    remedy = (
        "Use fewer bits (four with the Kaiser window are good to 1e-8) or fewer variables. "
        f"Without noise or state copies, device='{SPECTRAL}' needs no wires."
    )
    check_limit(len(circuit.live_wires), backend.max_wires, what, remedy)
    return circuit.stages()


def _warn_if_slow(operations: int, num_wires: int, runs: int) -> None:
    seconds = runs * operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_ENTRY * 4.0**num_wires)
    if seconds > _SLOW_SECONDS:
        warnings.warn(
            f"This noisy step has {operations:,} gates and channels on {num_wires} wires, and "
            f"will take minutes (about {seconds / 60:.0f}). Pass the noise as noise_model= on "
            f"device='{MIXED}', which is far quicker, or use fewer bits.",
            stacklevel=2,
        )
