"""Matrix product states (MPS), the classical form of a vector of 2ⁿ entries.

An MPS has one tensor for each wire, and an entry is a product of one matrix from each tensor. The
size of those matrices is the bond dimension. It is small for smooth functions and for states of
little entanglement. See Schollwöck, Annals of Physics 326, 96 (2011).
"""

from collections.abc import Sequence
from functools import cached_property
from math import hypot

import numpy as np

from ...checks import EPSILON, Array, length
from ...errors import DivergenceError
from ...limits import MAX_ARRAY_WORK, MAX_BOND, check_limit
from .truncation import CUTOFF, grown, rank_above, right_vectors, rounded, triangles

LARGEST = 1e150  # the largest norm, whose square is then finite too
_HEADROOM = 4  # the factor by which an MPS that is about to be truncated may exceed the limit
_FULL_PRECISION = 8 * EPSILON


def check_bond(bond: int, is_loose: bool = False) -> None:
    """Refuse a bond dimension past the limit, which is higher for an MPS not yet truncated."""
    remedy = (
        "If the point of an optimizer is the cause, use a smaller max_bond. If another vector is, "
        "make it with a larger tolerance= in from_array or from_function, or with fewer gates. If "
        "an operator is, apply fewer or narrower ones in a row."
    )
    what = "The bond dimension of an MPS" + " before it is truncated" * is_loose
    check_limit(bond, MAX_BOND * (_HEADROOM if is_loose else 1), what, remedy)


def overflow() -> DivergenceError:
    return DivergenceError(
        "The expression overflows. Use a smaller stepsize, or rescale the cost and its vectors."
    )


def bits_of(index: int, count: int) -> list[int]:
    """The bits of an index, with the highest first."""
    return [index >> place & 1 for place in reversed(range(count))]


