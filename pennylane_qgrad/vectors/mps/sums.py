"""A vector as a sum of MPS, which are rounded together only where that loses nothing.

One MPS knows its entries to about ``CUTOFF`` times its length. On a hundred wires that is more
than an entry of the vector of ones. So parts of very different lengths stay apart, as layers.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from math import hypot
from typing import Any, Self

import numpy as np

from ...checks import EPSILON, Array, length
from ...limits import MAX_BOND
from .entries import Entries, Parts, Pattern
from .maps import MPO, Image, Map
from .state import LARGEST, MPS, check_bond, overflow, side_by_side
from .truncation import CUTOFF, rounded, triangles

GAP = 1e-4  # between the lengths of two layers
_SPREAD = 1e5  # a length over a large entry, past which rounding would spoil an entry's ninth digit
_WIDEST_SUM = 96
_WIDEST_FACTOR = 16  # of a product, if it is not canonical
_WIDEST_PRECISE_SUM = 80
_LAST_DIGITS = 4 * EPSILON
_PRECISE_CUTOFF = 16 * float(np.finfo(np.longdouble).eps)


class MPSSum(Entries):
    """Σ weight · MPS.

    Attributes:
        is_settled: Whether each MPS is canonical and normalised, and their weights fall by ``GAP``.
    """

    def __init__(self, parts: Parts, num_wires: int, is_settled: bool = False) -> None:
        self.parts = [part for part in parts if part[0]]
        self.num_wires, self.is_settled = num_wires, is_settled or not self.parts

    @classmethod
    def of(cls, parts: Parts, num_wires: int) -> Self:
        return cls(parts, num_wires, is_settled=True)

    @classmethod
    def of_mps(cls, mps: MPS) -> Self:
        return cls.of(_normalised(mps.canonical.levelled()), len(mps.tensors))

    @property
    def bond_dimension(self) -> int:
        return sum(mps.bond_dimension for _, mps in self.parts)

    def scaled(self, factor: float) -> Self:
        parts = [(weight * factor, mps) for weight, mps in self.parts]
        return type(self)(parts, self.num_wires, self.is_settled)

    def __add__(self, other: Self) -> Self:
        if not (self.parts and other.parts):
            return self if self.parts else other
        weights = _by_mps(self.parts + other.parts)
        return type(self)([(weight, mps) for mps, weight in weights.items()], self.num_wires)

    def __sub__(self, other: Self) -> Self:
        return self + other.scaled(-1)

    def __mul__(self, other: Self) -> Self:
        first, second = self._ready_to_meet(other)
        second, parts = second._narrow(_WIDEST_FACTOR), []
        if not all(1e-50 < abs(weight) < 1e50 for weight, _ in second.parts):
            second = second.settled  # the weight of a loose MPS says nothing of its length
        for (a, left), (b, right) in product(first.parts, second.parts):
            parts.append((a * b, MPO.diagonal(left, range(self.num_wires)).on_mps(right)))
        return type(self)(parts, self.num_wires)

    def dot(self, other: Self) -> float:
        """It is 0 if it is only the rounding of terms that cancel. A cost may divide by it."""
        first, second = self._ready_to_meet(other)
        pairs = [(a * b, u, v) for (a, u), (b, v) in product(first.parts, second.parts)]
        value = sum((weight * v.dot(u) for weight, u, v in pairs), 0.0)
        if (
            abs(value) >= GAP**2 * sum(abs(w) for w, *_ in pairs)
            or second.bond_dimension > _WIDEST_SUM
        ):
            return value
        terms = sum(abs(weight) * v.terms_of_dot(u) for weight, u, v in pairs)
        return 0.0 if abs(value) < CUTOFF * terms else value

    def _ready_to_meet(self, other: Self) -> tuple[Self, Self]:
        """Two factors with their differences taken. The first is settled.

        The second stays loose if it is one MPS, since that keeps even its tiniest part.
        """
        first, second = sorted(
            [self, other], key=lambda each: (not each.is_settled, each.bond_dimension)
        )
        return first.settled, second._subtracted

    @property
    def _subtracted(self) -> Self:
        return self.settled if len(self.parts) > 1 and self.bond_dimension <= MAX_BOND else self

    def _narrow(self, bond: int) -> Self:
        return self.settled if self.bond_dimension > bond else self

    def _each(self, change: Callable[[MPS], MPS], num_wires: int) -> Self:
        return type(self)([(weight, change(mps)) for weight, mps in self.parts], num_wires)

    def mapped(self, operator: Map) -> Self:
        return self._narrow(_WIDEST_FACTOR)._each(operator.on_mps, self.num_wires)

    def widened(self, pattern: Pattern) -> Self:
        def widen(mps: MPS) -> MPS:
            old, tensors, bond = iter(mps.tensors), [], 1
            for entries in pattern:
                idle = np.eye(bond)[:, None]
                tensors.append(next(old) if entries is None else idle * np.array(entries)[:, None])
                bond = tensors[-1].shape[2]
            return MPS(tensors)

        return self._each(widen, len(pattern))

    def narrowed(self, pattern: Pattern) -> Self:
        def narrow(mps: MPS) -> MPS:
            tensors, carried = [], np.ones((1, 1))
            for tensor, entries in zip(mps.tensors, pattern, strict=True):
                if entries is None:
                    tensors.append(np.tensordot(carried, tensor, 1))
                carried = (
                    np.eye(tensor.shape[2]) if entries is None else carried @ (entries @ tensor)
                )
            return MPS([*tensors[:-1], tensors[-1] @ carried])

        return self._each(narrow, list(pattern).count(None))

    @property
    def settled(self) -> Self:
        return self if self.is_settled else self._settled

    @cached_property
    def _settled(self) -> Self:
        if self._is_wide:
            return self._halved.settled
        total = self._sum
        if total.is_even:
            return self.of(total.rounded_precisely(), self.num_wires)
        large, small = (
            type(self)([self.parts[index] for index in np.flatnonzero(chosen)], self.num_wires)
            for chosen in (total.is_large, ~total.is_large)
        )
        parts = large.settled.parts + small.settled.parts
        has_gap = large.norm * GAP > small.norm  # unless the large parts have cancelled
        is_done = has_gap or len(parts) >= len(self.parts)
        return type(self)(parts, self.num_wires, is_done).settled

    @cached_property
    def _is_wide(self) -> bool:
        return not self.is_settled and len(self.parts) > 1 and self.bond_dimension > _WIDEST_SUM

    @cached_property
    def _halved(self) -> Self:
        """A wide sum with each half settled, which is far quicker than all at once."""
        halves = self.parts[: len(self.parts) // 2], self.parts[len(self.parts) // 2 :]
        kept = (type(self)(half, self.num_wires)._narrow(_WIDEST_SUM // 2).parts for half in halves)
        halved = type(self)([part for parts in kept for part in parts], self.num_wires)
        halved._is_wide = False
        return halved

    @cached_property
    def _sum(self) -> "_Sum":
        return _Sum(self.parts)

    @cached_property
    def _quick_sum(self) -> "_Sum":
        """The sum with x + Ax as one image of x. That lowers the bond, but hides cancellation."""
        if self._is_wide:
            return self._halved._quick_sum
        weights = _by_mps(self.parts)
        for image in [mps for mps in weights if isinstance(mps, Image)]:
            own, source = weights.get(image, 0), weights.get(image.source, 0)
            if 0 < abs(source) * CUTOFF < abs(own) and (both := image.operator.plus(source / own)):
                del weights[image], weights[image.source]
                weights[Image(both, image.source)] = own
        return _Sum([(weight, mps) for mps, weight in weights.items()])

    @property
    def rough_norm(self) -> float:
        """The length, to the rounding of the longest part. A later ``cut`` shares the work."""
        return self._quick_sum.norm if self.parts else 0.0

    @property
    def longest_part(self) -> float:
        return self._quick_sum.largest if self.parts else 0.0

    @property
    def norm(self) -> float:
        mps_sum = self.settled
        return abs(mps_sum.parts[0][0]) if len(mps_sum.parts) == 1 else mps_sum.whole.norm

    @cached_property
    def whole(self) -> MPS:
        """One canonical MPS, which loses the layers that are below the first one's rounding."""
        parts: Parts = self.settled.parts
        if len(parts) > 1:
            parts = _Sum(parts).rounded()[0]
        weight, mps = parts[0] if parts else (0.0, MPS.basis(0, self.num_wires))
        return mps.scaled(weight)

    def joined(self) -> MPS:
        """One MPS that has every layer. It is loose only if a canonical one would lose some."""
        weights = [abs(weight) for weight, _ in self.settled.parts]
        is_kept = not weights or weights[-1] > 100 * CUTOFF * weights[0]
        return self.whole if is_kept else MPS(_Sum(self.parts).tensors)

    def to_array(self) -> Array:
        arrays = (weight * mps.to_array() for weight, mps in self._subtracted.parts)
        return sum(arrays, np.zeros(1 << self.num_wires))

    def truncated(self, max_bond: int) -> tuple[Self, float]:
        """Layers whose bonds add up to no more, and the share of the length that they lack."""
        if not self.parts or (
            self.is_settled and len(self.parts) == 1 and self.bond_dimension <= max_bond
        ):
            return self, 0.0
        coarse, fine = self._apart()
        parts, lost = coarse._quick_sum.rounded(max_bond)
        kept, size = self.of(parts, self.num_wires), coarse.rough_norm
        if fine.parts:
            room = max_bond - kept.bond_dimension
            detail, share = fine.truncated(room) if room else (fine.scaled(0), 1.0)
            kept = self.of([*parts, *detail.parts], self.num_wires)
            lost = hypot(lost, share * fine.norm)
        return kept, lost and lost / size

    def _apart(self) -> tuple[Self, Self]:
        """The parts that are spread out, and those that are short but matter to a few entries."""
        nothing = self.scaled(0)
        if 2 ** (self.num_wires / 2) < _SPREAD or self._quick_sum.is_even:
            return self, nothing
        parts = [(abs(w) * mps.norm, w, mps) for w, mps in self.parts if mps.norm]
        longest = max(parts, key=lambda part: part[0])[2]
        spread, groups = longest.norm / longest.peak, (list[Any](), list[Any]())
        for _, weight, mps in parts:
            is_fine = spread > _SPREAD and mps.norm / mps.peak < GAP * spread
            groups[is_fine].append((weight, mps))
        coarse, fine = (type(self)(group, self.num_wires) for group in groups)
        return (coarse, fine) if fine.norm < GAP * coarse.rough_norm else (self, nothing)


