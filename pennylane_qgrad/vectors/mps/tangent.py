"""The tangent space of an MPS: the directions in which a small step can change it.

As in TDVP, each site has an orthonormal basis for the wires on its left, and one for those on its
right. A vector's *site tensor* is what remains of it after it is contracted with both. The bases
hold the point, so a circuit can undo them and leave the point on a few wires.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg

from ...checks import Array, length
from ...limits import MAX_SITE_WIRES, check_limit
from .state import MPS
from .sums import MPSSum
from .truncation import grown

_DEPENDENT = 1e-12  # the share of a direction that must be new


class NestedBases:
    """An orthonormal basis of 2^``width`` vectors for the first 1, 2, … ``count`` wires.

    Up to ``width`` wires the bases are complete. Each later one is built on the one before, and
    holds as much as it can of these, in turn: the guides, the bridges at their own bonds, the first
    guide with any change on the last wire, and the spares.

    Attributes:
        tensors: The left-canonical tensors that take each basis to the next.
    """

    def __init__(
        self,
        guides: Sequence[MPS],
        spares: Sequence[MPS],
        width: int,
        count: int,
        bridges: Sequence[tuple[MPS, range]] = (),
    ) -> None:
        self.width, self.tensors = width, list[Array]()
        states = [*guides, *(mps for mps, _ in bridges), *spares]
        bonds = [range(count + 1)] * len(guides) + [at for _, at in bridges]
        held = [np.ones((1, 1))] * len(states)
        for wire in range(count):
            pairs = zip(held, states, strict=True)
            longer = [grown(left, mps.tensors[wire]) for left, mps in pairs]
            basis = np.eye(len(longer[0]))
            if wire >= width:
                changed = np.kron(held[0], np.eye(2))
                first = [each for each, at in zip(longer, bonds, strict=False) if wire + 1 in at]
                basis = _first_independent(
                    np.hstack([*first, changed, *longer[len(bonds) :], basis])
                )
            self.tensors.append(basis.reshape(len(basis) // 2, 2, -1))
            held = [basis.T @ each for each in longer]

    def contracted(self, mps: MPS) -> list[Array]:
        """For each bond, the first wires of an MPS in that bond's basis."""
        return MPS(self.tensors).partial_dots(MPS(mps.tensors[: len(self.tensors)]))

    @cached_property
    def orthogonal(self) -> dict[int, Array]:
        """For each wire past the complete bases, its tensor as the first half of a rotation."""
        return {
            wire: completed(tensor.reshape(-1, tensor.shape[2]))
            for wire, tensor in enumerate(self.tensors)
            if wire >= self.width
        }


def check_site_wires(count: int) -> None:
    what, remedy = "Wires of a site of the tangent space", "Use a smaller max_bond."
    check_limit(count, MAX_SITE_WIRES, what, remedy)


def completed(columns: Array) -> Array:
    """An orthogonal matrix of determinant 1 that starts with these orthonormal columns."""
    matrix = np.hstack([columns, scipy.linalg.null_space(columns.T)])
    matrix[:, -1] *= np.sign(np.linalg.det(matrix))
    return matrix


