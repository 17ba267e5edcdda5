"""Whole circuits around a block, each with its gates and its closed form."""

from functools import cached_property
from math import sqrt

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..gates.amplitudes import AmplitudeTree, tree_image
from ..gates.multiplexor import walsh_hadamard
from .block_encodings.block import Block
from .block_encodings.products import Overlap
from .block_encodings.states import State
from .block_encodings.sums import Chain
from .mps.sums import MPSSum
from .tangent_sites import TangentSpace


class BlockCircuit:
    """A block on the wires 0, 1, 2, … If it has a control, that is wire 0 and is read too."""

    has_closed_form = True

    def __init__(self, block: Block, is_controlled: bool) -> None:
        self.wires = self.live_wires = Wires(range(sum(block.sizes(is_controlled))))
        self.block, self.wiring = block, block.wiring(range(len(self.wires)), is_controlled)
        self.read_wires = Wires([*self.wiring.control, *self.wiring.target])

    def stages(self) -> list[Operator]:
        return [*self.hadamard(), *self.block.gates(self.wiring)]

    def hadamard(self, sign: int = 1) -> list[Operator]:
        """A rotation of the control that does as well as a Hadamard, in one standard gate."""
        return [qml.RY(sign * np.pi / 2, [wire]) for wire in self.wiring.control]


class Preparation(BlockCircuit):
    """Prepares a vector. Under a control, the branch that does nothing gives its sign a meaning."""

    def stages(self) -> list[Operator]:
        # A device without wires of its own must see every wire, even if no gate needs it.
        return [*(qml.RY(0.0, [wire]) for wire in self.wiring.target), *super().stages()]

    def closed_form(self) -> MPSSum:
        """The kept amplitudes times the unit, which may be too large to divide by."""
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
    """The Hadamard test of an inner product: P(0) − P(1), with the flags at 0, is it over the unit.

    With ``is_direct``, the closed form is the inner product itself, and not two amplitudes.
    """

    def __init__(self, overlap: Overlap, is_direct: bool = False) -> None:
        super().__init__(overlap, is_controlled=True)
        self._overlap, self._is_direct = overlap, is_direct

    def stages(self) -> list[Operator]:
        return [*super().stages(), *self.hadamard(-1)]

    def closed_form(self) -> Array:
        number = self._overlap.number(MPSSum)
        return (
            np.array([number])
            if self._is_direct
            else (number / self.block.subnormalisation + np.r_[1, -1]) / 2
        )


class SiteTests:
    """The Hadamard tests of a vector against a point, one through each of the point's windows."""

    def __init__(self, block: Chain, point: State, space: TangentSpace) -> None:
        self.block, self.point, self.space = block, point, space
        self.layout = BlockCircuit(block, is_controlled=True)

    @property
    def circuits(self) -> list["SiteTest"]:
        return [SiteTest(self, place) for place in range(len(self.space.centres))]

    @cached_property
    def branches(self) -> list[Operator]:
        """The point where the control is 0, and the vector where it is 1."""
        wiring, (start, *rest) = self.layout.wiring, self.block.stages
        if start == self.point:
            opening = self.point.placed(wiring._replace(control=[]))
            return [*self.layout.hadamard(), *opening, *Chain(start.num_wires, rest).placed(wiring)]
        turn = qml.RY(-np.pi / 2, wiring.control), qml.RY(np.pi, wiring.control)
        return [turn[0], *self.point.placed(wiring), turn[1], *self.block.placed(wiring)]

    @cached_property
    def undoing(self) -> list[list[Operator]]:
        return self.space.undoing(self.layout.wiring.target)

    @cached_property
    def of_vector(self) -> Array:
        """The windows of the vector over its unit, computed classically."""
        return self.space.of(self.block.mps_sum) / self.block.subnormalisation

    def turned_back(self, turned: Array) -> MPSSum:
        """The vector's projection, from its windows in the bases in which they were measured."""
        pairs = zip(self.space.of_point, turned, strict=True)
        rows = [tree_image(own, walsh_hadamard(row) / sqrt(len(row))) for own, row in pairs]
        return self.space.projection(np.array(rows))


class SiteTest:
    """One of them. It takes the point's window to the uniform state, so no outcome is rare."""

    has_closed_form = True

    def __init__(self, tests: SiteTests, place: int) -> None:
        self._tests, self._place, self.block = tests, place, tests.block
        space, wiring = tests.space, tests.layout.wiring
        self._window = wiring.target[space.wires(space.centres[place])]
        self.wires = self.live_wires = tests.layout.wires
        self.read_wires = Wires([*wiring.control, *self._window])

    def stages(self) -> list[Operator]:
        tests, own = self._tests, self._tests.space.of_point[self._place]
        turn = [AmplitudeTree(own, wires=self._window, inverse=True), *map(qml.H, self._window)]
        return [*tests.branches, *tests.undoing[self._place], *turn, *tests.layout.hadamard(-1)]

    def closed_form(self) -> Array:
        own, window = (
            each[self._place] for each in (self._tests.space.of_point, self._tests.of_vector)
        )
        turned = walsh_hadamard(tree_image(own, window, inverse=True))
        return np.concatenate([1 + turned, turned - 1]) / sqrt(4 * len(own))
