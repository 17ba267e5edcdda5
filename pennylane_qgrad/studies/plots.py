"""The figure of a comparison."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..checks import Array
from ..errors import DivergenceError, QGradError
from ..solving.objectives.array import Objective
from ..solving.objectives.constraints import constraints_of
from ..solving.problem import Problem
from ..solving.result import Result, calls_so_far, usage_of

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers differ
# too, and show curves that coincide.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP*X<>h"  # 7, 4 and 11 share no factor, so 308 looks pass before one repeats
_MOST_DECADES = 6  # below the typical run's best cost
_GRID_POINTS = 60

Styled = list[tuple[Result, dict[str, Any]]]


def comparison_figure(
    labelled: list[tuple[str, list[Result]]], problem: Any, has_calls: bool, has_vectors: bool
) -> Figure:
    styles = [_style(index, len(labelled)) for index in range(len(labelled))]
    runs = [(run, style) for (_, each), style in zip(labelled, styles, strict=True) for run in each]
    first = runs[0][0].x
    has_landscape = not has_vectors and first.size <= 2 and not np.iscomplexobj(first)
    has_landscape = has_landscape and _can_be_called(problem, first)
    count = 1 + has_landscape + has_vectors + has_calls
    size = (3 + 4.5 * count, 4.2)
    figure, axes = plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)
    _draw_costs(axes[0, 0], runs, _steps)
    axes[0, 0].set(xlabel="step", title="Convergence")
    axes[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if has_calls:
        _draw_costs(axes[0, -1], runs, _calls)
        axes[0, -1].set(xlabel="calls of the block", title="Price on hardware")
        axes[0, -1].set_xscale("log" if any(run.calls for run, _ in runs) else "linear")
    if has_vectors:
        _draw_totals(axes[0, 1], [each for _, each in labelled], styles)
    if has_landscape:
        (_draw_curve if first.size == 1 else _draw_map)(axes[0, 1], runs, problem)

    # Set afterwards, since Matplotlib hides a label with a leading _ and typesets one with $.
    handles = [Line2D([], [], **_changed(style, markevery=None)) for style in styles]
    legend = axes[0, -1].legend(
        handles, ["-"] * len(handles), handlelength=3.5, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text, (name, _) in zip(legend.get_texts(), labelled, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
    return figure


def _style(index: int, count: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.5,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5.5,
        "markevery": (0.25 * (index + 1) / count, 0.25),  # staggered along the curve
    }


def _changed(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def _tame(run: Result) -> slice:
    """The part of a run that should set the view: of a diverged one, only its start."""
    return slice(1) if run.status == "diverged" else slice(None)


def _steps(run: Result) -> Array:
    return np.arange(run.steps + 1)


def _calls(run: Result) -> Array:
    """The calls up to each point, or NaN for none. Without a record, they are spread evenly."""
    calls = np.array(calls_so_far(run) or np.linspace(0, run.calls, run.steps + 1), dtype=float)
    return np.where(calls > 0, calls, np.nan)


def _draw_costs(axes: Axes, runs: Styled, across: Callable[[Result], Array]) -> None:
    costs = np.concatenate([run.costs[_tame(run)] for run, _ in runs])
    low, high = costs.min(), costs.max()
    if low >= 0 and high > 10 * low:
        # One run that gets to rounding level must not flatten all the others.
        bests = np.array([run.costs[_tame(run)].min() for run, _ in runs])
        typical = np.quantile(bests, 0.5, method="higher")
        floor = max(costs[costs > 0].min(), typical / 10**_MOST_DECADES)
        deep = bests[bests >= floor]
        if low < floor and len(deep) > len(runs) / 2:
            floor = max(floor, deep.min() / 100)
        ceiling = 1e100
        axes.set_yscale("log")
        axes.set_ylim(floor / 1.5, high * 1.5)
        if low < floor:
            axes.axhline(floor, color="0.8", linewidth=0.8)
    else:
        bottom, top = axes.set_ylim(*_padded(low, high))
        # Older versions of Matplotlib place markers along a line's whole length, shown or not.
        floor, ceiling = bottom - 100 * (top - bottom), top + 100 * (top - bottom)
    for run, style in runs:
        if np.isfinite(places := across(run)).any():  # Matplotlib cannot space markers on nothing
            axes.plot(places, np.clip(run.costs, floor, ceiling), **style)
    label = f"cost (drawn at {floor:.0e} where it is lower)" if low < floor else "cost"
    axes.set_ylabel(label)


def _draw_totals(axes: Axes, groups: list[list[Result]], styles: list[dict[str, Any]]) -> None:
    """A bar for each optimizer's circuits, shots and CNOTs, over all its runs."""
    shown = [pair for pair in zip(groups, styles, strict=True) if any(r.calls for r in pair[0])]
    width = 0.8 / (len(shown) or 1)
    for index, (runs, style) in enumerate(shown):
        counts = np.array([[u.circuits, u.shots, u.cnots] for u in map(usage_of, runs)], float)
        totals = counts.sum(axis=0)
        bars = axes.barh(np.arange(3) + index * width, totals, width, color=style["color"])
        axes.bar_label(
            bars, [f"{total:.3g}" if total else "" for total in totals], padding=2, size=8
        )
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xlim(0, 10 * max(1, axes.dataLim.xmax if shown else 0) ** 1.2)
    axes.set_yticks(np.arange(3) + 0.4 - width / 2, ["circuits", "shots", "CNOTs"])
    axes.set(title="In all", ylim=(3 - width / 2 - 0.1, -0.1 - width / 2))
    axes.xaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = 0.1 * (high - low) if high - low > 1e-9 * abs(high) else 1 + 0.1 * abs(high)
    return low - margin, high + margin


