"""Blocks made of others: products, and linear combinations of unitaries (LCU)."""

import heapq
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import count
from math import atan2, prod, sqrt
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...gates.controlled import toggle
from .block import Block, E, LinearOperator, Needs, Wiring

_GATES_OF_AN_LCU = 17


class Scale(Block):
    """A known factor. Its size goes into the subnormalisation, so only its sign takes a gate."""

    def __init__(self, factor: float) -> None:
        super().__init__(0, Needs(), factor, subnormalisation=abs(factor))
        self.factor = factor

    def gates(self, wiring: Wiring) -> list[Operator]:
        if self.factor >= 0:
            return []
        return [qml.Z(wiring.control) if wiring.control else qml.RY(2 * np.pi, wiring.target[:1])]

    def action(self, vector: E) -> E:
        return vector.scaled(self.factor)


class Chain(Block):
    """Blocks that act on one target in turn, each with postselected ancillas of its own."""

    def __init__(self, num_wires: int, stages: Sequence[Block]) -> None:
        needs = reduce(Needs.then, (stage.needs for stage in stages), Needs(gates=0))
        subnormalisation = prod(stage.subnormalisation for stage in stages)
        super().__init__(num_wires, needs, *stages, subnormalisation=subnormalisation)
        self.stages = tuple(stages)

    def gates(self, wiring: Wiring) -> list[Operator]:
        gates = []
        for stage in self.stages:
            gates += stage.placed(wiring)
            wiring = wiring.after(stage.needs.postselected)
        return gates

    def action(self, vector: E) -> E:
        for stage in self.stages:
            vector = stage.action(vector)
        return vector


class TwoTermLCU(Block):
    """The sum of two blocks, which one ancilla chooses between, as the paper's ``up`` does.

    Nesting these makes a sum of any number of terms, at seven CNOTs a term. The ancilla's rotations
    need no control, since they undo each other where neither branch acts.
    """

    def __init__(self, first: Block, second: Block) -> None:
        a, b = first.needs, second.needs
        scratch, postselected, selectors = (
            1 + max(pair) for pair in zip(a[:3], b[:3], strict=True)
        )
        needs = Needs(scratch, postselected, selectors, a.gates + b.gates + _GATES_OF_AN_LCU)
        subnormalisation = first.subnormalisation + second.subnormalisation
        super().__init__(first.num_wires, needs, first, second, subnormalisation=subnormalisation)
        self.first, self.second = first, second

    def gates(self, wiring: Wiring) -> list[Operator]:
        ancilla, inner = wiring.scratch[0], wiring.after(1)
        angle = 2 * atan2(sqrt(self.second.subnormalisation), sqrt(self.first.subnormalisation))
        if wiring.control:
            (control,), (selector, *others) = wiring.control, wiring.selectors
            inner = inner._replace(control=[selector], selectors=others)
            opening, closing = (
                [toggle([(control, 1), (ancilla, bit)], selector)] for bit in (1, 0)
            )
            switch, back = qml.CNOT([control, selector]), -angle
        else:
            inner, opening, closing = inner._replace(control=[ancilla]), [], []
            switch, back = qml.RY(np.pi, [ancilla]), -np.pi - angle
        branches = [*self.second.placed(inner), switch, *self.first.placed(inner)]
        return [qml.RY(angle, [ancilla]), *opening, *branches, *closing, qml.RY(back, [ancilla])]

    def action(self, vector: E) -> E:
        return self.first.action(vector) + self.second.action(vector)


def summed(blocks: Sequence[Block]) -> Block:
    """The sum as nested two-term LCUs, with the blocks that need the fewest wires innermost."""
    order = count()

    def entry(block: Block) -> tuple[int, tuple[int, ...], int, Block]:
        return block.needs.scratch + block.needs.selectors, block.needs[:3], next(order), block

    heap = sorted(map(entry, blocks))
    while len(heap) > 1:
        heapq.heappush(heap, entry(TwoTermLCU(heapq.heappop(heap)[-1], heapq.heappop(heap)[-1])))
    return heap[0][-1]


Weighted: TypeAlias = Sequence[tuple[float, Sequence[LinearOperator]]]  # Σ weight · stages


class LCU(LinearOperator):
    """A weighted sum whose terms are operators, or products of operators."""

    title = "H"

    def __init__(self, num_wires: int, terms: Weighted) -> None:
        self.terms = terms
        self.has_mpo = all(stage.has_mpo for _, stages in terms for stage in stages)
        self._sum = summed([Chain(num_wires, [*stages, Scale(c)]) for c, stages in terms])
        super().__init__(
            num_wires, self._sum.needs, self._sum, subnormalisation=self._sum.subnormalisation
        )

    def gates(self, wiring: Wiring) -> list[Operator]:
        return self._sum.placed(wiring)

    def action(self, vector: E) -> E:
        return self._sum.action(vector)

    @cached_property
    def transposed(self) -> tuple[int, LinearOperator]:
        if self.symmetry:
            return super().transposed
        terms = []
        for weight, stages in self.terms:
            pairs = [stage.transposed for stage in reversed(stages)]
            terms.append((weight * prod(sign for sign, _ in pairs), [each for _, each in pairs]))
        return 1, LCU(self.num_wires, terms)


class Whole(Block):
    """A whole vector's circuit, such as a step's output, as one stage of a larger circuit."""

    title = "x"

    def __init__(self, block: Block) -> None:
        super().__init__(
            block.num_wires, block.needs, block, subnormalisation=block.subnormalisation
        )
        self.block = block

    def gates(self, wiring: Wiring) -> list[Operator]:
        return self.block.placed(wiring)

    def action(self, vector: E) -> E:
        return self.block.value(type(vector))
