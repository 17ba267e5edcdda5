"""The bases in which ``v`` is measured."""

from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..gates.controlled import flip_sign
from ..gates.multiplexor import walsh_hadamard


@dataclass(frozen=True)
class Interference:
    """A Hadamard on every wire, after negating the basis state ``negated`` if there is one."""

    negated: int | None = None

    def operations(self, wires: Wires, spare: Wires) -> list[Operator]:
        flip = []
        if self.negated is not None:
            bits = {wire: self.negated >> bit & 1 for bit, wire in enumerate(reversed(wires))}
            flip = flip_sign(bits, spare)
        return [*flip, *(qml.H([wire]) for wire in wires)]

    def applied(self, vector: Array) -> Array:
        signs = np.where(np.arange(len(vector)) == self.negated, -1.0, 1.0)
        return walsh_hadamard(signs * vector) / np.sqrt(len(vector))
