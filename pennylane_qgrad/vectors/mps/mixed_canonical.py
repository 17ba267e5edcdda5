"""An MPS in mixed canonical form around each of its bonds.

At a bond, the state is a small centre matrix between an orthonormal basis for the wires on the left
and one for those on the right. Whatever acts only near that bond can be computed, or run as a
circuit, without the tensors that lie farther out.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np

from ...checks import Array
from .state import MPS
from .tangent import NestedBases, check_site_wires, completed, joined, reversed_bits


class MixedCanonical:
    """The centre matrices and bases of a point, padded to one bond dimension, a power of two.

    A bond is named by the number of wires on its left.

    Args:
        point: A canonical MPS of norm 1.
        bond: The least bond dimension.
        bridges: For bases with room left: other MPS, each with the bonds at which to hold it.

    Attributes:
        left, right: The bases of both sides. The right one counts its wires from the last.
        bonds: Those that have a centre matrix. Nearer to an end, one side's basis is complete.
    """

    def __init__(self, point: MPS, bond: int, bridges: Sequence[tuple[MPS, range]] = ()) -> None:
        self.num_wires = n = len(point.tensors)
        width = (max(bond, point.bond_dimension) - 1).bit_length()
        before = min(width, n // 2)
        after = min(width, n - before)
        check_site_wires(min(n, 2 * width + 1))
        uniform, mirrored = [MPS.uniform(n)], point.mirrored()
        opposite = [
            (mps.mirrored(), range(n + 1 - at.stop, n + 1 - at.start)) for mps, at in bridges
        ]
        self.left = NestedBases([point], uniform, before, n - after, bridges)
        self.right = NestedBases([mirrored], uniform, after, n - before, opposite)
        self.bonds = range(before, n - after + 1)
        lefts, rights = self.left.contracted(point), self.right.contracted(mirrored)
        self.centres = {bond: lefts[bond] @ rights[n - bond].T for bond in self.bonds}

    def bond_for(self, wires: Collection[int]) -> int:
        """The bond from which these wires take the fewest tensors."""
        return min(max(max(wires) + 1, self.bonds[0]), self.bonds[-1])

    def sides(self, bond: int, wires: Collection[int]) -> tuple["Staircase", "Staircase"]:
        """The tensors on each side of a bond that are needed to reach these wires."""
        last = self.num_wires - 1
        return (
            Staircase(self.left, bond, {wire for wire in wires if wire < bond}),
            Staircase(self.right, last + 1 - bond, {last - wire for wire in wires if wire >= bond}),
        )

    def width(self, bond: int, wires: Collection[int]) -> int:
        """The wires of a circuit that prepares the state of these wires from that bond."""
        return sum(side.width for side in self.sides(bond, wires))

    def tangent_vector(self, sites: Sequence[Array], last: Array) -> MPS:
        """The tangent vector with these components.

        Args:
            sites: For each bond but the first, a matrix like its centre. Its rows stand for the
                directions that the tensor on the left of the bond leaves out.
            last: The change of the last centre matrix.
        """
        if not sites:
            return MPS.of_array(last[:, reversed_bits(self.right.width)].ravel())
        # Each site fills the second half of its tensor's rotation, and the last change the first.
        upper = [*(0 * site for site in sites[1:]), last]
        tensors = [
            (self.left.orthogonal[bond - 1] @ np.vstack(halves)).reshape(len(last), 2, -1)
            for bond, *halves in zip(self.bonds[1:], upper, sites, strict=True)
        ]
        return joined(self.left.tensors, self.right.tensors[:-1], tensors)


class Staircase:
    """The tensors of one side, from a bond outwards as far as the farthest of some wires.

    The wires beyond that one are replaced by the register that holds their bond. A long run of
    wires that nothing touches is replaced too, by as many wires as its two bonds have together.

    Attributes:
        width: The wires that it takes in a circuit, which are counted from the outside.
        places: For each of the given wires, its place among those.
    """

    def __init__(self, bases: NestedBases, count: int, wires: Collection[int]) -> None:
        self._bases, self.width = bases, bases.width
        self.places = {wire: wire for wire in wires if wire < bases.width}
        self._runs: list[tuple[int, list[int]]] = []  # the first place of each, and its wires
        start = max(min(wires, default=count), bases.width)
        for is_touched, group in groupby(range(start, count), wires.__contains__):
            run = list(group)
            if not is_touched and len(run) > 4 * bases.width:
                self._runs.append((self.width, run))
                self.width += 2 * bases.width
                continue
            for wire in run:
                self._runs.append((self.width, [wire]))
                self.places[wire], self.width = self.width, self.width + 1

    @property
    def entries(self) -> int:
        """The entries of all its rotations. A rotation takes about one gate for each."""
        width = self._bases.width
        return sum(4 ** (width + 1 if len(run) == 1 else 3 * width) for _, run in self._runs)

    def rotations(self) -> Iterator[tuple[Array, range]]:
        """From the bond outwards, each tensor as a rotation, and the places that it acts on."""
        width = self._bases.width
        for place, run in reversed(self._runs):
            if width or run[0] in self.places:
                matrix = self._bases.orthogonal[run[0]] if len(run) == 1 else self._shortened(run)
                yield matrix, range(place - width, place - width + len(matrix).bit_length() - 1)

    def _shortened(self, run: list[int]) -> Array:
        """A rotation that acts on the two bonds of a run of wires as its tensors do."""
        size = 1 << self._bases.width
        product = np.eye(size)[None]  # the state of the run, its outer bond, and its inner bond
        for wire in run:
            longer = np.einsum("rab,bsc->rsac", product, self._bases.tensors[wire])
            product = np.linalg.qr(longer.reshape(-1, size**2)).R.reshape(-1, size, size)
        return completed(product.swapaxes(0, 1).reshape(-1, size))
