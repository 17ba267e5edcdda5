"""Linear maps on some wires of an MPS or an array. None is ever rounded.

A part of an operator that is tiny in the Frobenius norm may be all that acts on a given vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from math import isqrt

import numpy as np

from ...checks import Array
from ...gates.composition import apply_matrix
from ...limits import MAX_BOND
from .state import MPS, check_bond
from .truncation import CUTOFF, rank_above, right_vectors

_WIDEST_LOOSE = 96  # a product with a larger bond is cut down tensor by tensor
_NARROW = 4  # the bond of an operator that is always applied whole
_WIDEST_SPAN = 12  # of the wires whose tensors are multiplied together to meet a matrix
_SMALLEST_UNTIDY = 16  # bond, between gates

IDENTITY = np.eye(2).reshape(1, 2, 2, 1)


class Map(ABC):
    @abstractmethod
    def on_mps(self, mps: MPS) -> MPS: ...

    @abstractmethod
    def on_array(self, values: Array) -> Array: ...


class MPO(Map):
    """An MPS whose tensors have the indices (bond, row, column, bond), on rising ``wires``."""

    def __init__(self, tensors: Sequence[Array], wires: Sequence[int]) -> None:
        own, self.first, self.tensors = (
            dict(zip(wires, tensors, strict=True)),
            wires[0],
            [tensors[0]],
        )
        for wire in range(wires[0] + 1, wires[-1] + 1):
            bond = self.tensors[-1].shape[3]
            self.tensors.append(
                own[wire] if wire in own else np.eye(bond)[:, None, None] * IDENTITY
            )
        self.bond_dimension = max(map(len, self.tensors))

    @classmethod
    def diagonal(cls, mps: MPS, wires: Sequence[int]) -> "MPO":
        return cls([tensor[:, :, None] * IDENTITY for tensor in mps.tensors], wires)

    def _on_all(self, count: int) -> list[Array]:
        after = count - self.first - len(self.tensors)
        return [IDENTITY] * self.first + self.tensors + [IDENTITY] * after

    @cached_property
    def _column_last(self) -> list[Array]:
        return list(map(_with_column_last, self.tensors))

    def on_mps(self, mps: MPS) -> MPS:
        return Image(self, mps)

    def image_tensors(self, mps: MPS) -> list[Array]:
        if (
            self.bond_dimension * mps.bond_dimension > _WIDEST_LOOSE
            and min(self.bond_dimension, mps.bond_dimension) > _NARROW
        ):
            return self._zipped(mps.canonical).tensors
        check_bond(self.bond_dimension * mps.bond_dimension, is_loose=True)
        tensors = list(mps.tensors)
        for wire, tensor in enumerate(self._column_last, self.first):
            tensors[wire] = (tensor @ tensors[wire]).reshape(
                len(tensor) * len(tensors[wire]), 2, -1
            )
        return tensors

    def plus(self, multiple: float) -> "MPO | None":
        """Its sum with a multiple of the identity, if that takes no larger bond."""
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
        """A tensor, with values of its two bonds that have only the identity beyond them."""
        before = _idle_values(self.tensors)
        after = _idle_values([tensor.swapaxes(0, 3) for tensor in reversed(self.tensors)])
        place = min(len(before), len(self.tensors)) - 1
        rest = len(self.tensors) - 1 - place
        return (place, before[place], after[rest]) if rest < len(after) else None

    def _zipped(self, mps: MPS) -> MPS:
        """The image, with each tensor cut down before the next is made."""
        pairs = list(zip(self._on_all(len(mps.tensors)), mps.tensors, strict=True))
        # What a cut loses depends on the length of all that follows, which these estimate.
        weights = [np.ones((1, 1))]
        for mine, theirs in reversed(pairs[1:]):
            check_bond(isqrt(len(mine) * len(theirs)), is_loose=True)
            half = np.tensordot(np.sum(abs(mine) ** 2, axis=1), weights[-1], 1)
            squares = np.tensordot(half, abs(theirs) ** 2, ((1, 2), (1, 2)))
            weights.append(squares / (squares.max() or 1.0))
        tensors, shared = [], np.ones((1, 1, 1))
        for (mine, theirs), squares in zip(pairs, reversed(weights), strict=True):
            check_bond(isqrt(len(shared) * squares.size), is_loose=True)
            whole = _extended(shared, mine, theirs).reshape(2 * len(shared), -1)
            sizes, rows = right_vectors((whole * np.sqrt(squares).ravel()).T)
            check_bond(rank := rank_above(sizes, CUTOFF / 4 * sizes[0]))
            tensors.append(rows[:rank].T.reshape(len(shared), 2, rank))
            shared = (rows[:rank].conj() @ whole).reshape(rank, *squares.shape)
        return MPS(tensors).scaled(shared.item())

    def between(self, left: MPS, right: MPS) -> float:
        """The inner product of ``left`` with the image of ``right``, which is never formed."""
        shared = np.ones((1, 1, 1))
        for row, mine, column in zip(
            left.tensors, self._on_all(len(left.tensors)), right.tensors, strict=True
        ):
            whole = _extended(shared, mine, column)
            shared = row.reshape(-1, row.shape[2]).T @ whole.reshape(2 * len(shared), -1)
            shared = shared.reshape(len(shared), mine.shape[3], -1)
        return float(shared.item())

    def on_array(self, values: Array) -> Array:
        held = values.reshape(1 << self.first, -1)
        for tensor in self.tensors:
            matrix = tensor.transpose(1, 3, 0, 2).reshape(-1, 2 * len(tensor))
            held = (matrix @ held.reshape(len(held), 2 * len(tensor), -1)).reshape(
                2 * len(held), -1
            )
        return held.ravel()


class Image(MPS):
    """An operator times an MPS. Its tensors are made only if they are needed."""

    def __init__(self, operator: MPO, source: MPS) -> None:
        self.operator, self.source, self.is_canonical = operator, source, False
        self.bond_dimension = operator.bond_dimension * max(map(len, source.tensors))

    @cached_property
    def tensors(self) -> list[Array]:  # type: ignore[override]
        tensors = self.operator.image_tensors(self.source)
        self.bond_dimension = max(map(len, tensors))
        return tensors

    def dot(self, other: MPS) -> float:
        if "tensors" in vars(self) or self.bond_dimension <= _WIDEST_LOOSE:
            return super().dot(other)
        return self.operator.between(other, self.source)


def _with_column_last(tensor: Array) -> Array:
    """An MPO's tensor, shaped so that one ``@`` with an MPS's tensor gives that of the image."""
    return tensor.swapaxes(2, 3).reshape(len(tensor), 1, -1, 2)


def _idle_values(tensors: Sequence[Array]) -> list[int]:
    """For as many bonds as have one, the value that only the identity leads to."""
    found = [0]
    for tensor in tensors:
        wanted = np.eye(len(tensor))[found[-1], :, None, None, None] * IDENTITY
        if not len(matches := np.flatnonzero((tensor == wanted).all(axis=(0, 1, 2)))):
            break
        found.append(int(matches[0]))
    return found


def _extended(shared: Array, operator: Array, tensor: Array) -> Array:
    """``shared[r, a, b]`` times an operator's tensor on a, and a vector's tensor on b."""
    half = shared @ tensor.reshape(len(tensor), -1)
    matrix = operator.transpose(1, 3, 0, 2).reshape(-1, 2 * len(operator))
    return matrix @ half.reshape(len(half), -1, tensor.shape[2])


def sum_of_words(
    letters: Array, weights: Array, alphabet: Array, wires: Sequence[int]
) -> list[MPO]:
    """MPS that add up to Σ weight · word. There is one, unless its bond would be too large.

    A bond tells what a word has been so far, up to the wire that applies its weight, and from there
    on what is still to come. So words that start or end alike share it.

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
        return [mps for half in halves for mps in sum_of_words(*half, alphabet, wires)]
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
    """The same operator, with the values of a bond joined that are exactly alike on one side."""
    return _mirrored_without_twins(_mirrored_without_twins(list(tensors)))


