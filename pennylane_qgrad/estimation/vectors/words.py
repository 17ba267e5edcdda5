"""Pauli words on a point: finding them in an expression, and their gates."""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...vectors.block_encodings.paulis import Letters, PauliSum
from ...vectors.block_encodings.preparation import Gates
from ...vectors.conjugation import ConjugatedSum
from ...vectors.expressions.expression import Applied, Factor

_ROTATIONS = {"X": qml.RX, "Y": qml.RY, "Z": qml.RZ}


class FramedWord(NamedTuple):
    """A Pauli word P, or with a circuit UᵀPU, and the wires on which that operator acts."""

    letters: Letters
    circuit: Gates | None
    wires: frozenset[int]


FramedSum: TypeAlias = tuple[PauliSum, Gates | None]
Weights: TypeAlias = dict[FramedWord, float]


def pauli_sum_on(factor: Factor, point: Factor) -> FramedSum | None:
    """H and U, if the factor is H or UᵀHU times the point, for a symmetric sum of words H."""
    match factor:
        case Factor(Applied(operator=PauliSum(symmetry=1) as words, product=(inner,)), ()):
            return (words, None) if inner == point else None
        case Factor(Applied(operator=ConjugatedSum() as around, product=(inner,)), ()):
            return (around.inner, around.circuit) if inner == point else None
    return None


def hermitian_weight(letters: Letters, weight: float) -> float:
    """The weight of a word of Pauli matrices. A ``PauliSum`` writes the real matrix −iY as Y."""
    return -weight if sum(letter == "Y" for _, letter in letters) % 4 else weight


def to_z_basis(letter: str, wire: Hashable, sign: int = 1) -> list[Operator]:
    """The gate that turns a Pauli matrix into Z, or with the sign −1 back."""
    if letter == "Z":
        return []
    return [
        qml.RY(-sign * np.pi / 2, [wire]) if letter == "X" else qml.RX(sign * np.pi / 2, [wire])
    ]


def trotter_step(angles: Mapping[Letters, float], places: Mapping[int, int]) -> list[Operator]:
    """One Trotter step for exp(−i Σ angle · word), with each wire at its place.

    Words of one letter take no CNOT, so half of each comes first and half last. That lowers the
    error of the step. The others go in layers, which keeps the circuit shallow.
    """
    halves = [
        _ROTATIONS[letters[0][1]](angle, [places[letters[0][0]]])
        for letters, angle in angles.items()
        if len(letters) == 1
    ]
    longer = sorted((each for each in angles if len(each) > 1), key=lambda w: (w[0][0] % 2, w))
    gates = [gate for word in longer for gate in _exponential(word, angles[word], places)]
    return [*halves, *gates, *reversed(halves)]


def _exponential(letters: Letters, angle: float, places: Mapping[int, int]) -> list[Operator]:
    turns = [
        [gate for wire, letter in letters for gate in to_z_basis(letter, places[wire], sign)]
        for sign in (1, -1)
    ]
    ladder = [qml.CNOT(pair) for pair in pairwise(places[wire] for wire, _ in letters)]
    rotation = qml.RZ(2 * angle, [places[letters[-1][0]]])
    return [*turns[0], *ladder, rotation, *reversed(ladder), *turns[1]]
