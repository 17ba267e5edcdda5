"""Whole circuits around a block encoding, each with its gates and its closed form."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from math import sqrt

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array
from ...circuits.runnable import Runnable
from ...devices.kinds import SPECTRAL
from ...gates.amplitudes import AmplitudeTree, tree_image
from ...gates.eigenbasis import Eigenbasis
from ...gates.multiplexor import walsh_hadamard
from ...vectors.block_encodings.block import Block
from ...vectors.block_encodings.products import Overlap
from ...vectors.block_encodings.states import StateBlock
from ...vectors.block_encodings.sums import Chain
from ...vectors.mps.sums import MPSSum
from ...vectors.mps.tangent import NestedBases, TangentSpace
from ...vectors.step import check_size


class VectorCircuit(Runnable):
    """A circuit of a step on a vector.

    Attributes:
        gives_number: Whether it measures a number of the cost, on which later circuits may depend.
    """

    has_closed_form = has_few_gates = True
    gives_number = False


class BlockCircuit(VectorCircuit):
    """A block encoding on the wires 0, 1, 2, … If it has a control, that is wire 0 and is read."""

    def __init__(self, block: Block, is_controlled: bool) -> None:
        self.wires = self.live_wires = Wires(range(sum(block.sizes(is_controlled))))
        self.block, self.wiring = block, block.wiring(range(len(self.wires)), is_controlled)
        self.read_wires = Wires([*self.wiring.control, *self.wiring.target])

    def stages(self) -> list[Operator]:
        return [*self.hadamard(), *self.block.gates(self.wiring)]

    def hadamard(self, sign: int = 1) -> list[Operator]:
        """A rotation of the control that does as well as a Hadamard, in one standard gate."""
        return [qml.RY(sign * np.pi / 2, [wire]) for wire in self.wiring.control]

    def check_size(self) -> None:
        check_size(self.block)

    def remedy_if_too_wide(self) -> str:
        return f"device='{SPECTRAL}' models it classically, without noise, and needs no wires."


class Preparation(BlockCircuit):
    """Prepares a vector.

    A device may lose the global phase, and with it the vector's sign. Under a control, the sign can
    still be read against the branch in which nothing happens.
    """

    def stages(self) -> list[Operator]:
        # A device without wires of its own must see every wire, even if no gate needs it.
        return [*(qml.RY(0.0, [wire]) for wire in self.wiring.target), *super().stages()]

    def closed_form(self) -> MPSSum:
        """The vector itself. Its subnormalisation may be too large to divide by."""
        return self.block.mps_sum

    def frequent(
        self, shots: int | None, share: float, rng: np.random.Generator
    ) -> tuple[float, dict[int, float]]:
        """The kept shots, and the count of each outcome that has at least this share of them.

        The counts are drawn a wire at a time, so that rare outcomes are never visited. Without
        shots they are probabilities.
        """
        mps = self.block.mps_sum.whole
        chance = min(1.0, mps.norm / self.block.subnormalisation) ** 2
        kept = rng.binomial(shots, chance) if shots else chance
        indices, counts = np.zeros(1, dtype=object), np.array([kept])
        rows: Array = np.ones((1, 1))
        for tensor in mps.tensors:
            rows = (rows @ tensor.reshape(len(tensor), -1)).reshape(len(rows), 2, tensor.shape[2])
            sizes = np.linalg.norm(rows, axis=2)
            chances = (sizes[:, 1] / np.hypot(*sizes.T).clip(1e-300)) ** 2
            ones = rng.binomial(counts, chances.clip(0, 1)) if shots else counts * chances
            counts, indices = np.c_[counts - ones, ones], np.c_[2 * indices, 2 * indices + 1]
            is_frequent = (counts >= share * kept) & (counts > 0)
            rows = rows[is_frequent] / sizes[is_frequent, None]
            counts, indices = counts[is_frequent], indices[is_frequent]
        return float(kept), dict(zip(indices, counts.tolist(), strict=True))


class NumberTest(BlockCircuit):
    """The Hadamard test of an inner product.

    Among the shots with every ancilla at 0, P(0) − P(1) is the inner product divided by its
    subnormalisation.
    """

    gives_number = True

    def __init__(self, overlap: Overlap) -> None:
        super().__init__(overlap, is_controlled=True)
        self._overlap = overlap

    def stages(self) -> list[Operator]:
        return [*super().stages(), *self.hadamard(-1)]

    def value(self) -> float:
        """The inner product, computed classically."""
        return self._overlap.number(MPSSum)

    def closed_form(self) -> Array:
        return (self.value() / self.block.subnormalisation + np.r_[1, -1]) / 2


class SiteTests:
    """The Hadamard tests of a vector against a point, one for each site of the tangent space."""

    def __init__(self, block: Chain, point: StateBlock, space: TangentSpace) -> None:
        self.block, self.point, self.space = block, point, space
        self.layout = BlockCircuit(block, is_controlled=True)

    @property
    def circuits(self) -> list["SiteTest"]:
        return [SiteTest(self, place) for place in range(len(self.space.centres))]

    @cached_property
    def branches(self) -> list[Operator]:
        """The gates that prepare the point where the control is 0, and the vector where it is 1."""
        wiring, (start, *rest) = self.layout.wiring, self.block.stages
        if start == self.point:
            opening = self.point.placed(wiring._replace(control=[]))
            return [*self.layout.hadamard(), *opening, *Chain(start.num_wires, rest).placed(wiring)]
        turn = qml.RY(-np.pi / 2, wiring.control), qml.RY(np.pi, wiring.control)
        return [turn[0], *self.point.placed(wiring), turn[1], *self.block.placed(wiring)]

    @cached_property
    def undoing(self) -> list[list[Operator]]:
        """For each site, the gates that leave its tensor on its wires, where all others are 0."""
        space, wires = self.space, self.layout.wiring.target
        left, right = _undoing(space.left, wires), _undoing(space.right, wires[::-1])
        return [left[:place] + right[: len(right) - place] for place in range(len(space.centres))]

    @cached_property
    def of_vector(self) -> Array:
        """The site tensors of the vector over its subnormalisation, computed classically."""
        return self.space.of(self.block.mps_sum) / self.block.subnormalisation

    def turned_back(self, turned: Array) -> MPSSum:
        """The vector's projection, from its site tensors in the bases in which they were read."""
        pairs = zip(self.space.of_point, turned, strict=True)
        rows = [tree_image(own, walsh_hadamard(row) / sqrt(len(row))) for own, row in pairs]
        return self.space.projection(np.array(rows))


