"""The points at which an interpolated function is checked.

A scan covers the domain with an even grid. Where the values bend most along an axis, bisection
along that axis closes in on the jump or the peak inside the cell. So the check finds features that
are far narrower than a cell, as long as the grid shows some trace of them.
"""

from collections.abc import Iterator
from math import prod

import numpy as np

from ...checks import Array
from ...limits import MAX_BOND
from .sampler import Sampler
from .state import MPS

SCANNED_WIRES = 18
NEW_POINTS = 6  # the number of points that one failed scan adds to the interpolation
_MOST_CHECKED = 2**24  # up to this many points, checking every one takes about a second
_CELLS = 256  # the number of cells along each axis in which the sharpest change is sought
_CROSSINGS = 2**14  # the number of further lines along each axis that are laid across the jumps


def all_bits(count: int) -> Array:
    """The bits of every index on so many wires, with one row for each."""
    return (np.arange(1 << count)[:, None] >> np.arange(count)[::-1] & 1).astype(np.int8)


def wrong_anywhere(sampler: Sampler, mps: MPS, allowed: float, rng: np.random.Generator) -> Array:
    """The bits of some points at which the MPS is wrong, if the grid is small enough to try all."""
    n, steps = sampler.num_wires, sampler.steps
    found = [np.zeros((0, n), dtype=np.int8)]
    if prod(sampler.shape) > _MOST_CHECKED:
        return found[0]
    starts, ends = all_bits(split := n // 2), all_bits(n - split)
    starts = starts[sampler.is_on_the_grid(starts @ steps[:split])]
    ends = ends[sampler.is_on_the_grid(ends @ steps[split:])]
    left = MPS(mps.tensors[:split]).rows(starts)
    right = MPS(mps.tensors[split:]).mirrored().rows(ends[:, ::-1])
    for rows in np.array_split(np.arange(len(starts)), 1 + (len(starts) * len(ends) >> 16)):
        errors = np.abs(left[rows] @ right.T - sampler.table(starts[rows], ends))
        is_wrong = errors.max(axis=1) > allowed
        found.append(np.c_[starts[rows[is_wrong]], ends[errors[is_wrong].argmax(axis=1)]])
    return rng.permutation(np.vstack(found))[:MAX_BOND]


class Scan:
    """The function on an even grid of points, whose low bits are all those of ``offset``."""

    def __init__(self, sampler: Sampler, offset: Array) -> None:
        wires, middle = sampler.highest_wires(SCANNED_WIRES), SCANNED_WIRES // 2
        self._sampler, self._wires, self._split = sampler, wires, int(wires[middle])
        starts, ends = np.tile(offset.astype(np.int8), (2, 1 << middle, 1))
        starts[:, wires[:middle]] = ends[:, wires[middle:]] = all_bits(middle)
        self._starts, self._ends = starts[:, : self._split], ends[:, self._split :]
        self.values = sampler.table(self._starts, self._ends)

    def errors(self, mps: MPS) -> Array:
        left = MPS(mps.tensors[: self._split]).rows(self._starts)
        right = MPS(mps.tensors[self._split :]).mirrored().rows(self._ends[:, ::-1])
        return np.abs(left @ right.T - self.values)

    def largest(self, sizes: Array) -> Array:
        """The bits of the points at which the sizes are largest, with no two in one row."""
        rows = np.argsort(-sizes.max(axis=1))[:NEW_POINTS]
        return np.c_[self._starts[rows], self._ends[sizes[rows].argmax(axis=1)]]

    def edges(self, rng: np.random.Generator) -> list["Edges"]:
        """For each axis, the sharpest changes along it."""
        axes, found = self._sampler.axes, []
        grid = self.values.reshape(1 << np.bincount(axes[self._wires]))
        for axis in np.unique(axes[self._wires]):
            bends = np.abs(np.diff(grid, 2, axis, prepend=0, append=0)).ravel()
            # The bends along a straight edge are all equal, so chance chooses among them.
            bends *= 1 + rng.random(len(bends))
            rows, columns = np.divmod(np.argpartition(-bends, _CELLS)[:_CELLS], len(self._ends))
            inner = np.setdiff1d(np.flatnonzero(axes == axis), self._wires)
            cells = np.c_[self._starts[rows], self._ends[columns]]
            found.append(Edges(self._sampler, cells, inner))
        return found


class Edges:
    """Bisection along one axis of some cells, towards the half in which the function changes more.

    Args:
        sampler: The function.
        cells: The bits of one point in each cell.
        inner: The wires of that axis below those that choose the cell.

    Attributes:
        sides: The bits of the points before and after each cell's largest change of neighbours.
        gaps: The sizes of those changes.
    """

    def __init__(self, sampler: Sampler, cells: Array, inner: Array) -> None:
        self._inner, self._path, steps = inner, cells.copy(), sampler.steps
        self._path[:, inner] = 0
        low, self.gaps = self._path @ steps, np.zeros(len(cells))
        sharpest = np.zeros(len(cells), dtype=int)
        for place, wire in enumerate(inner):
            half, rest = steps[wire], steps[inner[place + 1 :]].sum(axis=0)
            corners = np.array([low, low + rest, low + half, low + half + rest])
            first, middle, second = np.abs(np.diff(sampler(corners), axis=0))
            sharpest[middle > self.gaps], self.gaps = wire, np.maximum(self.gaps, middle)
            self._path[:, wire] = second > first
            low = low + self._path[:, wire, None] * half
        self.sides = np.array([self._path, self._path])
        for wire in inner:
            self.sides[:, sharpest < wire, wire] = [[1], [0]]
            self.sides[:, sharpest == wire, wire] = [[0], [1]]

    def visited(self) -> Iterator[Array]:
        """For each halving, the bits of the points at the ends of both halves."""
        if not len(self._inner):
            yield self._path
        for place, wire in enumerate(self._inner):
            corners = np.array([self._path] * 4)
            corners[:2, :, wire], corners[2:, :, wire] = 0, 1
            corners[::2, :, self._inner[place + 1 :]] = 0
            corners[1::2, :, self._inner[place + 1 :]] = 1
            yield corners.reshape(-1, corners.shape[2])


def along_jumps(
    sampler: Sampler, edges: list[Edges], least: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Many points beside the jumps of a function of several axes.

    A jump is a line or a surface there, and an MPS may be wrong at only a few of its points.
    """
    jumps = np.concatenate([each.sides[:, each.gaps > least] for each in edges], axis=1)
    jumps, axes = jumps.reshape(-1, sampler.num_wires), np.unique(sampler.axes)
    if len(axes) < 2 or not len(jumps):
        return
    # Corners lie where the coordinates of different jumps meet.
    mixed = [rng.choice(jumps[:, sampler.axes == axis], _CROSSINGS) for axis in axes]
    yield np.hstack(mixed)
    inner = np.setdiff1d(range(sampler.num_wires), sampler.highest_wires(SCANNED_WIRES))
    for axis in axes:
        cells = np.vstack([rng.choice(jumps, _CROSSINGS), np.hstack(mixed)[::4]])
        cells[:, inner] = rng.integers(2, size=(len(cells), len(inner)), dtype=np.int8)
        found = Edges(sampler, cells, inner[sampler.axes[inner] == axis])
        yield from found.sides[:, found.gaps > least]
