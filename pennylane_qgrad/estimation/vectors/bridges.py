"""Room in the tangent space for Pauli words that span many wires.

Where x does not fill its bond dimension, the bases of its tangent space have room left. A *bridge*
spends that room on a word's image of x, along the bonds that the word spans, so that a step can
follow the word. Like the reach, it rests on classical correlations of x and only chooses circuits.
"""

from collections.abc import Mapping

import numpy as np

from ...vectors.block_encodings.paulis import Letters, real_matrices
from ...vectors.mps.state import MPS
from .reach import expectations

_IN_VERSION_5 = 16  # it bridged this many of the heaviest long words, whatever they did to x
_UNCHANGED = 1e-12  # the rounding in a word's variance


def bridges(
    mps: MPS, bond: int, words: Mapping[Letters, float], is_of_version_5: bool
) -> list[tuple[MPS, range]]:
    """The images of x to hold in its bases, each with its bonds."""
    if is_of_version_5:
        long = [word for word in words if len(_bonds(word)) > 1]
        chosen = sorted(long, key=lambda word: -abs(words[word]))[:_IN_VERSION_5]
    else:
        chosen = _strongest_that_fit(mps, bond, words)
    matrices = real_matrices(chosen, len(mps.tensors)).swapaxes(0, 1)
    return [
        (MPS(list(map(np.matmul, own, mps.tensors))), _bonds(word))
        for word, own in zip(chosen, matrices, strict=True)
    ]


def _bonds(word: Letters) -> range:
    return range(word[0][0] + 1, word[-1][0] + 1)


def _strongest_that_fit(mps: MPS, bond: int, words: Mapping[Letters, float]) -> list[Letters]:
    """The long words that move x the most, as long as every bond that they span has room.

    A word on two neighbours needs no bridge, but it takes its room as the others do.
    """
    n, size = len(mps.tensors), 1 << (max(bond, mps.bond_dimension) - 1).bit_length()
    room = np.array([size - len(tensor) for tensor in mps.tensors])
    room[[k for k in range(n) if 1 << min(k, n - k) <= size]] = len(words)  # a complete basis
    fitting = [word for word in words if _bonds(word) and room[_bonds(word)].all()]
    if all(len(_bonds(word)) == 1 for word in fitting):
        return []
    variances = dict(zip(fitting, 1 - expectations(mps, fitting) ** 2, strict=True))
    chosen = []
    for word in sorted(fitting, key=lambda word: -(words[word] ** 2) * variances[word]):
        if variances[word] > _UNCHANGED and room[bonds := _bonds(word)].all():
            room[bonds] -= 1
            chosen += [word] * (len(bonds) > 1)
    return chosen
