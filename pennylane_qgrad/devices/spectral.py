"""The device ``qgrad.spectral``: a classical model of the circuit, for many variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import validate_measurements
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..checks import Array
from ..circuits.step import QuantumGradientStep
from ..gates.subroutine import Subroutine, is_channel
from ..limits import MAX_MIXED_WIRES, MAX_PURE_WIRES, check_limit
from .kinds import MIXED, PURE, SPECTRAL


class WholeCircuit(Subroutine):
    """A ``circuit`` that has a closed form, and the ``basis`` in which it is then read."""

    is_unitary = False  # it stands for the circuit with its postselection


class Kept(MeasurementProcess):
    """What postselection keeps on these wires: amplitudes, or with shots each outcome's count."""

    _shortname = "kept"  # qml.Tracker lists measurements by it


@simulator_tracking
@single_tape_support
class SpectralDevice(Device):
    """Evaluates the optimizers' steps in closed form on the sparse 𝒟, and holds no ancilla.

    It gives what the circuit gives: the window's bias, the success probability and shot noise.
    Any other circuit goes to ``default.qubit``, or to ``default.mixed`` if it holds a channel.

    Args:
        wires: The wires, or None for any.
        shots: Deprecated by PennyLane on every device. Give shots to the optimizer or the QNode.
        seed: Seeds the shots. None takes fresh entropy from the system.
    """

    name = SPECTRAL
    pennylane_requires = ">=0.45.1"

    def __init__(self, wires: Any = None, shots: Any = None, *, seed: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        self._rng = np.random.default_rng(seed)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()  # the simulator that takes a circuit over prepares it
        pipeline.add_transform(validate_measurements, _is_known, _is_known, self.name)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        return tuple(
            self._evaluate(tape) if isinstance(tape[-1], Kept) else self._hand_over(tape)
            for tape in circuits
        )

    def _evaluate(self, tape: QuantumScript) -> Array:
        settings = tape[0].hyperparameters
        amplitudes = settings["circuit"].closed_form()
        if settings["basis"]:
            amplitudes = settings["basis"].applied(amplitudes)
        if not tape.shots:
            return amplitudes
        chances = np.append(amplitudes**2, max(0.0, 1 - amplitudes @ amplitudes))
        return self._rng.multinomial(tape.shots.total_shots, chances / chances.sum())[:-1]

    def _hand_over(self, tape: QuantumScript) -> Any:
        is_mixed = any(map(_needs_mixed_state, tape.operations))
        name = MIXED if is_mixed else PURE
        wires = {wire for op in tape.operations for wire in _live_wires(op)}
        if not all(measurement.wires for measurement in tape.measurements):
            wires |= set(self.wires or ())
        check_limit(
            len(wires.union(*(measurement.wires for measurement in tape.measurements))),
            MAX_MIXED_WIRES if is_mixed else MAX_PURE_WIRES,
            f"Wires of a circuit that qgrad.spectral hands to {name}",
            "Its closed form serves the optimizers and quantum_grad, without noise or copies.",
        )
        simulator = qml.device(name, wires=self.wires, seed=self._rng.integers(2**32))
        return qml.execute([tape], simulator, diff_method=None)[0]


def _is_known(measurement: MeasurementProcess) -> bool:
    kinds = qml.measurements
    shadows = kinds.ClassicalShadowMP | kinds.ShadowExpvalMP
    return isinstance(measurement, (Kept, kinds.StateMeasurement, kinds.SampleMeasurement, shadows))


def _live_wires(op: Operator) -> Any:
    return op.expanded()[0].wires if isinstance(op, QuantumGradientStep) else op.wires


def _needs_mixed_state(op: Operator) -> bool:
    return is_channel(op) or isinstance(op, Channel | qml.QubitDensityMatrix)
