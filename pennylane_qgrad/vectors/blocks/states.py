"""The unit vectors from which every expression starts."""

from abc import abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ...checks import Array
from ...frameworks import is_followed
from ...gates.eigenbasis import Eigenbasis
from ..train import Train
from .block import Block, Needs, Wiring

_CONTROLLED = {"RX": qml.CRX, "RY": qml.CRY, "RZ": qml.CRZ}


def not_differentiable() -> TypeError:
    return TypeError(
        "A QuantumVector and its step are not differentiable. Step with VectorGradientOptimizer, "
        "and pass plain numbers. QuantumGradientStep has derivatives, for a point in an array."
    )


def check_constant(*values: Any) -> None:
    """Refuse a number that a framework is differentiating."""
    if any(map(is_followed, values)):
        raise not_differentiable()


class State(Block):
    """A real unit vector that gates prepare with no ancilla."""

    title = "|x⟩"

    @property
    @abstractmethod
    def circuit(self) -> list[Operator]:
        """The gates, on the wires 0, 1, 2, …"""

    def gates(self, wiring: Wiring) -> list[Operator]:
        gates = [op.map_wires(dict(enumerate(wiring.target))) for op in self.circuit]
        return _controlled(gates, wiring.control[0]) if wiring.control else gates


class Stored(State):
    """A tensor train of length 1, prepared a wire at a time. The next wires carry the bond."""

    def __init__(self, train: Train) -> None:
        self._train = train.tight
        gates = sum(16 * core.shape[2] ** 2 for core in self._train.cores)
        super().__init__(len(train.cores), Needs(gates=gates), *self._train.cores)

    @cached_property
    def circuit(self) -> list[Operator]:
        gates = []
        for wire, core in enumerate(whole_bonds(self._train)):
            wires, rows = (
                range(wire, wire + core.shape[2].bit_length()),
                core.reshape(len(core), -1),
            )
            if rows.shape == (1, 2):
                gates.append(qml.RY(2 * np.arctan2(rows[0, 1], rows[0, 0]), wires))
                continue
            # The bond comes in on the first wires, and the others start in 0.
            matrix, is_input = np.empty((rows.shape[1],) * 2), np.zeros(rows.shape[1], dtype=bool)
            is_input[:: rows.shape[1] // len(rows)] = True
            matrix[:, is_input], matrix[:, ~is_input] = rows.T, scipy.linalg.null_space(rows)
            gates.append(Eigenbasis(matrix, wires=wires))
        return gates

    def action(self, vector: Train) -> Train:
        return self._train


def whole_bonds(train: Train) -> list[Array]:
    """The cores of a tight train, with bonds that are powers of two, and still orthonormal rows."""
    cores = []
    for core in train.cores:
        before, after = (1 << (size - 1).bit_length() for size in core.shape[::2])
        rows = np.pad(core, [(0, 0), (0, 0), (0, after - core.shape[2])]).reshape(len(core), -1)
        if before > len(rows):
            rows = np.vstack([rows, scipy.linalg.null_space(rows).T])[:before]
        cores.append(rows.reshape(before, 2, after))
    return cores


def _controlled(gates: list[Operator], control: Hashable) -> list[Operator]:
    """Gates that prepare the same state where ``control`` is 1, and do nothing where it is 0."""
    operations, bare, touched = [], [], set[Hashable]()
    for op in gates:
        is_first = len(op.wires) == 1 and op.wires[0] not in touched
        touched.update(op.wires)
        if is_first and not (column := op.matrix()[:, 0]).imag.any():
            # A reflection takes |0⟩ to any real state, and needs just one CNOT.
            angle, flip = np.arctan2(*column.real), qml.CNOT([control, *op.wires])
            operations += [qml.RY(angle, op.wires), flip, qml.RY(-angle, op.wires)]
        elif isinstance(op, Eigenbasis):
            matrix = scipy.linalg.block_diag(np.eye(2 ** len(op.wires)), op.matrix())
            operations.append(Eigenbasis(matrix, wires=[control, *op.wires]))
        else:
            gate_set = {*_CONTROLLED, "CNOT", "GlobalPhase"}
            (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
            for gate in tape.operations:
                if gate.name == "CNOT":
                    bare.append(qml.CNOT(gate.wires))
                    operations.append(gate)
                elif gate.name == "GlobalPhase":
                    operations.append(qml.PhaseShift(-gate.data[0], [control]))
                else:
                    operations.append(_CONTROLLED[gate.name](*gate.data, [control, *gate.wires]))
    # CNOTs need no control if their inverses come first, which do nothing to |0…0⟩.
    return bare[::-1] + operations
