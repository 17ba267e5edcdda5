"""A final state, and what can be read from it."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from pennylane.operation import Operator

from ...checks import Array
from .basis import to_matrices
from .simulation import simulate


class State(NamedTuple):
    """A density matrix on ``wires``, as real coefficients with one axis for each wire."""

    values: Array
    wires: list[Hashable]

    @classmethod
    def after(cls, operations: Sequence[Operator], wires: Sequence[Hashable]) -> "State":
        """What a circuit from |0…0⟩ leaves on ``wires``."""
        return cls(simulate(operations, wires), list(wires))

    def then(self, operations: Sequence[Operator]) -> "State":
        """This state after further operations."""
        if not operations:
            return self
        return State(simulate(operations, self.wires, self.values), self.wires)

    def on(self, wires: Sequence[Hashable]) -> "State":
        """The reduced state, in the order of ``wires``."""
        populations = tuple(slice(None if wire in wires else 2) for wire in self.wires)
        return State(self._summed(self.values[populations], wires), list(wires))

    def probabilities(self, wires: Sequence[Hashable]) -> Array:
        """The chance of each basis state of ``wires``."""
        populations = self.values[(slice(2),) * len(self.wires)]
        return self._summed(populations, wires).ravel().clip(0)

    def matrix(self) -> Array:
        return to_matrices(self.values.reshape(-1, 1))[:, :, 0].astype(complex, copy=False)

    def _summed(self, values: Array, wires: Sequence[Hashable]) -> Array:
        others = tuple(axis for axis, wire in enumerate(self.wires) if wire not in wires)
        left = [wire for wire in self.wires if wire in wires]
        summed = values.sum(axis=others) if others else values
        return np.transpose(summed, [left.index(wire) for wire in wires])
