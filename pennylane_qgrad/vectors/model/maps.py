"""Linear maps on some wires of a train or an array. None is ever rounded.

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
from .rounding import CUTOFF, rank_above, right_vectors
from .train import Train, check_bond

_WIDEST_LOOSE = 96  # a product with a larger bond is cut down core by core
_NARROW = 4  # the bond of an operator that is always applied whole
_WIDEST_SPAN = 12  # of the wires whose cores are multiplied together to meet a matrix
_SMALLEST_UNTIDY = 16  # bond, between gates

IDENTITY = np.eye(2).reshape(1, 2, 2, 1)


class Map(ABC):
    @abstractmethod
    def on_train(self, train: Train) -> Train: ...

    @abstractmethod
    def on_array(self, values: Array) -> Array: ...


class OperatorTrain(Map):
    """A train whose cores have the indices (bond, row, column, bond), on rising ``wires``."""

    def __init__(self, cores: Sequence[Array], wires: Sequence[int]) -> None:
        own, self.first, self.cores = dict(zip(wires, cores, strict=True)), wires[0], [cores[0]]
        for wire in range(wires[0] + 1, wires[-1] + 1):
            bond = self.cores[-1].shape[3]
            self.cores.append(own[wire] if wire in own else np.eye(bond)[:, None, None] * IDENTITY)
        self.bond = max(map(len, self.cores))

    @classmethod
    def diagonal(cls, train: Train, wires: Sequence[int]) -> "OperatorTrain":
        return cls([core[:, :, None] * IDENTITY for core in train.cores], wires)

    def _on_all(self, count: int) -> list[Array]:
        after = count - self.first - len(self.cores)
        return [IDENTITY] * self.first + self.cores + [IDENTITY] * after

    @cached_property
    def _column_last(self) -> list[Array]:
        return list(map(_with_column_last, self.cores))

    def on_train(self, train: Train) -> Train:
        return Image(self, train)

    def image_cores(self, train: Train) -> list[Array]:
        if self.bond * train.bond > _WIDEST_LOOSE and min(self.bond, train.bond) > _NARROW:
            return self._zipped(train.tight).cores
        check_bond(self.bond * train.bond, is_loose=True)
        cores = list(train.cores)
        for wire, core in enumerate(self._column_last, self.first):
            cores[wire] = (core @ cores[wire]).reshape(len(core) * len(cores[wire]), 2, -1)
        return cores

    def plus(self, multiple: float) -> "OperatorTrain | None":
        """Its sum with a multiple of the identity, if that takes no larger bond."""
        if self._idle_place is None:
            return None
        (place, row, column), twin = self._idle_place, copy(self)
        twin.cores, twin._column_last = list(self.cores), list(self._column_last)
        twin.cores[place] = core = self.cores[place].copy()
        core[row, :, :, column] += multiple * np.eye(2)
        twin._column_last[place] = _with_column_last(core)
        return twin

    @cached_property
    def _idle_place(self) -> tuple[int, int, int] | None:
        """A core, with values of its two bonds that have only the identity beyond them."""
        before = _idle_values(self.cores)
        after = _idle_values([core.swapaxes(0, 3) for core in reversed(self.cores)])
        place = min(len(before), len(self.cores)) - 1
        rest = len(self.cores) - 1 - place
        return (place, before[place], after[rest]) if rest < len(after) else None

    def _zipped(self, train: Train) -> Train:
        """The image, with each core cut down before the next is made."""
        pairs = list(zip(self._on_all(len(train.cores)), train.cores, strict=True))
        # What a cut loses depends on the length of all that follows, which these estimate.
        weights = [np.ones((1, 1))]
        for mine, theirs in reversed(pairs[1:]):
            check_bond(isqrt(len(mine) * len(theirs)), is_loose=True)
            half = np.tensordot(np.sum(abs(mine) ** 2, axis=1), weights[-1], 1)
            squares = np.tensordot(half, abs(theirs) ** 2, ((1, 2), (1, 2)))
            weights.append(squares / (squares.max() or 1.0))
        cores, shared = [], np.ones((1, 1, 1))
        for (mine, theirs), squares in zip(pairs, reversed(weights), strict=True):
            check_bond(isqrt(len(shared) * squares.size), is_loose=True)
            whole = _extended(shared, mine, theirs).reshape(2 * len(shared), -1)
            sizes, rows = right_vectors((whole * np.sqrt(squares).ravel()).T)
            check_bond(rank := rank_above(sizes, CUTOFF / 4 * sizes[0]))
            cores.append(rows[:rank].T.reshape(len(shared), 2, rank))
            shared = (rows[:rank].conj() @ whole).reshape(rank, *squares.shape)
        return Train(cores).scaled(shared.item())

    def between(self, left: Train, right: Train) -> float:
        """The inner product of ``left`` with the image of ``right``, which is never formed."""
        shared = np.ones((1, 1, 1))
        for row, mine, column in zip(
            left.cores, self._on_all(len(left.cores)), right.cores, strict=True
        ):
            whole = _extended(shared, mine, column)
            shared = row.reshape(-1, row.shape[2]).T @ whole.reshape(2 * len(shared), -1)
            shared = shared.reshape(len(shared), mine.shape[3], -1)
        return float(shared.item())

    def on_array(self, values: Array) -> Array:
        held = values.reshape(1 << self.first, -1)
        for core in self.cores:
            matrix = core.transpose(1, 3, 0, 2).reshape(-1, 2 * len(core))
            held = (matrix @ held.reshape(len(held), 2 * len(core), -1)).reshape(2 * len(held), -1)
        return held.ravel()


class Image(Train):
    """An operator times a train. Its cores are made only if they are needed."""

    def __init__(self, operator: OperatorTrain, source: Train) -> None:
        self.operator, self.source, self.is_tight = operator, source, False
        self.bond = operator.bond * max(map(len, source.cores))

    @cached_property
    def cores(self) -> list[Array]:  # type: ignore[override]
        cores = self.operator.image_cores(self.source)
        self.bond = max(map(len, cores))
        return cores

    def dot(self, other: Train) -> float:
        if "cores" in vars(self) or self.bond <= _WIDEST_LOOSE:
            return super().dot(other)
        return self.operator.between(other, self.source)


def _with_column_last(core: Array) -> Array:
    """An operator's core, shaped so that one ``@`` with a vector's core gives that of the image."""
    return core.swapaxes(2, 3).reshape(len(core), 1, -1, 2)


def _idle_values(cores: Sequence[Array]) -> list[int]:
    """For as many bonds as have one, the value that only the identity leads to."""
    found = [0]
    for core in cores:
        wanted = np.eye(len(core))[found[-1], :, None, None, None] * IDENTITY
        if not len(matches := np.flatnonzero((core == wanted).all(axis=(0, 1, 2)))):
            break
        found.append(int(matches[0]))
    return found


def _extended(shared: Array, operator: Array, core: Array) -> Array:
    """``shared[r, a, b]`` times an operator's core on a, and a vector's core on b."""
    half = shared @ core.reshape(len(core), -1)
    matrix = operator.transpose(1, 3, 0, 2).reshape(-1, 2 * len(operator))
    return matrix @ half.reshape(len(half), -1, core.shape[2])


def sum_of_words(
    letters: Array, weights: Array, alphabet: Array, wires: Sequence[int]
) -> list[OperatorTrain]:
    """Trains that add up to Σ weight · word. There is one, unless its bond would be too large.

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
        return [train for half in halves for train in sum_of_words(*half, alphabet, wires)]
    cores = []
    for place, (before, after) in enumerate(zip(states[:-1], states[1:], strict=True)):
        core = np.zeros((before.max() + 1, after.max() + 1, 2, 2), weights.dtype)
        matrices, turns = alphabet[letters[:, place]], turn == place
        core[before[~turns], after[~turns]] = matrices[~turns]
        np.add.at(core, (before[turns], after[turns]), matrices[turns] * weights[turns, None, None])
        cores.append(core.transpose(0, 2, 3, 1))
    return [OperatorTrain(without_twins(cores), wires)]


