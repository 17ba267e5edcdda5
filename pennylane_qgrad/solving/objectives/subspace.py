"""The vectors that meet linear equalities z @ x + c = 0, for known MPS z. It needs no circuit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...checks import Array, length
from ...vectors.mps.entries import Dense
from ...vectors.mps.sums import MPSSum
from .slope import norm_of

_MOST_PASSES = 50
_MET = 1e-12  # the distance from the subspace, as a share of the norm, that counts as none


class Subspace:
    """Projects points and gradients, as MPS or as arrays.

    Args:
        planes: The z and c of each equality.
        holds_norm: Whether a point is also brought to the norm 1.
    """

    def __init__(
        self, planes: Sequence[tuple[MPSSum, float]] = (), holds_norm: bool = False
    ) -> None:
        self.normals, self._holds_norm = [z.scaled(1 / z.norm) for z, _ in planes], holds_norm
        self._offsets = np.array([offset / z.norm for z, offset in planes])

    @cached_property
    def _products(self) -> Array:
        return np.array([[a.dot(b) for a in self.normals] for b in self.normals])

    @cached_property
    def _inverse(self) -> Array:
        """A pseudo-inverse, since one equality may follow from others."""
        return np.linalg.pinv(self._products, _MET)

    @property
    def is_empty(self) -> bool:
        """Whether the equalities contradict each other."""
        if len(self.normals) < 2:
            return False
        rest = self._offsets - self._products @ self._inverse @ self._offsets
        return length(rest) > _MET**0.5 * length(self._offsets)

    @cached_property
    def _arrays(self) -> list[Dense]:
        return [Dense(z.to_array()) for z in self.normals]

    def _part_across(self, vector: Any, offsets: Array | float) -> tuple[Any, float]:
        """The vector less its part across the subspace, and about how long that part is."""
        normals = self._arrays if isinstance(vector, Dense) else self.normals
        shares = self._inverse @ (np.array([z.dot(vector) for z in normals]) + offsets)
        parts = (z.scaled(-share) for z, share in zip(normals, shares, strict=True))
        return sum(parts, vector), length(shares)

    def along(self, gradient: Any) -> Any:
        """The part of a gradient that leads along the subspace."""
        return self._part_across(gradient, 0.0)[0] if self.normals else gradient

    def nearest(self, entries: Any, bond: int) -> Any:
        """A point nearby within this bond dimension, by projecting and truncating in turn."""
        is_dense = isinstance(entries, Dense)
        size = length(entries.values) if is_dense else entries.rough_norm
        for _ in range(_MOST_PASSES if self.normals else 0):
            projected, distance = self._part_across(entries, self._offsets)
            if distance <= _MET * size:
                break
            entries = projected if is_dense else projected.truncated(bond)[0]
        if not self._holds_norm:
            return entries
        if not (norm := norm_of(entries)) > _MET * size:
            raise ValueError(
                "No part of x meets the linear constraints. Start from another vector."
            )
        return entries.scaled(1 / norm)
