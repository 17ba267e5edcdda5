"""The paper's matrices A, M and D̂, kept as lists of entries."""

from functools import cached_property
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import scipy.sparse
from autograd.extend import defvjp, primitive

from ..checks import Array, Tensor, is_traced
from ..limits import check_limit
from .terms import Terms, collect, distinct_rows, products_of_others

_LARGEST_EXACT_NORM = 512
_LARGEST_EXPONENT = 200


class MatrixEntries(NamedTuple):
    """A matrix on p factors: each row and each column is p indices."""

    rows: Array
    columns: Array
    values: Array

    def summed(self) -> "MatrixEntries":
        """The same matrix with no repeated and no zero entry."""
        indices, positions = distinct_rows(np.hstack([self.rows, self.columns]))
        values = np.bincount(positions, self.values, len(indices)).astype(float)
        rows, columns = np.hsplit(indices[values != 0], 2)
        return MatrixEntries(rows, columns, values[values != 0])

    def sparse(self, dimension: int) -> scipy.sparse.coo_array:
        """The matrix with ``dimension`` values for each factor."""
        order = self.rows.shape[1]
        width = dimension**order
        remedy = "Use gradient_operator, which never needs that width."
        check_limit(width, 2**62, f"Width of A, {dimension}^{order}", remedy)
        places = dimension ** np.arange(order - 1, -1, -1, dtype=np.int64)
        indices = self.rows @ places, self.columns @ places
        return scipy.sparse.coo_array((self.values, indices), shape=(width, width))


class _Pattern(NamedTuple):
    """Where D̂'s entries lie, which does not depend on x."""

    slots: Array  # for each factor and each entry of A, a place in the upper triangle
    low: Array  # each place's row
    high: Array  # and its column
    places: scipy.sparse.csr_array  # for each entry of D̂, its place


@primitive
def _add_at(values: Array, slots: Array, count: int) -> Array:
    return np.bincount(slots, values, count)


defvjp(_add_at, lambda _, values, slots, count: lambda gradient: gradient[slots])


