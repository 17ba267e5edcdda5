"""Sparse lists of monomials, and their algebra.

A monomial is an ascending row of indices into X = (1, x), one for each factor. Index 0 is the
constant 1, which pads short rows: with width 4, x₁²x₃ is (0, 1, 1, 3).
"""

from collections.abc import Sequence
from math import factorial
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
import scipy.sparse

from ..checks import Array, Tensor, untraced
from ..limits import MAX_DEGREE, MAX_FACTORS, MAX_TERMS, check_limit

_TERMS_AT_ONCE = 2**13  # so many terms fit in the processor's cache

SMALLER_POLYNOMIAL = (
    "Use fewer variables or a lower degree, or give the function itself to the optimizer, which "
    "then steps on its Taylor polynomial, as with grad_fn=qml.grad(cost)."
)


class Terms(NamedTuple):
    """Monomials, one a row, with their coefficients."""

    monomials: Array
    coefficients: Array


def check_size(num_terms: float, degree: int) -> None:
    """Refuse a list of terms that would be too large to hold."""
    check_limit(degree, MAX_DEGREE, "Degree", SMALLER_POLYNOMIAL)
    check_limit(num_terms, MAX_TERMS, "Terms in the expansion", SMALLER_POLYNOMIAL)
    check_limit(num_terms * degree, MAX_FACTORS, "Terms times degree", SMALLER_POLYNOMIAL)


def check_derivatives(num_variables: int, degree: int) -> None:
    """Refuse derivatives that are too large to hold."""
    check_size(0, degree)
    check_size((num_variables + 1) ** degree, degree)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows in lexicographic order, and where each given row is among them."""
    base = int(rows.max(initial=0)) + 1
    keys, span = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        if span * base >= 2**63:
            # Ranks keep the order, and make room for more columns in one integer.
            keys, span = np.unique(keys, return_inverse=True)[1], len(rows)
        keys *= base
        keys += column
        span *= base
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    keys[order] = np.cumsum(is_first) - 1
    return rows[order[is_first]], keys


def stack_monomials(blocks: Sequence[Array]) -> Array:
    """Monomials of several widths in one array."""
    count, width = sum(map(len, blocks)), max(block.shape[1] for block in blocks)
    check_size(count, width)
    stacked = np.zeros((count, width), dtype=np.int32)
    start = 0
    for block in blocks:
        stacked[start : start + len(block), width - block.shape[1] :] = block
        start += len(block)
    return stacked


def multiply_monomials(left: Array, right: Array) -> Array:
    """The product of each left row with the right row beside it."""
    product = np.concatenate([left, right], axis=1)
    product.sort(axis=1)
    return product


def without_padding(monomials: Array) -> Array:
    """The same monomials, no wider than the highest degree among them."""
    return monomials[:, monomials.any(axis=0)]


def collect(*parts: Terms) -> Terms:
    """The sum of the parts in canonical form: sorted, with no repeated and no zero term."""
    monomials, positions = distinct_rows(stack_monomials([part.monomials for part in parts]))
    values = np.concatenate([part.coefficients for part in parts])
    coefficients = np.bincount(positions, values, len(monomials)).astype(float, copy=False)
    kept = coefficients != 0
    return Terms(np.asfortranarray(without_padding(monomials[kept])), coefficients[kept])


def constant(value: float) -> Terms:
    """The polynomial that is ``value`` everywhere."""
    return Terms(np.zeros((1, 0), dtype=np.int32), np.array([value]))


def with_linear_part(terms: Terms, linear: Array) -> Terms:
    """The same terms, except that each variable alone has its coefficient from ``linear``."""
    is_linear = np.count_nonzero(terms.monomials, axis=1) == 1
    others = Terms(terms.monomials, np.where(is_linear, 0.0, terms.coefficients))
    return collect(others, Terms(np.arange(1, len(linear) + 1)[:, None], linear))


def multiply(left: Terms, right: Terms) -> Terms:
    """The product of two polynomials, in canonical form."""
    shape = len(left.monomials), len(right.monomials)
    check_size(shape[0] * shape[1], left.monomials.shape[1] + right.monomials.shape[1])
    monomials = multiply_monomials(
        np.repeat(left.monomials, shape[1], axis=0), np.tile(right.monomials, (shape[0], 1))
    )
    return collect(Terms(monomials, np.outer(left.coefficients, right.coefficients).ravel()))


def from_powers(terms: Array, variables: Array, exponents: Array, coefficients: Array) -> Terms:
    """Terms in which number ``terms[i]`` holds X[variables[i]] to the power ``exponents[i]``."""
    degrees = np.bincount(terms, exponents, len(coefficients))
    width = int(degrees.max(initial=0))
    check_size(len(coefficients), width)
    monomials = np.zeros((len(coefficients), width), dtype=np.int32)
    monomials[np.arange(width) < degrees[:, None]] = np.repeat(variables, exponents.astype(int))
    monomials.sort(axis=1)
    return collect(Terms(monomials, coefficients))


def terms_from_derivatives(derivatives: list[Tensor], point: Array) -> Terms:
    """Σₖ derivatives[k] · (x − point)^⊗k / k!, multiplied out."""
    parts = []
    for order, derivative in enumerate(derivatives):
        tensor = untraced(derivative).astype(float) / factorial(order)
        if not np.isfinite(tensor).all():
            raise ValueError(
                f"The cost's {f'derivative of order {order}' if order else 'value'} is NaN or "
                "infinite at this point. Move to a point where the cost is smooth."
            )
        for _ in range(order):
            # In terms of X = (1, x), x − point is (−point, I) @ X.
            shifted = np.concatenate([-np.tensordot(point, tensor, 1)[None], tensor])
            tensor = np.moveaxis(shifted, 0, -1)
        parts.append(Terms(np.sort(np.argwhere(tensor), axis=1), tensor[tensor != 0]))
    return collect(*parts)


def term_values(terms: Terms, x: Tensor) -> Tensor:
    """Each term's value, for a point or for rows of points. Autograd can differentiate it."""
    ones = np.ones((*anp.shape(x)[:-1], 1))
    dressed = anp.concatenate([ones, x], axis=-1)
    values = terms.coefficients * ones
    for column in terms.monomials.T:
        values = values * dressed[..., column]
    return values


