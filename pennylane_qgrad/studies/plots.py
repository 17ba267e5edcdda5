"""The figure of a comparison."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..checks import Array
from ..errors import DivergenceError
from ..polynomials.problem import Problem
from .merit import Merit
from .result import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ too, and
# show curves that coincide.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_GRID_POINTS = 60

Styled = list[tuple[Result, dict[str, Any]]]


def comparison_figure(labelled: list[tuple[str, list[Result]]], problem: Any) -> Figure:
    styles: list[dict[str, Any]] = [
        {"color": colour, "linestyle": dashes, "linewidth": 1.8}
        for _, colour, dashes in zip(labelled, cycle(_COLOURS), cycle(_DASHES), strict=False)
    ]
    runs = [(run, style) for (_, each), style in zip(labelled, styles, strict=True) for run in each]
    first = runs[0][0].x
    has_landscape = first.size <= 2 and not np.iscomplexobj(first)
    size = (7.5 + 4.5 * has_landscape, 4.2)
    figure, axes = plt.subplots(
        1, 1 + has_landscape, figsize=size, layout="constrained", squeeze=False
    )
    _draw_costs(axes[0, 0], runs)
    if has_landscape:
        (_draw_curve if first.size == 1 else _draw_map)(axes[0, 1], runs, problem)

    # Set afterwards, since Matplotlib hides a label with a leading _ and typesets one with $.
    handles = [Line2D([], [], **style) for style in styles]
    legend = axes[0, -1].legend(
        handles, ["-"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text, (name, _) in zip(legend.get_texts(), labelled, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
    return figure


def _tame(run: Result) -> slice:
    """The part of a run that should set the view: of a diverged one, only its start."""
    return slice(1) if run.status == "diverged" else slice(None)


def _draw_costs(axes: Axes, runs: Styled) -> None:
    costs = np.concatenate([run.costs[_tame(run)] for run, _ in runs])
    low, high = costs.min(), costs.max()
    if low >= 0 and high > 10 * low:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(costs[costs > 0].min() / 1.5, high * 1.5)
    else:
        axes.set_ylim(*_padded(low, high))
    for run, style in runs:
        axes.plot(np.clip(run.costs, -1e100, 1e100), **style)
    axes.set(xlabel="step", ylabel="cost", title="Convergence")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = 0.1 * (high - low) if high - low > 1e-9 * abs(high) else 1 + 0.1 * abs(high)
    return low - margin, high + margin


def _grids(runs: Styled) -> list[Array]:
    points = np.concatenate([run.path[_tame(run)].reshape(-1, run.x.size) for run, _ in runs])
    return [np.linspace(*_padded(axis.min(), axis.max()), _GRID_POINTS) for axis in points.T]


def _values(function: Callable[..., Any], grids: list[Array], shape: tuple[int, ...]) -> Array:
    """The function on the grid, masked where it is not defined."""
    merit = Merit(function, maximize=False, tol=0.0)

    def value(point: Array) -> float:
        try:
            return merit.cost(point.reshape(shape))
        except (DivergenceError, ArithmeticError, ValueError):
            return np.nan

    with np.errstate(all="ignore"):
        return np.ma.masked_invalid(np.apply_along_axis(value, 0, np.array(np.meshgrid(*grids))))


def _objective(problem: Any) -> Any:
    return problem.objective if isinstance(problem, Problem) else problem


def _draw_curve(axes: Axes, runs: Styled, problem: Any) -> None:
    grids = _grids(runs)
    axes.plot(grids[0], _values(_objective(problem), grids, runs[0][0].x.shape), color="0.7")
    axes.set(xlabel="x0", ylabel="cost", title="Paths", xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for run, style in runs:
        axes.plot(run.path.ravel(), np.clip(run.costs, -1e100, 1e100), marker=".", **style)


def _draw_map(axes: Axes, runs: Styled, problem: Any) -> None:
    grids, shape = _grids(runs), runs[0][0].x.shape
    values = _values(_objective(problem), grids, shape)
    finite = np.ma.compressed(values)
    if finite.size and np.ptp(finite) > 0:
        levels = np.unique(np.quantile(finite, np.linspace(0.1, 0.98, 12) ** 2))
        contours = axes.contour(*grids, values, levels=levels, colors="0.75", linewidths=0.8)
        axes.clabel(contours, levels[::3], fontsize=7, fmt="%.3g", colors="0.45")
    if isinstance(problem, Problem):
        for constraint in (*problem.equalities, *problem.inequalities):
            border = _values(constraint, grids, shape)
            if border.min() < 0 < border.max():
                axes.contour(*grids, border, levels=[0], colors="0.2", linewidths=1)
    for run, style in runs:
        path = run.path.reshape(-1, 2)
        axes.plot(*path.T, **style)
        axes.plot(*path[0], "o", color="black", fillstyle="none")
        axes.plot(*path[-1], "x", color=style["color"])
    axes.set(xlabel="x0", ylabel="x1", title="Paths, from ○ to ×")
    axes.set(xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]])
