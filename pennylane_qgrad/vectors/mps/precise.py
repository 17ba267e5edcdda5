"""Sums of MPS whose terms nearly cancel, in double-double arithmetic.

A number is held as two doubles, the second of which is the rounding error of the first. Matrix
products become exact if both factors are split into slices of few bits (Ozaki, Ogita, Oishi and
Rump, Numerical Algorithms 59, 2012). That gives about 29 digits from ordinary matrix products,
whatever the processor.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array

PRECISE_CUTOFF = 1e-25  # the share of the largest term's norm that a precise sum can still resolve
_DIGITS = 53  # the bits of a double
_PRIME = 2**61 - 1


def left_canonical(tensors: Sequence[Array], weights: Array) -> list[Array]:
    """Add up MPS so that the rounding error is relative to the sum, and not to its terms.

    Each QR decomposition is followed by one of its own residual, which at most doubles the bond
    dimension. The terms cancel only in the last tensor, so the isometries can be plain doubles.

    Args:
        tensors: The terms side by side, with one for each value of the last bond.
        weights: The weight of each term.

    Returns:
        The tensors of the sum. All but the last are isometries.
    """
    found, high, low = [], np.ones((1, 1)), np.zeros((1, 1))
    for tensor in tensors:
        merged = _product(high, low, tensor.reshape(len(tensor), -1))
        basis, high, low = _decomposed(*(each.reshape(-1, tensor.shape[2]) for each in merged))
        found.append(basis.reshape(len(basis) // 2, 2, -1))
    found[-1] = found[-1] @ _product(high, low, weights[:, None])[0]
    return found


def _decomposed(high: Array, low: Array) -> tuple[Array, Array, Array]:
    """An isometry, and the double-double matrix that it multiplies to give ``high + low``."""
    rows, columns = high.shape
    if rows <= 2 * columns:
        return np.eye(rows), high, low
    basis, triangle = np.linalg.qr(high)
    back, back_low = _product(basis, np.zeros_like(basis), triangle)
    residual = (high - back) + (low - back_low)
    further = np.linalg.qr(np.hstack([basis, residual]))[0][:, columns:]
    basis = np.hstack([basis, further])
    return basis, *_two_sum(np.vstack([triangle, np.zeros_like(triangle)]), basis.T @ residual)


def _product(high: Array, low: Array, matrix: Array) -> tuple[Array, Array]:
    """The product of a double-double matrix with a plain one, as a double-double matrix."""
    bits = (_DIGITS - len(matrix).bit_length()) // 2
    (a1, a2, a3), (b1, b2, b3) = _slices(high, 1, bits), _slices(matrix, 0, bits)
    total, first_error = _two_sum(a1 @ b1, a1 @ b2)
    total, second_error = _two_sum(total, a2 @ b1)
    total, third_error = _two_sum(total, a1 @ b3 + a2 @ (b2 + b3) + (a3 + low) @ matrix)
    return _two_sum(total, first_error + second_error + third_error)


def _slices(matrix: Array, axis: int, bits: int) -> tuple[Array, Array, Array]:
    """Three matrices that add up to this one. The first two have few bits along an axis."""
    exponents = np.frexp(np.abs(matrix).max(axis=axis, keepdims=True))[1] - bits
    first = np.ldexp(np.rint(np.ldexp(matrix, -exponents)), exponents)
    rest = matrix - first
    second = np.ldexp(np.rint(np.ldexp(rest, bits - exponents)), exponents - bits)
    return first, second, rest - second


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum, and its exact rounding error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def is_exactly_zero(tensors: Sequence[Array], weights: Array) -> bool:
    """Whether the sum that ``left_canonical`` would take is zero in exact arithmetic.

    It is contracted with a random product state in the integers modulo a large prime.
    """
    row = np.ones(1, dtype=object)
    draws = np.random.default_rng(0).integers(_PRIME, size=len(tensors)).tolist()
    for tensor, draw in zip(map(_residues, tensors), draws, strict=True):
        row = row @ (tensor[:, 0] + draw * tensor[:, 1]) % _PRIME
    return not row @ _residues(weights) % _PRIME


def _residues(values: Array) -> Array:
    """Doubles as integers modulo the prime, in which 2⁶¹ is 1."""
    fractions, exponents = np.frexp(values)
    whole = np.ldexp(fractions, _DIGITS).astype(np.int64).astype(object)
    return whole << ((exponents - _DIGITS) % 61).astype(object)