def _undoing(bases: NestedBases, wires: Sequence[Hashable]) -> list[Operator]:
    """Gates that take basis vector j to the number j, and leave the wires before it in 0."""
    return [
        Eigenbasis(matrix.T, wires=wires[wire - bases.width : wire + 1])
        for wire, matrix in bases.orthogonal.items()
    ]


class SiteTest(BlockCircuit):
    """The Hadamard test of one site.

    It turns the point's own site tensor into the uniform state before it measures. Every number of
    the vector's site tensor then interferes with an amplitude of the same size.
    """

    def __init__(self, tests: SiteTests, place: int) -> None:
        vars(self).update(vars(tests.layout))
        self._tests, self._place, space = tests, place, tests.space
        self._site = self.wiring.target[space.wires(space.centres[place])]
        self.read_wires = Wires([*self.wiring.control, *self._site])

    def stages(self) -> list[Operator]:
        tests, own = self._tests, self._tests.space.of_point[self._place]
        turn = [AmplitudeTree(own, wires=self._site, inverse=True), *map(qml.H, self._site)]
        return [*tests.branches, *tests.undoing[self._place], *turn, *self.hadamard(-1)]

    def closed_form(self) -> Array:
        tests = self._tests
        own, site = tests.space.of_point[self._place], tests.of_vector[self._place]
        turned = walsh_hadamard(tree_image(own, site, inverse=True))
        return np.concatenate([1 + turned, turned - 1]) / sqrt(4 * len(own))
