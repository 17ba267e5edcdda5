"""Putting a ``qml.NoiseModel`` into every gate of a circuit, and into its readout."""

import warnings
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..checks import Array
from ..circuits.methods.slices import Slices
from ..devices.kinds import MIXED
from ..devices.target import Target
from ..gates.channels import kraus_of_power, reshuffled
from ..gates.subroutine import is_channel
from ..limits import MAX_MIXED_WIRES, check_limit
from .fusion import check_channel

GATES = frozenset({"RX", "RY", "RZ", "CNOT", "GlobalPhase", "ResetError"})

# default.mixed's time for one gate or channel: a fixed part, and a part for each matrix entry.
_SECONDS_PER_OPERATION = 2e-4
_SECONDS_PER_ENTRY = 6e-8
_SLOW_SECONDS = 60


def as_gates(stages: Sequence[Operator]) -> list[Operator]:
    """The gates that noise acts on. A global phase is none."""
    (tape,), _ = qml.transforms.decompose(QuantumScript(stages), gate_set=set(GATES))
    return [op for op in tape.operations if op.wires]


def readout_noise(model: Any, wires: Wires) -> list[Operator]:
    """What the model's readout rules add before a measurement of ``wires``.

    A rule applies to all the wires if it matches that, and else to each one that it matches.
    """
    if model is None:
        return []
    operations = []
    for condition, noise in model.meas_map.items():
        for groups in ([wires], [Wires([wire]) for wire in wires]):
            matches = [next(filter(condition, _measurements(group)), None) for group in groups]
            for measurement in filter(None, matches):
                operations += qml.tape.make_qscript(noise)(measurement, **model.metadata).operations
            if any(matches):
                break
    if model.meas_map and not operations:
        warnings.warn(
            "The noise model's readout rules match no measurement. Write them for qml.sample, "
            "qml.counts or qml.probs.",
            stacklevel=2,
        )
    return operations


def _measurements(wires: Wires) -> list[Any]:
    kinds = qml.sample, qml.counts, qml.probs, qml.measurements.StateMP
    return [kind(wires=wires) for kind in kinds]


def noisy_gates(
    stages: Sequence[Operator], target: Target, num_wires: int, runs: int
) -> list[Operator]:
    """The stages as gates, each with the target's noise."""
    model = target.noise_model
    if model is None or (model.meas_map and not model.model_map):
        return [gate for op in stages for gate in (as_gates([op]) if _is_gates(op) else [op])]
    noise = _GateNoise(model)
    operations = noise.added(stages)
    slices = {
        single: noise.added(single.one_slice())
        for single in {op.single for op in operations if isinstance(op, Slices)}
    }
    if not noise.has_matched:
        warnings.warn(
            "The noise model matches no gate, so the gates are noiseless. It sees the step as "
            "RX, RY, RZ and CNOT gates.",
            stacklevel=2,
        )

    seconds = runs * _seconds(len(operations), num_wires)
    for single, gates in slices.items():
        width = 2 * len(single.wires) + len(single.work_wires)
        remedy = "Use StateCopies without SignalProcessing, or BlockEncoding()."
        check_limit(width, MAX_MIXED_WIRES, "Wires to find a noisy slice's channel", remedy)
        seconds += _seconds(len(gates), width)
    if seconds > _SLOW_SECONDS:
        warnings.warn(
            f"This noisy step has {len(operations):,} gates and channels on {num_wires} wires, and "
            f"will take minutes (about {seconds / 60:.0f}). Each wire less is four times quicker: "
            "use fewer bits, or BlockEncoding().",
            stacklevel=2,
        )
    channels = {single: _superoperator(single, gates) for single, gates in slices.items()}
    for position, op in enumerate(operations):
        if isinstance(op, Slices):
            kraus = kraus_of_power(channels[op.single], op.repeats)
            operations[position] = qml.QubitChannel(kraus, wires=op.wires)
            check_channel(operations[position], 2 * num_wires)
    return operations


def _seconds(operations: int, num_wires: int) -> float:
    return operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_ENTRY * 4.0**num_wires)


def _is_gates(op: Operator) -> bool:
    """Runs of slices and states handed over from an earlier step stay whole."""
    return not is_channel(op) and not isinstance(op, qml.QubitDensityMatrix)


class _GateNoise:
    def __init__(self, model: Any) -> None:
        self._model = qml.NoiseModel(model.model_map, **model.metadata)
        self.has_matched = False

    def added(self, stages: Sequence[Operator]) -> list[Operator]:
        operations: list[Operator] = []
        for is_gates, run in groupby(stages, _is_gates):
            ops = list(run)
            operations += self._noisy_gates(ops) if is_gates else ops
        return operations

    def _noisy_gates(self, stages: list[Operator]) -> list[Operator]:
        gates, rules = as_gates(stages), self._model.model_map
        self.has_matched = self.has_matched or any(rule(op) for rule in rules for op in gates)
        (tape,), _ = qml.add_noise(QuantumScript(gates), self._model)
        return list(tape.operations)


def _superoperator(single: Slices, gates: list[Operator]) -> Array:
    """A noisy slice's channel, from its action on half of a maximally entangled state."""
    if outside := set(QuantumScript(gates).wires) - {*single.wires, *single.work_wires}:
        raise ValueError(
            f"The noise model lets a gate of the state copies disturb wires {sorted(outside)}, "
            "which lie outside the slice. Keep each gate's noise on the slice's own wires."
        )
    size = 2 ** len(single.wires)
    pair = single.wires + Wires([f"reference {index}" for index in range(len(single.wires))])
    entangled = qml.StatePrep(np.eye(size).ravel() / np.sqrt(size), wires=pair)
    tape = QuantumScript([entangled, *gates], [qml.density_matrix(pair)])
    (choi,) = qml.execute([tape], qml.device(MIXED, seed=0), diff_method=None)
    return reshuffled(size * choi)
