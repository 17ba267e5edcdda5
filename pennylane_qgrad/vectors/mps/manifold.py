"""Descent on the manifold of MPS whose bond dimensions are fixed.

A tangent vector at x is Σₖ L₀ … Lₖ₋₁ δₖ Rₖ₊₁ … Rₙ₋₁, with x's left- and right-canonical tensors.
Each δₖ but the last is orthogonal to Lₖ, so the entries of all the δₖ are orthonormal coordinates.
Projecting on them takes O(n · b³) and never forms an operator's image. See Steinlechner, SIAM
Journal on Scientific Computing 38, S461 (2016).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ...checks import Array, length
from .maps import IDENTITY, Image, extended
from .state import MPS
from .sums import MPSSum
from .truncation import grown


class TangentCoordinates:
    """The tangent space at a canonical MPS, with each of its vectors as one flat array."""

    def __init__(self, point: MPS) -> None:
        self._rights, self._lefts = point.tensors, list[Array]()
        carried = np.ones((1, 1))
        for tensor in point.tensors[:-1]:
            merged = grown(carried, tensor)
            self._lefts.append(basis := _orthonormal(merged))
            carried = basis.T @ merged
        self._last = grown(carried, point.tensors[-1])

    @cached_property
    def _mirrored(self) -> list[Array]:
        return [_rows(tensor.T) for tensor in self._rights[:0:-1]]

    def of(self, vector: MPSSum) -> Array:
        """The coordinates of a vector's projection."""
        sites = [np.zeros_like(each) for each in (*self._lefts, self._last)]
        for weight, mps in vector.parts:
            layers = _layers(mps)
            turned = [(None if w is None else w.swapaxes(0, 3), a.T) for w, a in layers[:0:-1]]
            rights = _swept(self._mirrored, turned)[1][::-1]
            for site, left, right in zip(
                sites, _swept(self._lefts, layers)[0], rights, strict=True
            ):
                site += weight * (left @ right.T)
        return self._coordinates(sites)

    def random(self, rng: np.random.Generator) -> Array:
        """The coordinates of a random tangent vector of norm 1."""
        found = self._coordinates([rng.normal(size=t.shape) for t in (*self._lefts, self._last)])
        return found / length(found)

    def _coordinates(self, sites: list[Array]) -> Array:
        """The site tensors in one array, without what each shares with the next."""
        for site, basis in zip(sites, self._lefts, strict=False):
            site -= basis @ (basis.T @ site)
        return np.concatenate(sites, axis=None)

    def vector(self, coordinates: Array, of_point: float = 0.0) -> MPS:
        """A tangent vector plus a multiple of the point. It has twice the bond dimension."""
        bases, tensors = [*self._lefts, self._last * of_point], []
        sites = np.split(coordinates, np.cumsum([basis.size for basis in self._lefts]))
        for basis, site, right in zip(bases, sites, self._rights, strict=True):
            rows, columns = len(basis) // 2, basis.shape[1]
            tensor = np.zeros((rows + len(right), 2, columns + right.shape[2]))
            tensor[:rows, :, :columns] = basis.reshape(rows, 2, -1)
            tensor[:rows, :, columns:] = site.reshape(rows, 2, -1)
            tensor[rows:, :, columns:] = right
            tensors.append(tensor)
        tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
        return MPS([tensors[0][:1], *tensors[1:]])

    def fitted(self, target: MPS) -> MPS:
        """A canonical MPS with the point's bond dimensions that is close to a target nearby.

        One sweep each way fits a tensor at a time. That takes no singular value decomposition, and
        agrees with truncation to second order in the distance.
        """
        mirrored = target.mirrored().tensors
        shared = _swept(self._mirrored, [(None, tensor) for tensor in mirrored[:-1]])[1]
        for tensors in target.tensors, mirrored:
            others, shared, found = shared[:0:-1], [np.ones((1, 1))], []
            for tensor, other in zip(tensors, others, strict=False):
                merged = grown(shared[-1], tensor)
                found.append(basis := _orthonormal(merged @ other.T))
                shared.append(basis.T @ merged)
        found.append(grown(shared[-1], mirrored[-1]))
        tensors = [each.reshape(-1, 2, each.shape[1]).T.copy() for each in reversed(found)]
        return MPS(tensors, is_canonical=True)


def filling(mps: MPS, max_bond: int) -> float:
    """The sum of its bond dimensions, as a share of the largest that they could be."""
    n = len(mps.tensors)
    return sum(map(len, mps.tensors)) / sum(min(max_bond, 1 << min(k, n - k)) for k in range(n))


_Layer = tuple[Array | None, Array]  # on one wire, an operator's tensor if any, and a vector's


def _layers(mps: MPS) -> list[_Layer]:
    if not isinstance(mps, Image) or "tensors" in vars(mps):
        return [(None, tensor) for tensor in mps.tensors]
    own, tensors = dict(enumerate(mps.operator.tensors, mps.operator.first)), mps.source.tensors
    return [(own.get(wire, IDENTITY), tensor) for wire, tensor in enumerate(tensors)]


def _swept(bases: Sequence[Array], layers: Sequence[_Layer]) -> tuple[list[Array], list[Array]]:
    """A vector's first wires in these nested bases: with one more wire, and at each bond."""
    longer, shared = [], [np.ones((1, 1))]
    for place, (operator, tensor) in enumerate(layers):
        left = shared[-1]
        if operator is None:
            longer.append(grown(left, tensor))
        else:
            whole = extended(left.reshape(len(left), len(operator), -1), operator, tensor)
            longer.append(whole.reshape(2 * len(left), -1))
        if place < len(bases):
            shared.append(bases[place].T @ longer[-1])
    return longer, shared


def _rows(tensor: Array) -> Array:
    return tensor.reshape(-1, tensor.shape[2])


def _orthonormal(matrix: Array) -> Array:
    """Q of the QR decomposition. NumPy's wrapper takes as long as a small decomposition."""
    reflectors, factors, *_ = lapack.dgeqrf(matrix)
    return lapack.dorgqr(reflectors[:, : len(factors)], factors)[0]
