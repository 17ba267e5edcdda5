"""The heart of Subroutine 2: turning an estimated eigenvalue into an amplitude."""

import numpy as np

from ..checks import Array
from ..gates.multiplexor import ShortMultiplexor
from .windows import readings


class EigenvalueRotation(ShortMultiplexor):
    """On wires (up, e, d): RY(2 arccos λ) on ``d`` where ``up`` is 1 and ``e`` reads λ."""

    title = "RY(2 acos λ)"
    amplitudes = staticmethod(readings)

    @property
    def angles(self) -> Array:
        rotated = 2 * np.arccos(self.amplitudes(len(self.wires) - 2))
        return np.concatenate([np.zeros_like(rotated), rotated])


class InverseRotation(EigenvalueRotation):
    """On wires (up, h, flag): the amplitude 1/max(|m|, 1), where ``h`` reads the whole number m."""

    title = "RY(2 acos 1/|m|)"

    @staticmethod
    def amplitudes(bits: int) -> Array:
        return 1 / np.maximum(np.abs(readings(bits)) * 2**bits, 1)
