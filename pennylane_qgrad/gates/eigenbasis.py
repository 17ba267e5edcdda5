"""Evolution under a real symmetric matrix, by way of its eigenbasis."""

from collections.abc import Hashable, Sequence

import autograd.numpy as anp
import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator

from ..checks import Array, Tensor, untraced
from ..limits import MAX_DENSE_WIRES
from .first_order import variation
from .fused import Contents
from .multiplexor import Diagonal, Multiplexor
from .subroutine import DENSE_WIRES, Subroutine, count_kinds


class Eigenbasis(Subroutine):
    """A real orthogonal matrix, split by cosine-sine decompositions into multiplexed RYs."""

    title = "V"
    dense_wires = MAX_DENSE_WIRES

    def dense(self) -> Tensor:
        return self.data[0]

    def parts(self) -> list[Operator]:
        if self.is_traced:
            return [*varying_rotation(self.data[0], self.wires), self.fixed]
        operations: list[Operator] = []
        signs = _split(self.dense()[None], np.ones(2 ** len(self.wires)), self.wires, operations)
        return [*operations, Diagonal(np.pi * (signs < 0), wires=self.wires)]

    def contents(self) -> Contents:
        size = 2 ** len(self.wires)
        rotations = count_kinds([Multiplexor(np.zeros(size // 2), wires=self.wires)], size - 1)
        return rotations | count_kinds([Diagonal(np.zeros(size), wires=self.wires)])


def varying_rotation(orthogonal: Tensor, wires: Sequence[Hashable]) -> list[Operator]:
    """Rotations by zero that carry the derivative of an orthogonal matrix which follows them."""
    generator = anp.dot(untraced(orthogonal).T, variation(orthogonal))
    indices, operations = np.arange(len(generator)), []
    for flip in indices[1:].tolist():
        # CNOTs make each index and its partner differ on one wire, which is then rotated.
        pivot, *others = [w for bit, w in enumerate(reversed(wires)) if flip >> bit & 1]
        lower = indices[indices & flip & -flip == 0]
        rest = [wire for wire in wires if wire != pivot]
        rotation = Multiplexor(2 * generator[lower ^ flip, lower], wires=[*rest, pivot])
        ladder = [[pivot, wire] for wire in others]
        operations += [*map(qml.CNOT, ladder), rotation, *map(qml.CNOT, ladder)]
    return operations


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
    def phases(self) -> Tensor:
        rates = self.data[0]
        return anp.ravel(np.arange(2 ** len(self.wires) // len(rates))[:, None] * rates)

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
