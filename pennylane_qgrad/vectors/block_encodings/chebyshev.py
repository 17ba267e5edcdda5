"""A Chebyshev series in a diagonal operator, by qubitization (Low and Chuang, arXiv:1610.06546)."""

from collections.abc import Hashable

import numpy as np
from numpy.polynomial.chebyshev import chebval
from pennylane.operation import Operator

from ...checks import Array
from ...gates.amplitudes import AmplitudeTree
from ...gates.controlled import flip_sign, toggle
from ...gates.multiplexor import Multiplexor
from ...gates.subroutine import inverted
from ..mps.entries import Dense
from ..mps.state import MPS
from ..mps.sums import GAP, MPSSum
from .block import Block, E, Needs, Wiring
from .diagonal import DiagonalOperator

_MOST_DENSE_WIRES = 14  # up to here, an array is quicker than products of MPS


class ChebyshevSeries(Block):
    """Multiplies each entry by Σ cₖ Tₖ(t), where t is the diagonal over its subnormalisation.

    With U the diagonal's gates and R the reflection about its ancillas' 0, R U† R U raises k by 2.
    A register in the state Σ √|cₖ| |k⟩ says how often. It controls only the reflections, since U†
    undoes U without them. Its lowest bit adds one more U.
    """

    title = "f(·)"

    def __init__(self, diagonal: DiagonalOperator, coefficients: Array) -> None:
        self.diagonal, self.coefficients = diagonal, coefficients
        # Each bit stands for twice the rounds of the one before, and the last for those left over.
        rounds, inner = (len(coefficients) - 1) // 2, diagonal.needs
        self._rounds = [min(1 << i, rounds + 1 - (1 << i)) for i in range(rounds.bit_length())]
        count = 1 + len(self._rounds) + inner.scratch
        gates = (2 * rounds + 1) * (inner.gates + 30 * inner.scratch) + (16 << len(self._rounds))
        size, needs = float(np.abs(coefficients).sum()), Needs(count, count, 1, gates)
        super().__init__(diagonal.num_wires, needs, diagonal, coefficients, subnormalisation=size)

    def gates(self, wiring: Wiring) -> list[Operator]:
        *counters, parity = register = wiring.scratch[: 1 + len(self._rounds)]
        inner, control = wiring.after(len(register))._replace(control=[]), list(wiring.control)
        orders = np.zeros(1, dtype=int)
        for step in [*(2 * rounds for rounds in self._rounds), 1]:
            orders = np.c_[orders, orders + step].ravel()
        weights, places = np.zeros(len(orders)), np.unique(orders, return_index=True)[1]
        weights[places[: len(self.coefficients)]] = self.coefficients / self.subnormalisation
        turns = np.r_[np.zeros(len(weights) * len(control)), 2 * np.pi * (weights < 0)]
        opening = [AmplitudeTree(np.sqrt(np.abs(weights)), wires=register)]
        gates = [Multiplexor(turns, wires=[*control, *register, wiring.target[0]])]
        for counter, rounds in zip(counters, self._rounds, strict=True):
            held: dict[Hashable, int] = dict.fromkeys([*control, counter], 1)
            held |= dict.fromkeys(inner.scratch[: self.diagonal.needs.scratch], 0)
            for turn in range(2 * rounds):
                use = self.diagonal.placed(inner)
                gates += [*(inverted(use) if turn % 2 else use), *flip_sign(held, wiring.target)]
        both = [toggle([(wire, 1), (parity, 1)], wiring.selectors[0]) for wire in control]
        last = inner._replace(control=wiring.selectors[:1] if control else [parity])
        return [*opening, *gates, *both, *self.diagonal.placed(last), *inverted(opening + both)]

    def action(self, vector: E) -> E:
        return vector * self._factors(type(vector))

    def _factors(self, kind: type[E]) -> E:
        if kind not in self._values:
            t = kind.of(self.diagonal.parts, self.num_wires)
            t = t.scaled(1 / self.diagonal.subnormalisation)
            if isinstance(t, Dense):
                self._values[kind] = Dense(chebval(t.values, self.coefficients))
            elif self.diagonal.is_table or self.num_wires <= _MOST_DENSE_WIRES:
                self._values[kind] = MPSSum.of_mps(MPS.of_array(self._factors(Dense).values))
            else:
                assert isinstance(t, MPSSum)
                self._values[kind] = _by_clenshaw(t, self.coefficients)
        return self._values[kind]


def _by_clenshaw(t: MPSSum, coefficients: Array) -> MPSSum:
    ones = MPSSum.of_mps(MPS.uniform(t.num_wires)).scaled(2 ** (t.num_wires / 2))
    latest = before = ones.scaled(0)
    # Parts of unlike norm take far longer if they stay apart, which only a narrow t needs.
    is_narrow = any(mps.peak * ones.norm * GAP > 1 for _, mps in t.parts)

    def compressed(total: MPSSum) -> MPSSum:
        return total.settled if is_narrow else total.as_one()

    t = compressed(t)
    for order, coefficient in reversed(list(enumerate(coefficients))):
        total = (t * latest).scaled(2 if order else 1) - before + ones.scaled(coefficient)
        latest, before = compressed(total), latest
    return latest