def _first_independent(columns: Array) -> Array:
    """An orthonormal basis for half the space, from the first columns that add to it."""
    basis, count = np.zeros((len(columns), len(columns) // 2)), 0
    for column in columns.T:
        rest = column / (length(column) or 1.0)
        for _ in range(2):
            rest = rest - basis @ (rest @ basis)
        if (size := length(rest)) > _DEPENDENT:
            basis[:, count], count = rest / size, count + 1
            if count == basis.shape[1]:
                break
    return basis


def reversed_bits(width: int) -> Array:
    """Each index on ``width`` wires with its bits in reverse order."""
    return np.arange(1 << width).reshape((2,) * width).T.ravel()


class TangentSpace:
    """The sites around a point.

    Args:
        point: A canonical MPS of norm 1.
        bond: The least number of vectors in each basis.
        guides: Further MPS for the bases to hold, which may double that number.
        spares: MPS that the bases hold if they have room left.

    Attributes:
        centres: The wires that need a site. The outermost sites cover the wires beyond them.
        left, right: The bases of both sides. The right one counts its wires from the last.
    """

    def __init__(self, point: MPS, bond: int, guides: Sequence[MPS], spares: Sequence[MPS]) -> None:
        self._point, n = point, len(point.tensors)
        least = (max(bond, point.bond_dimension) - 1).bit_length()
        needed = point.bond_dimension + sum(guide.bond_dimension for guide in guides)
        width = least + (needed > 1 << least)
        before = min(width, (n - 1) // 2)
        after = min(width, n - 1 - before)
        self.num_wires, self.centres = before + 1 + after, range(before, n - after)
        check_site_wires(self.num_wires)
        states = [point, *guides]
        self.left = NestedBases(states, spares, before, self.centres[-1])
        mirrored = [[each.mirrored() for each in kind] for kind in (states, spares)]
        self.right = NestedBases(mirrored[0], mirrored[1], after, n - 1 - before)
        self._order = reversed_bits(after)

    def wires(self, centre: int) -> slice:
        return slice(centre - self.left.width, centre + 1 + self.right.width)

    @cached_property
    def of_point(self) -> Array:
        return self._of_mps(self._point)

    def of(self, vector: MPSSum) -> Array:
        """A vector's site tensors, computed classically. Each is a row."""
        zeros = np.zeros((len(self.centres), 1 << self.num_wires))
        return sum((weight * self._of_mps(mps) for weight, mps in vector.parts), zeros)

    def _of_mps(self, mps: MPS) -> Array:
        lefts, rights = self.left.contracted(mps), self.right.contracted(mps.mirrored())
        n = len(mps.tensors)
        rows = (
            grown(lefts[k], mps.tensors[k]) @ rights[n - 1 - k][self._order].T for k in self.centres
        )
        return np.array([row.ravel() for row in rows])

    def projection(self, sites: Array) -> MPSSum:
        """The part of a vector in the tangent space, from its site tensors.

        Neighbouring sites overlap, and either may supply what they share. The mean of both ways
        has less shot noise than each.
        """
        tensors = sites.reshape(len(sites), -1, 2, len(self._order))[..., self._order]
        forth = joined(self.left.tensors, self.right.tensors, list(tensors))
        back = joined(
            self.right.tensors, self.left.tensors, [tensor.T for tensor in tensors[::-1]]
        ).mirrored()
        return MPSSum([(0.5, forth), (0.5, back)], len(self._point.tensors)).settled

    @cached_property
    def noise_shares(self) -> Array:
        """For each site, the share of its noise's squared norm that reaches the projection."""
        if len(self.centres) == 1:
            return np.ones(1)
        lefts, rights = (side.tensors[side.width :] for side in (self.left, self.right))
        shares = []
        for left, right in zip(lefts[1:], rights[:0:-1], strict=True):
            grams = [np.einsum("aib,ajb->ij", tensor, tensor) for tensor in (left, right)]
            shares.append(0.25 + np.sum(grams[0] * grams[1]) / (2 << self.num_wires))
        return np.array([0.625, *shares, 0.625])

    def held_share(self, vector: MPS) -> float:
        """The squared norm of a vector's projection."""
        return self.projection(self._of_mps(vector)).rough_norm ** 2


def joined(left: list[Array], right: list[Array], sites: Sequence[Array]) -> MPS:
    """Σ left basis · site tensor · right basis, without what each site shares with the next."""
    width = len(sites[0]).bit_length() - 1
    rights, tensors = [tensor.T for tensor in reversed(right)], left[:width]
    for place, site in enumerate(sites):
        tensor = site
        if place + 1 < len(sites):
            basis = left[width + place]
            shared = basis @ np.tensordot(basis, site, ((0, 1), (0, 1)))
            tensor = np.concatenate([basis, site - shared], axis=2)
        if place:
            below = np.zeros_like(tensor)
            below[:, :, -site.shape[2] :] = rights[place - 1]
            tensor = np.concatenate([tensor, below])
        tensors.append(tensor)
    return MPS(tensors + rights[len(sites) - 1 :])
