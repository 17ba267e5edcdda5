"""Knowing when a recording is one already seen. A fingerprint is nested lists of constants."""

from typing import Any

import numpy as np


class Exact(tuple[Any, ...]):
    """A part of a fingerprint that holds no array, so that ``==`` compares it."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Exact":
        return self  # a primitive may be equal only to itself


def same(a: Any, b: Any) -> bool:
    """Whether two fingerprints are equal in every number."""
    if type(a) is not type(b):
        return False
    if isinstance(a, np.ndarray):
        return a.dtype == b.dtype and np.array_equal(np.asarray(a), np.asarray(b))
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if type(a) in (list, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    is_equal = a == b
    return isinstance(is_equal, bool | np.bool_) and bool(is_equal)


def outline(part: Any) -> Any:
    """The fingerprint without its data, which is what decides the size of an expansion."""
    if type(part) in (list, tuple):
        return [outline(each) for each in part]
    if isinstance(part, dict):
        return {key: outline(each) for key, each in part.items()}
    if isinstance(part, np.ndarray | np.generic | float | complex):
        array = np.asarray(part)
        is_whole = array.size == 1 and array.dtype.kind in "iuf" and array.item() % 1 == 0
        return Exact([array.item()] if is_whole else [array.shape])  # it may be an exponent
    return part


def count_numbers(part: Any) -> int:
    """How many array entries it holds."""
    if type(part) in (list, tuple):
        return sum(map(count_numbers, part))
    return int(part.size) if isinstance(part, np.ndarray) else 0
