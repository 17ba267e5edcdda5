"""Slices and projectors: comparing the index with constants."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pennylane.operation import Operator

from ...gates.controlled import Held, controlled_x, toggle
from ...gates.subroutine import inverted
from ..mps.maps import MPO, without_twins
from ..mps.state import bits_of
from ..mps.sums import GAP
from .block import E, LinearOperator, Needs, Wiring


class Interval(LinearOperator):
    """Keeps the entries whose number on some rising ``places`` is in ``range(low, high)``."""

    title = "[:]"
    symmetry = 1

    def __init__(self, num_wires: int, places: Sequence[int], low: int, high: int) -> None:
        self.places, self.low, self.high = tuple(places), low, high
        self._size = 1 << len(places)
        # The entries are dropped before the end under False, and from the end under True on.
        ends = {False: low, True: high}
        self._ends = {
            side: f"{end:0{len(places)}b}".rstrip("0")
            for side, end in ends.items()
            if end % self._size
        }
        longest = max(map(len, self._ends.values()))
        needs = Needs(longest, 1, gates=15 * sum(map(len, self._ends.values())))
        super().__init__(num_wires, needs, self.places, low, high)

    def gates(self, wiring: Wiring) -> list[Operator]:
        ancilla, gates = wiring.scratch[0], []
        for side, bits in self._ends.items():
            wires = [wiring.target[place] for place in self.places[: len(bits)]]
            reached: Held = wires[-1], 1  # whether the lowest bits are at least the end's
            rising = []
            for wire, bit, carry in zip(
                wires[-2::-1], map(int, bits[-2::-1]), wiring.scratch[1:], strict=False
            ):
                # Where the end's bit is 1, this is an AND of the wire and the carry, else an OR.
                rising.append(toggle([(reached[0], reached[1] ^ 1 ^ bit), (wire, bit)], carry))
                reached = carry, bit
            dropped = reached[0], reached[1] ^ (not side)
            if wiring.control:
                flip = [toggle([(wiring.control[0], 1), dropped], ancilla)]
            else:
                flip = controlled_x(dict([dropped]), ancilla)
            gates += [*rising, *flip, *inverted(rising)]
        return gates

    def _map(self, low: int, high: int) -> MPO:
        """The range as an MPO. Its bond tells whether the bits so far match each of the ends."""
        count, states, tensors = len(self.places), [(True, True)], []
        for first, last in zip(bits_of(low, count), bits_of(high - 1, count), strict=True):
            moves = [
                (row, bit, (at_first and bit == first, at_last and bit == last))
                for row, (at_first, at_last) in enumerate(states)
                for bit in range(at_first and first, 1 + (last if at_last else 1))
            ]
            tensor = np.zeros((len(states), 2, 2, 4))
            states = sorted({state for *_, state in moves})
            for row, bit, state in moves:
                tensor[row, bit, bit, states.index(state)] = 1.0
            tensors.append(tensor[..., : len(states)])
        tensors[-1] = tensors[-1].sum(axis=3, keepdims=True)
        return MPO(without_twins(tensors), self.places)

    @cached_property
    def _maps(self) -> tuple[MPO | None, list[MPO]]:
        """The MPO of the entries to keep, or None for all, and the MPOs of those to subtract."""
        if self._size - (self.high - self.low) > GAP**2 * self._size:
            return self._map(self.low, self.high), []
        # So few entries are dropped that the change could be lost in the rounding of one MPS.
        ranges = (0, self.low), (self.high, self._size)
        return None, [self._map(low, high) for low, high in ranges if low < high]

    def action(self, vector: E) -> E:
        kept, dropped = self._maps
        image = vector.mapped(kept) if kept else vector
        return sum((vector.mapped(each).scaled(-1) for each in dropped), image)
