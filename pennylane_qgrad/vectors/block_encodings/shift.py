"""``roll``: adding a constant to the index."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import Held, controlled_x, toggle
from ...gates.subroutine import inverted
from ..mps.maps import MPO, Offset
from .block import E, LinearOperator, Needs, Wiring


class Shift(LinearOperator):
    """Adds ``amount`` to the number on some rising ``places``, with a ripple of carries."""

    title = "Roll"
    is_orthogonal = True

    def __init__(self, num_wires: int, places: Sequence[int], amount: int) -> None:
        self.places, self.amount = tuple(places), amount % (1 << len(places))
        # These are the amount's bits from its lowest 1 upwards. The wires below never change.
        self._bits = [int(bit) for bit in f"{self.amount:0{len(places)}b}".rstrip("0")[::-1]]
        needs = Needs(scratch=max(0, len(self._bits) - 2), gates=35 * len(self._bits))
        super().__init__(num_wires, needs, self.places, self.amount)

    @property
    def transposed(self) -> tuple[int, LinearOperator]:
        return 1, Shift(self.num_wires, self.places, -self.amount)

    def gates(self, wiring: Wiring) -> list[Operator]:
        wires = [wiring.target[place] for place in self.places[: len(self._bits)]][::-1]
        control = dict.fromkeys(wiring.control, 1)
        carry: Held = wires[0], 1
        rising: list[Operator] = []
        # Only the flips have the control, so that the carries may be wires of another branch.
        falling = controlled_x(control, wires[0]) if control else [qml.X(wires[0])]
        for place in range(1, len(wires)):
            bit, wire = self._bits[place], wires[place]
            told = carry[0], carry[1] ^ bit
            falling = controlled_x(dict([*control.items(), told]), wire) + falling
            if place + 1 < len(wires):
                # Adding 0 carries if both are set, and adding 1 unless both are clear.
                carry = wiring.scratch[place - 1], 1 - bit
                rising.append(toggle([told, (wire, 1 - bit)], carry[0]))
                falling = inverted(rising[-1:]) + falling
        return rising + falling

    @cached_property
    def _map(self) -> MPO:
        tensors = [_ADDERS[bit] for bit in reversed(self._bits)]
        tensors[0] = tensors[0].sum(axis=0, keepdims=True)
        tensors[-1] = tensors[-1][..., :1]
        mpo, width = MPO(tensors, self.places[: len(tensors)]), len(tensors)
        if len(mpo.tensors) == width:  # its wires are neighbours
            amount = self.amount >> len(self.places) - width
            mpo.offsets = (Offset(mpo.first, width, amount),)
        return mpo

    def action(self, vector: E) -> E:
        return vector.mapped(self._map)


# For each bit to add: the carry out, the new bit, the old bit and the carry in.
_ADDERS = np.fromfunction(
    lambda bit, out, new, old, carry: 1.0 * (bit + old + carry == 2 * out + new), (2,) * 5
)
