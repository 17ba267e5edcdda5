"""The operations that the classical action of a block encoding needs from a vector.

``Entries`` lists them. ``Dense`` provides them on a plain array, and ``MPSSum`` on matrix product
states, so each block encoding states its action once for both.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self, TypeAlias

import numpy as np

from ...checks import Array
from .maps import LinearMap
from .state import MPS

Parts: TypeAlias = Sequence[tuple[float, MPS]]  # Σ weight · MPS
# A pattern says how a register lies in a wider one. For each wire of the wider register it has None
# if the narrower one has that wire too, and else the two entries of the vector on that wire.
Pattern: TypeAlias = Sequence[tuple[float, float] | None]


class Entries(ABC):
    """The entries of a real vector, held classically."""

    @classmethod
    @abstractmethod
    def of(cls, parts: Parts, num_wires: int) -> Self: ...

    @abstractmethod
    def scaled(self, factor: float) -> Self: ...

    @abstractmethod
    def __add__(self, other: Self) -> Self: ...

    def __sub__(self, other: Self) -> Self:
        return self + other.scaled(-1)

    # With these, an estimate can scale and add up entries as it does arrays.
    def __rmul__(self, factor: float) -> Self:
        return self.scaled(factor)

    def __radd__(self, zero: float) -> Self:
        return NotImplemented if zero else self

    @abstractmethod
    def __mul__(self, other: Self) -> Self:
        """The entrywise product."""

    @abstractmethod
    def dot(self, other: Self) -> float: ...

    @abstractmethod
    def mapped(self, operator: LinearMap) -> Self: ...

    @abstractmethod
    def widened(self, pattern: Pattern) -> Self:
        """The tensor product with the pattern's entries."""

    @abstractmethod
    def narrowed(self, pattern: Pattern) -> Self:
        """The transpose of ``widened``."""


class Dense(Entries):
    """All 2ⁿ entries in an array, for a classical optimizer, whose points need not compress."""

    def __init__(self, values: Array) -> None:
        self.values = values

    @classmethod
    def of(cls, parts: Parts, num_wires: int) -> Self:
        return cls(sum((w * mps.to_array() for w, mps in parts), np.zeros(1 << num_wires)))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.values * factor)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.values + other.values)

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.values * other.values)

    def dot(self, other: Self) -> float:
        return float(self.values @ other.values)

    def mapped(self, operator: LinearMap) -> Self:
        return type(self)(operator.on_array(self.values))

    def widened(self, pattern: Pattern) -> Self:
        values = self.values
        for wire, entries in enumerate(pattern):
            if entries is not None:
                values = values.reshape(1 << wire, 1, -1) * np.array(entries)[:, None]
        return type(self)(values.ravel())

    def narrowed(self, pattern: Pattern) -> Self:
        values = self.values
        for wire, entries in reversed(list(enumerate(pattern))):
            if entries is not None:
                values = np.array(entries) @ values.reshape(1 << wire, 2, -1)
        return type(self)(values.ravel())
