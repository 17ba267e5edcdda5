"""Linear maps on some wires of an MPS or an array: MPOs, dense matrices and lists of gates.

A matrix product operator (MPO) acts tensor by tensor, which multiplies the bond dimensions. Where
that product is large, the zip-up method compresses the result as it goes (Stoudenmire and White,
New Journal of Physics 12, 055026, 2010). An operator itself is never truncated, since a part of it
that is tiny in the Frobenius norm may be all that acts on a given vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property, reduce
from math import hypot, isqrt
from typing import NamedTuple

import numpy as np

from ...checks import Array, length
from ...gates.composition import apply_matrix
from ...limits import MAX_BOND
from .state import MPS, check_bond
from .truncation import CUTOFF, rank_above, right_vectors

_WIDEST_UNZIPPED = 96  # an image with a larger bond dimension is compressed as it is made
_NARROW = 4  # unless the operator or the vector has no larger bond dimension than this
_TRUNCATED_BOND = MAX_BOND // 2  # of an entrywise product that does not fit within the limit
_WIDEST_SPAN = 12  # the most wires whose tensors are merged, to apply a dense matrix to them
_WIDEST_BETWEEN_GATES = 16  # the bond dimension up to which a circuit's state is not compressed

IDENTITY = np.eye(2).reshape(1, 2, 2, 1)


class Offset(NamedTuple):
    """A roll that adds ``amount`` to the number on ``width`` wires, from wire ``first`` on."""

    first: int
    width: int
    amount: int


class LinearMap(ABC):
    """A linear map that can act on either classical form of a vector."""

    @abstractmethod
    def on_mps(self, mps: MPS) -> MPS: ...

    @abstractmethod
    def on_array(self, values: Array) -> Array: ...


class MPO(LinearMap):
    """An operator on rising ``wires``, whose tensors have the indices (bond, row, column, bond)."""

    def __init__(self, tensors: Sequence[Array], wires: Sequence[int]) -> None:
        own = dict(zip(wires, tensors, strict=True))
        self.first, self.tensors = wires[0], [tensors[0]]
        for wire in range(wires[0] + 1, wires[-1] + 1):
            bond = self.tensors[-1].shape[3]
            self.tensors.append(
                own[wire] if wire in own else np.eye(bond)[:, None, None] * IDENTITY
            )
        self.bond_dimension = max(map(len, self.tensors))

    @classmethod
    def diagonal(cls, mps: MPS, wires: Sequence[int]) -> "MPO":
        return cls([tensor[:, :, None] * IDENTITY for tensor in mps.tensors], wires)

    @cached_property
    def offsets(self) -> tuple[Offset, ...] | None:
        """No roll if it is a mask, and None otherwise. The maker of a roll sets it."""
        is_binary = all(((tensor == 0) | (tensor == 1)).all() for tensor in self.tensors)
        is_diagonal = not any(tensor[:, [0, 1], [1, 0]].any() for tensor in self.tensors)
        return () if is_binary and is_diagonal else None

    @cached_property
    def mean_diagonal(self) -> float:
        """The mean of its diagonal, which for a mask is the share of the entries that it keeps."""
        return float(reduce(np.dot, (t.trace(axis1=1, axis2=2) / 2 for t in self.tensors)).item())

    def _on_all(self, count: int) -> list[Array]:
        after = count - self.first - len(self.tensors)
        return [IDENTITY] * self.first + self.tensors + [IDENTITY] * after

    @cached_property
    def _column_last(self) -> list[Array]:
        return list(map(_with_column_last, self.tensors))

    def on_mps(self, mps: MPS) -> MPS:
        return Image(self, mps)

    def image(self, mps: MPS, may_truncate: bool) -> tuple[list[Array], float]:
        """The tensors of its product with an MPS, and the share of the norm that they lack."""
        bond = self.bond_dimension * mps.bond_dimension
        if bond > _WIDEST_UNZIPPED and min(self.bond_dimension, mps.bond_dimension) > _NARROW:
            return self._zipped(mps.canonical, may_truncate)
        check_bond(bond, is_loose=True)
        tensors = list(mps.tensors)
        for wire, tensor in enumerate(self._column_last, self.first):
            tensors[wire] = (tensor @ tensors[wire]).reshape(
                len(tensor) * len(tensors[wire]), 2, -1
            )
        return tensors, 0.0

    def plus(self, multiple: float) -> "MPO | None":
        """Its sum with a multiple of the identity, if that needs no larger bond dimension."""
        if self._idle_place is None:
            return None
        (place, row, column), twin = self._idle_place, copy(self)
        twin.tensors, twin._column_last = list(self.tensors), list(self._column_last)
        twin.tensors[place] = tensor = self.tensors[place].copy()
        tensor[row, :, :, column] += multiple * np.eye(2)
        twin._column_last[place] = _with_column_last(tensor)
        return twin

    @cached_property
    def _idle_place(self) -> tuple[int, int, int] | None:
        """A tensor, and values of its two bonds beyond which there are only identities."""
        before = _idle_values(self.tensors)
        after = _idle_values([tensor.swapaxes(0, 3) for tensor in reversed(self.tensors)])
        place = min(len(before), len(self.tensors)) - 1
        rest = len(self.tensors) - 1 - place
        return (place, before[place], after[rest]) if rest < len(after) else None

    def _zipped(self, mps: MPS, may_truncate: bool) -> tuple[list[Array], float]:
        """The same as ``image``, with each tensor compressed before the next is made."""
        pairs = list(zip(self._on_all(len(mps.tensors)), mps.tensors, strict=True))
        # What a truncation loses depends on the norm of all that follows, which these estimate.
        weights = [np.ones((1, 1))]
        for mine, theirs in reversed(pairs[1:]):
            check_bond(isqrt(len(mine) * len(theirs)), is_loose=True)
            half = np.tensordot(np.sum(abs(mine) ** 2, axis=1), weights[-1], 1)
            squares = np.tensordot(half, abs(theirs) ** 2, ((1, 2), (1, 2)))
            weights.append(squares / (squares.max() or 1.0))
        tensors, shared, lost = list[Array](), np.ones((1, 1, 1)), 0.0
        for (mine, theirs), squares in zip(pairs, reversed(weights), strict=True):
            check_bond(isqrt(len(shared) * squares.size), is_loose=True)
            whole = extended(shared, mine, theirs).reshape(2 * len(shared), -1)
            rest = pairs[len(tensors) + 1 :]
            if 1 << len(rest) <= min(len(shared), MAX_BOND):
                block = (whole @ _multiplied_out(rest)).reshape(len(shared), -1, 1)
                return tensors + split_tensor(block, 2), lost
            weighted = whole * np.sqrt(squares).ravel()
            if not lost:
                sizes, rows = right_vectors(weighted.T)
                rows = rows[: rank_above(sizes, CUTOFF / 4 * sizes[0])]
            if lost or (may_truncate and len(rows) > MAX_BOND):
                rows, share = _leading_rows(weighted)
                lost = hypot(lost, share, CUTOFF)
            check_bond(len(rows))
            tensors.append(rows.T.reshape(len(shared), 2, -1))
            shared = (rows.conj() @ whole).reshape(len(rows), *squares.shape)
        raise AssertionError("The last wire has nothing after it, and so ends the loop.")

    def between(self, left: MPS, right: MPS) -> float:
        """The inner product of ``left`` with the image of ``right``, which is never formed."""
        shared = np.ones((1, 1, 1))
        for row, mine, column in zip(
            left.tensors, self._on_all(len(left.tensors)), right.tensors, strict=True
        ):
            whole = extended(shared, mine, column)
            shared = row.reshape(-1, row.shape[2]).T @ whole.reshape(2 * len(shared), -1)
            shared = shared.reshape(len(shared), mine.shape[3], -1)
        return float(shared.item())

    def gram(self, other: "MPO", num_wires: int) -> "MPO":
        """Its transpose times another operator."""
        tensors = [
            np.einsum("aibc,diej->adbecj", mine, theirs).reshape(len(mine) * len(theirs), 2, 2, -1)
            for mine, theirs in zip(self._on_all(num_wires), other._on_all(num_wires), strict=True)
        ]
        return MPO(without_twins(tensors), range(num_wires))

    def on_array(self, values: Array) -> Array:
        held = values.reshape(1 << self.first, -1)
        for tensor in self.tensors:
            matrix = tensor.transpose(1, 3, 0, 2).reshape(-1, 2 * len(tensor))
            held = (matrix @ held.reshape(len(held), 2 * len(tensor), -1)).reshape(
                2 * len(held), -1
            )
        return held.ravel()


class Image(MPS):
    """An operator times an MPS. Its tensors are made only if they are needed.

    Attributes:
        factor: The MPS on the operator's diagonal, if this is an entrywise product. Only such a
            product is truncated, and not refused, where its bond dimension is past the limit.
    """

    def __init__(self, operator: MPO, source: MPS, factor: MPS | None = None) -> None:
        self.operator, self.source, self.factor, self.is_canonical = operator, source, factor, False
        self.bond_dimension = operator.bond_dimension * max(map(len, source.tensors))
        inputs = [source, factor] if factor else [source]
        self.precision = max(each.precision for each in inputs)
        self.lost = sum(each.lost for each in inputs)

    @cached_property
    def tensors(self) -> list[Array]:  # type: ignore[override]
        tensors, lost = self.operator.image(self.source, may_truncate=self.factor is not None)
        self.bond_dimension, self.lost = max(map(len, tensors)), self.lost + lost
        return tensors

    def dot(self, other: MPS) -> float:
        if "tensors" in vars(self) or self.bond_dimension <= _WIDEST_UNZIPPED:
            return super().dot(other)
        return self.operator.between(other, self.source)


def _multiplied_out(pairs: Sequence[tuple[Array, Array]]) -> Array:
    """The last tensors of an MPO times those of an MPS, with a column for each basis state."""
    held = np.ones((1, 1, 1))
    for mine, theirs in reversed(pairs):
        half = np.tensordot(theirs, held, (2, 1))
        held = np.tensordot(mine, half, ((2, 3), (1, 2))).swapaxes(1, 2)
        held = held.reshape(len(mine), len(theirs), -1)
    return held.reshape(-1, held.shape[2])


def _leading_rows(matrix: Array) -> tuple[Array, float]:
    """The leading left singular vectors as rows, and the share of the norm outside their span."""
    matrix = matrix / (length(matrix) or 1.0)
    vectors = np.linalg.eigh(matrix @ matrix.T)[1].T
    return vectors[-_TRUNCATED_BOND:], length(vectors[:-_TRUNCATED_BOND] @ matrix)


def _with_column_last(tensor: Array) -> Array:
    """An MPO's tensor, shaped so that one ``@`` with an MPS's tensor gives that of the image."""
    return tensor.swapaxes(2, 3).reshape(len(tensor), 1, -1, 2)


def _idle_values(tensors: Sequence[Array]) -> list[int]:
    """For each bond from the left, the value that only identities lead to, while there is one."""
    found = [0]
    for tensor in tensors:
        wanted = np.eye(len(tensor))[found[-1], :, None, None, None] * IDENTITY
        if not len(matches := np.flatnonzero((tensor == wanted).all(axis=(0, 1, 2)))):
            break
        found.append(int(matches[0]))
    return found


def extended(shared: Array, operator: Array, tensor: Array) -> Array:
    """``shared[r, a, b]`` times an operator's tensor on a, and a vector's tensor on b."""
    half = shared.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    matrix = operator.transpose(1, 3, 0, 2).reshape(-1, 2 * len(operator))
    return matrix @ half.reshape(len(shared), -1, tensor.shape[2])


def sum_of_words(
    letters: Array, weights: Array, alphabet: Array, wires: Sequence[int]
) -> list[MPO]:
    """MPOs that add up to Σ weight · word. There is one, unless its bond dimension is too large.

    The MPO is a finite automaton. Up to the wire that applies a word's weight, the value of a bond
    names the letters so far, and after it those still to come. So words that start or end alike
    share those values.

    Args:
        letters: For each word and wire, the place of its matrix in ``alphabet``.
        weights: One for each word.
        alphabet: Matrices on one wire. The first is the identity.
        wires: The rising wires of the columns of ``letters``.
    """
    count, is_used = len(wires), letters > 0
    turn = np.clip(count // 2, is_used.argmax(axis=1), count - 1 - is_used[:, ::-1].argmax(axis=1))
    starts, ends = _names(letters, len(alphabet)), _names(letters[:, ::-1], len(alphabet))[::-1]
    states = [
        np.unique(np.where(turn >= bond, start, -1 - end), return_inverse=True)[1]
        for bond, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]
    if max(map(np.max, states)) >= MAX_BOND:
        halves = zip(np.array_split(letters, 2), np.array_split(weights, 2), strict=True)
        return [mpo for half in halves for mpo in sum_of_words(*half, alphabet, wires)]
    tensors = []
    for place, (before, after) in enumerate(zip(states[:-1], states[1:], strict=True)):
        tensor = np.zeros((before.max() + 1, after.max() + 1, 2, 2), weights.dtype)
        matrices, turns = alphabet[letters[:, place]], turn == place
        tensor[before[~turns], after[~turns]] = matrices[~turns]
        np.add.at(
            tensor, (before[turns], after[turns]), matrices[turns] * weights[turns, None, None]
        )
        tensors.append(tensor.transpose(0, 2, 3, 1))
    return [MPO(without_twins(tensors), wires)]


def _names(letters: Array, base: int) -> list[Array]:
    """For each bond, a number for each word, which is the same for words that agree up to there."""
    names = [np.zeros(len(letters), dtype=int)]
    for column in letters.T:
        names.append(np.unique(names[-1] * base + column, return_inverse=True)[1])
    return names


def without_twins(tensors: list[Array]) -> list[Array]:
    """The same operator, with values of a bond merged where they are exactly alike on one side."""
    return _mirrored_without_twins(_mirrored_without_twins(list(tensors)))


def _mirrored_without_twins(tensors: list[Array]) -> list[Array]:
    mirrored = []
    while len(tensors) > 1:
        tensor, places = tensors.pop(), dict[bytes, int]()
        twins = [places.setdefault(row.tobytes(), len(places)) for row in tensor + 0.0]
        tensors[-1] = tensors[-1] @ np.eye(len(places))[twins]
        mirrored.append(tensor[np.unique(twins, return_index=True)[1]].swapaxes(0, 3))
    return [*mirrored, tensors[0].swapaxes(0, 3)]


class MatrixMap(LinearMap):
    """A dense matrix on ``wires``, in any order."""

    def __init__(self, matrix: Array, wires: Sequence[int]) -> None:
        self._matrix, self._wires = matrix, list(wires)

    def on_array(self, values: Array) -> Array:
        return apply_matrix(self._matrix, self._wires, values)

    def on_mps(self, mps: MPS) -> MPS:
        first, span = min(self._wires), max(self._wires) - min(self._wires) + 1
        if span > _WIDEST_SPAN or (len(self._wires) <= 3 and span > 1):
            return self._operator.on_mps(mps)
        block, *others = mps.tensors[first : first + span]
        check_bond(min(len(block), [block, *others][-1].shape[2]) << span // 2, is_loose=True)
        for tensor in others:
            block = np.tensordot(block, tensor, 1).reshape(len(block), -1, tensor.shape[2])
        places = [wire - first for wire in self._wires]
        block = apply_matrix(self._matrix, places, block.swapaxes(0, 1)).swapaxes(0, 1)
        return MPS([*mps.tensors[:first], *split_tensor(block, 2), *mps.tensors[first + span :]])

    @cached_property
    def _operator(self) -> MPO:
        count, order = len(self._wires), np.argsort(self._wires)
        check_bond(4 ** (count // 2), is_loose=True)
        paired = self._matrix.reshape((2,) * 2 * count).transpose(
            np.c_[order, order + count].ravel()
        )
        tensors = [c.reshape(len(c), 2, 2, -1) for c in split_tensor(paired.reshape(1, -1, 1), 4)]
        return MPO(without_twins(tensors), sorted(self._wires))


def split_tensor(block: Array, width: int) -> list[Array]:
    """Tensors whose product is this wide tensor. All but one only pass their index on."""
    left, right = [], []
    while block.shape[1] > width:
        before, _, after = block.shape
        if before <= after:
            left.append(np.eye(before * width).reshape(before, width, -1))
            block = block.reshape(before * width, -1, after)
        else:
            right.append(np.eye(after * width).reshape(-1, width, after))
            block = block.reshape(before, -1, after * width)
    return [*left, block, *reversed(right)]


class GateMaps(LinearMap):
    """Unitary maps in turn, or the real part of their product."""

    def __init__(self, gates: Sequence[LinearMap]) -> None:
        self._gates = gates

    def on_array(self, values: Array) -> Array:
        for gate in self._gates:
            values = gate.on_array(values)
        return values.real

    def on_mps(self, mps: MPS) -> MPS:
        image = self.complex_image(mps)
        return image.real_part() if any(map(np.iscomplexobj, image.tensors)) else image

    def complex_image(self, mps: MPS) -> MPS:
        last_bond = mps.bond_dimension
        for gate in self._gates:
            if mps.bond_dimension > min(max(2 * last_bond, _WIDEST_BETWEEN_GATES), MAX_BOND):
                mps = mps.canonical
                last_bond = mps.bond_dimension
            mps = MPS(gate.on_mps(mps).tensors)
        return mps.canonical
