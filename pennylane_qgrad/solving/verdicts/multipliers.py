"""Lagrange multipliers by least squares, for the check of optimality."""

from collections.abc import Callable

import numpy as np
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import splu

from ...checks import Array

_MOST_DENSE_ENTRIES = 1_000_000


def best_multipliers(
    gradient: Array, jacobian: scipy.sparse.csr_array, allowed: Array, gaps: Array, is_signed: Array
) -> Array:
    """The multipliers that best cancel the gradient, and stay small on constraints with a gap."""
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
    is_free = np.ones(len(gaps), dtype=bool)
    while True:
        solution = np.zeros(len(gaps))
        solution[is_free] = least_squares(sparse[:, is_free])(target)
        is_wrong = is_signed & (solution < 0)
        if not is_wrong.any():
            return solution
        is_free &= ~is_wrong


def nonnegative_solution(matrix: Array, target: Array) -> Array:
    try:
        return scipy.optimize.nnls(matrix, target, maxiter=30 * matrix.shape[1])[0]
    except (RuntimeError, ValueError):  # no solution is no proof, so the check then fails
        return np.zeros(matrix.shape[1])


def least_squares(matrix: scipy.sparse.csc_array) -> Callable[[Array], Array]:
    """A function that takes any target to the least-squares solution of matrix @ x = target.

    It factorises the augmented matrix, which stays sparse where the normal one would not.
    """
    (rows, columns), eye = matrix.shape, scipy.sparse.eye_array
    norms = np.sqrt((matrix * matrix).sum(axis=0))
    norms[norms == 0] = 1.0
    matrix = matrix / norms
    augmented = scipy.sparse.block_array([[eye(rows), matrix], [matrix.T, -1e-13 * eye(columns)]])
    factors = splu(augmented.tocsc())

    def solve(target: Array) -> Array:
        found = np.zeros(columns)
        for _ in range(3):
            found += factors.solve(np.append(target - matrix @ found, np.zeros(columns)))[rows:]
        return found / norms

    return solve
