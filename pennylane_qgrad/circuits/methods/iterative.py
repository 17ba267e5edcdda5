"""A large sparse symmetric matrix's norm, and a register's response to it, by iteration."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.sparse import csr_array

from ...checks import Array
from ...limits import MAX_CHEBYSHEV_BITS, check_limit
from ..windows import Amplitudes, response

_LANCZOS_STEPS = 300
_LANCZOS_RESIDUAL = 1e-7
_INTERVAL_MARGIN = 1.001  # Lanczos finds the norm from below
_NEGLIGIBLE_COEFFICIENT = 2e-15

Register: TypeAlias = tuple[str, int, Amplitudes]  # the window, the bits, and the rotation's


@lru_cache(maxsize=1)
def _lanczos_start(size: int) -> Array:
    start = np.random.default_rng(0).standard_normal(size)
    return start / np.linalg.norm(start)


def lanczos_norm(matrix: csr_array) -> float:
    """The spectral norm from below. Unlike ``eigsh`` it stores no basis, and may stop early."""
    peak = max(matrix.data.max(initial=0), -matrix.data.min(initial=0))
    if not peak:
        return 0.0
    vector, previous = _lanczos_start(matrix.shape[0]), None
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(_LANCZOS_STEPS):
        image = matrix @ vector
        image /= peak
        if previous is not None:
            image -= beside[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        length = float(np.linalg.norm(image))
        values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside)
        ends = np.abs(values[[0, -1]])
        bounds = ends + length * np.abs(vectors[-1, [0, -1]])
        if (bounds <= ends.max() * (1 + _LANCZOS_RESIDUAL)).all():
            break
        beside.append(length)
        image /= length
        previous, vector = vector, image
    return float(ends.max() * peak)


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