class _Sum:
    """MPS as one loose MPS.

    Attributes:
        largest: The length of the longest.
        is_large: For each, whether it is within ``GAP`` of the longest.
    """

    def __init__(self, parts: Parts, dtype: type = float) -> None:
        self._parts = parts
        check_bond(sum(max(map(len, mps.tensors)) for _, mps in parts), is_loose=True)
        weights: Array = np.array([weight for weight, _ in parts], dtype)
        tensors = side_by_side([mps for _, mps in parts])
        with np.errstate(all="ignore"):
            tensors[-1] = tensors[-1] * weights
            self._lefts = triangles([tensors[0].astype(dtype), *tensors[1:]])
            columns = self._lefts[-1]
            sizes = np.hypot.reduce(np.abs(columns))
        self.largest = float(sizes.max())
        if not self.largest < LARGEST:
            raise overflow()
        self.tensors = [*tensors[:-1], tensors[-1].sum(axis=2, keepdims=True)]
        self.norm = length(columns.sum(axis=1).astype(float))
        self.is_large = sizes >= GAP * self.largest
        self.is_even, self.cancels = bool(self.is_large.all()), self.norm < GAP * self.largest

    def rounded(self, max_bond: int | None = None, cutoff: float = CUTOFF) -> tuple[Parts, float]:
        """At most one canonical MPS with its length, and the length that was dropped."""
        floor = max(CUTOFF * self.norm, cutoff * self.largest)
        if self.norm <= floor:
            return [], 0.0
        tensors, lost = rounded(self.tensors, self._lefts, floor, max_bond)
        return _normalised(MPS.of_rounded(tensors)), lost

    def rounded_precisely(self) -> Parts:
        """The same with no cut, and in extended precision if the MPS nearly cancel."""
        if not self.cancels or max(map(len, self.tensors)) > _WIDEST_PRECISE_SUM:
            return self.rounded()[0]
        parts = _Sum(self._parts, np.longdouble).rounded(cutoff=_PRECISE_CUTOFF)[0]
        if parts and parts[0][0] < _LAST_DIGITS * self.largest:
            # The last digits of all the entries are dropped, but not a few entries that differ.
            left, peak = (max(abs(w) * t.peak for w, t in each) for each in (parts, self._parts))
            return [] if left < _LAST_DIGITS * peak else parts
        return parts


def _by_mps(parts: Parts) -> dict[MPS, float]:
    weights: dict[MPS, float] = {}
    for weight, mps in parts:
        weights[mps] = weights.get(mps, 0.0) + weight
    return weights


def _normalised(canonical: MPS) -> Parts:
    norm = canonical.norm
    return (
        [(norm, MPS([canonical.tensors[0] / norm, *canonical.tensors[1:]], True))] if norm else []
    )
