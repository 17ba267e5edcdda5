"""Several polynomials, evaluated together and classically."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ..checks import Array
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.terms import Terms, collect, term_values


class System:
    """The terms of all the polynomials in one list, where ``rows`` says whose each term is.

    A monomial is a row of indices into (1, x), as in ``terms_of``.
    """

    def __init__(
        self, rows: Array, monomials: Array, coefficients: Array, shape: tuple[int, int]
    ) -> None:
        self.rows, self.monomials, self.coefficients = rows, monomials, coefficients
        self.shape = shape  # polynomials, variables

    @classmethod
    def of(cls, polynomial: Polynomial) -> Self:
        rows = np.zeros(polynomial.num_terms, dtype=int)
        return cls(rows, *terms_of(polynomial), (1, polynomial.num_variables))

    @classmethod
    def stacked(cls, systems: Sequence["System"]) -> Self:
        width = max(each.monomials.shape[1] for each in systems)
        starts = np.cumsum([0] + [each.shape[0] for each in systems])
        padded = [np.pad(s.monomials, ((0, 0), (width - s.monomials.shape[1], 0))) for s in systems]
        return cls(
            np.concatenate([each.rows + at for each, at in zip(systems, starts, strict=False)]),
            np.concatenate(padded),
            np.concatenate([each.coefficients for each in systems]),
            (int(starts[-1]), systems[0].shape[1]),
        )

    def only(self, is_kept: Array) -> "System":
        """The polynomials that a mask picks."""
        terms, rows = is_kept[self.rows], np.cumsum(is_kept) - 1
        shape = int(is_kept.sum()), self.shape[1]
        return System(
            rows[self.rows[terms]], self.monomials[terms], self.coefficients[terms], shape
        )

    def compact(self) -> tuple["System", Array]:
        """The same in only the variables that occur (at least one), and which those are."""
        used = np.union1d(self.monomials, [0] if self.monomials.any() else [0, 1]).astype(int)
        monomials = np.searchsorted(used, self.monomials).astype(np.int32)
        shape = self.shape[0], len(used) - 1
        return System(self.rows, monomials, self.coefficients, shape), used[1:] - 1

    def scaled(self, scale: Array) -> "System":
        """The same in the variables x / scale."""
        return System(self.rows, self.monomials, self.terms(scale), self.shape)

    def magnitudes(self) -> "System":
        """The same with every coefficient positive, which at |x| says how much can cancel."""
        return System(self.rows, self.monomials, np.abs(self.coefficients), self.shape)

    def combined(self, weights: Array) -> Polynomial:
        """Σ weight · polynomial."""
        coefficients = self.coefficients * weights[self.rows]
        return Polynomial(collect(Terms(self.monomials, coefficients)), self.shape[1])

    def degrees(self) -> Array:
        degrees = np.zeros(self.shape[0], dtype=int)
        np.maximum.at(degrees, self.rows, np.count_nonzero(self.monomials, axis=1))
        return degrees

    def terms(self, x: Array) -> Array:
        return term_values(Terms(self.monomials, self.coefficients), x)

    def values(self, x: Array) -> Array:
        return self._summed(self.terms(x))

    def changes(self, x: Array, move: Array) -> Array:
        """values(x + move) − values(x), with a rounding error that shrinks with the move."""
        dressed, moves = np.append(1.0, x), np.append(0.0, move)
        before, change = self.coefficients, np.zeros(len(self.rows))
        for column in self.monomials.T:
            change = change * dressed[column] + (before + change) * moves[column]
            before = before * dressed[column]
        return self._summed(change)

    def jacobian(self, x: Array) -> csr_array:
        """For checks, and for linear polynomials, where it is just their coefficients."""
        rows = np.tile(self.rows, self.monomials.shape[1])
        entries = self._partials(x), (rows, self.monomials.T.ravel())
        return csr_array(entries, shape=(self.shape[0], self.shape[1] + 1))[:, 1:]

    def gradient(self, x: Array, weights: Array) -> Array:
        """Of Σ weight · polynomial, for checks."""
        partials = self._partials(x) * np.tile(weights[self.rows], self.monomials.shape[1])
        return np.bincount(self.monomials.T.ravel(), partials, self.shape[1] + 1)[1:] + 0.0

    def _partials(self, x: Array) -> Array:
        """For each factor of each term, the term without that factor."""
        factors = np.append(1.0, x)[self.monomials.T]
        others = np.ones_like(factors)
        others[1:] = np.cumprod(factors[:-1], axis=0)
        others[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
        return (others * self.coefficients).ravel()

    def _summed(self, terms: Array) -> Array:
        return np.bincount(self.rows, terms, self.shape[0]) + 0.0
