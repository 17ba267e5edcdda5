"""g(matrix) @ vector for a large sparse matrix, where g is a register's response."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
import scipy.fft
from scipy.sparse import csr_array

from ...checks import Array
from ...limits import MAX_CHEBYSHEV_BITS, check_limit
from ..windows import Amplitudes, response

_INTERVAL_MARGIN = 1.001  # Lanczos finds the norm from below
_NEGLIGIBLE_COEFFICIENT = 2e-15

Register: TypeAlias = tuple[str, int, Amplitudes]  # the window, the bits, and the rotation's


def sparse_response(
    register: Register, matrix: csr_array, scale: float, radius: float, vector: Array
) -> Array:
    """response(matrix/scale) @ vector, where ``radius`` bounds the eigenvalues of matrix/scale."""
    remedy = "Use fewer bits: five with the Kaiser window are exact to rounding."
    check_limit(
        register[1], MAX_CHEBYSHEV_BITS, "Bits on qgrad.spectral with many variables", remedy
    )
    radius *= _INTERVAL_MARGIN
    series = _chebyshev_series(register, radius)
    return _chebyshev_sum(series, matrix, 1 / (radius * scale), vector)


@lru_cache(maxsize=16)
def _chebyshev_series(register: Register, radius: float) -> Array:
    """g(radius · y) over −1 ≤ y ≤ 1. Where g(λ) = λ to rounding, one term is left."""
    window, bits, amplitudes = register
    count = int(7 * radius * 2**bits) + 100
    nodes = radius * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    series = scipy.fft.dct(response(window, bits, nodes, amplitudes)) / count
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
