"""The sizes by which a round divides the variables. None of them takes a derivative."""

import numpy as np

from ..checks import Array
from .constraints import Constraints
from .objectives import Objective
from .system import System


def variable_scale(objective: Objective, constraints: Constraints, x: Array, attempt: int) -> Array:
    """Powers of two, so that scaling is exact. Successive attempts go round three guesses."""
    width = constraints.high - constraints.low
    scale = np.maximum(np.abs(x), np.where(width > 0, np.minimum(width, 1.0), 1.0))
    if attempt % 3 == 1 and (polynomial := objective.polynomial_at(x, 1.0)) is not None:
        general = constraints.system.only(constraints.is_general)
        scale = _equilibrated(System.stacked([System.of(polynomial), general]), x)
    elif attempt % 3:
        scale = np.where(np.abs(x) > 1e-12 * scale, np.abs(x), scale)
    return np.exp2(np.round(np.log2(scale)))


def _equilibrated(system: System, x: Array) -> Array:
    """Scales at which every variable's largest term is as large as its polynomial's largest."""
    sizes = np.zeros(system.shape[0])
    np.maximum.at(sizes, system.rows, np.abs(system.terms(x)))
    sizes[sizes == 0] = 1.0
    scale = np.maximum(np.abs(x), 1e-3 * (np.abs(x).max() or 1.0))
    degrees = np.maximum(np.count_nonzero(system.monomials, axis=1), 1)
    for _ in range(20):
        excess = (np.abs(system.terms(scale)) / sizes[system.rows]) ** (1 / degrees)
        largest = np.zeros(x.size + 1)
        np.maximum.at(largest, system.monomials, excess[:, None])
        scale = scale / np.where(largest[1:] > 0, largest[1:], 1.0)
    return np.clip(np.nan_to_num(scale, nan=1.0), 1e-30, 1e30)
