"""Real states and rotations of one or two wires, in the fewest CNOTs that can give them."""

from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array
from .amplitudes import AmplitudeTree
from .eigenbasis import Eigenbasis

_I, _X, _Z = np.eye(2), np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
_J = _X @ _Z  # −iY, which generates RY


def _quaternions(i: Array, j: Array) -> Array:
    return np.array([np.eye(4), i, j, i @ j])


# Every rotation of four dimensions is a product of two unit quaternions, one from each of these.
# In each, i generates an RY, and j generates an RY between two CNOTs.
_FIRST = _quaternions(np.kron(_I, _J), np.kron(_J, _X))
_SECOND = _quaternions(np.kron(_J, _I), np.kron(_Z, _J))


def rotation_gates(matrix: Array, wires: Sequence[Hashable]) -> list[Operator]:
    """Gates for a real orthogonal matrix of determinant 1. On two wires they have two CNOTs."""
    if len(wires) > 2:
        return [Eigenbasis(matrix, wires=wires)]
    if len(wires) < 2:
        return [qml.RY(2 * np.arctan2(matrix[1, 0], matrix[0, 0]), [wire]) for wire in wires]
    columns, _, rows = np.linalg.svd(np.einsum("iab,jbc,ac->ij", _FIRST, _SECOND, matrix))
    (a, b, c), (d, e, f) = _euler_angles(columns[:, 0]), _euler_angles(rows[0])
    first, second = ([wire] for wire in wires)
    return [
        *(qml.RY(f, first), qml.RY(c, second), qml.CNOT(wires)),
        *(qml.RY(b, first), qml.RY(e, second), qml.CNOT(wires)),
        *(qml.RY(d, first), qml.RY(a, second)),
    ]


def _euler_angles(quaternion: Array) -> tuple[float, float, float]:
    """The a, b and c for which it is exp(ia/2) exp(jb/2) exp(ic/2)."""
    w, x, y, z = quaternion
    total, difference = np.arctan2(x, w), np.arctan2(z, y)
    return total + difference, 2 * np.arctan2(np.hypot(y, z), np.hypot(w, x)), total - difference


def state_gates(state: Array, wires: Sequence[Hashable]) -> list[Operator]:
    """Gates that take |0…0⟩ to a real unit vector. On two wires they have one CNOT."""
    if len(wires) != 2:
        return [AmplitudeTree(state, wires=wires)] if wires else []
    left, sizes, right = np.linalg.svd(state.reshape(2, 2))
    for side in left, right.T:  # a reflection becomes a rotation if its sign goes into the state
        sign = np.sign(np.linalg.det(side))
        side[:, 1] *= sign
        sizes[1] *= sign
    return [
        qml.RY(2 * np.arctan2(sizes[1], sizes[0]), wires[:1]),
        qml.CNOT(wires),
        *rotation_gates(left, wires[:1]),
        *rotation_gates(right.T, wires[1:]),
    ]
