"""A function on a grid as an MPS, by tensor cross interpolation.

At each bond, the function is a matrix with a row for each start of an index and a column for each
end. A sweep picks the rows from which all others follow (Oseledets and Tyrtyshnikov, Linear Algebra
and its Applications 432, 70, 2010). The result is then checked at other points. Each point that is
wrong joins the columns of the next sweep, so jumps and peaks get in.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import scipy.linalg

from ...checks import Array, length
from ...errors import LimitError
from ...limits import MAX_BOND
from .probes import NEW_POINTS, SCANNED_WIRES, Scan, all_bits, along_jumps, wrong_anywhere
from .sampler import Sampler
from .state import MPS

__all__ = ["Sampler", "interpolated"]

_MOST_ROUNDS = 12  # each has a sweep in both directions, and a check
_NEARBY_POINTS = 128  # the number of random points that are checked for each wire
_BATCH = 2**20  # the number of bits that are checked at once, which bounds the memory
_FINEST = 2e-14  # an error below this share of the largest value may be the function's rounding
_COARSEST = 1e-9  # an error above this share never is
_ALLOWED = 100  # the check allows this multiple of the error at which a sweep stops


def interpolated(sampler: Sampler, tolerance: float) -> MPS:
    """The canonical MPS of a function, which may lack the share ``tolerance`` of its norm."""
    n, rng = sampler.num_wires, np.random.default_rng(0)
    if n <= SCANNED_WIRES:
        values = sampler.table(all_bits(n // 2), all_bits(n - n // 2))
        return MPS.of_array(values, tolerance=tolerance)
    scans = [scan := Scan(sampler, np.zeros(n))]
    ends, edges = np.tile(all_bits(1), n), scan.edges(rng)
    starts = rng.integers(2, size=(8, n)).astype(np.int8)
    points = np.vstack([ends, starts, scan.largest(np.abs(scan.values))])
    error = tolerance / 10 * length(scan.values) / scan.values.size**0.5
    largest, pivots = np.abs(scan.values).max(), [ends[:0, :count] for count in range(n + 1)]
    error = max(error, min(sampler.rounding(rng), _COARSEST * largest))
    for _ in range(_MOST_ROUNDS):
        for is_back in True, False:
            mps, pivots, largest = _swept(sampler, pivots, points, error, largest, is_back)
        allowed = _ALLOWED * max(error, _FINEST * largest)
        probes = chain(*(each.visited() for each in edges), _nearby(pivots, points, rng))
        wrong = _wrong(sampler, mps, probes, allowed, rng)
        if len(scans) == 1 and not len(wrong) and scan.errors(mps).max() <= allowed:
            # The first scan helped to build the MPS, so a second one checks it at fresh points.
            scans.append(Scan(sampler, rng.integers(2, size=n)))
        for each in scans:
            if (errors := each.errors(mps)).max() > allowed:
                wrong = np.vstack([wrong, each.largest(errors)])
        if not len(wrong):
            wrong = _wrong(sampler, mps, along_jumps(sampler, edges, allowed, rng), allowed, rng)
        wrong = np.vstack([wrong, wrong_anywhere(sampler, mps, allowed, rng)])
        if not len(wrong):
            mps = mps.within(tolerance)
            share = length(scans[-1].errors(mps)) / (length(scans[-1].values) or np.inf)
            mps.precision = max(mps.precision, min(share, tolerance))
            return mps
        points = np.vstack([points, wrong])
    raise _too_rough("does not settle")


def _wrong(
    sampler: Sampler, mps: MPS, probes: Iterable[Array], allowed: float, rng: np.random.Generator
) -> Array:
    """A random few of the probes at which the MPS is wrong."""
    found, keys = np.zeros((0, sampler.num_wires), dtype=np.int8), np.zeros(0)
    for bits in _batches(probes):
        errors = np.abs(mps.rows(bits)[:, 0] - sampler(bits @ sampler.steps))
        found = np.vstack([found, bits[errors > allowed]])
        keys = np.r_[keys, rng.random(len(found) - len(keys))]
        chosen = np.argsort(keys)[: 4 * NEW_POINTS]
        found, keys = found[chosen], keys[chosen]
    return found


def _batches(probes: Iterable[Array]) -> Iterator[Array]:
    """The same rows, gathered into arrays of about ``_BATCH`` bits that repeat no row."""
    held: list[Array] = []
    for bits in probes:
        held.append(bits)
        if sum(each.size for each in held) >= _BATCH:
            yield _distinct(np.vstack(held))
            held = []
    if any(map(len, held)):
        yield _distinct(np.vstack(held))


def _distinct(bits: Array) -> Array:
    """The different rows, in rising order."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    return bits[np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]]


def _swept(
    sampler: Sampler,
    pivots: list[Array],
    points: Array,
    error: float,
    largest: float,
    is_back: bool,
) -> tuple[MPS, list[Array], float]:
    """One sweep, which returns an MPS, the rows picked at each bond, and the largest value seen.

    Bits are in the order of the sweep. The columns come from ``pivots``, the last sweep's rows.
    """
    n, order = sampler.num_wires, slice(None, None, -1 if is_back else 1)
    steps, points = sampler.steps[order], points[:, order]
    picked, tensors = [np.zeros((1, 0), dtype=np.int8)], []
    for wire in range(n):
        rows, left = _extended(picked[-1]), n - wire - 1
        known = _extended(pivots[left - 1])[:, ::-1] if left else np.zeros((1, 0), dtype=np.int8)
        columns = _distinct(np.vstack([known, points[:, wire + 1 :]])) if left else known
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
        raise _too_rough(f"needs a bond dimension past the limit of {MAX_BOND}")
    weights = np.zeros((len(values), max(rank, 1)))
    if rank:
        weights[order] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return order[: max(rank, 1)], weights


def _nearby(pivots: list[Array], points: Array, rng: np.random.Generator) -> Iterator[Array]:
    """For each bond, random points that agree up to it with points that built the MPS."""
    n = points.shape[1]
    for count in range(1, n):
        bits = rng.integers(2, size=(_NEARBY_POINTS, n), dtype=np.int8)
        bits[:, :count] = rng.choice(np.vstack([pivots[count], points[:, :count]]), _NEARBY_POINTS)
        yield bits


def _extended(bits: Array) -> Array:
    """Each row followed by 0, and by 1."""
    return np.c_[np.repeat(bits, 2, axis=0), np.tile(all_bits(1), (len(bits), 1))]


def _too_rough(cause: str) -> LimitError:
    return LimitError(
        f"The MPS of this function {cause}. It may be noisy, or have an edge that runs "
        "across the axes. Use a larger tolerance=, or a smoother function."
    )
