"""Adding and removing wires: indices, short slices, repeats and sums along an axis."""

from collections.abc import Hashable
from math import sqrt

import numpy as np
from pennylane.operation import Operator

from ...gates.subroutine import inverted
from ..keyed import Keyed
from .block import Block, E, Needs, Wiring
from .states import one_wire_state
from .sums import Chain

KEPT, EVERY = "-", "+"
_ENTRIES = {KEPT: None, "0": (1.0, 0.0), "1": (0.0, 1.0), EVERY: (1.0, 1.0)}


class Resize(Keyed):
    """An operator between a wide register and a narrow one, with ``LinearOperator``'s members.

    Attributes:
        pattern: A letter for each wide wire: ``KEPT`` if it is a narrow one too, and else the bit
            that it holds, or ``EVERY`` to repeat the vector along it or to add it up.
        widens: Whether it goes from narrow to wide.
    """

    symmetry, is_orthogonal, has_mpo = 0, False, True

    def __init__(self, pattern: str, widens: bool) -> None:
        super().__init__(pattern, widens)
        self.pattern, self.widens = pattern, widens
        sizes = pattern.count(KEPT), len(pattern)
        self.input_wires, self.num_wires = sizes if widens else sizes[::-1]

    @property
    def transposed(self) -> tuple[int, "Resize"]:
        return 1, Resize(self.pattern, not self.widens)

    def after(self, stages: tuple[Block, ...]) -> tuple[Block, ...]:
        return (Resized(self, Chain(self.input_wires, stages)),)


class Resized(Block):
    """Prepares a vector on a register of another size. A wire that goes away is postselected."""

    title = "Resize"

    def __init__(self, resize: Resize, vector: Block) -> None:
        self.resize, self.vector = resize, vector
        self._postselected = max(0, resize.input_wires - resize.num_wires)
        own = Needs(self._postselected, self._postselected, gates=3 * len(resize.pattern))
        needs = own.then(vector.needs)
        subnormalisation = vector.subnormalisation * sqrt(2 ** resize.pattern.count(EVERY))
        super().__init__(resize.num_wires, needs, resize, vector, subnormalisation=subnormalisation)

    def gates(self, wiring: Wiring) -> list[Operator]:
        pattern, wide = self.resize.pattern, list(wiring.target)
        if not self.resize.widens:
            kept, spare = iter(wiring.target), iter(wiring.scratch)
            wide = [next(kept if letter == KEPT else spare) for letter in pattern]
        narrow: list[Hashable] = []
        added: list[Operator] = []
        for wire, letter in zip(wide, pattern, strict=True):
            if letter == KEPT:
                narrow.append(wire)
            elif letter != "0":
                added += one_wire_state(np.array(_ENTRIES[letter]), wire, wiring.control)
        if self.resize.widens:
            return [*self.vector.placed(wiring._replace(target=narrow)), *added]
        inner = wiring.after(self._postselected)._replace(target=wide)
        return [*self.vector.placed(inner), *inverted(added)]

    def action(self, vector: E) -> E:
        # Every term gets the same object, by which a sum knows that they are copies of one vector.
        if (kind := type(vector)) not in self._values:
            value, pattern = self.vector.value(kind), [*map(_ENTRIES.get, self.resize.pattern)]
            self._values[kind] = (value.widened if self.resize.widens else value.narrowed)(pattern)
        return self._values[kind]
