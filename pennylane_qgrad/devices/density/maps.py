"""What gates, channels and preparations do to the tensor."""

from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from math import cos, isfinite, pi, sin
from typing import Any, Protocol

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Channel, Operator

from ...checks import Array
from ...frameworks import plain
from .basis import conjugated, to_coefficients, transfer_matrix
from .tensor import Tensor, bits_of

_ENTRIES_AT_ONCE = 2**16
_ROTATIONS = {qml.RX, qml.RY, qml.RZ}
# Their class and their numbers say all about these, which spares finding the matrix again.
_BY_VALUE = {
    *_ROTATIONS,
    *(qml.CNOT, qml.CZ, qml.SWAP, qml.Toffoli, qml.H, qml.X, qml.Y, qml.Z, qml.S, qml.T, qml.SX),
    *(qml.DepolarizingChannel, qml.BitFlip, qml.PhaseFlip, qml.PhaseDamping, qml.ResetError),
    *(qml.AmplitudeDamping, qml.GeneralizedAmplitudeDamping, qml.ThermalRelaxationError),
}


class Map(Hashable, Protocol):
    def apply(self, tensor: Tensor, wires: Sequence[int]) -> None: ...


class Transfer:
    """A real matrix on a few wires. It never changes, so caches know it by its identity."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def apply(self, tensor: Tensor, wires: Sequence[int]) -> None:
        tensor.multiply(self.matrix[None], bits_of(wires))


class ConjugationMap:
    """A channel whose transfer matrix would be too large, applied through its Kraus matrices."""

    def __init__(self, op: Operator) -> None:
        self._op = op

    def apply(self, tensor: Tensor, wires: Sequence[int]) -> None:
        kraus, values = _kraus(self._op), tensor.leading(bits_of(wires))
        step = max(1, _ENTRIES_AT_ONCE // len(values))
        for start in range(0, values.shape[1], step):
            values[:, start : start + step] = conjugated(kraus, values[:, start : start + step])


class PreparationMap:
    """Takes wires that are in |0⟩ to the state that an operator prepares."""

    def __init__(self, op: Operator) -> None:
        self._op = op

    def coefficients(self) -> Array:
        size = 2 ** len(self._op.wires)
        if isinstance(self._op, qml.QubitDensityMatrix):
            matrix = _array(self._op.data[0]).reshape(size, size)
        else:
            vector = _array(self._op.state_vector()).reshape(size)
            matrix = np.outer(vector, vector.conj())
        return to_coefficients(matrix).real

    def apply(self, tensor: Tensor, wires: Sequence[int]) -> None:
        values = tensor.leading(bits_of(wires))
        np.multiply(self.coefficients().reshape(-1, 1), values[0].copy(), out=values)


def labels_of(op: Operator) -> tuple[Hashable, ...]:
    """An operator's wires. A CNOT's own ``wires`` takes longer to work out than the gate."""
    if type(op) is qml.CNOT:
        return (*op.control_wires.labels, *op.target_wires.labels)
    return tuple(op.wires.labels)


def stock_map(op: Operator) -> Transfer | None:
    """The map of one of the commonest gates and channels, or else None."""
    kind: Any = type(op)
    return _by_value(kind, *map(complex, op.data)) if kind in _BY_VALUE else None


def map_of(op: Operator) -> Map:
    """The map of any channel, or any operator with a matrix."""
    count = len(op.wires)
    if count <= 2:
        return _by_bytes(_kraus(op).tobytes(), 2**count)
    # Past three wires, a transfer matrix pays only in place of many Kraus matrices.
    is_quicker = count == 3 or (count <= 5 and isinstance(op, Channel) and len(op.data) > 2)
    return Transfer(transfer_matrix(_kraus(op))) if is_quicker else ConjugationMap(op)


@lru_cache(maxsize=4096)
def _by_value(kind: Any, *parameters: complex) -> Transfer:
    numbers = [each.real for each in parameters]
    if not all(map(isfinite, numbers)) or any(abs(each.imag) > 1e-12 for each in parameters):
        raise ValueError(f"{kind.__name__} needs finite real parameters, and got {parameters}.")
    if kind in _ROTATIONS:
        # Half angles, as 1 + cos θ would lose the digits of a small population.
        cosine, sine = cos(numbers[0] / 2), sin(numbers[0] / 2)
        return Transfer(_rotation_terms(kind) @ [cosine**2, cosine * sine, sine**2])
    if issubclass(kind, Channel):
        return Transfer(transfer_matrix(np.array(kind.compute_kraus_matrices(*numbers))))
    return Transfer(transfer_matrix(kind.compute_matrix(*numbers)[None]))


@cache
def _rotation_terms(kind: Any) -> Array:
    """The terms in cos², cos · sin and sin² of a rotation's transfer matrix: whole numbers."""
    zero, quarter, half = (transfer_matrix(kind.compute_matrix(a)[None]) for a in (0, pi / 2, pi))
    return np.stack([zero, 2 * quarter - zero - half, half], axis=-1).round()


@lru_cache(maxsize=1024)
def _by_bytes(kraus: bytes, size: int) -> Transfer:
    return Transfer(transfer_matrix(np.frombuffer(kraus, complex).reshape(-1, size, size)))


def _kraus(op: Operator) -> Array:
    if isinstance(op, Channel):
        return np.array([_array(matrix) for matrix in op.kraus_matrices()])
    return _array(op.matrix() if op.has_matrix else op.sparse_matrix())[None]


def _array(value: Any) -> Array:
    array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else plain(value), complex)
    if not np.isfinite(array).all():
        raise ValueError("An operator holds NaN or infinity. Check its parameters.")
    return array
