"""A vector as a weighted sum of MPS, which are merged only where that loses nothing.

One MPS knows its entries to about ``CUTOFF`` times its norm. On a hundred wires that is more than
an entry of the vector of ones. So terms of very different norms stay apart. Sums and operators only
add terms or wrap them. When a result is needed the sum is *settled*: terms of like norm become one
canonical MPS, in double-double arithmetic if they nearly cancel.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, product
from math import hypot
from typing import Any, Self

import numpy as np

from ...checks import Array
from ...errors import LimitError
from ...limits import MAX_BOND
from .differences import (
    TRUSTED,
    Merged,
    NoiseError,
    Reshaped,
    Tap,
    before_last_move,
    by_origin,
    noise_share,
    stencil_of,
)
from .entries import Entries, Parts, Pattern
from .maps import MPO, Image, LinearMap
from .merging import GAP, SPREAD, SideBySide, normalised
from .state import MPS
from .truncation import CUTOFF

__all__ = ["GAP", "MPSSum"]

_WIDEST_SUM = 96  # a sum of larger bond dimension is settled half by half
_WIDEST_FACTOR = 16  # a sum of larger bond dimension is settled before anything multiplies it
_NARROW_OPERATOR = 8  # the bond dimension up to which the square of an MPO is cheap


class MPSSum(Entries):
    """The vector Σ weight · MPS.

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
        return cls.of(normalised(mps.canonical.levelled()), len(mps.tensors))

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

    def __mul__(self, other: Self) -> Self:
        first, second = self._as_factors(other)
        second, parts = second._narrow(_WIDEST_FACTOR), []
        if not all(1e-50 < abs(weight) < 1e50 for weight, _ in second.parts):
            second = second.settled  # only a settled sum has its norm in its weights
        for (a, left), (b, right) in product(first.parts, second.parts):
            parts.append((a * b, Image(MPO.diagonal(left, range(self.num_wires)), right, left)))
        return type(self)(parts, self.num_wires)

    def dot(self, other: Self) -> float:
        """The inner product. Mere rounding counts as 0, since a cost may divide by the result."""
        first, second = self._as_factors(other)
        pairs = [(a * b, u, v) for (a, u), (b, v) in product(first.parts, second.parts)]
        value = sum((weight * v.dot(u) for weight, u, v in pairs), 0.0)
        first.check_products()
        second.check_products()
        may_be_rounding = abs(value) < GAP**2 * sum(abs(weight) for weight, *_ in pairs)
        if not may_be_rounding or second.bond_dimension > _WIDEST_SUM:
            return value
        terms = sum(abs(weight) * v.terms_of_dot(u) for weight, u, v in pairs)
        return 0.0 if abs(value) < CUTOFF * terms else value

    def _as_factors(self, other: Self) -> tuple[Self, Self]:
        """The two factors of a product, with the terms of each added up, so that they cancel first.

        The first is settled. The second is left as it is if it has one term, since truncating that
        would drop tiny parts, which may be all that the first factor picks out.
        """
        first, second = sorted(
            [self, other], key=lambda each: (not each.is_settled, each.bond_dimension)
        )
        return first._checked, second._added_up

    @property
    def _added_up(self) -> Self:
        """The settled sum, unless it has one term or is too large to settle."""
        return self._checked if len(self.parts) > 1 and self.bond_dimension <= MAX_BOND else self

    def _narrow(self, bond: int) -> Self:
        """The settled sum if its bond dimension is larger than this, and else the sum as it is."""
        return self._checked if self.bond_dimension > bond else self

    @property
    def trusted(self) -> Self:
        """The settled sum, unless its entries are known to be wrong."""
        self.check_differences()
        self.settled.check_products()
        return self.settled

    @property
    def _checked(self) -> Self:
        self.check_differences(is_summed=True)
        return self.settled

    def check_differences(self, is_summed: bool = False) -> None:
        """Refuse a difference that is too noisy. Noise enters a sum only by its square."""
        if not self.is_settled and self._noise ** (1 + is_summed) > TRUSTED:
            size = f"about {self._noise:.0e} of it" if self._noise < 0.1 else "much of it"
            raise NoiseError(
                f"A difference of neighbouring entries is past the precision of its vector: {size} "
                "is noise. Use fewer points or a smaller tolerance=, or make the derivative itself "
                "with from_function."
            )

    @cached_property
    def _stencil(self) -> list[Tap]:
        return stencil_of(self.parts)

    @cached_property
    def _noise(self) -> float:
        """The share of it that is the error of the entries in a finite difference."""
        if len(groups := by_origin(self.parts)) > 1:
            sums = (type(self)(group, self.num_wires) for group in groups)
            return max((self._noise_of(each) for each in sums if each._is_difference), default=0)
        if self._stencil:
            return noise_share(self._stencil, self.settled.parts)
        return self._unmoved._noise if self._unmoved else 0.0

    def _noise_of(self, difference: Self) -> float:
        """``_noise`` for one difference among other terms, which a weight like 1/h² can swamp."""
        error = sum(abs(weight) * mps.precision * mps.norm for weight, mps in difference.parts)
        norm = min(self.rough_norm, (self - difference).rough_norm) or error
        return min(difference._noise, error / norm) if error > TRUSTED * norm else 0.0

    @cached_property
    def _unmoved(self) -> Self | None:
        parts = before_last_move(self.parts)
        return type(self)(parts, len(parts[0][1].tensors)) if parts else None

    @property
    def _is_difference(self) -> bool:
        return bool(self._stencil or (self._unmoved and self._unmoved._is_difference))

    def check_products(self) -> None:
        """Refuse it if the truncation of an entrywise product has spoilt it."""
        if (lost := max((mps.lost for _, mps in self.parts), default=0.0)) > TRUSTED:
            raise LimitError(
                f"An entrywise product needs a bond dimension past {MAX_BOND}, and truncating it "
                f"loses about {lost:.0e} of its norm. Use a smaller max_bond, truncate() or a "
                "larger tolerance= for its factors, or lower powers."
            )

    def _each(self, change: Callable[[MPS], MPS], num_wires: int) -> Self:
        return type(self)([(weight, change(mps)) for weight, mps in self.parts], num_wires)

    def mapped(self, operator: LinearMap) -> Self:
        return self._narrow(_WIDEST_FACTOR)._each(operator.on_mps, self.num_wires)

    def widened(self, pattern: Pattern) -> Self:
        def widen(mps: MPS) -> MPS:
            old, tensors, bond = iter(mps.tensors), [], 1
            for entries in pattern:
                idle = np.eye(bond)[:, None]
                tensors.append(next(old) if entries is None else idle * np.array(entries)[:, None])
                bond = tensors[-1].shape[2]
            return Reshaped(tensors, mps, pattern)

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
            tensors[-1] = tensors[-1] @ carried
            is_sum = (1.0, 1.0) in pattern  # in which the noise of a difference cancels
            return mps.with_tensors(tensors, False) if is_sum else Reshaped(tensors, mps, pattern)

        return self._each(narrow, list(pattern).count(None))

    @property
    def settled(self) -> Self:
        """The same vector as canonical MPS of norm 1, with weights that fall by ``GAP`` or more."""
        return self if self.is_settled else self._settled

    @cached_property
    def _settled(self) -> Self:
        merged = self._merged()
        if len(merged.parts) != 1 or not (self._is_difference or self._is_moved_copy):
            return merged
        ((size, mps),) = merged.parts
        terms = [(weight / size, each) for weight, each in self.parts]
        return self.of([(size, Merged(mps, terms))], self.num_wires)

    @property
    def _is_moved_copy(self) -> bool:
        return len(self.parts) == 1 and bool(self._unmoved)

    def _merged(self) -> Self:
        if self._is_wide:
            return self._halved.settled
        if self._sum.is_even:
            return self.of(self._sum.rounded_precisely(), self.num_wires)
        large, small = self._by_size
        parts = large.settled.parts + small.settled.parts
        has_gap = large._norm * GAP > small._norm  # unless the large parts have cancelled
        is_done = has_gap or len(parts) >= len(self.parts)
        return type(self)(parts, self.num_wires, is_done).settled

    @cached_property
    def _by_size(self) -> list[Self]:
        """The sum of the terms that are within ``GAP`` of the largest, and that of the others."""
        return [
            type(self)([self.parts[index] for index in np.flatnonzero(chosen)], self.num_wires)
            for chosen in (self._sum.is_large, ~self._sum.is_large)
        ]

    @cached_property
    def _is_wide(self) -> bool:
        return not self.is_settled and len(self.parts) > 1 and self.bond_dimension > _WIDEST_SUM

    @cached_property
    def _halved(self) -> Self:
        """A wide sum with each half settled, which is far quicker than all at once."""
        halves = self.parts[: len(self.parts) // 2], self.parts[len(self.parts) // 2 :]
        sums = (type(self)(half, self.num_wires) for half in halves)
        kept = (each.settled if each.bond_dimension > _WIDEST_SUM // 2 else each for each in sums)
        halved = type(self)([part for each in kept for part in each.parts], self.num_wires)
        halved._is_wide = False
        return halved

    @cached_property
    def _sum(self) -> SideBySide:
        return SideBySide(self.parts)

    @cached_property
    def _quick_sum(self) -> SideBySide:
        """The sum with x + Ax written as (1 + A)x, which is smaller but hides cancellation."""
        if self._is_wide:
            return self._halved._quick_sum
        weights = _by_mps(self.parts)
        for image in [mps for mps in weights if isinstance(mps, Image)]:
            own, source = weights.get(image, 0), weights.get(image.source, 0)
            if 0 < abs(source) * CUTOFF < abs(own) and (both := image.operator.plus(source / own)):
                del weights[image], weights[image.source]
                weights[Image(both, image.source, image.factor)] = own
        return SideBySide([(weight, mps) for mps, weight in weights.items()])

    @property
    def rough_norm(self) -> float:
        """The norm, to the rounding of the largest term. ``truncated`` reuses the work."""
        return self._quick_sum.norm if self.parts else 0.0

    @property
    def quick_norm(self) -> float:
        """The norm to about four digits or more, for a sum that is not going to be truncated.

        Where an operator's image is wide, inner products give it without forming that image.
        """
        images = [mps for _, mps in self.parts if isinstance(mps, Image)]
        is_narrow = all(each.operator.bond_dimension <= _NARROW_OPERATOR for each in images)
        if not (images and is_narrow and len(self.parts) <= 3 and self._is_wide):
            return self.rough_norm
        pairs = combinations_with_replacement(self.parts, 2)
        terms = [a * b * (1 if u is v else 2) * _lazy_dot(u, v) for (a, u), (b, v) in pairs]
        return sum(terms) ** 0.5 if sum(terms) > 1e-10 * max(terms) else self.rough_norm

    @property
    def longest_part(self) -> float:
        """The largest norm of a term."""
        return self._quick_sum.largest if self.parts else 0.0

    @property
    def lost_norm(self) -> float:
        """The estimated norm of what the truncation of products has dropped from the terms."""
        return sum(
            abs(w) * mps.norm * mps.lost for w, mps in self.parts if mps.tensors and mps.lost
        )

    @property
    def norm(self) -> float:
        self._checked.check_products()
        return self._norm

    @property
    def _norm(self) -> float:
        parts = self.settled.parts
        return abs(parts[0][0]) if len(parts) == 1 else self.settled.whole.norm

    @cached_property
    def whole(self) -> MPS:
        """The sum as one canonical MPS, which loses the terms below the rounding of the largest."""
        parts: Parts = self.settled.parts
        if len(parts) > 1:
            parts = SideBySide(parts).rounded()[0]
        weight, mps = parts[0] if parts else (0.0, MPS.basis(0, self.num_wires))
        return mps.scaled(weight)

    def as_one(self) -> Self:
        """The settled sum as a single MPS, to the rounding of its largest term."""
        return self.of(self._quick_sum.rounded()[0], self.num_wires) if self.parts else self

    def joined(self) -> MPS:
        """The sum as one MPS with every term. It is canonical unless that would lose one."""
        weights = [abs(weight) for weight, _ in self.settled.parts]
        is_kept = not weights or weights[-1] > 100 * CUTOFF * weights[0]
        return self.whole if is_kept else MPS(SideBySide(self.parts).tensors)

    def to_array(self) -> Array:
        self.check_differences()
        total = self._added_up
        arrays = (weight * mps.to_array() for weight, mps in total.parts)
        values = sum(arrays, np.zeros(1 << self.num_wires))
        total.check_products()
        return values

    def truncated(self, max_bond: int) -> tuple[Self, float]:
        """A sum within this total bond dimension, and the share of the norm that it lacks.

        That share includes what the truncation of products has dropped from the terms.
        """
        is_one_exact_mps = self.is_settled and len(self.parts) == 1 and not self.parts[0][1].lost
        if not self.parts or (is_one_exact_mps and self.bond_dimension <= max_bond):
            return self, 0.0
        coarse, fine = self._apart()
        parts, lost = coarse._quick_sum.rounded(max_bond)
        kept, size = self.of(parts, self.num_wires), coarse.rough_norm
        if fine.parts:
            room = max_bond - kept.bond_dimension
            detail, share = fine.truncated(room) if room else (fine.scaled(0), 1.0)
            kept = self.of([*parts, *detail.parts], self.num_wires)
            lost = hypot(lost, share * fine._norm)
        return kept, lost and lost / size

    def _apart(self) -> tuple[Self, Self]:
        """The terms that are spread out, and those of small norm that matter to a few entries."""
        nothing = self.scaled(0)
        if 2 ** (self.num_wires / 2) < SPREAD or self._quick_sum.is_even:
            return self, nothing
        parts = [(abs(w) * mps.norm, w, mps) for w, mps in self.parts if mps.norm]
        longest = max(parts, key=lambda part: part[0])[2]
        spread, groups = longest.norm / longest.peak, (list[Any](), list[Any]())
        for _, weight, mps in parts:
            is_fine = spread > SPREAD and mps.norm / mps.peak < GAP * spread
            groups[is_fine].append((weight, mps))
        coarse, fine = (type(self)(group, self.num_wires) for group in groups)
        return (coarse, fine) if fine._norm < GAP * coarse.rough_norm else (self, nothing)


_gram = lru_cache(maxsize=4)(MPO.gram)  # a run has the same operators at every step


def _lazy_dot(first: MPS, second: MPS) -> float:
    """The inner product, for which neither of two images is formed."""
    if isinstance(first, Image) and isinstance(second, Image):
        both = _gram(first.operator, second.operator, len(first.source.tensors))
        return both.between(first.source, second.source)
    return second.dot(first) if isinstance(second, Image) else first.dot(second)


def _by_mps(parts: Parts) -> dict[MPS, float]:
    weights: dict[MPS, float] = {}
    for weight, mps in parts:
        weights[mps] = weights.get(mps, 0.0) + weight
    return weights
