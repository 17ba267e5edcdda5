"""The directions in which a small step can change an MPS, as one window for each wire.

The window at wire k is what is left of a vector after contracting it with an orthonormal basis on
each side of k. The bases hold the point, so a circuit can undo them and leave it on a few wires.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import scipy.linalg
from pennylane.operation import Operator

from ..checks import Array, length
from ..gates.eigenbasis import Eigenbasis
from ..limits import MAX_SITE_WIRES, check_limit
from .mps.state import MPS
from .mps.sums import MPSSum
from .mps.truncation import grown

_DEPENDENT = 1e-12  # the share of a direction that must be new


class _Side:
    """Nested bases for the first wires, of 2^``width`` vectors each.

    Up to ``width`` wires they are complete. Then they hold as much as they can of these, in turn:
    the guides, the first guide with one wire changed at will, and the spares.
    """

    def __init__(
        self, guides: Sequence[MPS], spares: Sequence[MPS], width: int, count: int
    ) -> None:
        self.width, self.tensors = width, list[Array]()
        states, given = [*guides, *spares], len(guides)
        held = [np.ones((1, 1))] * len(states)
        for wire in range(count):
            pairs = zip(held, states, strict=True)
            longer = [grown(left, mps.tensors[wire]) for left, mps in pairs]
            basis = np.eye(len(longer[0]))
            if wire >= width:
                changed = np.kron(held[0], np.eye(2))
                basis = _first_independent(
                    np.hstack([*longer[:given], changed, *longer[given:], basis])
                )
            self.tensors.append(basis.reshape(len(basis) // 2, 2, -1))
            held = [basis.T @ each for each in longer]

    def contracted(self, mps: MPS) -> list[Array]:
        """For each bond, the MPS's first wires in that bond's basis."""
        return MPS(self.tensors).partial_dots(MPS(mps.tensors[: len(self.tensors)]))

    def undoing(self, wires: Sequence[Hashable]) -> list[Operator]:
        """Gates that take basis vector j to the number j, and leave the wires before it in 0."""
        gates = []
        for wire, tensor in list(enumerate(self.tensors))[self.width :]:
            basis = tensor.reshape(-1, tensor.shape[2])
            rows = np.vstack([basis.T, scipy.linalg.null_space(basis.T).T])
            gates.append(Eigenbasis(rows, wires=wires[wire - self.width : wire + 1]))
        return gates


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


class TangentSpace:
    """Windows around a point.

    Args:
        point: A canonical MPS of length 1.
        bond: The least number of vectors in each basis.
        guides: Further MPS for the bases to hold, which may double that number.
        spares: MPS that they hold if they have room left.

    Attributes:
        centres: The wires that need a window. Those nearer to an end lie in the outermost ones.
    """

    def __init__(self, point: MPS, bond: int, guides: Sequence[MPS], spares: Sequence[MPS]) -> None:
        self._point, n = point, len(point.tensors)
        least = (max(bond, point.bond_dimension) - 1).bit_length()
        width = least + (
            point.bond_dimension + sum(guide.bond_dimension for guide in guides) > 1 << least
        )
        before = min(width, (n - 1) // 2)
        after = min(width, n - 1 - before)
        self.num_wires, self.centres = before + 1 + after, range(before, n - after)
        check_limit(self.num_wires, MAX_SITE_WIRES, "Wires of a window", "Use a smaller max_bond.")
        states = [point, *guides]
        self._left = _Side(states, spares, before, self.centres[-1])
        mirrored = [[each.mirrored() for each in kind] for kind in (states, spares)]
        self._right = _Side(mirrored[0], mirrored[1], after, n - 1 - before)
        # The right side counts its wires from the last one.
        self._order = np.arange(1 << after).reshape((2,) * after).T.ravel()

    def wires(self, centre: int) -> slice:
        return slice(centre - self._left.width, centre + 1 + self._right.width)

    def undoing(self, wires: Sequence[Hashable]) -> list[list[Operator]]:
        """For each window, the gates that leave it on its wires, where all others are 0."""
        left, right = self._left.undoing(wires), self._right.undoing(wires[::-1])
        return [left[:place] + right[: len(right) - place] for place in range(len(self.centres))]

    @cached_property
    def of_point(self) -> Array:
        return self._of_mps(self._point)

    def of(self, vector: MPSSum) -> Array:
        """A vector's windows, computed classically. Each is a row."""
        zeros = np.zeros((len(self.centres), 1 << self.num_wires))
        return sum((weight * self._of_mps(mps) for weight, mps in vector.parts), zeros)

    def _of_mps(self, mps: MPS) -> Array:
        lefts, rights = self._left.contracted(mps), self._right.contracted(mps.mirrored())
        n = len(mps.tensors)
        rows = (
            grown(lefts[k], mps.tensors[k]) @ rights[n - 1 - k][self._order].T for k in self.centres
        )
        return np.array([row.ravel() for row in rows])

    def projection(self, space: Array) -> MPSSum:
        """The part of a vector in these directions, from its windows. Nothing is inverted.

        Neighbouring windows overlap, and either may supply what they share. The mean of both ways
        has less shot noise than each.
        """
        tensors = space.reshape(len(space), -1, 2, len(self._order))[..., self._order]
        forth = _joined(self._left, self._right, list(tensors))
        back = _joined(self._right, self._left, [tensor.T for tensor in tensors[::-1]]).mirrored()
        return MPSSum([(0.5, forth), (0.5, back)], len(self._point.tensors)).settled

    @cached_property
    def shares(self) -> Array:
        """For each window, the share of its noise's squared length that reaches the projection."""
        if len(self.centres) == 1:
            return np.ones(1)
        lefts, rights = (side.tensors[side.width :] for side in (self._left, self._right))
        shares = []
        for left, right in zip(lefts[1:], rights[:0:-1], strict=True):
            grams = [np.einsum("aib,ajb->ij", tensor, tensor) for tensor in (left, right)]
            shares.append(0.25 + np.sum(grams[0] * grams[1]) / (2 << self.num_wires))
        return np.array([0.625, *shares, 0.625])

    def held_share(self, vector: MPS) -> float:
        """The squared length of a vector's projection."""
        return self.projection(self._of_mps(vector)).rough_norm ** 2


def _joined(left: _Side, right: _Side, space: Sequence[Array]) -> MPS:
    """Σ left bases · window · right bases, where each window loses what the next one has."""
    rights, tensors = [tensor.T for tensor in reversed(right.tensors)], left.tensors[: left.width]
    for place, window in enumerate(space):
        tensor = window
        if place + 1 < len(space):
            basis = left.tensors[left.width + place]
            shared = basis @ np.tensordot(basis, window, ((0, 1), (0, 1)))
            tensor = np.concatenate([basis, window - shared], axis=2)
        if place:
            below = np.zeros_like(tensor)
            below[:, :, -window.shape[2] :] = rights[place - 1]
            tensor = np.concatenate([tensor, below])
        tensors.append(tensor)
    return MPS(tensors + rights[len(space) - 1 :])
