"""The chance that a circuit runs without an error, known before anything is sent."""

from math import prod

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ..gates.subroutine import unrecorded
from .backend import Backend
from .export import exported
from .noise import GateNoise
from .tasks import Task


def clean_chance(backend: Backend, task: Task) -> tuple[float, int] | None:
    """The chance that no gate of the task's circuit errs, and its CNOTs before any routing.

    It comes from a machine's calibration or from the noise model, and is None without either.
    Readout errors are left out.
    """
    target = backend.target
    if backend.discards_wires or not (target.machine or target.noise_model is not None):
        return None
    target.check()
    with unrecorded():
        ((script, gates),) = exported([task._replace(reads="outcomes")], qml.sample)
        labels = target.labels(len(task.circuit.wires), len(task.circuit.live_wires))
        (script,), _ = qml.map_wires(script, dict(enumerate(labels)))
        if target.machine:
            chance = target.machine.clean_chance(script)
        else:
            own = set(map(id, script.operations))
            noisy = GateNoise(target.noise_model).added(script.operations)
            chance = prod(_fidelity(op) for op in noisy if id(op) not in own)
    return None if chance is None else (chance, gates.cnots or 0)


def _fidelity(noise: Operator) -> float:
    """The weight of the identity in a channel, or in a unitary error."""
    matrices = noise.kraus_matrices() if isinstance(noise, Channel) else [qml.matrix(noise)]
    return float(sum(abs(np.trace(matrix) / len(matrix)) ** 2 for matrix in matrices))
