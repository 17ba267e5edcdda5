"""Rules for any primitive that only moves or adds entries, given where it sends them.

A front end finds that by running the primitive itself on numbered entries.
"""

from math import prod
from typing import Any

import numpy as np

from ...checks import Array
from .real_array import combine
from .symbolic_array import SymbolicArray, concatenate, symbolic


def numbered(shapes: list[tuple[int, ...]]) -> list[Array]:
    """Arrays whose entries count on from 1, which leaves 0 for an entry that is filled in."""
    ends = np.cumsum([1, *map(prod, shapes)])
    return [np.arange(*ends[i : i + 2]).reshape(shape) for i, shape in enumerate(shapes)]


def picked(numbers: Array, *operands: Any) -> SymbolicArray:
    """The entries of ``operands`` that have these numbers."""
    numbers = np.asarray(numbers).astype(int)
    arrays = [symbolic(each).reshape([-1]) for each in operands]
    is_used = np.zeros(1 + sum(array.shape[0] for array in arrays), dtype=bool)
    is_used[numbers] = True
    used, start = [], 1
    for array in arrays:  # what is left behind may be NaN, which even a weight of 0 would spread
        mask = is_used[start : start + array.shape[0]]
        used += [array[mask]] * bool(mask.any())
        start += mask.size
    if is_used[0] or not used:
        used.insert(0, used[0].moved(lambda _: np.zeros(1)) if used else symbolic([0.0]))
    return concatenate(used)[(np.cumsum(is_used) - 1)[numbers]]


def accumulated(numbers: Array, array: Any, updates: Any) -> SymbolicArray:
    """``array``, with each update added to the entry that has its number, if there is one."""
    array, numbers = symbolic(array), np.asarray(numbers).astype(int)
    kept = symbolic(updates)[numbers > 0]
    targets = numbers[numbers > 0] - 1
    return array + kept.linear(lambda part: combine(array.shape, [(part, targets)]))
