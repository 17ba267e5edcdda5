"""Discarding wires, and the channel of a circuit that does so."""

from collections.abc import Hashable, Sequence
from math import isqrt
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.wires import Wires

from ..checks import Array, Tensor
from .amplitudes import AmplitudeTree
from .composition import apply_operations

_NEGLIGIBLE_AMPLITUDE = 1e-14
_NEGLIGIBLE_WEIGHT = 1e-13


class Discard(Channel):
    """``qml.ResetError``, whose text names the remedy, since devices quote it when they refuse."""

    name = "ResetError"
    has_decomposition = False
    compute_kraus_matrices = staticmethod(qml.ResetError.compute_kraus_matrices)

    @property
    def resource_params(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        remedy = "state copies need qgrad.mixed or default.mixed, or use BlockEncoding()"
        return f"Discard({self.wires[0]!r}; {remedy})"


@qml.register_resources({qml.ResetError: 1})
def _as_reset(*data: float, wires: Wires) -> None:
    qml.ResetError(*data, wires=wires)


qml.add_decomps(Discard, _as_reset)


def discard(wires: Wires) -> list[Operator]:
    """Reset each wire."""
    return [Discard(1.0, 0.0, wires=[wire]) for wire in wires]


def prepare_state(state: Tensor, wires: Wires) -> Operator:
    """Prepare a real unit vector with gates, or hand over a density matrix as it is."""
    if state.ndim == 1:
        return AmplitudeTree(state, wires=wires)
    return qml.QubitDensityMatrix(state, wires=wires)


class _Purification:
    """Kraus matrices from the input wires to the live ones, in shape (outputs, rank, inputs)."""

    def __init__(self, wires: Wires) -> None:
        self.live = wires.tolist()
        self.kraus: Array = np.eye(2 ** len(wires), dtype=complex)[:, None, :]

    def add(self, wires: Sequence[Hashable], branches: Array) -> None:
        """New wires, in the mixture of the columns of ``branches``."""
        self.live += wires
        self.kraus = np.kron(self.kraus, branches[:, :, None])

    def apply(self, op: Operator) -> None:
        fresh = [wire for wire in op.wires if wire not in self.live]
        self.add(fresh, np.eye(2 ** len(fresh), 1))
        columns = self.kraus.reshape(len(self.kraus), -1)
        self.kraus = apply_operations([op], self.live, columns).reshape(self.kraus.shape)

    def discard(self, wire: Hashable) -> None:
        if wire not in self.live:
            return
        outputs, rank, inputs = self.kraus.shape
        split = self.kraus.reshape(2 ** self.live.index(wire), 2, -1, rank, inputs)
        self.live.remove(wire)
        stacked = split.transpose(1, 3, 0, 2, 4).reshape(2 * rank, -1)
        _, weights, vectors = np.linalg.svd(stacked, full_matrices=False)
        fewest = (weights[:, None] * vectors)[weights > _NEGLIGIBLE_AMPLITUDE]
        self.kraus = fewest.reshape(-1, outputs // 2, inputs).transpose(1, 0, 2)


def superoperator_of(operations: Sequence[Operator], wires: Wires) -> Array:
    """Σ K ⊗ K* for a circuit on ``wires``, whose other wires start in 0 and are traced out."""
    channel = _Purification(wires)
    for op in operations:
        if isinstance(op, Discard):
            channel.discard(op.wires[0])
        elif isinstance(op, qml.QubitDensityMatrix):
            weights, vectors = np.linalg.eigh(op.data[0])
            channel.add(op.wires.tolist(), vectors * np.sqrt(weights.clip(0)))
        else:
            channel.apply(op)
    for wire in channel.live[len(wires) :][::-1]:
        channel.discard(wire)
    stacked = channel.kraus.transpose(0, 2, 1).reshape(4 ** len(wires), -1)
    return reshuffled(stacked @ stacked.conj().T)


def reshuffled(matrix: Array) -> Array:
    """The superoperator of a Choi matrix, and the reverse."""
    size = isqrt(len(matrix))
    return matrix.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(matrix.shape)


def kraus_of_power(superoperator: Array, repeats: int) -> list[Array]:
    """Kraus matrices of a channel applied ``repeats`` times, found in log(repeats) products."""
    weights, vectors = np.linalg.eigh(reshuffled(np.linalg.matrix_power(superoperator, repeats)))
    kept, size = weights > _NEGLIGIBLE_WEIGHT, isqrt(len(weights))
    kraus = (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, size, size)
    # The power multiplies rounding errors too, so restore the trace.
    totals, axes = np.linalg.eigh(np.einsum("kji,kjl->il", kraus.conj(), kraus))
    return list(kraus @ (axes / np.sqrt(totals)) @ axes.conj().T)
