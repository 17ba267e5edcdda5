"""Gates with many controls. They avoid X, whose decomposition puts a global phase on a wire."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from .composition import Composed
from .multiplexor import Diagonal, ShortMultiplexor
from .subroutine import DENSE_WIRES, inverted

Controls: TypeAlias = Mapping[Hashable, int]
Held: TypeAlias = tuple[Hashable, int]  # a wire, and the value that it should hold

_WIDEST_DIAGONAL = 5  # on more wires, a ladder takes fewer CNOTs


def half_turn_at(values: Sequence[int]) -> Array:
    """An angle for each basis state: π for the one with these bits, and 0 for the others."""
    angles = np.zeros((2,) * len(values))
    angles[tuple(values)] = np.pi
    return angles.ravel()


class SignFlip(Diagonal):
    """−1 where the wires hold ``values``. It borrows its work wire in any state."""

    title = "−1"

    @property
    def phases(self) -> Array:
        return half_turn_at(self.hyperparameters["values"])

    def parts(self) -> list[Operator]:
        held = list(zip(self.wires, self.hyperparameters["values"], strict=True))
        if len(held) == 2:
            target, angle = held[0][0], np.pi * (held[0][1] - 0.5)
            flip = controlled_x(dict(held[1:]), target)
            return [qml.RY(angle, [target]), *flip, qml.RY(-angle, [target])]
        if len(held) <= _WIDEST_DIAGONAL or not self.work_wires:
            return super().parts()
        # The spare wire is read before and after it is toggled, so its own value drops out.
        spare, operations = self.work_wires[0], []
        for half in (first := [toggle(held[:2], spare)]), inverted(first):
            ladder, last = _conjunction(held[2:], held[:2])
            operations += [*half, *ladder, *flip_sign(dict([last, (spare, 1)]))]
            operations += inverted(ladder)
        return operations

    @staticmethod
    def cnots(wires: int) -> int:
        if wires > _WIDEST_DIAGONAL:
            return 2 + (4 * wires - 10) * ShortMultiplexor.cnots(3)
        return 1 if wires == 2 else int(2**wires - 2)


def toggle(pair: list[Held], target: Hashable) -> Operator:
    """A Toffoli up to signs, which its inverse takes back."""
    wires, values = zip(*pair, strict=True)
    return ShortMultiplexor(half_turn_at(values), wires=[*wires, target])


def _conjunction(held: list[Held], known: list[Held]) -> tuple[list[Operator], Held]:
    """Gates after which one wire tells whether all hold, provided that the two ``known`` do."""
    if len(held) == 1:
        return [], held[0]
    first, second = ((wire, 1 - value) for wire, value in known)
    if len(held) == 2:
        return [toggle(held, first[0])], first
    ladder, last = _conjunction(held[2:], held[:2])
    return [toggle(held[:2], first[0]), *ladder, toggle([first, last], second[0])], second


def flip_sign(values: Controls, spare: Sequence[Hashable] = ()) -> list[Operator]:
    """−1 where each wire holds its value."""
    free = Wires([wire for wire in spare if wire not in values][:1])
    return [SignFlip(wires=list(values), values=tuple(values.values()), work_wires=free)]


def controlled_x(
    controls: Controls, target: Hashable, spare: Sequence[Hashable] = (), *, many: bool = False
) -> list[Operator]:
    """X on ``target`` where each control wire holds its value.

    Lightning is slow on ``many`` of these without a dense form, so they take PennyLane's gate.
    """
    if many and len(controls) >= DENSE_WIRES:
        return [qml.MultiControlledX([*controls, target], [*controls.values()], spare, "borrowed")]
    if len(controls) == 1:
        turn = [qml.RX(np.pi, [wire]) for wire, value in controls.items() if not value]
        return [*turn, qml.CNOT([*controls, target]), *inverted(turn)]
    return [qml.H([target]), *flip_sign({**controls, target: 1}, spare), qml.H([target])]


def reflect_about_zero(
    wires: Sequence[Hashable], controls: Controls, spare: Sequence[Hashable] = ()
) -> list[Operator]:
    """2|0⟩⟨0| − I on ``wires``, where the controls hold."""
    minus_one = flip_sign(controls) if controls else [qml.GlobalPhase(np.pi)]
    return [*flip_sign({**controls, **dict.fromkeys(wires, 0)}, spare), *minus_one]


class ControlledSwap(Composed):
    """Swaps the last two wires where the others hold ``values``."""

    def parts(self) -> list[Operator]:
        *others, first, second = self.wires
        controls = dict(zip(others, self.hyperparameters["values"], strict=True))
        flip = controlled_x({**controls, first: 1}, second)
        return [qml.CNOT([second, first]), *flip, qml.CNOT([second, first])]

    @staticmethod
    def cnots(wires: int) -> int:
        return 2 + SignFlip.cnots(wires)