class ValueAndGradient(NamedTuple):
    """A polynomial at a point. Each size adds up the absolute values of the same terms."""

    value: float
    value_size: float
    gradient: Array
    gradient_size: Array


def slopes_at(terms: Terms, x: Array) -> ValueAndGradient:
    """The value and the gradient of terms in canonical form, which may overflow."""
    dressed, value, value_size = np.concatenate([[1.0], x]), 0.0, 0.0
    # The size rides in the imaginary part, so that one pass adds up both.
    totals = np.zeros(dressed.size, dtype=complex)
    with np.errstate(all="ignore"):
        for start in range(0, len(terms.coefficients), _TERMS_AT_ONCE):
            monomials, coefficients = (each[start : start + _TERMS_AT_ONCE] for each in terms)
            columns = monomials.T[monomials[-1] > 0].astype(np.intp)  # the last has most factors
            factors = dressed.take(columns)
            others = products_of_others(list(factors), coefficients)
            values = others[0] * factors[0] if others else coefficients
            value, value_size = value + values.sum(), value_size + np.abs(values).sum()
            both = np.empty(len(values), dtype=complex)
            for column, slopes in zip(columns, others, strict=True):
                both.real, both.imag = slopes, np.abs(slopes)
                np.add.at(totals, column, both)
    return ValueAndGradient(
        float(value), float(value_size), totals.real[1:].copy(), totals.imag[1:].copy()
    )


def hessian_at(terms: Terms, x: Array) -> scipy.sparse.csr_array:
    """The second derivatives, after a leading row and column of zeros. They may overflow."""
    dressed, columns = np.concatenate([[1.0], x]), terms.monomials.T
    half = scipy.sparse.csr_array((dressed.size, dressed.size))
    with np.errstate(all="ignore"):
        factors, before = list(dressed[columns]), terms.coefficients
        for index, column in enumerate(columns[:-1]):
            # Padding comes first in a row, so the factors after a variable are variables too.
            kept = column > 0
            later = products_of_others([each[kept] for each in factors[index + 1 :]], before[kept])
            places = np.tile(column[kept], len(later)), columns[index + 1 :, kept].ravel()
            half = half + scipy.sparse.csr_array((np.concatenate(later), places), half.shape)
            before = before * factors[index]
    return half + half.T


def products_of_others(factors: Sequence[Tensor], weights: Array) -> list[Tensor]:
    """For each factor, ``weights`` times all the other factors. No division, so zeros are safe."""
    products = [weights]
    for factor in factors[:-1]:
        products.append(products[-1] * factor)
    later = None
    for index in range(len(factors) - 1, 0, -1):
        later = factors[index] if later is None else later * factors[index]
        products[index - 1] = products[index - 1] * later
    return products[: len(factors)]
