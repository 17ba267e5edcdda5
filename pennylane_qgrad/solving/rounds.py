"""One round of a SciPy method in a frame. ``visit`` gets each step, and may end the round."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.optimize

from ..checks import Array
from .frame import Frame

Visit = Callable[[Array], None]

_NO_LIMIT = 10**9
_REMEMBERED_STEPS = 30


def _scipy(function: Any, start: Array, **settings: Any) -> None:
    with warnings.catch_warnings():
        # SciPy's complaints are about its own verdict, which nothing here relies on.
        warnings.filterwarnings("ignore", module="scipy")
        scipy.optimize.minimize(function, start, **settings)


def _descend(
    frame: Frame,
    value: Callable[[Array], float],
    gradient: Callable[[Array], Array],
    visit: Visit,
    stride: float,
    start: Array | float = 0.0,
) -> None:
    """Limited-memory BFGS within the bounds, whose first trial step is about ``stride`` long."""
    highest = 0.0

    def both(w: Array) -> tuple[float, Array]:
        nonlocal highest
        z = start + stride * w
        height = value(z)
        if not height < 1e30:  # a wall that the line search can interpolate against
            return (2 * highest + 1) / stride, np.zeros(z.size)
        highest = max(highest, height)
        return height / stride, gradient(z)

    options = {"maxiter": _NO_LIMIT, "maxfun": _NO_LIMIT, "gtol": 0.0, "ftol": 0.0}
    options |= {"maxcor": _REMEMBERED_STEPS, "maxls": 40}
    low, high = ((side - start) / stride for side in (frame.bounds.lb, frame.bounds.ub))
    _scipy(
        both,
        frame.origin,
        method="L-BFGS-B",
        jac=True,
        bounds=scipy.optimize.Bounds(low, high),
        callback=lambda w: visit(start + stride * w),
        options=options,
    )


def quasi_newton(frame: Frame, stride: float, visit: Visit) -> None:
    unit = frame.cost_unit
    _descend(
        frame, lambda z: frame.change(z) / unit, lambda z: frame.gradient(z) / unit, visit, stride
    )


def sequential_quadratic(frame: Frame, stride: float, visit: Visit) -> None:
    unit, units = frame.cost_unit / stride, frame.constraint_units()

    def gradient(z: Array) -> Array:
        visit(z)  # SLSQP asks for a gradient only where it has stepped to
        return frame.gradient(z) / unit

    def part(kind: str, rows: Array) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda z: (frame.values(z) / units)[rows],
            "jac": lambda z: (frame.jacobian(z) / units[:, None])[rows],
        }

    kinds = {"eq": frame.is_equality, "ineq": ~frame.is_equality}
    _scipy(
        lambda z: min(frame.change(z) / unit, 1e30),
        frame.origin,
        method="SLSQP",
        jac=gradient,
        bounds=frame.bounds,
        constraints=[part(kind, rows) for kind, rows in kinds.items() if rows.any()],
        options={"maxiter": 100 + 10 * frame.origin.size, "ftol": 1e-30},
    )


def restore(frame: Frame, visit: Visit) -> None:
    """Lessen the squared violations, whatever that costs."""
    units = frame.constraint_units()

    def violations(z: Array) -> Array:
        values = frame.values(z) / units
        return np.where(frame.is_equality, values, np.minimum(values, 0.0))

    first = float(np.linalg.norm(violations(frame.origin))) or 1.0
    _descend(
        frame,
        lambda z: float(np.sum((violations(z) / first) ** 2)),
        lambda z: frame.pull(z, 2 * violations(z) / units / first**2),
        visit,
        min(first / 4, 1.0),
    )


class _Solved(Exception):
    """A subproblem is solved well enough."""


def method_of_multipliers(frame: Frame, stride: float, visit: Visit) -> None:
    """Quasi-Newton steps on an augmented Lagrangian, which needs no dense or regular Jacobian."""
    unit, units = frame.cost_unit, frame.constraint_units()
    multipliers, penalty = np.zeros(len(units)), 10.0 / stride
    z, last_gap, accuracy, slope = frame.origin, np.inf, 0.1, frame.origin

    def gaps(z: Array) -> Array:
        caps = np.where(frame.is_equality, np.inf, multipliers / penalty)
        return np.minimum(frame.values(z) / units, caps)

    def value(z: Array) -> float:
        now = gaps(z)
        return frame.change(z) / unit + float(now @ (penalty / 2 * now - multipliers))

    def gradient(z: Array) -> Array:
        nonlocal slope
        weights = (penalty * gaps(z) - multipliers) / units
        slope = frame.gradient(z) / unit + frame.pull(z, weights)
        return slope

    def step(moved: Array) -> None:
        nonlocal z
        z = moved
        visit(z)
        if np.abs(np.clip(z - slope, frame.bounds.lb, frame.bounds.ub) - z).max() < accuracy:
            raise _Solved

    for _ in range(30):
        with suppress(_Solved):
            _descend(frame, value, gradient, step, min(1.0, accuracy * 10), z)
        gap = float(np.abs(gaps(z)).max())
        multipliers = multipliers - penalty * gaps(z)
        if gap > max(last_gap / 4, 1e-14):
            penalty *= 10
        if penalty > 1e9:
            return
        last_gap, accuracy = gap, min(accuracy / 4, max(gap, accuracy / 100))
