"""Vectors of polynomials, multiplied out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.special import comb

from ...checks import Array
from ..terms import Terms, distinct_rows, multiply_monomials, stack_monomials

# Told the count and the degree of terms before they are made, so that it can refuse them.
Guard: TypeAlias = Callable[[float, int], None]


class Table(NamedTuple):
    """A row of coefficients for each polynomial, over shared monomials."""

    coefficients: csr_array
    monomials: Array
    guard: Guard

    @property
    def counts(self) -> Array:
        """The terms in each row."""
        return np.diff(self.coefficients.indptr).astype(int)

    @property
    def degree(self) -> int:
        return int(self.monomials.shape[1])

    def mapped(self, matrix: csr_array) -> "Table":
        """``matrix`` times the vector, over just the monomials that remain."""
        bound = min(int(self.counts[matrix.indices].sum()), matrix.shape[0] * len(self.monomials))
        self.guard(bound, self.degree)
        product = matrix @ self.coefficients
        is_used = np.zeros(len(self.monomials), dtype=bool)
        is_used[product.indices] = True
        columns = (np.cumsum(is_used) - 1)[product.indices]
        shape = matrix.shape[0], int(is_used.sum())
        table = csr_array((product.data, columns, product.indptr), shape=shape)
        return Table(table, self.monomials[is_used], self.guard)

    def rows(self, rows: Array) -> "Table":
        shape = len(rows), self.coefficients.shape[0]
        return self.mapped(csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape))

    def times(self, other: "Table") -> "Table":
        """The product of each row with the other's row beside it."""
        counts = self.counts * other.counts
        self.guard(counts.sum(), self.degree + other.degree)
        a, b = self.coefficients, other.coefficients
        rows = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        in_a, in_b = np.divmod(within, other.counts[rows])
        in_a += a.indptr[rows]
        in_b += b.indptr[rows]
        monomials, columns = distinct_rows(
            multiply_monomials(self.monomials[a.indices[in_a]], other.monomials[b.indices[in_b]])
        )
        entries = a.data[in_a] * b.data[in_b], (rows, columns)
        return Table(csr_array(entries, (len(counts), len(monomials))), monomials, self.guard)

    def power(self, exponent: int) -> "Table":
        """Each row's power, a factor at a time, since squaring a long sum pairs up more terms."""
        if self.degree == 1 and exponent > 1:  # the size is known, so refuse before starting
            self.guard(comb(self.counts + exponent - 1, exponent).sum(), exponent)
        result = self
        for _ in range(exponent - 1):
            result = result.times(self)
        return result

    def weighted_products(self, other: "Table", weights: Array) -> Terms:
        """Σ weights[i] · self[i] · other[i], which costs one Gram matrix and no expansions."""
        pairs, grid = int(self.counts @ other.counts), len(self.monomials) * len(other.monomials)
        self.guard(min(pairs, grid), self.degree + other.degree)
        a, b = self.coefficients, other.coefficients
        a = csr_array((a.data * np.repeat(weights, self.counts), a.indices, a.indptr), a.shape)
        is_dense = 4 * pairs > grid * len(weights)
        gram = coo_array(a.toarray().T @ b.toarray() if is_dense else a.T @ b)
        monomials = multiply_monomials(self.monomials[gram.row], other.monomials[gram.col])
        return Terms(monomials, gram.data)


def sum_of(parts: Sequence[Table]) -> Table:
    """The sum of tables with equally many rows."""
    return _placed(parts, [0] * len(parts), len(parts[0].counts))


def stacked(parts: Sequence[Table]) -> Table:
    """One table from tables of one row."""
    return _placed(parts, range(len(parts)), len(parts))


def _placed(parts: Sequence[Table], first_rows: Sequence[int], height: int) -> Table:
    """The sum of tables that each begin at a row of their own."""
    monomials, positions = distinct_rows(stack_monomials([part.monomials for part in parts]))
    rows, columns, values, start = [], [], [], 0
    for part, first in zip(parts, first_rows, strict=True):
        rows.append(np.repeat(first + np.arange(len(part.counts)), part.counts))
        columns.append(positions[start + part.coefficients.indices])
        values.append(part.coefficients.data)
        start += len(part.monomials)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return Table(csr_array(entries, (height, len(monomials))), monomials, parts[0].guard)
