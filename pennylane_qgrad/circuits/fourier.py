"""The quantum Fourier transform, split into narrow ones on a wide register."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..gates.multiplexor import Diagonal
from ..gates.subroutine import DENSE_WIRES, Subroutine


def reading_order(wires: Wires) -> Wires:
    """The wires from highest bit to lowest, once the inverse transform has acted."""
    if len(wires) <= DENSE_WIRES:
        return wires
    half = len(wires) // 2
    return reading_order(wires[half:]) + reading_order(wires[:half])


class FourierTransform(Subroutine):
    """The QFT of the number on ``reading_order(wires)``, which saves swapping wide halves."""

    title = "QFT"
    dense_wires = DENSE_WIRES

    def dense(self) -> Array:
        return np.fft.ifft(np.eye(2 ** len(self.wires)), norm="ortho")

    def parts(self) -> list[Operator]:
        if self.has_matrix:
            return [qml.QFT(self.wires)]
        half = len(self.wires) // 2
        high, low = self.wires[:half], self.wires[half:]
        twiddle = Twiddle(wires=reading_order(high) + low)
        return [FourierTransform(wires=low), twiddle, FourierTransform(wires=high)]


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
