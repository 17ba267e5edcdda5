"""Whether a stationary point is a saddle or a maximum. The check is classical."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ...checks import EPSILON, Array, length
from .multipliers import least_squares
from .optimality import Optimality

_MOST_DIRECTIONS = 30
_PROBE = 1e-7  # of the variables' sizes
_LENGTHS = np.logspace(-8, -1, 8)


def way_down(optimality: Optimality, x: Array) -> Array | None:
    """A point beside x where the Lagrangian has curved down, if the constraints leave one."""
    objective, constraints = optimality.objective, optimality.constraints
    _, is_touched, is_held, _ = optimality.balance(x)
    size, values, cost = np.maximum(np.abs(x), 1.0), constraints.values(x), objective.cost(x)
    normals = csr_array(constraints.near(x).jacobian(x) * size)
    gradient, _, terms = objective.slopes(x, size)
    # The smallest multipliers, since dependent constraints allow huge ones that cancel only at x.
    multipliers = np.zeros(constraints.count)
    multipliers[is_held] = least_squares(normals[is_held].T)(size * gradient)

    def slope(z: Array) -> Array:
        at = centre + size * z
        return size * (objective.gradient(at) - constraints.near(at).gradient(at, multipliers))

    def curvature(z: Array) -> Array:
        return np.nan_to_num((slope(_PROBE * z) - at_centre) / _PROBE, posinf=0.0, neginf=0.0)

    here = size * gradient - normals.T @ multipliers
    # Slopes are compared a little inside the bounds, where there is room on every side.
    centre = objective.box.inset(x, _PROBE * size)
    at_centre = here if np.array_equal(centre, x) else slope(np.zeros(x.size))
    noise = 1000 * EPSILON * terms @ size * bool(objective.python)
    noise += 10 * np.abs(multipliers) @ constraints.rounding(x)

    def descend(way: Array) -> Array | None:
        """The farthest lower point along ``way``, with no hill and no constraint before it."""
        found = None
        for z in np.outer(_LENGTHS, way):
            change, rounding = objective.change(x, cost, size * z)
            changes = constraints.changes(x, values, size * z)
            # Twice the slope's share, so that what is left of a slope never passes for curvature.
            rise, doubt = change - multipliers @ changes, 2 * abs(here @ z) + rounding + noise
            if not (rise <= doubt and (values + changes)[~is_touched].min(initial=0) >= 0):
                break
            if abs(multipliers @ changes) > length(size * gradient) * length(z) + noise:
                break  # the constraints have bent too far for a small move to meet them again
            found = constraints.inside(x + size * z) if rise < -doubt else found
        return found

    while True:
        # A constraint that is touched but bears no weight lets x leave on one side only.
        sides = normals[is_touched & ~is_held]
        start = np.random.default_rng(0).uniform(0.5, 1.0, x.size) + 2 * np.sign(sides.sum(axis=0))
        breaches = []
        for way in _ways(curvature, normals[is_held], start):
            is_breached = is_touched & ~is_held & (normals @ way < -1e-6 * abs(normals) @ abs(way))
            if is_breached.any():
                breaches.append(is_breached)
            elif (found := descend(way)) is not None:
                return found
        if not breaches:
            return None
        is_held = is_held | min(breaches[:2], key=np.sum)


def _ways(curvature: Callable[[Array], Array], normals: csr_array, vector: Array) -> list[Array]:
    """The directions in which to look for a way down, all along the constraints.

    They are Lanczos's direction of least curvature and, for flat spots, ``vector``, each both ways.
    """
    solve, images = least_squares(normals.T), []
    basis: list[Array] = []
    while len(basis) < _MOST_DIRECTIONS:
        before = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - normals.T @ solve(vector) - sum((b @ vector) * b for b in basis)
        if not np.linalg.norm(vector) > 1e-6 * before:
            break
        basis.append(vector / np.linalg.norm(vector))
        images.append(vector := curvature(basis[-1]))
    if not basis:
        return []
    least = np.linalg.eigh(np.array(basis) @ np.transpose(images))[1][:, 0] @ basis
    return [sign * way / way[np.abs(way).argmax()] for way in (least, basis[0]) for sign in (1, -1)]
