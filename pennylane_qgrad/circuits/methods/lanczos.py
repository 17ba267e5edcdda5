"""The spectral norm of a large sparse symmetric matrix."""

from functools import lru_cache

import numpy as np
import scipy.linalg
import scipy.sparse

from ...checks import Array

_LANCZOS_STEPS = 300
_LANCZOS_RESIDUAL = 1e-7


@lru_cache(maxsize=1)
def _lanczos_start(size: int) -> Array:
    start = np.random.default_rng(0).standard_normal(size)
    return start / np.linalg.norm(start)


def lanczos_norm(matrix: scipy.sparse.csr_array) -> float:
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
        if (
            ends + length * np.abs(vectors[-1, [0, -1]]) <= ends.max() * (1 + _LANCZOS_RESIDUAL)
        ).all():
            break
        beside.append(length)
        image /= length
        previous, vector = vector, image
    return float(ends.max() * peak)
