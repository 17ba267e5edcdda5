"""Norms and exponentials of real symmetric matrices.

Autograd's ``eigh`` has a wrong derivative at repeated eigenvalues, which a padded 𝒟 always has,
so both functions here bring their own.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.linalg
import scipy.sparse
from autograd.extend import defvjp, primitive

from ...checks import Array, Tensor, is_traced

_LANCZOS_STEPS = 300
_LANCZOS_RESIDUAL = 1e-7


@primitive
def spectral_norm(matrix: Array) -> float:
    """The largest absolute eigenvalue."""
    return float(np.abs(np.linalg.eigvalsh(matrix)).max())


@primitive
def exp_i(matrix: Array) -> Array:
    """exp(i · matrix)."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.exp(1j * values)) @ vectors.T)


def _eigh_for_derivative(matrix: Tensor) -> tuple[Array, Array]:
    if is_traced(matrix):
        raise ValueError(
            "Phase estimation has only a first derivative in x. Use BlockEncoding() for more."
        )
    return tuple(np.linalg.eigh(matrix))


def _norm_vjp(norm: float, matrix: Array) -> Callable[[Tensor], Tensor]:
    # Where several eigenvalues share the top, take the mean of their slopes.
    values, vectors = _eigh_for_derivative(matrix)
    is_top = np.abs(values) >= norm * (1 - 1e-12)
    slope = (vectors * (np.sign(values) * is_top)) @ vectors.T / is_top.sum()
    return lambda gradient: gradient * slope


def _exp_vjp(_: Array, matrix: Array) -> Callable[[Array], Array]:
    # Divided differences of exp(iλ), in a form that holds for equal eigenvalues too.
    values, vectors = _eigh_for_derivative(matrix)
    mean, gap = np.add.outer(values, values) / 2, np.subtract.outer(values, values)
    slopes = 1j * np.exp(1j * mean) * np.sinc(gap / (2 * np.pi))
    return lambda gradient: vectors @ (slopes * (vectors.T @ gradient @ vectors)).real @ vectors.T


defvjp(spectral_norm, _norm_vjp)
defvjp(exp_i, _exp_vjp)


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
