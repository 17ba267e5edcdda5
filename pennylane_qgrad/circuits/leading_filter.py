"""Subroutine 4: K = diag(0, 1, …, 1), which keeps the leading amplitude fixed."""

import numpy as np
from pennylane.operation import Operator

from ..checks import Array
from ..gates.controlled import controlled_x
from ..gates.multiplexor import Multiplexor
from ..gates.subroutine import DENSE_WIRES, Subroutine


class LeadingFilter(Subroutine):
    """On wires (up, v, k): K on ``v`` where ``up`` is 1, if ``k`` ends in 0.

    The paper's (I + E)/2, with E = diag(−1, 1, …, 1), flips ``k`` where v = 0. That branch is
    discarded, so its phase is free, and on a narrow ``v`` a rotation takes fewer CNOTs than an X.
    """

    title = "K"
    dense_wires = DENSE_WIRES

    def dense(self) -> Array:
        return np.asarray(self.parts()[0].matrix())

    def parts(self) -> list[Operator]:
        up, *v, k = self.wires
        if self.has_matrix:
            return [Multiplexor(np.pi * np.eye(2 << len(v))[1 << len(v)], wires=self.wires)]
        return [controlled_x({up: 1, **dict.fromkeys(v, 0)}, k, self.work_wires)]
