"""Which Pauli words each circuit of the evolution readout keeps, and what the others would add.

A word that lies far from a site affects it only through the correlations of x, which fade with
distance. Those correlations are computed classically here, from the tensors of x. They choose the
reach and say what it leaves out, and they never enter a step. Those of Ux are not known.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from ...checks import Array, length
from ...vectors.block_encodings.paulis import Letters, real_matrices
from ...vectors.mps.mixed_canonical import MixedCanonical
from ...vectors.mps.state import MPS
from .words import FramedWord, Weights

_WORDS_AT_ONCE = 500


class Site(NamedTuple):
    """The directions of the tangent space that one light cone serves.

    Attributes:
        bond: The bond whose centre matrix the circuit starts from.
        is_last: Whether they are the changes of the last centre matrix. Otherwise they are those
            that the tensor on the left of the bond leaves out.
    """

    bond: int
    is_last: bool = False

    def distance(self, word: FramedWord, point: MixedCanonical) -> float:
        """How many wires beyond the site's own the word's nearest wire lies.

        Only the left counts. A word that lies wholly on the right of a tensor adds exactly nothing
        to the directions that the tensor leaves out, and its distance is infinite.
        """
        end = point.num_wires if self.is_last else self.bond
        nearest = max((wire for wire in word.wires if wire < end), default=-inf)
        return max(0, self.bond - point.left.width - (not self.is_last) - nearest)

    def wires(self, words: Iterable[FramedWord]) -> set[int]:
        """The wires that its circuit must prepare in order to apply these words."""
        own = set() if self.is_last else {self.bond - 1}
        return own.union(*(word.wires for word in words))


def sites_of(point: MixedCanonical) -> list[Site]:
    return [*map(Site, point.bonds[1:]), Site(point.bonds[-1], is_last=True)]


class Reach(NamedTuple):
    """What the circuits of all sites keep of an operator H.

    Attributes:
        words: Those that each site keeps.
        left_out: The norm of all that the other words would add.
        tangent: The norm of the part of Hx that is tangent at x, and orthogonal to it.
    """

    words: dict[Site, Weights]
    left_out: float
    tangent: float


def kept_words(
    point: MixedCanonical, words: Weights, reach: float | None, tolerance: float, widest: int
) -> Reach:
    """The words that each site keeps.

    Args:
        point: x, of norm 1.
        words: The operator, as a ``PauliSum`` writes it.
        reach: The greatest distance of a word that is kept. With None, each site takes the least
            that leaves out no more than ``tolerance``, within circuits of ``widest`` wires.
    """
    found, kept, left_out = _contributions(point, words), {}, 0.0
    tangent = hypot(*map(_norm_of_sum, found.values()))
    for site in sites_of(point):
        by_distance: dict[float, Weights] = defaultdict(dict)
        for word, weight in words.items():
            by_distance[site.distance(word, point)][word] = weight
        kept[site], parts = by_distance.pop(0, {}), found.get(site, {})
        parts.pop(0, None)
        for distance in sorted(by_distance.keys() - {inf}):
            more = kept[site] | by_distance[distance]
            if reach is None:
                is_enough = _norm_of_sum(parts) <= tolerance
                if is_enough or point.width(site.bond, site.wires(more)) > widest:
                    break
            elif distance > reach:
                break
            kept[site] = more
            parts.pop(distance, None)
        left_out = hypot(left_out, _norm_of_sum(parts))
    return Reach(kept, left_out, tangent)


def _norm_of_sum(parts: Mapping[float, Array]) -> float:
    return length(sum(parts.values(), np.zeros(1)))


def _contributions(point: MixedCanonical, words: Weights) -> dict[Site, dict[float, Array]]:
    """For each site and each distance from its own wires, what the words there add to it."""
    found: dict[Site, dict[float, Array]] = defaultdict(dict)
    every = [word for word in words if not word.circuit]
    for start in range(0, len(every), _WORDS_AT_ONCE):
        some = every[start : start + _WORDS_AT_ONCE]
        for site, parts in _of_each_word(point, [word.letters for word in some]):
            for word, part in zip(some, parts, strict=True):
                if (distance := site.distance(word, point)) < inf:
                    found[site][distance] = found[site].get(distance, 0.0) + words[word] * part
    return found


def _of_each_word(point: MixedCanonical, words: list[Letters]) -> Iterator[tuple[Site, Array]]:
    """For each site, the components of each word's image of x."""
    n, matrices = point.num_wires, real_matrices(words, point.num_wires)
    lefts, images = _environments(point.left.tensors, matrices)
    rights, _ = _environments(point.right.tensors, matrices[::-1])
    for site in sites_of(point):
        bond, centre = site.bond, point.centres[site.bond]
        rest = centre @ rights[n - bond].swapaxes(1, 2)
        if site.is_last:
            parts = lefts[bond] @ rest
            yield site, parts - np.tensordot(parts, centre, 2)[:, None, None] * centre
        else:
            others = point.left.orthogonal[bond - 1][:, len(centre) :]
            yield site, others.T @ images[bond - 1] @ rest


def expectations(mps: MPS, words: Sequence[Letters]) -> Array:
    """x @ (word @ x) for each word."""
    found = []
    for start in range(0, len(words), _WORDS_AT_ONCE):
        matrices = real_matrices(words[start : start + _WORDS_AT_ONCE], len(mps.tensors))
        found.append(_environments(mps.tensors, matrices)[0][-1].ravel())
    return np.concatenate(found)


def _environments(tensors: Sequence[Array], matrices: Array) -> tuple[list[Array], list[Array]]:
    """Each word in the basis of each bond, and its image of each basis before that is projected."""
    count = matrices.shape[1]
    environments, images = [np.ones((count, 1, 1))], []
    for tensor, letters in zip(tensors, matrices, strict=False):
        half = (environments[-1] @ tensor.reshape(len(tensor), -1)).reshape(count, *tensor.shape)
        images.append((letters[:, None] @ half).reshape(count, -1, tensor.shape[2]))
        environments.append(tensor.reshape(-1, tensor.shape[2]).T @ images[-1])
    return environments, images
