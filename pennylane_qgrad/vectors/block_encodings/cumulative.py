"""``cumsum``: the triangular matrix of ones."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import controlled_x, toggle
from ...gates.subroutine import inverted
from ..mps.maps import MPO
from .block import E, LinearOperator, Needs, Wiring


class CumulativeSum(LinearOperator):
    """Adds to each entry all those before it, along the index on some rising ``places``.

    A spare register in the uniform state chooses which bits of the index to flip, which takes each
    entry to every index. A comparison then drops the moves that went the wrong way. On d indices
    the subnormalisation is d, which is about π/2 times the norm of the matrix.

    Args:
        num_wires: The wires of the vector.
        places: The wires of the axis.
        is_reversed: Whether to add the entries after each one instead, which is the transpose.
    """

    title = "Σ"

    def __init__(self, num_wires: int, places: Sequence[int], is_reversed: bool = False) -> None:
        self.places, self.is_reversed, count = tuple(places), is_reversed, len(places)
        needs = Needs(count + 2, count + 1, gates=40 * count)
        super().__init__(num_wires, needs, self.places, is_reversed, subnormalisation=2.0**count)

    @property
    def transposed(self) -> tuple[int, LinearOperator]:
        return 1, CumulativeSum(self.num_wires, self.places, not self.is_reversed)

    def gates(self, wiring: Wiring) -> list[Operator]:
        ancilla, *choosers, carry = wiring.scratch[: self.needs.scratch]
        held, forward = [(wire, 1) for wire in wiring.control], int(not self.is_reversed)
        flips, comparison, inversion = list[Operator](), list[Operator](), forward
        # The index rose if its highest flipped bit is now 1. From the lowest bit on, each wire
        # takes over that verdict from the wire below, unless it was flipped itself.
        for place, chooser in zip(reversed(self.places), choosers, strict=True):
            wire = wiring.target[place]
            flips += controlled_x(dict([*held, (chooser, 1)]), wire)
            takes_over = toggle([(chooser, 0), (carry, 1 - inversion)], wire)
            comparison += [qml.CNOT([wire, carry]), takes_over]
            carry, inversion = wire, 0
        wrong = carry, 1 - forward
        drop = [toggle([*held, wrong], ancilla)] if held else controlled_x(dict([wrong]), ancilla)
        opening = [qml.RY(np.pi / 2, [wire]) for wire in choosers]
        return [*opening, *flips, *comparison, *drop, *inverted([*opening, *comparison])]

    @cached_property
    def _map(self) -> MPO:
        """The bond is 0 while the two indices agree, and 1 once the row is past the column."""
        tensor = np.zeros((2, 2, 2, 2))
        tensor[0, :, :, 0], tensor[0, 1, 0, 1], tensor[1, :, :, 1] = np.eye(2), 1.0, 1.0
        tensors = [tensor.swapaxes(1, 2) if self.is_reversed else tensor] * len(self.places)
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1].sum(axis=3, keepdims=True)
        return MPO(tensors, self.places)

    def action(self, vector: E) -> E:
        return vector.mapped(self._map)
