"""Classical searches among the points that meet an array's constraints."""

import numpy as np
import scipy.optimize
from scipy.sparse import csr_array

from ...checks import Array
from ..objectives.constraints import Constraints
from .multipliers import best_multipliers, least_squares
from .optimality import Optimality

LEAST_GAIN = 0.02  # the share of the squared violation that a search must remove, to count
_DEGENERATE = 100  # times the multiplier that a constraint of ordinary slope would need
_PROBE = 0.03  # of the variables' sizes, which is far more than any violation that counts as none
_KEPT_SLOPE = 0.05  # the share of the probe's gain that must be left once it is feasible again
_PROBES, _NEWTON_STEPS = 4, 60  # at a double root, each of those steps only halves the distance
_EXACTLY = 1e-12  # the violation that a probe may keep


def is_infeasible(constraints: Constraints, x: Array, units: Array) -> bool:
    """Whether x breaks the constraints, and a search from beside it finds nothing better.

    ``units`` weighs the constraints against each other.
    """
    if constraints.hold(x):
        return False
    size = np.maximum(np.abs(x), 1.0)
    first = np.linalg.norm(constraints.gaps(constraints.values(x)) / units)

    def squares(y: Array) -> tuple[float, Array]:
        parts = constraints.gaps(constraints.values(y * size)) / units / first
        slope = constraints.near(y * size).gradient(y * size, 2 * parts / units / first)
        return float(parts @ parts), slope * size

    # A nudge, because the violation is also flat where it is largest.
    nudge = np.random.default_rng(0).uniform(0.02, 0.05, x.size)
    while nudge.max() < 2 and abs(squares(x / size + nudge)[0] - 1) < 1e-6:
        nudge *= 2
    is_inside = (constraints.low <= x) & (x <= constraints.high)
    low, high = np.where(is_inside, [constraints.low, constraints.high], [[-np.inf], [np.inf]])
    options = {"maxiter": 500, "ftol": 0, "gtol": 0}
    bounds = scipy.optimize.Bounds(low / size, high / size)
    searches = (
        scipy.optimize.minimize(squares, start, jac=True, bounds=bounds, options=options)
        for start in (x / size, x / size + nudge, x / size - nudge)
    )
    return all(search.fun > 1 - LEAST_GAIN for search in searches)


def past_a_degenerate_constraint(optimality: Optimality, x: Array) -> Array | None:
    """A lower feasible point, if only a huge multiplier makes x look optimal.

    Such a multiplier belongs to a constraint that is flat at x. That may be a true obstacle, as
    x² = 0 is, or none, as x · y = 0 is along y = 0. Only a move can tell. So this follows the slope
    that the other constraints leave, returns to where all hold, and compares the costs.
    """
    objective, constraints = optimality.objective, optimality.constraints
    if not constraints.is_general.any():
        return None
    balance, size, system = optimality.balance(x), np.maximum(np.abs(x), 1.0), constraints.near(x)
    gradient, cost = objective.gradient(x) * size, objective.cost(x)
    rng = np.random.default_rng(0)
    beside = objective.box.beside(x, _PROBE * size * rng.uniform(-1, 1, x.size))
    changes = np.nan_to_num(constraints.changes(x, constraints.values(x), beside - x))
    pulls = np.abs(balance.multipliers * changes) / _PROBE
    if not (is_degenerate := pulls > _DEGENERATE * np.abs(gradient).max()).any():
        return None
    slope, rows = gradient, np.flatnonzero(balance.is_touched & ~is_degenerate)
    if len(rows):
        normals, is_signed = csr_array(system.jacobian(x)[rows] * size), ~constraints.is_equality
        held = best_multipliers(gradient, normals, np.ones(x.size), 0.0 * rows, is_signed[rows])
        slope = gradient - normals.T @ held
    if not (steepest := np.abs(slope).max()) > optimality.tol * np.abs(gradient).max():
        return None
    # Uneven weights choose a branch where two cross, and would be equally near.
    for weights in rng.uniform(0.3, 1.0, (_PROBES, x.size)):
        way = -_PROBE * weights * slope / steepest
        probe = _restored(constraints, x + size * way, size)
        change, rounding = objective.change(x, cost, probe - x)
        if constraints.hold(probe, _EXACTLY) and change + rounding < _KEPT_SLOPE * slope @ way:
            return probe
    return None


def _restored(constraints: Constraints, x: Array, size: Array) -> Array:
    """A point nearby that meets the constraints, by the method of Gauss and Newton."""
    for _ in range(_NEWTON_STEPS):
        x = np.clip(x, constraints.low, constraints.high)
        gaps = constraints.gaps(constraints.values(x))
        if not (gaps.any() and np.isfinite(gaps).all()):
            break
        rows = np.flatnonzero((gaps != 0) | constraints.is_equality)
        normals = csr_array(constraints.near(x).jacobian(x)[rows] * size)
        # Each constraint counts by its distance, so that a flat one is not drowned.
        lengths = np.sqrt((normals * normals).sum(axis=1)) + np.finfo(float).tiny
        normals = csr_array(normals / lengths[:, None])
        x = x - size * (normals.T @ least_squares(normals @ normals.T)(gaps[rows] / lengths))
    return np.clip(x, constraints.low, constraints.high)
