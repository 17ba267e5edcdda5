"""The check that a finite difference of an MPS is larger than the error of its entries.

A truncated MPS of a smooth function is a staircase on its last wires, so its finest differences
say nothing about the function. Yet a tiny difference may also be a true zero. To tell the two
apart, the same stencil is evaluated at sampled points with strides of 2, 4, 8, … A true zero stays
at the level of the error, or leaps at a jump. A difference that is lost grows steadily out of it.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...checks import EPSILON, Array
from .entries import Parts
from .maps import Image, Offset
from .state import MPS

_POINTS = 24  # in each sample
_MARGIN = 10  # the factor by which a difference must exceed the error of the entries
_STEADY = 1e3  # the most by which a smooth function's difference leaps when it clears that margin
_SMALLEST_JUMP = 1e-9  # as a share of the entries: a smaller leap is a stair of the truncation
_FEW = 1e-7  # a mask that keeps a smaller share of the entries only mends the ends of a slice
_VARIES = 1e-6  # the share of the entries that a difference must reach at some stride


class Tap(NamedTuple):
    """One term of a stencil: a weight times an MPS that is rolled by each offset in turn."""

    weight: float
    source: MPS
    offsets: tuple[Offset, ...] = ()


class Difference(MPS):
    """A canonical MPS that remembers its stencil, so that its own differences can be checked."""

    def __init__(self, tensors: Sequence[Array], stencil: Sequence[Tap]) -> None:
        super().__init__(tensors, is_canonical=True)
        self.stencil = stencil


def stencil_of(parts: Parts) -> list[Tap]:
    """The terms of a sum if it is a finite difference, and else an empty list.

    In a finite difference, the weights of the rolled copies of each MPS add up to zero. Masks are
    passed over, except that a term which is masked to a few entries is left out.
    """
    weights: dict[tuple[MPS, tuple[Offset, ...]], float] = defaultdict(float)
    for weight, mps in parts if len(parts) > 1 else ():
        offsets: tuple[Offset, ...] = ()
        while isinstance(mps, Image) and (own := mps.operator.offsets) is not None:
            if not own and mps.operator.mean_diagonal < _FEW:
                weight = 0.0
            mps, offsets = mps.source, own + offsets
        for tap in mps.stencil if isinstance(mps, Difference) else [Tap(1.0, mps)]:
            weights[tap.source, tuple(sorted(tap.offsets + offsets))] += weight * tap.weight
    totals: dict[MPS, float] = defaultdict(float)
    for (source, _), weight in weights.items():
        totals[source] += weight
    rounding = 8 * EPSILON * sum(map(abs, weights.values()))
    if any(abs(total) > rounding for total in totals.values()):
        return []
    return [Tap(weight, *key) for key, weight in weights.items() if weight]


def is_lost(stencil: Sequence[Tap], result: Sequence[MPS]) -> bool:
    """Whether the error of the entries hides this difference at many points.

    The points are drawn by the size of the entries, and by the size of the ``result``.
    """
    offsets = [offset for tap in stencil for offset in tap.offsets]
    room = [each.width - abs(each.amount).bit_length() - 1 for each in offsets]
    if not room or min(room) < 2:
        return False
    rng, source = np.random.default_rng(0), stencil[0].source
    samples = [mps.sampled(_POINTS, rng) for mps in (source, *result)]
    points = [int("".join(map(str, bits)), 2) for bits in np.vstack(samples).tolist()]
    terms = _terms(stencil, points, [0] * len(points))
    sizes = np.sqrt(np.mean(terms[:, :_POINTS] ** 2, axis=1))
    error, size = _MARGIN * sizes @ [tap.source.precision for tap in stencil], sizes.sum()
    values = np.abs(terms.sum(axis=0))
    # Where most of the result is well resolved and is no jump, its flat tails do not matter.
    typical = np.median(values[-_POINTS:])
    if max(_MARGIN * error, _SMALLEST_JUMP / 10 * size) < typical < size / _STEADY:
        return False
    is_hidden = values < error
    if not _is_common(is_hidden):
        return False
    for level in error, max(2 * error, _VARIES * size):
        first = _first_above(level, stencil, points, min(room))
        is_hidden &= (level <= first) & (first < max(_STEADY * level, _SMALLEST_JUMP * size))
        if not _is_common(is_hidden):
            return False
    return True


def _first_above(level: float, stencil: Sequence[Tap], points: Sequence[int], most: int) -> Array:
    """For each point, the difference at the stride where it reaches a level, or 0 if it never does.

    Bisection finds that stride, among those that are doubled up to ``most`` times.
    """
    low, high = np.zeros(len(points), dtype=int), np.full(len(points), most + 1)
    found = np.zeros(len(points))
    while (is_open := high - low > 1).any():
        middle = (low + high) // 2
        values = np.abs(_terms(stencil, points, middle.tolist()).sum(axis=0))
        is_above = is_open & (values >= level)
        found[is_above], high[is_above] = values[is_above], middle[is_above]
        low[~is_above] = middle[~is_above]
    return found


def _is_common(holds: Array) -> bool:
    """Whether something holds for most of the entries, or for a third of the result."""
    of_entries, *of_result = holds.reshape(-1, _POINTS).mean(axis=1)
    return bool(of_entries > 2 / 3 or max(of_result, default=0) > 1 / 3)


def _terms(stencil: Sequence[Tap], points: Sequence[int], doublings: Sequence[int]) -> Array:
    """The value of each term at each point, with that point's stride doubled so many times."""
    n, rows = len(stencil[0].source.tensors), []
    for weight, source, offsets in stencil:
        indices = list(points)
        for first, width, amount in offsets:
            place = n - first - width
            field = (1 << width) - 1 << place
            indices = [
                index & ~field | index - (amount << place + count) & field
                for index, count in zip(indices, doublings, strict=True)
            ]
        text = "".join(f"{index:0{n}b}" for index in indices).encode()
        rows.append(weight * source.rows(np.frombuffer(text, np.uint8).reshape(-1, n) & 1)[:, 0])
    return np.array(rows)