class CoefficientTensor:
    """A = H + Hᵀ, so that f = ½ Xᵀ^⊗p A X^⊗p is the sum of H's entries times their factors."""

    def __init__(self, half: MatrixEntries, dimension: int) -> None:
        self.half = MatrixEntries(*map(np.asfortranarray, half))
        self.dimension = dimension
        self.order: int = half.rows.shape[1]  # the paper's p
        self._rescaled: tuple[int, CoefficientTensor, int] | None = None

    @classmethod
    def from_terms(cls, terms: Terms, num_variables: int, dressed: bool) -> "CoefficientTensor":
        """Deal each monomial's indices alternately to the row and the column.

        Squares then land on the diagonal, which keeps ‖A‖ small. Without ``dressed`` there is no
        leading 1, so the terms must share one even degree.
        """
        count, degree = terms.monomials.shape
        last = np.iinfo(np.int32).max
        indices = np.full((count, max(2, degree + degree % 2)), last, dtype=np.int32)
        np.copyto(indices[:, :degree], terms.monomials, where=terms.monomials > 0)
        indices.sort(axis=1)
        indices[indices == last] = 0
        indices -= not dressed
        half = MatrixEntries(indices[:, 0::2], indices[:, 1::2], terms.coefficients)
        return cls(half, num_variables + dressed)

    @cached_property
    def _hash(self) -> int:
        return hash((self.dimension, *(array.tobytes() for array in self.half)))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CoefficientTensor) or self.dimension != other.dimension:
            return False
        return self is other or all(map(np.array_equal, self.half, other.half))

    def __reduce__(self) -> tuple[type, tuple[MatrixEntries, int]]:
        return CoefficientTensor, (self.half, self.dimension)

    @property
    def num_wires(self) -> int:
        """The wires that hold one factor."""
        return max(1, (self.dimension - 1).bit_length())

    def scaled(self, factor: float) -> "CoefficientTensor":
        """``factor`` times A."""
        half = self.half._replace(values=self.half.values * factor)
        return CoefficientTensor(half, self.dimension)

    def rescaled(self, exponent: int) -> tuple["CoefficientTensor", int]:
        """The A of f(uy)/(u² · 2^shift) without its constant, for u = 2^exponent, and that shift.

        The shift is 0 unless the entries would leave the range of a float.
        """
        if self._rescaled is None or self._rescaled[0] != exponent:
            rows, columns, values = self.half
            degrees = np.count_nonzero(rows, axis=1) + np.count_nonzero(columns, axis=1)
            values, powers = values * (degrees > 0), exponent * (degrees - 2)
            sizes = (np.frexp(values)[1] + powers)[values != 0]
            top = int(sizes.max()) if len(sizes) else 0
            shift = top * (abs(top) > _LARGEST_EXPONENT)
            half = MatrixEntries(rows, columns, np.ldexp(values, powers - shift))
            twin = CoefficientTensor(half, self.dimension)
            twin._pattern = self._pattern
            self._rescaled = exponent, twin, shift
        return self._rescaled[1:]

    def terms(self) -> Terms:
        """The polynomial that A stands for."""
        monomials = np.sort(np.hstack([self.half.rows, self.half.columns]), axis=1)
        return collect(Terms(monomials, self.half.values))

    @cached_property
    def a_entries(self) -> MatrixEntries:
        """The entries of A, which is the stored half plus its transpose."""
        rows, columns, values = self.half
        both = np.vstack([rows, columns]), np.vstack([columns, rows]), np.tile(values, 2)
        return MatrixEntries(*both).summed()

    @cached_property
    def m_entries(self) -> MatrixEntries:
        """M = Σₖ Pₖ A Pₖ, where Pₖ swaps the first factor with the k-th."""
        rows, columns, values = self.a_entries
        swaps = [[k, *range(1, k), 0, *range(k + 1, self.order)] for k in range(1, self.order)]
        return MatrixEntries(
            np.vstack([rows, *(rows[:, swap] for swap in swaps)]),
            np.vstack([columns, *(columns[:, swap] for swap in swaps)]),
            np.tile(values, self.order),
        ).summed()

    @cached_property
    def norm_bound(self) -> float:
        """‖M‖₂ for a small M, else its largest absolute row sum. Either bounds ‖𝒟‖₂ at every x."""
        rows, columns, values = self.m_entries
        if not len(values):
            return 0.0
        used, positions = distinct_rows(np.vstack([rows, columns]))
        row_positions, column_positions = np.split(positions, 2)
        if len(used) > _LARGEST_EXACT_NORM:
            return float(np.bincount(row_positions, np.abs(values)).max())
        matrix = np.zeros((len(used), len(used)))
        matrix[row_positions, column_positions] = values
        return float(np.abs(np.linalg.eigvalsh(matrix)).max())

    def sparse_operator(self, vector: Array) -> scipy.sparse.csr_array:
        """M with ``vector`` contracted into its last p − 1 factors: D̂ for X, and 𝒟 for |X⟩."""
        places = self._pattern.places
        values = self._upper_triangle(vector).take(places.data)
        return scipy.sparse.csr_array((values, places.indices, places.indptr), shape=places.shape)

    def dense_operator(self, state: Tensor, width: int) -> Tensor:
        """``sparse_operator`` padded to ``width``. The state may be traced, or a density matrix."""
        rows, columns, places = self._coordinates
        values = self._upper_triangle(state)[places]
        flat = _add_at(values, rows * width + columns, width**2)
        return anp.reshape(1.0 * flat, (width, width))

    def _upper_triangle(self, state: Tensor) -> Tensor:
        slots, low, high, _ = self._pattern
        weights = [self.half.values]
        if self.order > 1:
            pairs = state[low, high] if state.ndim == 2 else state[low] * state[high]
            if self.order == 2 and not is_traced(pairs):
                return self._from_pairs @ pairs
            weights = products_of_others([pairs[each] for each in slots], self.half.values)
        sums = [_add_at(*pair, len(low)) for pair in zip(weights, slots, strict=True)]
        return sum(sums[1:], sums[0]) * (1.0 + (low == high))

    @cached_property
    def _from_pairs(self) -> scipy.sparse.csr_array:
        """For a quartic the upper triangle is linear in the pairs, and one product is quickest."""
        slots, low, high, _ = self._pattern
        places, partners = slots.ravel().astype(np.int32), slots[::-1].ravel().astype(np.int32)
        values = np.tile(self.half.values, 2) * (1.0 + (low == high))[places]
        return scipy.sparse.csr_array((values, (places, partners)), shape=(len(low), len(low)))

    @cached_property
    def _coordinates(self) -> tuple[Array, Array, Array]:
        places = self._pattern.places.tocoo()
        return places.row.astype(int), places.col.astype(int), places.data

    @cached_property
    def _pattern(self) -> _Pattern:
        rows, columns = self.half.rows.T.ravel(), self.half.columns.T.ravel()
        corners = np.stack([np.minimum(rows, columns), np.maximum(rows, columns)], axis=1)
        upper, slots = distinct_rows(corners)
        low, high = upper.T
        mirrored = np.flatnonzero(low != high)
        places = scipy.sparse.csr_array(
            (
                np.concatenate([np.arange(len(upper)), mirrored]),
                (np.concatenate([low, high[mirrored]]), np.concatenate([high, low[mirrored]])),
            ),
            shape=(self.dimension, self.dimension),
        )
        return _Pattern(
            slots.reshape(self.order, -1), low.astype(np.intp), high.astype(np.intp), places
        )
