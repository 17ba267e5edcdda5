"""One round of a SciPy method in a frame. ``visit`` gets each step, and may end the round."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from ....checks import Array
from .frame import Frame

Visit = Callable[[Array], None]

_NO_LIMIT = 10**9
_REMEMBERED_STEPS = 30
_DEPENDENT = 1e-5, 1e-12  # angles at which a gradient lies among others


class EndOfRound(Exception):
    """Ends a round, since its frame no longer suits the point."""


class _Needed(Exception):
    """A constraint that was left out is broken far more than the others."""


def _scipy(function: Any, start: Array, **settings: Any) -> None:
    with warnings.catch_warnings():
        # SciPy's complaints are about its own verdict, which nothing here relies on.
        for category in RuntimeWarning, scipy.optimize.OptimizeWarning:
            warnings.filterwarnings("ignore", category=category, module="scipy")
        scipy.optimize.minimize(function, start, **settings)


def _descend(
    frame: Frame,
    value: Callable[[Array], float],
    gradient: Callable[[Array], Array],
    visit: Visit,
    stride: float,
    start: Array | float = 0.0,
) -> None:
    """Minimise ``value`` by L-BFGS-B, whose first trial step is about ``stride`` long."""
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
    _descend(frame, frame.change, frame.gradient, visit, stride)


def sequential_quadratic(frame: Frame, stride: float, visit: Visit) -> None:
    """Run a round of SLSQP.

    It fails on dependent constraints, so it goes without them unless they prove needed.
    """
    for angle in _DEPENDENT:
        with suppress(_Needed):
            return _slsqp(frame, stride, visit, angle)


def _slsqp(frame: Frame, stride: float, visit: Visit, angle: float) -> None:
    is_equality = frame.constraints.is_equality
    is_kept = _independent(frame, frame.origin, frame.constraints.is_general, angle)

    def gradient(z: Array) -> Array:
        visit(z)  # SLSQP asks for a gradient only where it has stepped to
        violations = np.abs(frame.constraints.gaps(frame.values(z)))
        if violations.max() > 1e3 * violations[is_kept].max(initial=1e-14):
            raise _Needed
        if (_independent(frame, z, is_kept, angle) != is_kept)[is_equality].any():
            raise EndOfRound  # some constraints depend on others only where they hold
        return frame.gradient(z) * stride

    def part(kind: str, rows: Array) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda z: frame.values(z)[rows],
            "jac": lambda z: frame.jacobian(z, is_kept)[rows],
        }

    kinds = {"eq": is_kept & is_equality, "ineq": is_kept & ~is_equality}
    _scipy(
        lambda z: min(frame.change(z) * stride, 1e30),
        frame.origin,
        method="SLSQP",
        jac=gradient,
        bounds=frame.bounds,
        constraints=[part(kind, rows) for kind, rows in kinds.items() if rows.any()],
        options={"maxiter": _NO_LIMIT, "ftol": 1e-30},
    )


def _independent(frame: Frame, z: Array, among: Array, angle: float) -> Array:
    """Which of the constraints ``among`` are independent at z.

    A constraint is dependent if its gradient lies within ``angle`` of the span of the equalities'.
    """
    rows = np.flatnonzero(frame.constraints.is_equality & among)
    if not len(rows):
        return among
    normals = frame.jacobian(z, among) * (frame.bounds.lb < frame.bounds.ub)
    least = angle * np.linalg.norm(normals, axis=1)
    basis, triangle, order = scipy.linalg.qr(normals[rows].T, mode="economic", pivoting=True)
    rows = rows[order[: len(triangle)]]
    is_new = np.abs(triangle.diagonal()) > least[rows]
    rest = normals - normals @ basis[:, is_new] @ basis[:, is_new].T
    is_kept = among & ~frame.constraints.is_equality & (np.linalg.norm(rest, axis=1) >= least)
    is_kept[rows[is_new]] = True
    return is_kept


def restore(frame: Frame, visit: Visit) -> None:
    """Run a round that lessens the constraints' squared violations, and ignores the objective."""

    def violations(z: Array) -> Array:
        return frame.constraints.gaps(frame.values(z))

    first = float(np.linalg.norm(violations(frame.origin))) or 1.0
    _descend(
        frame,
        lambda z: float(np.sum((violations(z) / first) ** 2)),
        lambda z: frame.pull(z, 2 * violations(z) / first**2),
        visit,
        min(first / 4, 1.0),
    )


class _Solved(Exception):
    """Ends the search for one set of multipliers, whose minimum is now near enough."""


def method_of_multipliers(frame: Frame, stride: float, visit: Visit) -> None:
    """Run a round on an augmented Lagrangian, which needs no dense or regular Jacobian."""
    multipliers, penalty = np.zeros(frame.constraints.count), 10.0 / stride
    z, last_gap, accuracy, slope = frame.origin, np.inf, 0.1, frame.origin

    def gaps(z: Array) -> Array:
        return frame.constraints.gaps(frame.values(z), multipliers / penalty)

    def value(z: Array) -> float:
        now = gaps(z)
        return frame.change(z) + float(now @ (penalty / 2 * now - multipliers))

    def gradient(z: Array) -> Array:
        nonlocal slope
        slope = frame.gradient(z) + frame.pull(z, penalty * gaps(z) - multipliers)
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
