"""A function on a grid as an MPS, by cross interpolation, and the check of the result.

A sweep picks, at each bond, the rows of the function's matrix from which all others follow. Each
point that the check finds wrong joins the columns of the next sweep, so jumps and peaks get in.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ...checks import EPSILON, Array, check_type, length, real_array, whole_number
from ...errors import LimitError
from ...limits import MAX_BOND
from .state import MPS

_SCANNED_WIRES = 18
_PIECE = 53  # the bits of a float
_MOST_ROUNDS = 12  # of a sweep each way, and a check
_NEW_POINTS = 6  # that a failed check adds
_NEARBY_POINTS = 128  # for each wire
_EDGES = 256
_FINEST = 2e-14  # of the largest value: a smaller error may be the function's own rounding
_COARSEST = 1e-9  # and a larger one is not
_ALLOWED = 100  # times the error at which a sweep stops


class Sampler:
    """A user's function of coordinates, as a function of the bits of an index."""

    def __init__(self, f: Callable[..., Any], shape: Any, domain: Any) -> None:
        check_type(f, Callable, "f", "a function of one array of coordinates for each axis")
        sides = shape if isinstance(shape, list | tuple) else [shape]
        self.shape = tuple(whole_number(side, "Each side of shape") for side in sides)
        self._wires = [side.bit_length() - 1 for side in self.shape]
        self._f, self.num_wires = f, sum(self._wires)
        if not self.num_wires or any(side.bit_count() != 1 for side in self.shape):
            raise ValueError(f"shape must be 2, 4, 8, … or a tuple of powers of two, not {shape}.")
        ends = real_array(domain, "domain")
        if ends.shape not in ((2,), (len(sides), 2)) or not (np.diff(ends) > 0).all():
            raise ValueError(
                "domain must be (low, high) with low < high, or one such pair an axis."
            )
        self._ends = np.broadcast_to(ends, (len(sides), 2))
        # What each wire's bit adds to the way along each axis. The way has pieces that add up
        # exactly, so that a point's coordinates do not depend on where its bits were split.
        pieces, places = np.eye(-(-max(self._wires) // _PIECE)), map(np.arange, self._wires)
        self.steps = scipy.linalg.block_diag(
            *(pieces[each // _PIECE] * 0.5 ** (1 + each[:, None]) for each in places)
        )

    def __call__(self, pieces: Array) -> Array:
        """The values at the points that these sums of ``steps`` lead to."""
        return self._at(pieces.reshape(*pieces.shape[:-1], len(self.shape), -1).sum(axis=-1))

    def _at(self, ways: Array) -> Array:
        """The values at the points that lie these shares of the way along the axes."""
        flat = ways.reshape(-1, len(self.shape)).T
        points = [
            low + (high - low) * way for (low, high), way in zip(self._ends, flat, strict=True)
        ]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._f(*points))
        except (TypeError, ValueError) as error:
            error.add_note(
                f"f gets {len(points)} array(s) of coordinates, one for each axis. Write it with "
                "NumPy's functions, such as np.sin and np.where."
            )
            raise
        if values.shape not in ((), points[0].shape) or values.dtype.kind not in "biuf":
            raise ValueError(
                f"f must return one real number for each point, but gave {values.dtype} of shape "
                f"{values.shape} for {len(points[0])} points. Write it with NumPy's functions."
            )
        values = np.broadcast_to(values.astype(float), points[0].shape)
        if not np.isfinite(values).all():
            place = [float(axis[np.isfinite(values).argmin()]) for axis in points]
            raise ValueError(
                f"f must be finite, but is NaN or infinite at {place}. Change the domain, or "
                "smooth the function there."
            )
        return values.reshape(ways.shape[:-1])

    def table(self, starts: Array, ends: Array) -> Array:
        """The value for each start of an index, beside each end."""
        count = starts.shape[1]
        return self((starts @ self.steps[:count])[:, None] + ends @ self.steps[count:])

    def rounding(self, rng: np.random.Generator) -> float:
        """How much the values commonly change with the last digit of the coordinates."""
        ways, (low, high) = rng.random((1000, len(self.shape))), self._ends.T
        digit = 2 * EPSILON * np.maximum(np.abs(low), np.abs(high)) / (high - low)
        return float(np.quantile(np.abs(self._at(ways * (1 - digit)) - self._at(ways)), 0.9))

    def scanned_wires(self) -> Array:
        """The highest wires of all the axes, in equal shares."""
        return np.sort(np.argsort(-self.steps.max(axis=1), kind="stable")[:_SCANNED_WIRES])


class _Scan:
    """The function on an even grid of points, whose low bits are all those of ``offset``."""

    def __init__(self, sampler: Sampler, offset: Array) -> None:
        wires, middle = sampler.scanned_wires(), _SCANNED_WIRES // 2
        self._sampler, self._cut = sampler, int(wires[middle])
        starts, ends = np.tile(offset, (2, 1 << middle, 1))
        starts[:, wires[:middle]] = ends[:, wires[middle:]] = _all_bits(middle)
        self._starts, self._ends = starts[:, : self._cut], ends[:, self._cut :]
        self.values = sampler.table(self._starts, self._ends)

    def errors(self, mps: MPS) -> Array:
        left = MPS(mps.tensors[: self._cut]).rows(self._starts)
        right = MPS(mps.tensors[self._cut :]).mirrored().rows(self._ends[:, ::-1])
        return np.abs(left @ right.T - self.values)

    def largest(self, sizes: Array) -> Array:
        """The bits of the points at which the sizes are largest, with no two in one row."""
        rows = np.argsort(-sizes.max(axis=1))[:_NEW_POINTS]
        return np.c_[self._starts[rows], self._ends[sizes[rows].argmax(axis=1)]]

    def edges(self) -> Array:
        """The points on both sides of the sharpest changes, found by halving the grid's cells."""
        sampler, bends = self._sampler, np.abs(np.diff(self.values.ravel(), 2, prepend=0, append=0))
        rows, columns = np.divmod(np.argpartition(-bends, _EDGES)[:_EDGES], len(self._ends))
        low = np.c_[self._starts[rows], self._ends[columns]]
        inner = np.setdiff1d(range(sampler.num_wires), sampler.scanned_wires())
        high, seen = low.copy(), []
        high[:, inner] = 1
        for wire in inner:
            seen.append(corners := np.array([low, high, low, high]))
            corners[1, :, wire], corners[2, :, wire] = 0, 1
            first, second = np.abs(np.diff(sampler(corners @ sampler.steps), axis=0))[::2]
            low[:, wire] = high[:, wire] = second > first
        return np.concatenate(seen, axis=None).reshape(-1, sampler.num_wires)


def interpolated(sampler: Sampler, tolerance: float) -> MPS:
    n, rng = sampler.num_wires, np.random.default_rng(0)
    if n <= _SCANNED_WIRES:
        values = sampler.table(_all_bits(n // 2), _all_bits(n - n // 2))
        return MPS.of_array(values).within(tolerance)
    scans = [scan := _Scan(sampler, np.zeros(n, dtype=int))]
    ends, edges = np.tile([[0], [1]], n), scan.edges()
    points = np.vstack([ends, rng.integers(2, size=(8, n)), scan.largest(np.abs(scan.values))])
    error = tolerance / 10 * length(scan.values) / scan.values.size**0.5
    largest, pivots = np.abs(scan.values).max(), [ends[:0, :count] for count in range(n + 1)]
    error = max(error, min(sampler.rounding(rng), _COARSEST * largest))
    for _ in range(_MOST_ROUNDS):
        for is_back in True, False:
            mps, pivots, largest = _swept(sampler, pivots, points, error, largest, is_back)
        allowed = _ALLOWED * max(error, _FINEST * largest)
        probes = np.vstack([edges, _nearby(pivots, points, rng)])
        errors = np.abs(mps.rows(probes)[:, 0] - sampler(probes @ sampler.steps))
        wrong = rng.permutation(probes[errors > allowed])[: 4 * _NEW_POINTS]
        if len(scans) == 1 and not len(wrong) and scan.errors(mps).max() <= allowed:
            scans.append(_Scan(sampler, rng.integers(2, size=n)))  # points that built nothing
        for each in scans:
            if (errors := each.errors(mps)).max() > allowed:
                wrong = np.vstack([wrong, each.largest(errors)])
        if not len(wrong):
            return mps.within(tolerance)
        points = np.vstack([points, wrong])
    raise _too_rough("does not settle")


def _swept(
    sampler: Sampler,
    pivots: list[Array],
    points: Array,
    error: float,
    largest: float,
    is_back: bool,
) -> tuple[MPS, list[Array], float]:
    """An MPS, the rows that it picked at each bond, and the largest value seen.

    Bits are in the order of the sweep. The columns come from ``pivots``, the last sweep's rows.
    """
    n, order = sampler.num_wires, slice(None, None, -1 if is_back else 1)
    steps, points = sampler.steps[order], points[:, order]
    picked, tensors = [np.zeros((1, 0), dtype=int)], []
    for wire in range(n):
        rows, left = _extended(picked[-1]), n - wire - 1
        known = _extended(pivots[left - 1])[:, ::-1] if left else np.zeros((1, 0), dtype=int)
        columns = np.unique(np.vstack([known, points[:, wire + 1 :]]), axis=0) if left else known
        values = sampler((rows @ steps[: wire + 1])[:, None] + columns @ steps[wire + 1 :])
        largest = max(largest, np.abs(values).max())
        if left:
            chosen, values = _picked_rows(values, max(error, _FINEST * largest))
            picked.append(rows[chosen])
        tensors.append(values.reshape(len(rows) // 2, 2, -1))
    return MPS(tensors).mirrored() if is_back else MPS(tensors), picked, largest


def _picked_rows(values: Array, error: float) -> tuple[Array, Array]:
    """The rows from which all follow to this error, and the weights with which they do."""
    triangle, order = scipy.linalg.qr(values.T, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(triangle.diagonal()) > error * len(values.T) ** 0.5 / 2))
    if rank > MAX_BOND:
        raise _too_rough(f"needs a bond past the limit of {MAX_BOND}")
    weights = np.zeros((len(values), max(rank, 1)))
    if rank:
        weights[order] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return order[: max(rank, 1)], weights


def _nearby(pivots: list[Array], points: Array, rng: np.random.Generator) -> Array:
    """Random points that start as those do which built the MPS, for more or fewer bits."""
    n = points.shape[1]
    bits = rng.integers(2, size=(n - 1, _NEARBY_POINTS, n))
    for count, rows in enumerate(bits, 1):
        starts = np.vstack([pivots[count], points[:, :count]])
        rows[:, :count] = rng.choice(starts, _NEARBY_POINTS)
    return bits.reshape(-1, n)


def _extended(bits: Array) -> Array:
    """Each row followed by 0, and by 1."""
    return np.c_[np.repeat(bits, 2, axis=0), np.arange(2 * len(bits)) % 2]


def _all_bits(count: int) -> Array:
    return np.arange(1 << count)[:, None] >> np.arange(count)[::-1] & 1


def _too_rough(cause: str) -> LimitError:
    return LimitError(
        f"The tensor train of this function {cause}. It may be noisy, or have an edge that runs "
        "across the axes. Use a larger tolerance, or a smoother function."
    )
