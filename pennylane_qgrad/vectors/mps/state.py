"""MPS, or matrix product states: the classical form of a vector of 2ⁿ entries."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...checks import EPSILON, Array, length
from ...errors import DivergenceError
from ...limits import MAX_BOND, check_limit
from .truncation import CUTOFF, grown, rank_above, right_vectors, rounded, triangles

LARGEST = 1e150  # of a length, whose square is then finite too
_LOOSE = 4  # times the limit, for bonds that are about to be cut


def check_bond(bond: int, is_loose: bool = False) -> None:
    remedy = "Use a smaller max_bond, lower powers, or vectors with less entanglement."
    check_limit(
        bond // _LOOSE if is_loose else bond, MAX_BOND, "The bond of a tensor train", remedy
    )


def overflow() -> DivergenceError:
    return DivergenceError(
        "The expression overflows. Use a smaller stepsize, or rescale the cost and its vectors."
    )


def bits_of(index: int, count: int) -> list[int]:
    """The highest comes first."""
    return [index >> place & 1 for place in reversed(range(count))]


class MPS:
    """A matrix product state: entry (i₀, i₁, …) is the product of all ``tensors[k][:, iₖ]``.

    Attributes:
        is_tight: Whether its bonds are the smallest, and all but the first tensor have orthonormal
            rows. The first then holds the norm.
    """

    def __init__(self, tensors: Sequence[Array], is_canonical: bool = False) -> None:
        self.tensors, self.is_canonical = list(tensors), is_canonical

    @classmethod
    def basis(cls, index: int, num_wires: int) -> "MPS":
        return cls(
            list(np.eye(2)[bits_of(index, num_wires)].reshape(-1, 1, 2, 1)), is_canonical=True
        )

    @classmethod
    def uniform(cls, num_wires: int) -> "MPS":
        return cls([np.full((1, 2, 1), 0.5**0.5)] * num_wires, is_canonical=True)

    @classmethod
    def of_array(cls, values: Array, remedy: str | None = None) -> "MPS":
        """With a remedy, a bond past the limit is refused as soon as it appears."""
        tensors, rest, floor = [], values.reshape(-1, 1), CUTOFF * length(values)
        while len(rest) > 2:
            rest = rest.reshape(len(rest) // 2, -1)
            sizes, rows = right_vectors(rest)
            rows = rows[: rank_above(sizes, floor)]
            if remedy:
                check_limit(len(rows), MAX_BOND, "The bond of an array's tensor train", remedy)
            tensors.append(rows.reshape(len(rows), 2, -1))
            rest = rest @ rows.conj().T
        return cls([rest[None], *reversed(tensors)], is_canonical=True)

    @cached_property
    def bond_dimension(self) -> int:
        return max(map(len, self.tensors))

    @property
    def norm(self) -> float:
        return length(self.canonical.tensors[0])

    def to_array(self) -> Array:
        middle = len(self.tensors) // 2
        left, right = np.ones((1, 1)), np.ones((1, 1))
        for tensor in self.tensors[:middle]:
            left = grown(left, tensor)
        for tensor in reversed(self.tensors[middle:]):
            right = (tensor @ right).reshape(len(tensor), -1)
        return (left @ right).ravel()

    def rows(self, bits: Array) -> Array:
        """For each row of bits, the product of the matrices that it chooses."""
        values = np.ones((len(bits), 1))
        for tensor, column in zip(self.tensors, bits.T, strict=True):
            values = np.where(column[:, None], values @ tensor[:, 1], values @ tensor[:, 0])
        return values

    def scaled(self, factor: complex) -> "MPS":
        return MPS([self.tensors[0] * factor, *self.tensors[1:]], self.is_canonical)

    def mirrored(self) -> "MPS":
        """The MPS with its wires in reverse order."""
        return MPS([tensor.T for tensor in reversed(self.tensors)])

    def dot(self, other: "MPS") -> float:
        return float(self.partial_dots(other)[-1].item())

    def partial_dots(self, other: "MPS") -> list[Array]:
        """For each bond, the inner products of the parts on its left."""
        found = [np.ones((1, 1))]
        for mine, theirs in zip(self.tensors, other.tensors, strict=True):
            found.append(_dot_extended(found[-1], mine, theirs))
        return found

    def terms_of_dot(self, other: "MPS") -> float:
        """The size of the terms that add up to the inner product, where they are largest."""
        lefts = self.partial_dots(other)[:-1]
        rights = self.mirrored().partial_dots(other.mirrored())[-2::-1]
        return max(
            float(np.sum(_dot_extended(abs(left), abs(mine), abs(theirs)) * abs(right)))
            for left, mine, theirs, right in zip(
                lefts, self.tensors, other.tensors, rights, strict=True
            )
        )

    def levelled(self) -> "MPS":
        """The same, but exactly constant along each wire on which it is so to rounding."""
        is_level = (length(c[:, 0] - c[:, 1]) < 4 * EPSILON * length(c) for c in self.tensors)
        pairs = zip(self.tensors, is_level, strict=True)
        return MPS(
            [tensor[:, [0, 0]] if level else tensor for tensor, level in pairs], self.is_canonical
        )

    @property
    def canonical(self) -> "MPS":
        return self if self.is_canonical else self._canonicalised

    @cached_property
    def _canonicalised(self) -> "MPS":
        lefts = triangles(self.tensors)
        return MPS.of_rounded(rounded(self.tensors, lefts, CUTOFF * length(lefts[-1]))[0])

    @classmethod
    def of_rounded(cls, tensors: Sequence[Array]) -> "MPS":
        mps = cls(tensors, is_canonical=True)
        check_bond(mps.bond_dimension)
        return mps

    def within(self, share: float) -> "MPS":
        """A canonical MPS of low bond dimension that differs by at most this share of the norm."""
        canonical = self.canonical
        if share <= CUTOFF:
            return canonical
        lefts, floor = triangles(canonical.tensors), share * canonical.norm
        while (found := rounded(canonical.tensors, lefts, floor))[1] > share * canonical.norm:
            floor /= 2
        return MPS(found[0], is_canonical=True)

    @property
    def peak(self) -> float:
        """The size of a large entry: the one reached by taking the heavier half at each wire."""
        row = np.ones(1)
        for tensor in self.canonical.tensors:
            row = max(row @ tensor[:, 0], row @ tensor[:, 1], key=length)
        return length(row)

    def real_part(self) -> "MPS":
        """Of a complex MPS, with a + ib written as the real matrix [[a, −b], [b, a]]."""
        turn = np.array([[0.0, -1.0], [1.0, 0.0]])[:, None]
        tensors = [
            np.kron(c.real, np.eye(2)[:, None]) + np.kron(c.imag, turn) for c in self.tensors
        ]
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][:, :, :1]
        return MPS(tensors)


def _dot_extended(shared: Array, mine: Array, theirs: Array) -> Array:
    return mine.reshape(-1, mine.shape[2]).T @ grown(shared, theirs)


def side_by_side(states: Sequence[MPS]) -> list[Array]:
    """Tensors that hold these MPS, one for each value of the bond after the last tensor."""
    if len(states) == 1:
        return list(states[0].tensors)
    tensors: list[Array] = []
    for parts in zip(*(mps.tensors for mps in states), strict=True):
        if not tensors:
            tensors.append(np.concatenate(parts, axis=2))
            continue
        tensor, row, column = (
            np.zeros((tensors[-1].shape[2], 2, sum(p.shape[2] for p in parts))),
            0,
            0,
        )
        for part in parts:
            rows, _, columns = part.shape
            tensor[row : row + rows, :, column : column + columns] = part
            row, column = row + rows, column + columns
        tensors.append(tensor)
    return tensors