def _mirrored_without_twins(tensors: list[Array]) -> list[Array]:
    mirrored = []
    while len(tensors) > 1:
        tensor, places = tensors.pop(), dict[bytes, int]()
        twins = [places.setdefault(row.tobytes(), len(places)) for row in tensor + 0.0]
        tensors[-1] = tensors[-1] @ np.eye(len(places))[twins]
        mirrored.append(tensor[np.unique(twins, return_index=True)[1]].swapaxes(0, 3))
    return [*mirrored, tensors[0].swapaxes(0, 3)]


class MatrixMap(Map):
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
        return MPS([*mps.tensors[:first], *_split(block, 2), *mps.tensors[first + span :]])

    @cached_property
    def _operator(self) -> MPO:
        count, order = len(self._wires), np.argsort(self._wires)
        check_bond(4 ** (count // 2), is_loose=True)
        paired = self._matrix.reshape((2,) * 2 * count).transpose(
            np.c_[order, order + count].ravel()
        )
        tensors = [c.reshape(len(c), 2, 2, -1) for c in _split(paired.reshape(1, -1, 1), 4)]
        return MPO(without_twins(tensors), sorted(self._wires))


def _split(block: Array, width: int) -> list[Array]:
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


class GateMaps(Map):
    """Unitary maps in turn, or the real part of their product."""

    def __init__(self, gates: Sequence[Map]) -> None:
        self._gates = gates

    def on_array(self, values: Array) -> Array:
        for gate in self._gates:
            values = gate.on_array(values)
        return values.real

    def on_mps(self, mps: MPS) -> MPS:
        image = self.complex_image(mps)
        return image.real_part() if any(map(np.iscomplexobj, image.tensors)) else image

    def complex_image(self, mps: MPS) -> MPS:
        tidy_bond = mps.bond_dimension
        for gate in self._gates:
            if mps.bond_dimension > min(max(2 * tidy_bond, _SMALLEST_UNTIDY), MAX_BOND):
                mps = mps.canonical
                tidy_bond = mps.bond_dimension
            mps = MPS(gate.on_mps(mps).tensors)
        return mps.canonical
