"""Products of vectors: entry by entry, and inner ones."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import toggle
from ...gates.subroutine import inverted
from ..mps.entries import Entries
from ..mps.state import overflow
from .block import Block, E, Needs, Wiring
from .states import StateBlock
from .sums import Chain


class Times(Block):
    """Multiplies by a vector entry by entry, by postselecting a copy of it on the same index."""

    title = "×"

    def __init__(self, vector: Block) -> None:
        n = vector.num_wires
        needs = Needs(n, n, gates=7 * n).then(vector.needs)
        super().__init__(n, needs, vector, subnormalisation=vector.subnormalisation)
        self.vector = vector

    def gates(self, wiring: Wiring) -> list[Operator]:
        spare, held = wiring.on_spare(self.num_wires), [(wire, 1) for wire in wiring.control]
        # A toggle's stray sign falls only on a spare wire that ends in 1.
        differences = [
            toggle([*held, (own, 1)], copy) if held else qml.CNOT([own, copy])
            for own, copy in zip(wiring.target, spare.target, strict=True)
        ]
        return [*self.vector.placed(spare), *differences]

    def action(self, vector: E) -> E:
        return vector * self.vector.value(type(vector))


class Rearranged(Block):
    """Multiplies by a rolled or resized vector, using the multiplier of the original vector.

    Args:
        vector: Prepares the vector, for the classical action.
        inner: Multiplies by the original vector, entry by entry.
        places: For each wire of ``inner``, a wire of the target or a fixed bit as "0" or "1".
        shifts: These take the target to the order that ``inner`` expects.
    """

    title = "×"

    def __init__(
        self, vector: Block, inner: Block, places: Sequence[int | str], shifts: Sequence[Block] = ()
    ) -> None:
        self.vector, self.inner, self.places = vector, inner, tuple(places)
        self.shifts, self._shifts = tuple(shifts), Chain(vector.num_wires, shifts)
        self._fixed = sum(isinstance(place, str) for place in places)
        needs = Needs(self._fixed, self._fixed, gates=self._shifts.needs.gates).then(inner.needs)
        needs = needs.then(self._shifts.needs)
        key = inner, self.places, self._shifts
        super().__init__(vector.num_wires, needs, *key, subnormalisation=inner.subnormalisation)

    def gates(self, wiring: Wiring) -> list[Operator]:
        spare = iter(wiring.scratch)
        wires = [next(spare) if isinstance(p, str) else wiring.target[p] for p in self.places]
        # What is undone afterwards needs no control.
        opening = [qml.RY(np.pi, [w]) for w, p in zip(wires, self.places, strict=True) if p == "1"]
        opening += self._shifts.placed(wiring.after(self.needs.postselected)._replace(control=[]))
        inner = self.inner.placed(wiring.after(self._fixed)._replace(target=wires))
        return [*opening, *inner, *inverted(opening)]

    def action(self, vector: E) -> E:
        return vector * self.vector.value(type(vector))


class Overlap(Block):
    """Multiplies by an inner product: a spare register gets one vector, and undoes the other."""

    title = "⟨·|·⟩"

    def __init__(self, left: Chain, right: Chain) -> None:
        n = left.num_wires
        needs = Needs(n, n).then(left.needs).then(right.needs)
        super().__init__(
            0, needs, left, right, subnormalisation=left.subnormalisation * right.subnormalisation
        )
        self.left, self.right = left, right

    def gates(self, wiring: Wiring) -> list[Operator]:
        n, left, right, shared = self.left.num_wires, self.left, self.right, []
        spare = wiring.on_spare(n)
        if isinstance(start := left.stages[0], StateBlock) and start == right.stages[0]:
            # In U† P U only P needs the control.
            shared = start.placed(spare._replace(control=[]))
            left, right = (Chain(n, each.stages[1:]) for each in (left, right))
        undone = inverted([*shared, *right.placed(spare.after(left.needs.postselected))])
        return [*shared, *left.placed(spare), *undone]

    def number(self, kind: type[Entries]) -> float:
        """The inner product, computed classically."""
        if kind not in self._values:
            with np.errstate(all="ignore"):
                number = self.left.value(kind).dot(self.right.value(kind))
            if not np.isfinite(number):
                raise overflow()
            self._values[kind] = number
        return self._values[kind]

    def action(self, vector: E) -> E:
        return vector.scaled(self.number(type(vector)))
