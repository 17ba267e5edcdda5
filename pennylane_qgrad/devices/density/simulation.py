"""A circuit's final state, found while holding only the wires that are alive."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from ...checks import Array
from ...limits import MAX_ALIVE_WIRES, check_limit
from ...progress import progress_bar
from .basis import to_matrices
from .fusion import Placed, in_blocks, paired
from .maps import PreparationMap, Transfer, labels_of, map_of, stock_map
from .tensor import Tensor, bits_of

_WIDEST_MATRIX = 8
_ENTRIES_WORTH_A_BAR = 10**8
_NO_EFFECT = (qml.Identity, qml.GlobalPhase, qml.Snapshot, qml.Barrier)


class State(NamedTuple):
    """A density matrix on ``wires``, as real coefficients with one axis for each wire."""

    values: Array
    wires: list[Hashable]

    @classmethod
    def after(cls, operations: Sequence[Operator], wires: Sequence[Hashable]) -> "State":
        """What a circuit from |0…0⟩ leaves on ``wires``."""
        return cls(_simulate(operations, wires), list(wires))

    def then(self, operations: Sequence[Operator]) -> "State":
        """This state after further operations."""
        if not operations:
            return self
        return State(_simulate(operations, self.wires, self.values), self.wires)

    def on(self, wires: Sequence[Hashable]) -> "State":
        """The reduced state, in the order of ``wires``."""
        populations = tuple(slice(None if wire in wires else 2) for wire in self.wires)
        return State(self._summed(self.values[populations], wires), list(wires))

    def probabilities(self, wires: Sequence[Hashable]) -> Array:
        """The chance of each basis state of ``wires``."""
        populations = self.values[(slice(2),) * len(self.wires)]
        return self._summed(populations, wires).ravel().clip(0)

    def matrix(self) -> Array:
        return to_matrices(self.values.reshape(-1, 1))[:, :, 0].astype(complex, copy=False)

    def _summed(self, values: Array, wires: Sequence[Hashable]) -> Array:
        others = tuple(axis for axis, wire in enumerate(self.wires) if wire not in wires)
        left = [wire for wire in self.wires if wire in wires]
        summed = values.sum(axis=others) if others else values
        return np.transpose(summed, [left.index(wire) for wire in wires])


def _simulate(
    operations: Sequence[Operator], wires: Sequence[Hashable], start: Array | None = None
) -> Array:
    """The coefficients on ``wires``, with one axis for each. All other wires are traced out.

    They begin as ``start``, or else as |0…0⟩. A projector leaves the state unnormalised.
    """
    numbering = _Numbering()
    first = [] if start is None else [numbering[wire] for wire in wires]
    with qml.QueuingManager.stop_recording():
        maps = list(numbering.placed(operations))
        outputs = [numbering[wire] for wire in wires]
        maps = paired(maps, outputs)
        alive = _alive_counts([first, *(own for _, own in maps), outputs])
        check_alive(max(alive))
        maps = in_blocks(maps, alive[1:])
        return _run(maps, np.ones(1) if start is None else start, first, outputs)


def _alive_counts(groups: Sequence[Sequence[Hashable]]) -> list[int]:
    """At each group of wires, how many wires lie between their first group and their last."""
    changes = [0] * (len(groups) + 1)
    for position in _last_uses(groups).values():
        changes[position + 1] -= 1
    for position in _last_uses(groups[::-1]).values():
        changes[len(groups) - 1 - position] += 1
    return list(accumulate(changes[:-1]))


def most_alive(stages: Iterable[Operator], outputs: Sequence[Hashable]) -> int:
    """The wires that a circuit needs at once, judged without expanding its stages."""
    return max(_alive_counts([*(op.wires for op in stages if len(op.wires) > 1), outputs]))


def check_alive(size: int) -> None:
    remedy = (
        "A wire is alive from its first gate with another wire to its last, or to the end if it "
        "is measured. Use fewer wires. For a step, take fewer variables, on an array fewer bits, "
        "and on a vector a smaller max_bond, a real sum of Pauli words, or no noise."
    )
    check_limit(size, MAX_ALIVE_WIRES, "Wires alive at once on qgrad.mixed", remedy)


def _last_uses(groups: Sequence[Sequence[Hashable]]) -> dict[Hashable, int]:
    return {wire: position for position, wires in enumerate(groups) for wire in wires}


def _run(maps: list[Placed], start: Array, first: list[int], outputs: list[int]) -> Array:
    groups = [first, *(own for _, own in maps), outputs]
    sizes, last = [4**alive for alive in _alive_counts(groups)], _last_uses(groups)
    tensor = Tensor(start, bits_of(first), max(sizes))

    def wake(wires: Sequence[int]) -> None:
        for wire in wires:
            if 2 * wire not in tensor.bits:
                tensor.add(wire)

    for wire in first:
        if last[wire] == 0:
            tensor.trace_out(wire)
    for position, (each, wires) in enumerate(_watched(maps, sizes[1:-1]), 1):
        wake(wires)
        each.apply(tensor, wires)
        for wire in wires:
            if last[wire] == position:
                tensor.trace_out(wire)
    wake(outputs)
    # The order that is nearest to the tensor's own takes the least moving of its axes.
    held = list(dict.fromkeys(bit >> 1 for bit in tensor.bits))
    values = tensor.leading(bits_of(held)).reshape((4,) * len(held))
    values = values if values.size == max(sizes) else values.copy()
    return values.transpose([held.index(wire) for wire in outputs])


def _watched(maps: list[Placed], sizes: list[int]) -> Iterator[Placed]:
    if sum(sizes) < _ENTRIES_WORTH_A_BAR:
        yield from maps
        return
    with progress_bar(sum(sizes), "qgrad.mixed", None, is_part=True) as bar:
        for placed, size in zip(maps, sizes, strict=True):
            yield placed
            bar.update(size)


class _Numbering(dict[Hashable, int]):
    """A number for each wire. One that is reset gets a new number, and the old one dies."""

    def __init__(self) -> None:
        self._numbers = count()

    def __missing__(self, wire: Hashable) -> int:
        return self.setdefault(wire, next(self._numbers))

    def placed(self, operations: Sequence[Operator]) -> Iterator[Placed]:
        number = self.__getitem__
        seen: dict[int, tuple[tuple[Hashable, ...], Transfer | None]] = {}
        for op in operations:
            if id(op) not in seen:  # a noise model's channels come again and again
                seen[id(op)] = labels_of(op), stock_map(op)
            wires, stock = seen[id(op)]
            if op.name == "ResetError" and tuple(op.data) == (1, 0):
                self.pop(wires[0], None)
            elif stock:
                yield stock, tuple(map(number, wires))
            elif isinstance(op, _NO_EFFECT) or not wires:
                continue
            elif isinstance(op, qml.QubitDensityMatrix) or self._is_first_preparation(op):
                self.update({wire: next(self._numbers) for wire in wires})
                yield PreparationMap(op), tuple(map(number, wires))
            elif _is_taken_whole(op):
                yield map_of(op), tuple(map(number, wires))
            elif op.has_decomposition:
                yield from self.placed(op.decomposition())
            else:
                raise qml.exceptions.DeviceError(f"Operator {op} not supported with qgrad.mixed.")

    def _is_first_preparation(self, op: Operator) -> bool:
        return isinstance(op, qml.StatePrep) and not any(wire in self for wire in op.wires)


def _is_taken_whole(op: Operator) -> bool:
    if isinstance(op, Channel) or op.name == "QubitUnitary":
        return True
    return bool(op.has_matrix and (len(op.wires) <= _WIDEST_MATRIX or not op.has_decomposition))
