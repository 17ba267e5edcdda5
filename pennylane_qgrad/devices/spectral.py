"""The device ``qgrad.spectral``: a classical model of the circuit, for many variables."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import validate_measurements
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..gates.subroutine import Subroutine, is_channel
from ..limits import MAX_PURE_WIRES, check_limit
from .kinds import PURE, SPECTRAL
from .mixed import MixedDevice
from .simulator import Kept, Simulator, is_exact, is_sampled


class WholeCircuit(Subroutine):
    """A ``circuit`` that has a closed form.

    Its settings are what a task ``reads``, the ``basis`` in which it does, and the least ``share``
    of an outcome that counts as frequent.
    """

    is_unitary = False  # it stands for the circuit with its postselection


@simulator_tracking
@single_tape_support
class SpectralDevice(Simulator):
    """Evaluates the optimizers' steps in closed form on the sparse 𝒟, and holds no ancilla.

    It gives what the circuit gives: the window's bias, the success probability and shot noise.
    Any other circuit goes to ``default.qubit``, or to ``qgrad.mixed`` if it holds a channel.

    Args:
        wires: The wires, or None for any.
        shots: Deprecated by PennyLane on every device. Give shots to the optimizer or the QNode.
        seed: Seeds the shots. None takes fresh entropy from the system.
    """

    name = SPECTRAL

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()  # the simulator that takes a circuit over prepares it
        pipeline.add_transform(validate_measurements, is_exact, is_sampled, self.name)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        config = execution_config or ExecutionConfig()
        return tuple(
            self._evaluate(tape)
            if isinstance(tape[0], WholeCircuit)
            else self._hand_over(tape, config)
            for tape in circuits
        )

    def _evaluate(self, tape: QuantumScript) -> Any:
        settings, shots = tape[0].hyperparameters, tape.shots.total_shots
        circuit, reads, basis = settings["circuit"], settings["reads"], settings["basis"]
        if reads == "frequent":
            return circuit.frequent(shots, settings["share"], self._rng)
        if reads == "value":
            return circuit.value()
        amplitudes = basis.applied(circuit.closed_form()) if basis else circuit.closed_form()
        if reads == "state":
            return amplitudes
        return self.kept_counts(amplitudes**2, shots) if shots else amplitudes**2

    def _hand_over(self, tape: QuantumScript, config: ExecutionConfig) -> Any:
        if isinstance(tape[-1], Kept):
            return MixedDevice().execute(tape)
        options = {"wires": self.wires, "seed": self._rng.integers(2**32)}
        if any(map(_needs_mixed_state, tape.operations)):
            return _execute(tape, MixedDevice(**options), config)
        wires = set(tape.wires)
        if not all(measurement.wires for measurement in tape.measurements):
            wires |= set(self.wires or ())
        check_limit(
            len(wires),
            MAX_PURE_WIRES,
            f"Wires of a circuit that {self.name} hands to {PURE}",
            "Its closed form serves the optimizers and quantum_grad, without noise or copies.",
        )
        return _execute(tape, qml.device(PURE, **options), config)


def _execute(tape: QuantumScript, device: Device, config: ExecutionConfig) -> Any:
    mode, method = config.mcm_config.postselect_mode, config.mcm_config.mcm_method
    if mode == "fill-shots" and method is None:
        method = "deferred"  # the only one with which default.qubit fills shots
    return qml.execute([tape], device, diff_method=None, postselect_mode=mode, mcm_method=method)[0]


def _needs_mixed_state(op: Operator) -> bool:
    return is_channel(op) or isinstance(op, Channel | qml.QubitDensityMatrix)
