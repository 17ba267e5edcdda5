"""Evolution under a real symmetric matrix, by way of its eigenbasis."""

from collections.abc import Hashable, Sequence

import numpy as np
import scipy.linalg
from pennylane.operation import Operator

from ...checks import Array
from ...limits import MAX_DENSE_WIRES
from .fused import Contents
from .multiplexor import Diagonal, Multiplexor
from .subroutine import DENSE_WIRES, Subroutine, count_kinds


def padded_eigh(matrix: Array, num_wires: int) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of ``matrix`` padded with zeros, keeping the padding apart."""
    size, width = len(matrix), 2**num_wires
    if size == width:
        return tuple(np.linalg.eigh(matrix))
    values, vectors = np.zeros(width), np.eye(width)
    values[:size], vectors[:size, :size] = np.linalg.eigh(matrix)
    return values, vectors


class Eigenbasis(Subroutine):
    """A real orthogonal matrix, split by cosine-sine decompositions into multiplexed RYs."""

    title = "V"
    dense_wires = MAX_DENSE_WIRES

    def dense(self) -> Array:
        return np.asarray(self.data[0])

    def parts(self) -> list[Operator]:
        operations: list[Operator] = []
        signs = _split(self.dense()[None], np.ones(2 ** len(self.wires)), self.wires, operations)
        return [*operations, Diagonal(np.pi * (signs < 0), wires=self.wires)]

    def contents(self) -> Contents:
        size = 2 ** len(self.wires)
        rotations = count_kinds([Multiplexor(np.zeros(size // 2), wires=self.wires)], size - 1)
        return rotations | count_kinds([Diagonal(np.zeros(size), wires=self.wires)])


def _split(
    blocks: Array, signs: Array, wires: Sequence[Hashable], operations: list[Operator]
) -> Array:
    """Append gates G and return signs S′, such that block_diag(blocks) · S = S′ · G."""
    count, size, _ = blocks.shape
    if size == 1:
        return signs * np.sign(blocks.ravel())
    half, level = size // 2, count.bit_length() - 1
    after, angles, before = zip(
        *(scipy.linalg.cossin(block, half, half, separate=True) for block in blocks), strict=True
    )
    signs = _split(np.reshape(before, (-1, half, half)), signs, wires, operations)
    # Signs pass through a rotation, and reverse it where they differ on its two states.
    reversed_ = signs.reshape(count, 2, half).prod(axis=1)
    order = [*wires[:level], *wires[level + 1 :], wires[level]]
    operations.append(Multiplexor((2 * np.array(angles) * reversed_).ravel(), wires=order))
    return _split(np.reshape(after, (-1, half, half)), signs, wires, operations)


class ControlledPowers(Diagonal):
    """exp(i · j · rates[k]) where the first wires hold j and the last hold k."""

    title = "Uʲ"

    @property
    def phases(self) -> Array:
        rates = self.data[0]
        return np.outer(np.arange(2 ** len(self.wires) // len(rates)), rates).ravel()

    def parts(self) -> list[Operator]:
        rates = self.data[0]
        bits = len(self.wires) - (len(rates).bit_length() - 1)
        if bits == 1:
            return super().parts()
        system = self.wires[bits:]
        group = 1 if self.has_matrix else max(1, DENSE_WIRES - len(system))
        spans = [(start, min(start + group, bits)) for start in range(0, bits, group)]
        return [
            ControlledPowers(rates * 2 ** (bits - end), wires=self.wires[start:end] + system)
            for start, end in spans
        ]
