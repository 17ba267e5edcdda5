"""Products of vectors, which a circuit forms from further copies."""

import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import toggle
from ...gates.subroutine import inverted
from ..train import Train
from .block import Block, Needs, Wiring
from .states import State
from .sums import Chain


class Times(Block):
    """Multiplies by a vector, entry by entry: a copy of it must hold the same index."""

    title = "×"

    def __init__(self, vector: Block) -> None:
        n = vector.num_wires
        needs = Needs(n, n, gates=7 * n).then(vector.needs)
        super().__init__(n, needs, vector, unit=vector.unit)
        self.vector = vector

    def gates(self, wiring: Wiring) -> list[Operator]:
        spare, held = wiring.on_spare(), [(wire, 1) for wire in wiring.control]
        # A toggle's stray sign falls only on a spare wire that ends in 1.
        differences = [
            toggle([*held, (own, 1)], copy) if held else qml.CNOT([own, copy])
            for own, copy in zip(wiring.target, spare.target, strict=True)
        ]
        return [*self.vector.placed(spare), *differences]

    def action(self, vector: Train) -> Train:
        return vector * self.vector.train


class Overlap(Block):
    """Multiplies by an inner product: a spare register gets one vector, and undoes the other."""

    title = "⟨·|·⟩"

    def __init__(self, left: Chain, right: Chain) -> None:
        n = left.num_wires
        needs = Needs(n, n).then(left.needs).then(right.needs)
        super().__init__(n, needs, left, right, unit=left.unit * right.unit)
        self.left, self.right = left, right

    def gates(self, wiring: Wiring) -> list[Operator]:
        spare, left, right, shared = wiring.on_spare(), self.left, self.right, []
        if isinstance(start := left.stages[0], State) and start == right.stages[0]:
            # In U† P U only P needs the control.
            shared = start.placed(spare._replace(control=[]))
            left, right = (Chain(self.num_wires, each.stages[1:]) for each in (left, right))
        undone = inverted([*shared, *right.placed(spare.after(left.needs.flags))])
        return [*shared, *left.placed(spare), *undone]

    @property
    def value(self) -> float:
        """The inner product, computed classically."""
        return self.left.train.dot(self.right.train)

    def action(self, vector: Train) -> Train:
        return vector.scaled(self.value)