def _names(letters: Array, base: int) -> list[Array]:
    """For each bond, a number for each word, which is the same for words that agree up to there."""
    names = [np.zeros(len(letters), dtype=int)]
    for column in letters.T:
        names.append(np.unique(names[-1] * base + column, return_inverse=True)[1])
    return names


def without_twins(cores: list[Array]) -> list[Array]:
    """The same operator, with the values of a bond joined that are exactly alike on one side."""
    return _mirrored_without_twins(_mirrored_without_twins(list(cores)))


def _mirrored_without_twins(cores: list[Array]) -> list[Array]:
    mirrored = []
    while len(cores) > 1:
        core, places = cores.pop(), dict[bytes, int]()
        twins = [places.setdefault(row.tobytes(), len(places)) for row in core + 0.0]
        cores[-1] = cores[-1] @ np.eye(len(places))[twins]
        mirrored.append(core[np.unique(twins, return_index=True)[1]].swapaxes(0, 3))
    return [*mirrored, cores[0].swapaxes(0, 3)]


class MatrixMap(Map):
    """A dense matrix on ``wires``, in any order."""

    def __init__(self, matrix: Array, wires: Sequence[int]) -> None:
        self._matrix, self._wires = matrix, list(wires)

    def on_array(self, values: Array) -> Array:
        return apply_matrix(self._matrix, self._wires, values)

    def on_train(self, train: Train) -> Train:
        first, span = min(self._wires), max(self._wires) - min(self._wires) + 1
        if span > _WIDEST_SPAN or (len(self._wires) <= 3 and span > 1):
            return self._operator.on_train(train)
        block, *others = train.cores[first : first + span]
        check_bond(min(len(block), [block, *others][-1].shape[2]) << span // 2, is_loose=True)
        for core in others:
            block = np.tensordot(block, core, 1).reshape(len(block), -1, core.shape[2])
        places = [wire - first for wire in self._wires]
        block = apply_matrix(self._matrix, places, block.swapaxes(0, 1)).swapaxes(0, 1)
        return Train([*train.cores[:first], *_split(block, 2), *train.cores[first + span :]])

    @cached_property
    def _operator(self) -> OperatorTrain:
        count, order = len(self._wires), np.argsort(self._wires)
        check_bond(4 ** (count // 2), is_loose=True)
        paired = self._matrix.reshape((2,) * 2 * count).transpose(
            np.c_[order, order + count].ravel()
        )
        cores = [c.reshape(len(c), 2, 2, -1) for c in _split(paired.reshape(1, -1, 1), 4)]
        return OperatorTrain(without_twins(cores), sorted(self._wires))


def _split(block: Array, width: int) -> list[Array]:
    """Cores whose product is this wide core. All but one only pass their index on."""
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

    def on_train(self, train: Train) -> Train:
        image = self.complex_image(train)
        return image.real_part() if any(map(np.iscomplexobj, image.cores)) else image

    def complex_image(self, train: Train) -> Train:
        tidy_bond = train.bond
        for gate in self._gates:
            if train.bond > min(max(2 * tidy_bond, _SMALLEST_UNTIDY), MAX_BOND):
                train = train.tight
                tidy_bond = train.bond
            train = Train(gate.on_train(train).cores)
        return train.tight
