"""Subroutine 4: K = diag(0, 1, …, 1), which keeps the leading amplitude fixed."""

import numpy as np
from pennylane.operation import Operator

from ..checks import Array
from ..gates.controlled import controlled_x
from ..gates.subroutine import DENSE_WIRES, Subroutine


class LeadingFilter(Subroutine):
    """On wires (k, up, d, v): K = (I + E)/2 on ``v`` where up = 1 and d = 0, if ``k`` ends in 0.

    The linear combination is H on ``k``, E = diag(−1, 1, …, 1) controlled on ``k``, and H again.
    The controlled E is a Z on ``k`` where v = 0, so the three make one multi-controlled X.
    """

    title = "K"
    dense_wires = DENSE_WIRES

    def dense(self) -> Array:
        size = 2 ** len(self.wires)
        exchanged = [size // 4, size // 4 + size // 2]
        matrix = np.eye(size)
        matrix[exchanged] = matrix[exchanged[::-1]]
        return matrix

    def parts(self) -> list[Operator]:
        k, up, *zeros = self.wires
        return [controlled_x({up: 1, **dict.fromkeys(zeros, 0)}, k, self.work_wires)]
