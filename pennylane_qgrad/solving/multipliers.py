"""Lagrange multipliers by least squares, for the check of optimality."""

import numpy as np
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import splu

from ..checks import Array

_MOST_DENSE_ENTRIES = 1_000_000


def best_multipliers(
    gradient: Array, jacobian: scipy.sparse.csr_array, allowed: Array, gaps: Array, is_signed: Array
) -> Array:
    """Those that best cancel the gradient while staying small on constraints with a gap."""
    target = np.append(gradient / allowed, np.zeros(len(gaps)))
    if target.size * len(gaps) <= _MOST_DENSE_ENTRIES:
        matrix = np.vstack([jacobian.toarray().T / allowed[:, None], np.diag(gaps)])
        norms = np.abs(matrix).max(axis=0)
        norms[norms == 0] = 1.0
        matrix /= norms
        both_signs = nonnegative_solution(np.hstack([matrix, -matrix[:, ~is_signed]]), target)
        solution = both_signs[: len(gaps)]
        solution[~is_signed] -= both_signs[len(gaps) :]
        return solution / norms
    sparse = scipy.sparse.vstack([(jacobian / allowed).T, scipy.sparse.diags_array(gaps)]).tocsc()
    norms = np.sqrt((sparse * sparse).sum(axis=0))
    norms[norms == 0] = 1.0
    sparse, is_free = (sparse / norms).tocsc(), np.ones(len(gaps), dtype=bool)
    while True:
        solution = np.zeros(len(gaps))
        solution[is_free] = _sparse_solution(sparse[:, is_free], target)
        is_wrong = is_signed & (solution < 0)
        if not is_wrong.any():
            return solution / norms
        is_free &= ~is_wrong


def nonnegative_solution(matrix: Array, target: Array) -> Array:
    try:
        return scipy.optimize.nnls(matrix, target, maxiter=30 * matrix.shape[1])[0]
    except (RuntimeError, ValueError):  # no solution is no proof, so the check then fails
        return np.zeros(matrix.shape[1])


def _sparse_solution(matrix: scipy.sparse.csc_array, target: Array) -> Array:
    """Least squares. The augmented matrix stays sparse where the normal equations would not."""
    rows, columns = matrix.shape
    eye = scipy.sparse.eye_array
    augmented = scipy.sparse.block_array([[eye(rows), matrix], [matrix.T, -1e-13 * eye(columns)]])
    factors, solution = splu(augmented.tocsc()), np.zeros(columns)
    for _ in range(3):
        solution += factors.solve(np.append(target - matrix @ solution, np.zeros(columns)))[rows:]
    return solution
