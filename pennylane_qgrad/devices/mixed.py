"""The device ``qgrad.mixed``: an exact density-matrix simulator that is quick under noise."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.devices import ExecutionConfig, preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.measurements import StateMP
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..errors import PostselectionError
from .density.measurements import exact, sampled
from .density.simulation import State
from .kinds import MIXED
from .simulator import Kept, Simulator, is_exact, is_sampled

_SMALLEST_CHANCE = 1e-12
_WITHOUT_MATRIX = {"QubitUnitary", "QubitDensityMatrix", "Snapshot", "MidMeasureMP"}
_GRAPH_TARGETS = {*qml.ops.qubit.__all__, *qml.ops.channel.__qubit_channels__, *_WITHOUT_MATRIX}


@simulator_tracking
@single_tape_support
class MixedDevice(Simulator):
    """Simulates any circuit exactly, with every channel.

    It multiplies gates and their channels into blocks, adds a wire at its first use, and traces it
    out after its last. So its limit counts the wires that are alive at once, and not all of them.
    ``qml.state()`` gives the density matrix, and QNodes differentiate by parameter shift.

    Args:
        wires: The wires, or None for any.
        shots: Deprecated by PennyLane on every device. Give shots to the optimizer or the QNode.
        seed: Seeds the shots. None takes fresh entropy from the system.

    >>> @qml.qnode(qml.device("qgrad.mixed"))
    ... def chain():
    ...     qml.X(0)
    ...     for wire in range(99):
    ...         qml.CNOT([wire, wire + 1])
    ...         qml.BitFlip(0.001, wire + 1)
    ...     return qml.probs(99)
    >>> chain().round(3)
    array([0.09, 0.91])
    """

    name = MIXED

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()
        gates = {"stopping_condition": _is_accepted, "target_gates": _GRAPH_TARGETS}
        pipeline.add_transform(preprocess.decompose, **gates, name=self.name)
        pipeline.add_transform(preprocess.device_resolve_dynamic_wires, self.wires)
        pipeline.add_transform(preprocess.validate_measurements, is_exact, is_sampled, self.name)
        # Before deferring, so that the wires which record outcomes need not be the device's.
        pipeline.add_transform(_with_named_wires, self.wires, self.name)
        pipeline.add_transform(qml.defer_measurements)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        mode = (execution_config or ExecutionConfig()).mcm_config.postselect_mode
        with qml.QueuingManager.stop_recording():
            return tuple(self._evaluate(tape, mode == "fill-shots") for tape in circuits)

    def _evaluate(self, tape: QuantumScript, fills_shots: bool) -> Any:
        if tape.measurements and isinstance(tape.measurements[0], Kept):
            return State.after(tape.operations, tape.measurements[0].wires).matrix()
        # Only a tape that skipped preprocessing has measurements without wires.
        has_names = all(each.wires or each.obs for each in tape.measurements)
        (named,), _ = _with_named_wires(tape, None if has_names else self.wires, self.name)
        measurements = named.measurements
        state = State.after(tape.operations, Wires.all_wires([each.wires for each in measurements]))
        chance = 1.0
        if any(isinstance(op, qml.Projector) for op in tape.operations):
            chance = min(1.0, state.probabilities([])[0])
            if chance < _SMALLEST_CHANCE:
                raise PostselectionError("The postselected outcome never occurs. Choose the other.")
            state = State(state.values / chance, state.wires)
        if not tape.shots:
            return _bare([exact(state, each) for each in measurements])
        counts = [n if fills_shots else self._survivors(n, chance) for n in tape.shots]
        return _bare([_bare(sampled(state, measurements, n, self._rng)) for n in counts])

    def _survivors(self, shots: int, chance: float) -> int:
        if survivors := int(self._rng.binomial(shots, chance)):
            return survivors
        raise PostselectionError(
            f"None of {shots:,} shots survived postselection, whose chance is {chance:.2g}. Use "
            "more shots, or postselect_mode='fill-shots'."
        )


def _bare(results: list[Any]) -> Any:
    return results[0] if len(results) == 1 else tuple(results)


def _is_accepted(op: Operator) -> bool:
    return op.has_matrix or isinstance(op, Channel | qml.StatePrep) or op.name in _WITHOUT_MATRIX


@qml.transform
def _with_named_wires(tape: QuantumScript, wires: Wires | None, name: str) -> Any:
    """Measurements of all wires get the device's, or else PennyLane's standard order."""
    if not wires and any(not each.wires for each in tape.measurements):
        places = dict(zip(tape.wires, tape.map_to_standard_wires().wires, strict=True))
        wires = Wires(sorted(places, key=places.__getitem__))
    (tape,), postprocessing = preprocess.validate_device_wires(tape, wires, name)
    measurements = [
        qml.measurements.DensityMatrixMP(each.wires) if type(each) is StateMP else each
        for each in tape.measurements
    ]
    return [tape.copy(measurements=measurements)], postprocessing