def _grids(runs: Styled) -> list[Array]:
    points = np.concatenate([run.path[_tame(run)].reshape(-1, run.x.size) for run, _ in runs])
    return [np.linspace(*_padded(axis.min(), axis.max()), _GRID_POINTS) for axis in points.T]


def _values(function: Callable[[Array], Any], grids: list[Array], count: int = 1) -> Array:
    """Each of the function's ``count`` values on the grid, masked where it is not defined."""

    def values(point: Array) -> Array:
        try:
            return np.ravel(function(point))
        except (DivergenceError, ArithmeticError, ValueError):
            return np.full(count, np.nan)

    with np.errstate(all="ignore"):
        return np.ma.masked_invalid(np.apply_along_axis(values, 0, np.array(np.meshgrid(*grids))))


def _can_be_called(problem: Any, x: Array) -> bool:
    """A stored comparison may lack its cost, or hold one that another version of Python stored."""
    try:
        if isinstance(problem, Problem):
            for part in problem.objective, *problem.equalities, *problem.inequalities:
                part(np.ravel(x))
        elif problem is not None:
            problem(x)
    except Exception as error:
        return type(error) is not QGradError
    return problem is not None


def _costs(problem: Any, start: Array, grids: list[Array]) -> Array:
    cost = problem.objective if isinstance(problem, Problem) else problem
    return _values(Objective(cost, np.asarray(start)).cost, grids)[0]


def _draw_curve(axes: Axes, runs: Styled, problem: Any) -> None:
    grids = _grids(runs)
    axes.plot(grids[0], _costs(problem, runs[0][0].path[0], grids), color="0.7")
    axes.set(xlabel="x0", ylabel="cost", title="Paths", xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for run, style in runs:
        costs = np.clip(run.costs, -1e100, 1e100)
        axes.plot(run.path.ravel(), costs, **_changed(style, markevery=None, markersize=3))


def _draw_map(axes: Axes, runs: Styled, problem: Any) -> None:
    grids, start = _grids(runs), runs[0][0].path[0]
    values = _costs(problem, start, grids)
    finite = np.ma.compressed(values)
    if finite.size and np.ptp(finite) > 0:
        levels = np.unique(np.quantile(finite, np.linspace(0.1, 0.98, 12) ** 2))
        contours = axes.contour(*grids, values, levels=levels, colors="0.75", linewidths=0.8)
        axes.clabel(contours, levels[::3], fontsize=7, fmt="%.3g", colors="0.45")
    if (constraints := constraints_of(problem, start)).count:
        for border in _values(constraints.values, grids, constraints.count):
            if border.min() < 0 < border.max():
                axes.contour(*grids, border, levels=[0], colors="0.2", linewidths=1)
    for run, style in runs:
        path = run.path.reshape(-1, 2)
        axes.plot(*path.T, **_changed(style, markevery=[-1], markersize=7))
        axes.plot(*path[0], "o", color="black", fillstyle="none", markersize=9)
    axes.set(xlabel="x0", ylabel="x1", title="Paths, from ○ to each marker")
    axes.set(xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]])
