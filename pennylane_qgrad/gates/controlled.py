"""Gates with many controls. They borrow ``spare`` wires in any state, and so use Toffolis."""

from collections.abc import Hashable, Mapping, Sequence
from math import pi
from typing import TypeAlias

import pennylane as qml
from pennylane.operation import Operator

Controls: TypeAlias = Mapping[Hashable, int]


def controlled_x(controls: Controls, target: Hashable, spare: Sequence[Hashable] = ()) -> Operator:
    """X on ``target`` where each control wire holds its value."""
    if not controls:
        return qml.X([target])
    free = [wire for wire in spare if wire not in controls and wire != target]
    return qml.MultiControlledX(
        [*controls, target], list(controls.values()), free[: max(0, len(controls) - 2)], "borrowed"
    )


def flip_sign(values: Controls, spare: Sequence[Hashable] = ()) -> list[Operator]:
    """−1 where each wire holds its value."""
    controls = dict(values)
    target, value = controls.popitem()
    angle = pi / 2 * (1 if value else -1)
    flip = controlled_x(controls, target, spare)
    return [qml.RY(angle, [target]), flip, qml.RY(-angle, [target])]


def reflect_about_zero(
    wires: Sequence[Hashable], controls: Controls, spare: Sequence[Hashable] = ()
) -> list[Operator]:
    """2|0⟩⟨0| − I on ``wires``, where the controls hold."""
    minus_one = flip_sign(controls, spare) if controls else [qml.GlobalPhase(pi)]
    return [*flip_sign({**controls, **dict.fromkeys(wires, 0)}, spare), *minus_one]


def controlled_swap(
    controls: Controls, first: Hashable, second: Hashable, spare: Sequence[Hashable] = ()
) -> list[Operator]:
    """Swap two wires where the controls hold."""
    flip = controlled_x({**controls, first: 1}, second, spare)
    return [qml.CNOT([second, first]), flip, qml.CNOT([second, first])]
