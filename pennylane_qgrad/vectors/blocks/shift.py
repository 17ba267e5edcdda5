"""``roll``: adding a constant to the index."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import Held, controlled_x, toggle
from ...gates.subroutine import inverted
from ..train import Train
from .block import Block, Needs, Wiring


class Shift(Block):
    """Moves entry i to i + ``amount``, around the ring, with a ripple of carries."""

    title = "Roll"

    def __init__(self, num_wires: int, amount: int) -> None:
        # Lowest first, from the lowest 1 on. The bits below it never change.
        self.bits = [int(bit) for bit in f"{amount:0{num_wires}b}".rstrip("0")[::-1]]
        needs = Needs(scratch=max(0, len(self.bits) - 2), gates=35 * len(self.bits))
        super().__init__(num_wires, needs, amount)

    def gates(self, wiring: Wiring) -> list[Operator]:
        wires, control = wiring.target[: len(self.bits)][::-1], dict.fromkeys(wiring.control, 1)
        carry: Held = wires[0], 1
        rising: list[Operator] = []
        # Only the flips have the control, so that the carries may be wires of another branch.
        falling = controlled_x(control, wires[0]) if control else [qml.X(wires[0])]
        for place in range(1, len(wires)):
            bit, wire = self.bits[place], wires[place]
            told = carry[0], carry[1] ^ bit
            falling = controlled_x(dict([*control.items(), told]), wire) + falling
            if place + 1 < len(wires):
                # Adding 0 carries if both are set, and adding 1 unless both are clear.
                carry = wiring.scratch[place - 1], 1 - bit
                rising.append(toggle([told, (wire, 1 - bit)], carry[0]))
                falling = inverted(rising[-1:]) + falling
        return rising + falling

    def action(self, vector: Train) -> Train:
        cores = [np.eye(2).reshape(1, 4, 1)] * (self.num_wires - len(self.bits))
        for place, bit in enumerate(self.bits):
            core = np.zeros((2, 2, 2, 2))  # the carry out, the new bit, the old bit, the carry in
            for old, carry in np.ndindex(2, 2):
                core[(*divmod(old + carry + bit, 2), old, carry)] = 1.0
            cores.append(core.reshape(2, 4, 2)[:, :, : 2 if place else 1])
        cores[-1] = cores[-1].sum(axis=0, keepdims=True)
        return Train(cores[::-1]) @ vector
