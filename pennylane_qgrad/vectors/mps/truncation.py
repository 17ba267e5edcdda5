"""The two sweeps that truncate an MPS to its smallest bond dimensions.

A sweep of QR decompositions from the left finds the inner products of the left parts. A sweep of
singular value decompositions from the right then drops the small Schmidt values, and leaves the
MPS right-canonical. See Oseledets, SIAM Journal on Scientific Computing 33, 2295 (2011).
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ...checks import Array, length

CUTOFF = 1e-14  # the share of a norm below which a part cannot be told from rounding


def grown(left: Array, tensor: Array) -> Array:
    """``left`` times a tensor, with a row for each of its own rows and each bit."""
    return left.dot(tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])


def triangles(tensors: Sequence[Array]) -> list[Array]:
    """For each bond, a small matrix with the same inner products as the part on its left.

    The first bond is the one before the first tensor, and the last is the one after the last.
    """
    found = [np.ones((1, 1))]
    for tensor in tensors:
        merged = grown(found[-1], tensor)
        found.append(merged if len(merged) <= merged.shape[1] else _triangle(merged))
    return found


def rounded(
    tensors: Sequence[Array], lefts: Sequence[Array], floor: float, max_bond: int | None = None
) -> tuple[list[Array], float]:
    """Right-canonical tensors without singular values under ``floor``, and the norm of the rest.

    Args:
        tensors: The MPS.
        lefts: Its ``triangles``.
        floor: The largest singular value to drop.
        max_bond: The most singular values to keep at a bond.
    """
    kept, lost, carried = [], [], np.ones((1, 1), lefts[-1].dtype)
    for tensor, left in zip(tensors[:0:-1], lefts[len(tensors) - 1 : 0 : -1], strict=True):
        merged = tensor.reshape(-1, tensor.shape[2]).dot(carried).reshape(len(tensor), -1)
        sizes, rows = right_vectors(left.dot(merged))
        rank = rank_above(sizes[:max_bond], floor)
        lost.append(sizes[rank:])
        rows = np.ascontiguousarray(rows[:rank])
        kept.append(rows.reshape(rank, tensor.shape[1], -1))
        carried = merged.dot(rows.conj().T)
    first = tensors[0] @ carried
    return [first, *reversed(kept)], length(np.concatenate([[0.0], *lost]))


def rank_above(sizes: Array, floor: float) -> int:
    """How many singular values to keep. Even an MPS of zeros keeps one."""
    return int(np.count_nonzero(sizes > floor)) or 1


def right_vectors(matrix: Array) -> tuple[Array, Array]:
    """The singular values, and as rows the right singular vectors."""
    if matrix.dtype.kind == "f":  # NumPy's wrapper takes as long as a small decomposition
        driver = lapack.dgesvd if min(matrix.shape) <= 24 else lapack.dgesdd
        _, sizes, rows, failure = driver(matrix, 1, 0)
        if not failure:
            return sizes, rows
    # The quick driver fails to converge on rare matrices.
    return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")[1:]


def _triangle(matrix: Array) -> Array:
    """R of the QR decomposition of a tall matrix."""
    count = matrix.shape[1]
    if matrix.dtype == np.float64:
        return lapack.dgeqrf(matrix, 32 * count)[0][:count] * _upper(count)
    return scipy.linalg.qr(matrix, mode="r")[0][:count]


@lru_cache(maxsize=64)
def _upper(count: int) -> Array:
    return np.triu(np.ones((count, count), dtype=bool))
