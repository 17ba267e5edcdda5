"""Subroutine 4: K = diag(0, 1, …, 1), which keeps the leading amplitude fixed."""

from pennylane.operation import Operator

from ..gates.composition import Composed
from ..gates.controlled import SignFlip, controlled_x, half_turn_at
from ..gates.multiplexor import ShortMultiplexor

_WIDEST_ROTATION = 6


class LeadingFilter(Composed):
    """On wires (up, v, k): K on ``v`` where ``up`` is 1, if ``k`` goes from 0 to 0.

    The paper's (I + E)/2, with E = diag(−1, 1, …, 1), flips ``k`` where v = 0. That branch is
    discarded, so its phase is free, and on a narrow ``v`` a rotation takes fewer CNOTs than an X.
    """

    title = "K"

    def parts(self) -> list[Operator]:
        up, *v, k = self.wires
        controls = {up: 1, **dict.fromkeys(v, 0)}
        if len(self.wires) > _WIDEST_ROTATION:
            return controlled_x(controls, k, self.work_wires)
        return [ShortMultiplexor(half_turn_at([*controls.values()]), wires=self.wires)]

    @staticmethod
    def cnots(wires: int) -> int:
        return (SignFlip if wires > _WIDEST_ROTATION else ShortMultiplexor).cnots(wires)
