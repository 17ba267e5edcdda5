"""g(matrix) @ vector for a large sparse matrix, where g is a register's response."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.sparse import csr_array

from ...checks import Array
from ...limits import MAX_CHEBYSHEV_BITS, check_limit
from ..windows import response

_INTERVAL_MARGIN = 1.001  # Lanczos finds the norm from below
_NEGLIGIBLE_COEFFICIENT = 2e-15


def sparse_response(
    window: str, bits: int, matrix: csr_array, scale: float, radius: float, vector: Array
) -> Array:
    """response(matrix/scale) @ vector, where ``radius`` bounds the eigenvalues of matrix/scale."""
    remedy = "Use fewer bits: five with the Kaiser window are exact to rounding."
    check_limit(bits, MAX_CHEBYSHEV_BITS, "Bits on qgrad.spectral with many variables", remedy)
    radius *= _INTERVAL_MARGIN
    series = _chebyshev_series(window, bits, radius)
    return _chebyshev_sum(series, matrix, 1 / (radius * scale), vector)


@lru_cache(maxsize=16)
def _chebyshev_series(window: str, bits: int, radius: float) -> Array:
    """g(radius · y) over −1 ≤ y ≤ 1. Where g(λ) = λ to rounding, one term is left."""
    count = int(7 * radius * 2**bits) + 100
    nodes = radius * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    series = scipy.fft.dct(response(window, bits, nodes)) / count
    series[0] /= 2
    series[np.abs(series) < _NEGLIGIBLE_COEFFICIENT] = 0.0
    return series[: 1 + np.flatnonzero(series).max(initial=1)]


def _chebyshev_sum(series: Array, matrix: csr_array, factor: float, vector: Array) -> Array:
    """Σₖ series[k] · Tₖ(factor · matrix) @ vector."""
    previous, current = vector, factor * (matrix @ vector)
    total = series[0] * previous + series[1] * current
    for coefficient in series[2:]:
        previous, current = current, 2 * factor * (matrix @ current) - previous
        total += coefficient * current
    return total
