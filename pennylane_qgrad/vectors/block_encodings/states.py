"""The normalised states from which every expression starts."""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ...checks import Array
from ...gates.eigenbasis import ChosenBasis, Eigenbasis
from ..mps.entries import Parts
from ..mps.state import MPS
from ..mps.sums import MPSSum
from .block import Block, E, Needs, Wiring
from .diagonal import DiagonalOperator


class StateBlock(Block):
    """A real normalised state that gates prepare with no ancilla.

    Attributes:
        diagonal: Multiplies by it entry by entry, if its MPS was given.
    """

    title = "|x⟩"
    diagonal: DiagonalOperator | None = None

    @property
    def parts(self) -> Parts:
        """The state as a weighted sum of MPS, which is usually a single one."""
        raise NotImplementedError

    def action(self, vector: E) -> E:
        return vector.of(self.parts, self.num_wires)


class Stored(StateBlock):
    """A normalised MPS, prepared one site at a time. The following wires carry the bond index."""

    def __init__(self, parts: Parts) -> None:
        self._parts, tensors = parts, [tensor for _, mps in parts for tensor in mps.tensors]
        bonds, weights = [len(tensor) for tensor in tensors], [weight for weight, _ in parts]
        needs = Needs(gates=16 * sum(b * b for b in bonds))
        numbers = np.concatenate(tensors, axis=None)
        super().__init__(len(tensors) // len(parts), needs, bonds, weights, numbers)

    @property
    def parts(self) -> Parts:
        return self._parts

    @cached_property
    def diagonal(self) -> DiagonalOperator:  # type: ignore[override]
        return DiagonalOperator(self.num_wires, range(self.num_wires), self._parts)

    @cached_property
    def _matrices(self) -> list[Array]:
        return preparing_matrices(MPSSum.of(self._parts, self.num_wires).whole)

    def gates(self, wiring: Wiring) -> list[Operator]:
        return preparing_gates(self._matrices, wiring.target, wiring.control)


@lru_cache(maxsize=16)
def uniform(num_wires: int) -> Stored:
    return Stored([(1.0, MPS.uniform(num_wires))])


def preparing_matrices(mps: MPS) -> list[Array]:
    """For each wire, a unitary matrix on it and the next ones, or the state that it gets."""
    # The bond index comes in on the first wires, and the others start in 0.
    all_rows = (tensor.reshape(len(tensor), -1) for tensor in whole_bonds(mps))
    return [rows[0] if rows.shape == (1, 2) else _completed(rows) for rows in all_rows]


def _completed(rows: Array) -> Array:
    """A unitary matrix that has these rows as evenly spaced columns."""
    size = rows.shape[1]
    matrix = np.empty((size, size), rows.dtype)
    is_input = np.arange(size) % (size // len(rows)) == 0
    matrix[:, is_input], matrix[:, ~is_input] = rows.T, scipy.linalg.null_space(rows.conj())
    return matrix


def preparing_unitaries(mps: MPS, wires: Sequence[Hashable]) -> list[Operator]:
    """The gates that prepare a complex, normalised and canonical MPS."""
    return [
        qml.QubitUnitary(
            matrix if matrix.ndim == 2 else _completed(matrix[None]),
            wires[place : place + len(matrix).bit_length() - 1],
        )
        for place, matrix in enumerate(preparing_matrices(mps))
    ]


def preparing_gates(
    matrices: Sequence[Array], wires: Sequence[Hashable], control: Sequence[Hashable]
) -> list[Operator]:
    gates = []
    for place, matrix in enumerate(matrices):
        own = wires[place : place + len(matrix).bit_length() - 1]
        if matrix.ndim == 1:
            gates += one_wire_state(matrix, own[0], control)
        else:
            gates.append(orthogonal_gate(matrix, own, control))
    return gates


def one_wire_state(state: Array, wire: Hashable, control: Sequence[Hashable]) -> list[Operator]:
    if not control:
        return [qml.RY(2 * np.arctan2(state[1], state[0]), [wire])]
    # A reflection takes |0⟩ to any real state, and needs just one CNOT.
    angle = np.arctan2(state[0], state[1])
    return [qml.RY(angle, [wire]), qml.CNOT([*control, wire]), qml.RY(-angle, [wire])]


def orthogonal_gate(
    matrix: Array, wires: Sequence[Hashable], control: Sequence[Hashable]
) -> Operator:
    blocks = [np.eye(len(matrix))] * len(control) + [matrix]
    if control and len(wires) > 2:  # on fewer wires it would save only a few CNOTs
        return ChosenBasis(np.array(blocks), wires=[*control, *wires])
    return Eigenbasis(scipy.linalg.block_diag(*blocks), wires=[*control, *wires])


def whole_bonds(mps: MPS) -> list[Array]:
    """The tensors of a canonical MPS, padded to bond dimensions that are powers of two."""
    tensors = []
    for tensor in mps.tensors:
        before, after = (1 << (size - 1).bit_length() for size in tensor.shape[::2])
        widened = np.pad(tensor, [(0, 0), (0, 0), (0, after - tensor.shape[2])])
        rows = widened.reshape(len(tensor), -1)
        if before > len(rows):
            rows = np.vstack([rows, scipy.linalg.null_space(rows.conj()).T])[:before]
        tensors.append(rows.reshape(before, 2, after))
    return tensors
