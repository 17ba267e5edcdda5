"""The heart of Subroutine 2: turning an estimated eigenvalue into an amplitude."""

import numpy as np

from ..checks import Array
from ..gates.multiplexor import ShortMultiplexor
from .windows import readings


class EigenvalueRotation(ShortMultiplexor):
    """On wires (up, e, d): RY(2 arccos λ) on ``d`` where ``up`` is 1 and ``e`` reads λ."""

    title = "RY(2 acos λ)"

    @property
    def angles(self) -> Array:
        rotated = 2 * np.arccos(readings(len(self.wires) - 2))
        return np.concatenate([np.zeros_like(rotated), rotated])