class MPS:
    """A matrix product state: entry (i₀, i₁, …) is the product of all ``tensors[k][:, iₖ]``.

    Attributes:
        is_canonical: Whether its bond dimensions are the smallest, and all but the first tensor
            have orthonormal rows. The first then holds the norm.
        precision: The error of a typical entry against the values that it was made from, as a
            share of that entry.
        lost: The estimated share of its norm that the truncation of products has dropped.
    """

    precision, lost = _FULL_PRECISION, 0.0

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
    def product_state(cls, angles: Array) -> "MPS":
        """The state that has cos(angle)|0⟩ + sin(angle)|1⟩ on each wire."""
        return cls(list(np.c_[np.cos(angles), np.sin(angles)].reshape(-1, 1, 2, 1)))

    @classmethod
    def of_array(cls, values: Array, remedy: str | None = None, tolerance: float = 0) -> "MPS":
        """The canonical MPS of an array, from one singular value decomposition for each wire.

        Args:
            values: The 2ⁿ entries.
            remedy: If given, a bond dimension past ``MAX_BOND`` is refused with this advice.
            tolerance: The share of the norm that may be dropped.
        """
        tensors, rest, norm = [], values.reshape(-1, 1), length(values)
        _check_work(_least_rank(rest, tolerance), values.size)
        # A tenth of the tolerance is spent on the way, which keeps noise out of the bonds.
        budget, lost = tolerance / 10 * norm / values.size.bit_length() ** 0.5, 0.0
        while len(rest) > 2:
            rest = rest.reshape(len(rest) // 2, -1)
            sizes, rows = right_vectors(rest)
            tails = np.hypot.accumulate(sizes[::-1])[::-1]
            rows = rows[: min(rank_above(sizes, CUTOFF * norm), rank_above(tails, budget))]
            lost = hypot(lost, length(sizes[len(rows) :]))
            _check_work(len(rows), values.size)
            if remedy:
                check_limit(len(rows), MAX_BOND, "The bond dimension of an array", remedy)
            tensors.append(rows.reshape(len(rows), 2, -1))
            rest = rest @ rows.conj().T
        mps, share = cls([rest[None], *reversed(tensors)], is_canonical=True), lost and lost / norm
        mps.precision = max(mps.precision, share)
        return mps.within(tolerance - share)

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
        values, rows = np.ones((len(bits), 1)), 2 * np.arange(len(bits))
        for tensor, column in zip(self.tensors, bits.T.astype(np.int8), strict=True):
            values = grown(values, tensor).take(rows + column, axis=0)
        return values

    def sampled(self, count: int, rng: np.random.Generator) -> Array:
        """The bits of random indices, each drawn with the square of its entry as the weight."""
        rows, bits = np.ones((count, 1)), []
        for tensor in self.canonical.tensors:
            both = grown(rows, tensor / (np.abs(tensor).max() or 1.0)).reshape(count, 2, -1)
            weights = np.sum(both**2, axis=2)
            bits.append((rng.random(count) * weights.sum(axis=1) > weights[:, 0]).astype(int))
            chosen = np.arange(count), bits[-1]
            rows = both[chosen] / np.sqrt(weights[chosen].clip(1e-300))[:, None]
        return np.transpose(bits)

    def with_tensors(self, tensors: Sequence[Array], is_canonical: bool) -> "MPS":
        """An MPS with other tensors, which has the same relative errors as this one."""
        mps = MPS(tensors, is_canonical)
        mps.precision, mps.lost = self.precision, self.lost
        return mps

    def scaled(self, factor: complex) -> "MPS":
        return self.with_tensors([self.tensors[0] * factor, *self.tensors[1:]], self.is_canonical)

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
        """The same MPS, made exactly constant along each wire on which it is so to rounding."""
        is_level = (length(c[:, 0] - c[:, 1]) < 4 * EPSILON * length(c) for c in self.tensors)
        pairs = zip(self.tensors, is_level, strict=True)
        return self.with_tensors(
            [tensor[:, [0, 0]] if level else tensor for tensor, level in pairs], self.is_canonical
        )

    @property
    def canonical(self) -> "MPS":
        return self if self.is_canonical else self._canonicalised

    @cached_property
    def _canonicalised(self) -> "MPS":
        lefts = triangles(self.tensors)
        tensors = rounded(self.tensors, lefts, CUTOFF * length(lefts[-1]))[0]
        return self.with_tensors(MPS.of_rounded(tensors).tensors, is_canonical=True)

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
        mps = canonical.with_tensors(found[0], is_canonical=True)
        mps.precision = max(mps.precision, found[1] and found[1] / canonical.norm)
        return mps

    @property
    def large_entry(self) -> float:
        """The entry that is reached by taking the heavier half at each wire."""
        row = np.ones(1)
        for tensor in self.canonical.tensors:
            row = max(row @ tensor[:, 0], row @ tensor[:, 1], key=length)
        return row.item()

    @property
    def peak(self) -> float:
        return abs(self.large_entry)

    def real_part(self) -> "MPS":
        """The real part of a complex MPS, with a + ib written as the matrix [[a, −b], [b, a]]."""
        turn = np.array([[0.0, -1.0], [1.0, 0.0]])[:, None]
        tensors = [
            np.kron(c.real, np.eye(2)[:, None]) + np.kron(c.imag, turn) for c in self.tensors
        ]
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][:, :, :1]
        return MPS(tensors)


def _check_work(bond: int, count: int) -> None:
    remedy = "Pass a larger tolerance= to from_array, or use from_function or a smaller array."
    check_limit(bond * count, MAX_ARRAY_WORK, "Entries times bond dimension of an array", remedy)


def _least_rank(values: Array, tolerance: float) -> int:
    """A quick lower bound on the bond dimension of a large array, from a sample of its entries.

    It is one more than the limit allows if a random submatrix is far from having the allowed rank.
    """
    allowed = MAX_ARRAY_WORK // values.size
    matrix = values.reshape(1 << (values.size.bit_length() - 1) // 2, -1)
    if allowed >= len(matrix):
        return 1
    rng, count = np.random.default_rng(0), min(len(matrix), allowed * 3 // 2 + 1)
    sample = matrix[np.ix_(*(np.sort(rng.permutation(side)[:count]) for side in matrix.shape))]
    sample = sample / (length(values) or 1.0)
    squares = np.linalg.eigvalsh(sample @ sample.conj().T)
    tail = squares[: count - allowed].sum()
    is_past = tail > max(1e-12 * squares.sum(), 2 * tolerance**2 * sample.size / values.size)
    return allowed + 1 if is_past else 1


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
        tensor = np.zeros((tensors[-1].shape[2], 2, sum(part.shape[2] for part in parts)))
        row = column = 0
        for part in parts:
            rows, _, columns = part.shape
            tensor[row : row + rows, :, column : column + columns] = part
            row, column = row + rows, column + columns
        tensors.append(tensor)
    return tensors
