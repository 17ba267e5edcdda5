"""Real sums of Pauli words."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...checks import Array
from ...gates.controlled import controlled_x, flip_sign
from ..mps.maps import MPO, sum_of_words
from .block import E, LinearOperator, Needs, Wiring
from .sums import LCU

Letters: TypeAlias = tuple[tuple[int, str], ...]  # a wire and "X", "Y" or "Z", in wire order
Words: TypeAlias = tuple[tuple[Letters, float], ...]

# Here "Y" stands for the real matrix XZ = −iY.
_ALPHABET = np.reshape([1.0, 0, 0, 1, 0, 1, 1, 0, 0, -1, 1, 0, 1, 0, 0, -1], (4, 2, 2))
_PLACES = {"X": 1, "Y": 2, "Z": 3}


def symmetry_of(letters: Letters) -> int:
    return -1 if sum(letter == "Y" for _, letter in letters) % 2 else 1


def _table(words: Sequence[Letters], num_wires: int) -> Array:
    table = np.zeros((len(words), num_wires), dtype=int)
    for row, letters in zip(table, words, strict=True):
        for wire, letter in letters:
            row[wire] = _PLACES[letter]
    return table


def real_matrices(words: Sequence[Letters], num_wires: int) -> Array:
    """For each wire, the real matrix that each word has there."""
    return _ALPHABET[_table(words, num_wires).T]


class Word(LinearOperator):
    """A Pauli word, with the real matrix −iY in place of each Y."""

    is_orthogonal = True

    def __init__(self, num_wires: int, letters: Letters) -> None:
        super().__init__(num_wires, Needs(gates=3 * len(letters)), letters)
        self.letters, self.symmetry = letters, symmetry_of(letters)

    def gates(self, wiring: Wiring) -> list[Operator]:
        gates, held = [], dict.fromkeys(wiring.control, 1)
        for place, letter in self.letters:
            wire = wiring.target[place]
            if letter != "X":
                gates += flip_sign({wire: 1, **held}) if held else [qml.Z(wire)]
            if letter != "Z":
                gates += controlled_x(held, wire) if held else [qml.X(wire)]
        return gates

    @cached_property
    def _map(self) -> MPO:
        tensors = [_ALPHABET[_PLACES[letter]].reshape(1, 2, 2, 1) for _, letter in self.letters]
        return MPO(tensors, [wire for wire, _ in self.letters])

    def action(self, vector: E) -> E:
        return vector.mapped(self._map)


class PauliSum(LCU):
    """An LCU of words that are all symmetric, or all antisymmetric. Classically it is an MPO.

    Attributes:
        scale: The multiple of it that the user wrote. It is no part of the operator.
    """

    def __init__(self, num_wires: int, words: Words, scale: float = 1.0) -> None:
        super().__init__(num_wires, [(c, [Word(num_wires, letters)]) for letters, c in words])
        self.words, self.symmetry, self.scale = words, symmetry_of(words[0][0]), scale

    @cached_property
    def _maps(self) -> list[MPO]:
        table = _table([letters for letters, _ in self.words], self.num_wires)
        weights = np.array([weight for _, weight in self.words])
        return sum_of_words(table, weights, _ALPHABET, range(self.num_wires))

    def action(self, vector: E) -> E:
        return reduce(add, map(vector.mapped, self._maps))


class LoweredPauliSum(LCU):
    """A sum of words whose imaginary weights have become letters on the phase wire.

    Such a word reaches to the last wire from anywhere, so it has no narrow light cone. This is
    therefore no ``PauliSum`` to the readouts, which give it their Hadamard tests.
    """

    title = None  # type: ignore[assignment]

    def __init__(self, inner: PauliSum) -> None:
        super().__init__(inner.num_wires, [(1.0, [inner])])
        self.inner, self.symmetry = inner, inner.symmetry
