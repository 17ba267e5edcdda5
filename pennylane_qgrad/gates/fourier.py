"""The quantum Fourier transform, as two narrower ones and no swaps."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from .composition import Composed
from .multiplexor import Diagonal


def reading_order(wires: Wires) -> Wires:
    """The wires from highest bit to lowest, once the inverse transform has acted."""
    return wires[::-1]


class FourierTransform(Composed):
    """The QFT of the number on ``reading_order(wires)``."""

    title = "QFT"

    def parts(self) -> list[Operator]:
        half = len(self.wires) // 2
        if not half:
            return [qml.H(self.wires)]
        high, low = self.wires[:half], self.wires[half:]
        twiddle = Twiddle(wires=reading_order(high) + low)
        return [FourierTransform(wires=low), twiddle, FourierTransform(wires=high)]

    @staticmethod
    def cnots(wires: int) -> int:
        return wires * (wires - 1)


class Twiddle(Diagonal):
    """exp(2πi · a · b / N) for the numbers a and b on the two halves of the wires."""

    @property
    def phases(self) -> Array:
        size, half = 2 ** len(self.wires), 2 ** (len(self.wires) // 2)
        return 2 * np.pi / size * np.outer(np.arange(half), np.arange(size // half)).ravel()

    def parts(self) -> list[Operator]:
        half = len(self.wires) // 2
        return [
            qml.ControlledPhaseShift(np.pi / 2 ** (i + j + 1), [first, second])
            for i, first in enumerate(self.wires[:half])
            for j, second in enumerate(self.wires[half:])
        ]
