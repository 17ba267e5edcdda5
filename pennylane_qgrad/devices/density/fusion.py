"""Multiplying maps together: first on pairs of wires, and then into blocks.

Every product is cached by the maps in it, and so by value. What is the same as in an earlier
circuit costs nothing again, and nothing can go stale.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from ...checks import Array
from .maps import Map, Transfer
from .tensor import Tensor, bits_of

Placed: TypeAlias = tuple[Map, tuple[int, ...]]

_WIDEST_BLOCK_BITS = 6  # a wider product takes longer than moving the tensor's axes again
_FEWEST_ENTRY_BITS, _MOST_ENTRY_BITS = 12, 16
_CHEAP_WIRES = 5
_LOOK_AHEAD = 24


class BlockDiagonal:
    """A matrix with one diagonal block for each value of the sectors that it conserves."""

    def __init__(self, blocks: Array, conserved: Sequence[int], bits: list[int]) -> None:
        self._blocks, self._bits, self.conserved = blocks, bits, conserved

    def apply(self, tensor: Tensor, wires: Sequence[int]) -> None:
        tensor.multiply(self._blocks, [2 * wires[bit >> 1] + (bit & 1) for bit in self._bits])


def paired(maps: Iterable[Placed], outputs: Iterable[int]) -> list[Placed]:
    """Each map on two wires, times those around it that stay on these wires.

    A map on one wire waits for that wire's first meeting with another, and after that goes as early
    as it can. So no wire is alive for longer than it must be.
    """
    runs: list[tuple[tuple[int, ...], list[Placed]]] = []
    waiting: dict[int, list[Placed]] = {}
    latest: dict[int, list[Placed]] = {}
    for placed in maps:
        each, wires = placed
        run = latest.get(wires[0])
        is_narrow = len(wires) <= 2 and type(each) is Transfer
        if is_narrow and run is not None and run is latest.get(wires[-1]):
            run.append(placed)
        elif is_narrow and len(wires) == 1:
            waiting.setdefault(wires[0], []).append(placed)
        elif is_narrow:
            run = [*waiting.pop(wires[0], ()), *waiting.pop(wires[1], ()), placed]
            latest[wires[0]] = latest[wires[1]] = run
            runs.append((wires, run))
        else:
            runs += [((wire,), waiting.pop(wire, [])) for wire in wires]
            runs.append(((), [placed]))
            latest.update({wire: [] for wire in wires})
            runs += [((wire,), latest[wire]) for wire in wires]
    last = [((wire,), waiting.pop(wire, [])) for wire in outputs]
    first = [((wire,), run) for wire, run in waiting.items()]
    return [
        (_pair(_relative(run, wires), len(wires)), wires) if wires else run[0]
        for wires, run in [*first, *runs, *last]
        if run
    ]


def _relative(maps: list[Placed], wires: Sequence[int]) -> tuple[Placed, ...]:
    return tuple([(each, tuple(map(wires.index, own))) for each, own in maps])


@lru_cache(maxsize=4096)
def _pair(maps: tuple[tuple[Transfer, tuple[int, ...]], ...], count: int) -> BlockDiagonal:
    size = 4**count
    product: Array = np.eye(size)
    for each, places in maps:
        matrix = each.matrix
        if places == (1, 0):
            matrix = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
        product = matrix @ product.reshape(4 if places == (1,) else 1, len(matrix), -1)
    is_nonzero = product.ravel() != 0
    conserved = tuple(w for w in range(count) if not (is_nonzero & _crossings(count, w)).any())
    bits = _sectors_first(count, conserved)
    return BlockDiagonal(product.ravel()[_diagonal_blocks(count, conserved)], conserved, bits)


def _sectors_first(count: int, conserved: Sequence[int]) -> list[int]:
    sectors = [2 * wire for wire in conserved]
    return sectors + [bit for bit in bits_of(range(count)) if bit not in sectors]


@lru_cache
def _crossings(count: int, wire: int) -> Array:
    """Which entries of a matrix on ``count`` wires change this wire's sector."""
    sector = np.arange(4**count) >> 2 * (count - wire) - 1 & 1
    return (sector[:, None] != sector).ravel()


@lru_cache
def _diagonal_blocks(count: int, conserved: tuple[int, ...]) -> Array:
    indices = np.arange(4**count).reshape((2,) * (2 * count))
    rows = indices.transpose(_sectors_first(count, conserved)).reshape(2 ** len(conserved), -1)
    return rows[:, :, None] * 4**count + rows[:, None, :]


def in_blocks(maps: list[Placed], alive: Sequence[int]) -> list[Placed]:
    """Pairs gathered along the circuit's dependencies. ``alive`` counts the wires at each."""
    masks = [_masks(placed) for placed in maps]
    is_taken, born, result = [False] * len(maps), 0, []
    for start, placed in enumerate(maps):
        if is_taken[start]:
            continue
        group, (touched, mixed) = [placed], masks[start]
        born |= touched
        # A block has to be found too, so it stays well below the size of the state.
        entry_bits = min(max(2 * alive[start] - 2, _FEWEST_ENTRY_BITS), _MOST_ENTRY_BITS)
        blocked = misses = 0
        for later in range(start + 1, len(maps)):
            if mixed < 0 or not touched & ~blocked or misses > _LOOK_AHEAD:
                break
            if is_taken[later]:
                continue
            wires, mixing = masks[later]
            count = (touched | wires).bit_count()
            width = count + (mixed | mixing).bit_count()
            is_next = mixing >= 0 and wires & touched and not wires & blocked
            is_small = width <= _WIDEST_BLOCK_BITS and 2 * count + width <= entry_bits
            if is_next and is_small and (not wires & ~born or alive[start] + count <= _CHEAP_WIRES):
                group.append(maps[later])
                touched, mixed, born = touched | wires, mixed | mixing, born | wires
                is_taken[later], misses = True, 0
            else:
                blocked, misses = blocked | wires, misses + 1
        order = tuple(dict.fromkeys(wire for _, own in group for wire in own))
        result.append((_block(_relative(group, order)), order) if len(group) > 1 else placed)
    return result


def _masks(placed: Placed) -> tuple[int, int]:
    """A bit for each wire, and for each whose sector changes. −1 marks a map that stays alone."""
    each, wires = placed
    touched = sum([1 << wire for wire in wires])
    if type(each) is not BlockDiagonal:
        return touched, -1
    return touched, touched - sum([1 << wires[place] for place in each.conserved])


@lru_cache(maxsize=256)
def _block(maps: tuple[Placed, ...]) -> BlockDiagonal:
    touched = mixed = 0
    for wires, mixing in map(_masks, maps):
        touched, mixed = touched | wires, mixed | mixing
    count = touched.bit_count()
    conserved = [wire for wire in range(count) if not mixed >> wire & 1]
    bits, width = _sectors_first(count, conserved), 2 * count - len(conserved)
    identity = np.broadcast_to(np.eye(2**width), (2 ** len(conserved), 2**width, 2**width))
    product = Tensor(identity, bits + list(range(-width, 0)), identity.size)
    for each, places in maps:
        each.apply(product, places)
    return BlockDiagonal(product.leading(bits).reshape(identity.shape).copy(), conserved, bits)
