"""Several polynomials, evaluated together and classically."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...checks import Array
from ...polynomials.polynomial import Polynomial, terms_of
from ...polynomials.terms import Terms, collect, products_of_others, stack_monomials, term_values


@dataclass(eq=False)
class System:
    """The terms of ``count`` polynomials in ``size`` variables. ``rows`` says whose each term is.

    A monomial is a row of indices into (1, x), as in ``terms_of``.
    """

    rows: Array
    monomials: Array
    coefficients: Array
    count: int
    size: int

    @classmethod
    def of(cls, polynomial: Polynomial) -> "System":
        rows = np.zeros(polynomial.num_terms, dtype=int)
        return cls(rows, *terms_of(polynomial), 1, polynomial.num_variables)

    @classmethod
    def affine(cls, matrix: Any, constants: Array) -> "System":
        """The linear polynomials matrix @ x + constants, for a dense or sparse matrix."""
        entries, (count, size) = coo_array(matrix), matrix.shape
        monomials = np.append(entries.col + 1, np.zeros(count)).astype(np.int32)[:, None]
        rows = np.append(entries.row, np.arange(count))
        return cls(rows, monomials, np.append(entries.data, constants), count, size)

    @classmethod
    def stacked(cls, systems: Sequence["System"]) -> "System":
        starts = np.cumsum([0] + [each.count for each in systems])
        rows = np.concatenate([each.rows + at for each, at in zip(systems, starts, strict=False)])
        monomials = stack_monomials([each.monomials for each in systems])
        coefficients = np.concatenate([each.coefficients for each in systems])
        return cls(rows, monomials, coefficients, int(starts[-1]), systems[0].size)

    @cached_property
    def magnitudes(self) -> "System":
        """The system with every coefficient positive, which at |x| says how much can cancel."""
        return replace(self, coefficients=np.abs(self.coefficients))

    @cached_property
    def degrees(self) -> Array:
        return self.largest(np.count_nonzero(self.monomials, axis=1))

    @cached_property
    def variables(self) -> list[Array]:
        """For each polynomial, the variables that occur in it."""
        rows, variables = self.magnitudes.jacobian(np.ones(self.size)).nonzero()
        return np.split(variables, np.searchsorted(rows, np.arange(1, self.count)))

    def combined(self, weights: Array) -> Polynomial:
        """The polynomials' sum with these weights, as one ``Polynomial``."""
        kept = weights[self.rows] != 0
        coefficients = self.coefficients[kept] * weights[self.rows[kept]]
        return Polynomial(collect(Terms(self.monomials[kept], coefficients)), self.size)

    def polynomial(self, row: int) -> Polynomial:
        return self.combined(np.eye(1, self.count, row)[0])

    def terms(self, x: Array) -> Array:
        return term_values(Terms(self.monomials, self.coefficients), x)

    def largest(self, numbers: Array) -> Array:
        """Given a number for each term, the largest magnitude among each polynomial's terms."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.rows, np.abs(numbers))
        return largest

    def variation(self, x: Array) -> Array:
        """For each polynomial, the size of its largest term that is no constant."""
        return self.largest(self.terms(x) * self.monomials.any(axis=1))

    def values(self, x: Array) -> Array:
        return np.bincount(self.rows, self.terms(x), self.count) + 0.0

    def changes(self, x: Array, move: Array) -> Array:
        """values(x + move) − values(x), with a rounding error that shrinks with the move."""
        dressed, moves = np.append(1.0, x), np.append(0.0, move)
        before, change = self.coefficients, np.zeros(len(self.rows))
        for column in self.monomials.T:
            change = change * dressed[column] + (before + change) * moves[column]
            before = before * dressed[column]
        return np.bincount(self.rows, change, self.count) + 0.0

    def jacobian(self, x: Array) -> csr_array:
        """The classical Jacobian at x.

        It serves the checks. It steers a run only for linear polynomials, as their coefficients.
        """
        columns = self.monomials.T.ravel() - 1
        rows, is_variable = np.resize(self.rows, len(columns)), columns >= 0
        partials = self._partials(x, self.coefficients)[is_variable]
        return csr_array(
            (partials, (rows[is_variable], columns[is_variable])), (self.count, self.size)
        )

    def gradient(self, x: Array, weights: Array) -> Array:
        """The classical gradient of Σ weight · polynomial at x, for the uses of ``jacobian``."""
        partials = self._partials(x, self.coefficients * weights[self.rows])
        return np.bincount(self.monomials.T.ravel(), partials, self.size + 1)[1:] + 0.0

    def _partials(self, x: Array, coefficients: Array) -> Array:
        return np.ravel(products_of_others(list(np.append(1.0, x)[self.monomials.T]), coefficients))
