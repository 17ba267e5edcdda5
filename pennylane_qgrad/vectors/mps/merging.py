"""Merging the terms of a sum of MPS into one canonical MPS.

The terms are put side by side, in block-diagonal tensors. One sweep from the left gives the norm of
each term and of their sum, and so shows whether they cancel. The sweep back truncates.
"""

from math import hypot

import numpy as np

from ...checks import EPSILON, length
from ...errors import LimitError
from ...limits import MAX_BOND
from .entries import Parts
from .precise import PRECISE_CUTOFF, is_exactly_zero, left_canonical
from .state import LARGEST, MPS, check_bond, overflow, side_by_side
from .truncation import CUTOFF, rounded, triangles

GAP = 1e-4  # terms whose norms differ by more than this ratio stay apart
SPREAD = 1e5  # a norm over a large entry, past which rounding would spoil an entry's ninth digit
_WIDEST_PRECISE_SUM = 80  # a sum of larger bond dimension is taken in plain doubles
_LAST_DIGITS = 4 * EPSILON


class SideBySide:
    """Weighted MPS side by side in one MPS, whose bond dimension is the sum of theirs.

    Attributes:
        largest: The largest norm of a term.
        is_large: For each term, whether its norm is within ``GAP`` of the largest.
        is_even: Whether all are.
        cancels: Whether the norm of the sum is smaller than that.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts, self._weights = parts, np.array([weight for weight, _ in parts], float)
        check_bond(sum(max(map(len, mps.tensors)) for _, mps in parts), is_loose=True)
        self._terms = side_by_side([mps for _, mps in parts])
        with np.errstate(all="ignore"):
            tensors = [*self._terms[:-1], self._terms[-1] * self._weights]
            self._lefts = triangles(tensors)
            columns = self._lefts[-1]
            sizes = np.hypot.reduce(np.abs(columns))
        self.largest = float(sizes.max())
        if not self.largest < LARGEST:
            raise overflow()
        self.tensors = [*tensors[:-1], tensors[-1].sum(axis=2, keepdims=True)]
        self.norm = length(columns.sum(axis=1))
        self.is_large = sizes >= GAP * self.largest
        self.is_even, self.cancels = bool(self.is_large.all()), self.norm < GAP * self.largest
        self._lost = float(sizes @ [mps.lost for _, mps in parts])

    def rounded(self, max_bond: int | None = None) -> tuple[Parts, float]:
        """The sum as at most one canonical MPS with its norm, and the norm of what was dropped.

        Without ``max_bond``, a sum that has an entrywise product is truncated to the limit. The
        MPS then records what it lacks.
        """
        floor = CUTOFF * max(self.norm, self.largest)
        if self.norm <= floor:
            return [], self._lost
        may_truncate = any(mps.lost or getattr(mps, "factor", None) for _, mps in self._parts)
        most = max_bond or (MAX_BOND if may_truncate else None)
        tensors, lost = rounded(self.tensors, self._lefts, floor, most)
        mps = MPS.of_rounded(tensors)
        if not max_bond:
            mps.lost = (self._lost + lost * (mps.bond_dimension == most)) / self.norm
        return normalised(mps), hypot(lost, self._lost)

    def rounded_precisely(self) -> Parts:
        """The sum as ``rounded`` gives it, but in double-double arithmetic if the terms cancel."""
        if not self.cancels or self._lost or max(map(len, self.tensors)) > _WIDEST_PRECISE_SUM:
            return self.rounded()[0]
        tensors = left_canonical(self._terms, self._weights)
        norm, floor = length(tensors[-1]), PRECISE_CUTOFF * self.largest
        if norm <= floor:
            self._check_hidden(floor)
            return []
        lefts = [np.eye(len(tensor)) for tensor in tensors]
        mps = MPS.of_rounded(rounded(tensors, lefts, max(CUTOFF * norm, floor / 100))[0])
        # The last digits of all the entries are dropped, but not a few entries that differ.
        is_rounding = norm < _LAST_DIGITS * self.largest and mps.peak < _LAST_DIGITS * self._peak
        return [] if is_rounding else normalised(mps)

    @property
    def _peak(self) -> float:
        return max(abs(weight) * mps.peak for weight, mps in self._parts)

    def _check_hidden(self, floor: float) -> None:
        """Refuse a sum that seems to vanish, but may have entries as large as its terms have."""
        may_hide = PRECISE_CUTOFF * 2 ** (len(self.tensors) / 2) > 1 / SPREAD
        may_hide = may_hide and floor * SPREAD > self._peak
        if may_hide and not is_exactly_zero(self._terms, self._weights):
            raise LimitError(
                f"These vectors differ by less than {PRECISE_CUTOFF:g} of their norm, which no sum "
                "resolves, though single entries may differ. Use fewer wires."
            )


def normalised(canonical: MPS) -> Parts:
    """A canonical MPS as its norm times one of norm 1, or as no term if it is zero."""
    norm = canonical.norm
    if not norm:
        return []
    first, *others = canonical.tensors
    return [(norm, canonical.with_tensors([first / norm, *others], is_canonical=True))]
