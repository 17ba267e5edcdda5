"""Real sums of Pauli words."""

from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...checks import EPSILON
from ...frameworks import plain
from ...gates.controlled import controlled_x, flip_sign
from ...limits import MAX_PAULI_WORDS, check_limit
from ..train import Train
from .block import Block, Needs, Wiring
from .states import check_constant
from .sums import Chain, Scale, summed

Letters: TypeAlias = tuple[tuple[int, str], ...]  # a wire and "X", "Y" or "Z", in wire order
Words: TypeAlias = tuple[tuple[Letters, float], ...]

# Here "Y" stands for the real matrix XZ = −iY.
_MATRICES = {"I": [1.0, 0, 0, 1], "X": [0, 1.0, 1, 0], "Y": [0, -1.0, 1, 0], "Z": [1.0, 0, 0, -1]}


class Word(Block):
    def __init__(self, num_wires: int, letters: Letters) -> None:
        super().__init__(num_wires, Needs(gates=3 * len(letters)), letters)
        self.letters = letters

    def gates(self, wiring: Wiring) -> list[Operator]:
        gates, held = [], dict.fromkeys(wiring.control, 1)
        for place, letter in self.letters:
            wire = wiring.target[place]
            if letter != "X":
                gates += flip_sign({wire: 1, **held}) if held else [qml.Z(wire)]
            if letter != "Z":
                gates += controlled_x(held, wire) if held else [qml.X(wire)]
        return gates

    def operator(self) -> Train:
        letters = dict(self.letters)
        matrices = [_MATRICES[letters.get(wire, "I")] for wire in range(self.num_wires)]
        return Train.of_factors(list(np.array(matrices)))

    def action(self, vector: Train) -> Train:
        return self.operator() @ vector


class PauliSum(Block):
    """A weighted sum of words, which is its transpose times ``symmetry``."""

    title = "H"

    def __init__(self, num_wires: int, words: Words, symmetry: int) -> None:
        self._words = [(Word(num_wires, letters), weight) for letters, weight in words]
        chains = [Chain(num_wires, [word, Scale(num_wires, c)]) for word, c in self._words]
        self._sum, self.symmetry = summed(chains), symmetry
        super().__init__(num_wires, self._sum.needs, self._sum, unit=self._sum.unit)

    def gates(self, wiring: Wiring) -> list[Operator]:
        return self._sum.placed(wiring)

    @cached_property
    def _operator(self) -> Train:
        first, *others = (word.operator().scaled(weight) for word, weight in self._words)
        return sum(others, first)

    def action(self, vector: Train) -> Train:
        return self._operator @ vector


_pauli_sum = lru_cache(maxsize=32)(PauliSum)


def split(operator: Any, num_wires: int) -> list[tuple[float, PauliSum | None]]:
    """Multiples of the identity, of a symmetric sum and of an antisymmetric one, in that order."""
    sentence = operator.pauli_rep
    if sentence is None:
        raise TypeError(
            f"{operator!r:.60} is not a sum of Pauli words. Write it with qml.X, qml.Y, qml.Z and "
            "qml.I, or convert its matrix with qml.pauli_decompose."
        )
    check_limit(len(sentence), MAX_PAULI_WORDS, "Pauli words in an operator", "Use fewer.")
    if outside := {wire for word in sentence for wire in word} - set(range(num_wires)):
        raise ValueError(
            f"The operator acts on wires {list(outside)[:5]}, but the vector has only the wires 0 "
            f"to {num_wires - 1}. Map it to those with qml.map_wires."
        )
    check_constant(*sentence.values())
    words = [tuple(sorted((int(wire), p) for wire, p in word.items())) for word in sentence]
    ys = np.array([sum(letter == "Y" for _, letter in word) for word in words], dtype=int)
    given = np.array([complex(plain(weight)) for weight in sentence.values()])
    if not np.isfinite(given).all():
        raise ValueError("The operator's coefficients must be finite, but hold NaN or infinity.")
    weights = given * np.array([1, 1j, -1, -1j])[ys % 4]
    if (np.abs(weights.imag) > 100 * EPSILON * np.abs(weights).max(initial=0)).any():
        raise ValueError(
            "The operator is complex, but vectors are real. Give each word a real coefficient and "
            "an even number of Ys, or an imaginary one and an odd number."
        )
    groups: dict[int, list[tuple[Letters, float]]] = {0: [], 1: [], -1: []}
    for word, count, weight in sorted(zip(words, ys.tolist(), weights.real.tolist(), strict=True)):
        if weight:
            groups[(-1) ** count if word else 0].append((word, weight))
    parts: list[tuple[float, PauliSum | None]] = []
    for symmetry, group in groups.items():
        if group:
            # Multiples of one operator are then the same block, and merge.
            factor = max((weight for _, weight in group), key=abs)
            scaled = tuple((word, weight / factor) for word, weight in group)
            parts.append((factor, _pauli_sum(num_wires, scaled, symmetry) if symmetry else None))
    return parts
