"""Evolution under a real symmetric matrix, by way of its eigenbasis."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
import scipy.linalg
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array, Tensor, untraced
from ..limits import MAX_DENSE_WIRES
from .first_order import Spectrum, variation
from .multiplexor import Diagonal, Multiplexor, ShortMultiplexor, short_signs
from .subroutine import DENSE_WIRES, Subroutine
from .subroutine.registered import count_kinds

_UNDERFLOWS = 1e-100  # cossin fails to converge if products of a few entries are subnormal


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
        blocks = np.reshape(self.data[0], (-1, *np.shape(self.data[0])[-2:]))
        signs = _split(blocks, np.ones(2 ** len(self.wires)), self.wires, operations)
        return [Diagonal(np.pi * (signs < 0), wires=self.wires), *reversed(operations)]

    def contents(self) -> Counter[Any]:
        size, count = 2 ** len(self.wires), qml.math.shape(self.data[0])[-1] - 1
        rotations = [ShortMultiplexor(np.zeros(size // 2), wires=self.wires)] * count
        return count_kinds([*rotations, Diagonal(np.zeros(size), wires=self.wires)])


class ChosenBasis(Eigenbasis):
    """One of a stack of orthogonal matrices on the last wires, which the first wires choose."""

    def dense(self) -> Tensor:
        return scipy.linalg.block_diag(*self.data[0])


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
    """Append gates G, last first, and return signs S′ with S · block_diag(blocks) = G · S′."""
    count, size, _ = blocks.shape
    if size == 1:
        return signs * np.sign(blocks.ravel())
    half, level = size // 2, count.bit_length() - 1
    blocks = np.where(np.abs(blocks) < _UNDERFLOWS, 0.0, blocks)
    after, angles, before = zip(
        *(scipy.linalg.cossin(block, half, half, separate=True) for block in blocks), strict=True
    )
    signs = _split(np.reshape(after, (-1, half, half)), signs, wires, operations)
    # Signs pass through a rotation, and reverse it where they differ on its two states.
    reversed_ = signs.reshape(count, 2, half).prod(axis=1)
    order = [*wires[:level], *wires[level + 1 :], wires[level]]
    operations.append(ShortMultiplexor((2 * np.array(angles) * reversed_).ravel(), wires=order))
    signs = signs * short_signs(count * half).reshape(count, half, 2).swapaxes(1, 2).ravel()
    return _split(np.reshape(before, (-1, half, half)), signs, wires, operations)


class ControlledPowers(Diagonal):
    """exp(i · (j − c) · rates[k]) where the first wires hold j and the last hold k.

    Here c is the mean of all j. It adds a phase on the last wires alone, which uncomputing takes
    back, and which leaves one multiplexed RZ for each bit of j.
    """

    title = "Uʲ"

    @property
    def phases(self) -> Tensor:
        rates = self.data[0]
        count = 2 ** len(self.wires) // len(rates)
        return anp.ravel((np.arange(count) - (count - 1) / 2)[:, None] * rates)

    def parts(self) -> list[Operator]:
        rates = self.data[0]
        bits = len(self.wires) - (len(rates).bit_length() - 1)
        system = self.wires[bits:]
        if bits == 1:
            return [Multiplexor(rates, wires=system + self.wires[:1], axis="Z")]
        group = 1 if self.has_matrix else max(1, DENSE_WIRES - len(system))
        spans = [(start, min(start + group, bits)) for start in range(0, bits, group)]
        return [
            ControlledPowers(rates * 2 ** (bits - end), wires=self.wires[start:end] + system)
            for start, end in spans
        ]


def eigenbasis_powers(spectrum: Spectrum, rate: Tensor, e: Wires, v: Wires) -> list[Operator]:
    """The powers of exp(i · rate · matrix) on ``v`` that ``e`` counts, in the eigenbasis."""
    operations = [ControlledPowers(rate * spectrum.values, wires=e + v)]
    if spectrum.is_coupled is None:
        return operations
    # Phases of zero carry the derivative between equal eigenvalues, a pairing at a time.
    indices = np.arange(2 ** len(v))
    for flip in np.unique(np.bitwise_xor(*np.nonzero(spectrum.is_coupled))):
        partners = indices ^ flip
        signs = np.sign(partners - indices)
        sums_and_differences = (np.diag(signs) + np.eye(len(indices))[partners]) / np.sqrt(2)
        rates = rate * signs * spectrum.coupling[indices, partners]
        operations += [
            Eigenbasis(sums_and_differences, wires=v),
            ControlledPowers(rates, wires=e + v),
            Eigenbasis(sums_and_differences, wires=v),
        ]
    return operations
