"""Tensor trains, or matrix product states: the classical form of a vector of 2ⁿ entries."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...checks import EPSILON, Array, length
from ...errors import DivergenceError
from ...limits import MAX_BOND, check_limit
from .rounding import CUTOFF, grown, rank_above, right_vectors, rounded, triangles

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


class Train:
    """Entry (i₀, i₁, …) is the product of the matrices ``cores[0][:, i₀]``, ``cores[1][:, i₁]``, …

    Attributes:
        is_tight: Whether its bonds are the smallest, and all but the first core have orthonormal
            rows. The first then holds the norm.
    """

    def __init__(self, cores: Sequence[Array], is_tight: bool = False) -> None:
        self.cores, self.is_tight = list(cores), is_tight

    @classmethod
    def basis(cls, index: int, num_wires: int) -> "Train":
        return cls(list(np.eye(2)[bits_of(index, num_wires)].reshape(-1, 1, 2, 1)), is_tight=True)

    @classmethod
    def uniform(cls, num_wires: int) -> "Train":
        return cls([np.full((1, 2, 1), 0.5**0.5)] * num_wires, is_tight=True)

    @classmethod
    def of_array(cls, values: Array, remedy: str | None = None) -> "Train":
        """With a remedy, a bond past the limit is refused as soon as it appears."""
        cores, rest, floor = [], values.reshape(-1, 1), CUTOFF * length(values)
        while len(rest) > 2:
            rest = rest.reshape(len(rest) // 2, -1)
            sizes, rows = right_vectors(rest)
            rows = rows[: rank_above(sizes, floor)]
            if remedy:
                check_limit(len(rows), MAX_BOND, "The bond of an array's tensor train", remedy)
            cores.append(rows.reshape(len(rows), 2, -1))
            rest = rest @ rows.conj().T
        return cls([rest[None], *reversed(cores)], is_tight=True)

    @cached_property
    def bond(self) -> int:
        return max(map(len, self.cores))

    @property
    def norm(self) -> float:
        return length(self.tight.cores[0])

    def to_array(self) -> Array:
        middle = len(self.cores) // 2
        left, right = np.ones((1, 1)), np.ones((1, 1))
        for core in self.cores[:middle]:
            left = grown(left, core)
        for core in reversed(self.cores[middle:]):
            right = (core @ right).reshape(len(core), -1)
        return (left @ right).ravel()

    def rows(self, bits: Array) -> Array:
        """For each row of bits, the product of the matrices that it chooses."""
        values = np.ones((len(bits), 1))
        for core, column in zip(self.cores, bits.T, strict=True):
            values = np.where(column[:, None], values @ core[:, 1], values @ core[:, 0])
        return values

    def scaled(self, factor: complex) -> "Train":
        return Train([self.cores[0] * factor, *self.cores[1:]], self.is_tight)

    def mirrored(self) -> "Train":
        """The train with its wires in reverse order."""
        return Train([core.T for core in reversed(self.cores)])

    def dot(self, other: "Train") -> float:
        return float(self.partial_dots(other)[-1].item())

    def partial_dots(self, other: "Train") -> list[Array]:
        """For each bond, the inner products of the parts on its left."""
        found = [np.ones((1, 1))]
        for mine, theirs in zip(self.cores, other.cores, strict=True):
            found.append(_dot_extended(found[-1], mine, theirs))
        return found

    def terms_of_dot(self, other: "Train") -> float:
        """The size of the terms that add up to the inner product, where they are largest."""
        lefts = self.partial_dots(other)[:-1]
        rights = self.mirrored().partial_dots(other.mirrored())[-2::-1]
        return max(
            float(np.sum(_dot_extended(abs(left), abs(mine), abs(theirs)) * abs(right)))
            for left, mine, theirs, right in zip(
                lefts, self.cores, other.cores, rights, strict=True
            )
        )

    def levelled(self) -> "Train":
        """The same, but exactly constant along each wire on which it is so to rounding."""
        is_level = (length(c[:, 0] - c[:, 1]) < 4 * EPSILON * length(c) for c in self.cores)
        pairs = zip(self.cores, is_level, strict=True)
        return Train([core[:, [0, 0]] if level else core for core, level in pairs], self.is_tight)

    @property
    def tight(self) -> "Train":
        return self if self.is_tight else self._tightened

    @cached_property
    def _tightened(self) -> "Train":
        lefts = triangles(self.cores)
        return Train.of_rounded(rounded(self.cores, lefts, CUTOFF * length(lefts[-1]))[0])

    @classmethod
    def of_rounded(cls, cores: Sequence[Array]) -> "Train":
        train = cls(cores, is_tight=True)
        check_bond(train.bond)
        return train

    def within(self, share: float) -> "Train":
        """A tight train with small bonds that differs by no more than this share of the length."""
        tight = self.tight
        if share <= CUTOFF:
            return tight
        lefts, floor = triangles(tight.cores), share * tight.norm
        while (found := rounded(tight.cores, lefts, floor))[1] > share * tight.norm:
            floor /= 2
        return Train(found[0], is_tight=True)

    @property
    def peak(self) -> float:
        """The size of a large entry: the one reached by taking the heavier half at each wire."""
        row = np.ones(1)
        for core in self.tight.cores:
            row = max(row @ core[:, 0], row @ core[:, 1], key=length)
        return length(row)

    def real_part(self) -> "Train":
        """Of a complex train, with a + ib written as the real matrix [[a, −b], [b, a]]."""
        turn = np.array([[0.0, -1.0], [1.0, 0.0]])[:, None]
        cores = [np.kron(c.real, np.eye(2)[:, None]) + np.kron(c.imag, turn) for c in self.cores]
        cores[0] = cores[0][:1]
        cores[-1] = cores[-1][:, :, :1]
        return Train(cores)


def _dot_extended(shared: Array, mine: Array, theirs: Array) -> Array:
    return mine.reshape(-1, mine.shape[2]).T @ grown(shared, theirs)


def side_by_side(trains: Sequence[Train]) -> list[Array]:
    """Cores that hold these trains, one for each value of the bond after the last core."""
    if len(trains) == 1:
        return list(trains[0].cores)
    cores: list[Array] = []
    for parts in zip(*(train.cores for train in trains), strict=True):
        if not cores:
            cores.append(np.concatenate(parts, axis=2))
            continue
        core, row, column = np.zeros((cores[-1].shape[2], 2, sum(p.shape[2] for p in parts))), 0, 0
        for part in parts:
            rows, _, columns = part.shape
            core[row : row + rows, :, column : column + columns] = part
            row, column = row + rows, column + columns
        cores.append(core)
    return cores
