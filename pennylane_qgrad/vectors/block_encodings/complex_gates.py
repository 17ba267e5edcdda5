"""Real gates that do to a lowering what complex gates do to a complex vector.

A lowering has a further, last wire, the phase wire, which is 0 for the real parts and 1 for the
imaginary parts. A phase e^(iφ) is then the rotation RY(2φ) of that wire.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ...checks import Array
from ...gates.multiplexor import Multiplexor
from ..gate_list import GateList, mps_of_state
from .states import preparing_unitaries

_IMAGINARY_UNIT = np.array([[0.0, -1.0], [1.0, 0.0]])


def lowered_gates(given: GateList, phase_wire: int, from_zero: bool) -> GateList:
    with qml.QueuingManager.stop_recording():
        gates = [gate for op, array in given.pairs for gate in _lowered(op, array, phase_wire)]
    return GateList(gates, phase_wire + 1, from_zero)


def _lowered(op: Operator, array: Any, phase_wire: int) -> Iterator[Operator]:
    wires = op.wires.tolist()
    if not np.iscomplexobj(array):
        yield op
    elif isinstance(op, qml.GlobalPhase):
        yield qml.RY(-2 * op.data[0], phase_wire)
    elif isinstance(op, qml.StatePrep):
        for gate in preparing_unitaries(mps_of_state(array, wires), sorted(wires)):
            yield _of_matrix(gate.data[0], gate.wires.tolist(), phase_wire)
    elif len(array) == 1 << len(wires):
        yield _of_matrix(array, wires, phase_wire)
    else:  # the array acts on one wire under many controls, which only its eigenvalues need
        diagonal, basis = scipy.linalg.schur(array)
        yield _of_matrix(basis.conj().T, wires[-1:], phase_wire)
        for bit, angle in enumerate(np.angle(diagonal.diagonal())):
            if angle:
                yield qml.ctrl(qml.RY(2 * angle, phase_wire), wires, [*op.control_values, bit])
        yield _of_matrix(basis, wires[-1:], phase_wire)


def _of_matrix(matrix: Array, wires: Sequence[int], phase_wire: int) -> Operator:
    if np.array_equal(matrix, np.diag(matrix.diagonal())):
        return Multiplexor(2 * np.angle(matrix.diagonal()), wires=[*wires, phase_wire])
    real = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, _IMAGINARY_UNIT)
    return qml.QubitUnitary(real, [*wires, phase_wire])
