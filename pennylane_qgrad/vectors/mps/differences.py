"""The check that a finite difference of an MPS is larger than the error of its entries.

A truncated MPS of a smooth function is a staircase on its last wires, so its finest differences
say nothing about the function. Yet a tiny difference may also be a true zero. To tell the two
apart, the same stencil is evaluated at sampled points with strides of 2, 4, 8, … A true zero stays
at the level of the error, or leaps at a jump. A difference that is lost grows steadily out of it.
Where it has grown out, the roughness of the result tells how many of its digits are noise.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...checks import EPSILON, Array
from ...errors import LimitError
from .entries import Parts, Pattern
from .maps import Image, Offset
from .state import MPS
from .truncation import CUTOFF

TRUSTED = 1e-6  # the share of a number or an array that may be wrong without an error
_POINTS = 24  # in each sample
_MARGIN = 10  # the factor by which a difference must exceed the error of the entries
_STEADY = 1e3  # the most by which a smooth function's difference leaps when it clears that margin
_SMALLEST_JUMP = 1e-9  # as a share of the entries: a smaller leap is a stair of the truncation
_FEW = 1e-7  # a mask that keeps a smaller share of the entries only mends the ends of a slice
_VARIES = 1e-6  # the share of the entries that a difference must reach at some stride


class NoiseError(LimitError):
    """A difference is past the precision of its vector."""


class Tap(NamedTuple):
    """One term of a stencil: a weight times an MPS that is rolled by each offset in turn."""

    weight: float
    source: MPS
    offsets: tuple[Offset, ...] = ()


class Merged(MPS):
    """A canonical MPS that remembers the terms that it stands for, so that a check finds them."""

    def __init__(self, canonical: MPS, terms: Parts) -> None:
        super().__init__(canonical.tensors, is_canonical=True)
        self.terms, self.lost = terms, canonical.lost


class Reshaped(MPS):
    """An MPS with wires added or removed, which remembers its source for the same reason."""

    def __init__(self, tensors: Sequence[Array], source: MPS, pattern: Pattern) -> None:
        super().__init__(tensors)
        self.source, self.pattern = source, (len(tensors), *pattern)
        self.precision, self.lost = source.precision, source.lost


def _taps(parts: Parts, offsets: tuple[Offset, ...] = (), rolls: bool = True) -> Iterator[Tap]:
    """The terms without their masks and ``rolls``. One masked to a few entries is left out."""
    for weight, mps in parts:
        own = mps.operator.offsets if isinstance(mps, Image) else None
        if isinstance(mps, Merged):
            yield from _taps([(weight * w, each) for w, each in mps.terms], offsets, rolls)
        elif not isinstance(mps, Image) or own is None or (own and not rolls):
            yield Tap(weight, mps, tuple(sorted(offsets)))
        elif own or mps.operator.mean_diagonal >= _FEW:
            yield from _taps([(weight, mps.source)], own + offsets, rolls)


def _move_of(mps: MPS) -> Any:
    """The roll, reversal or change of wires that made it from its source, or else None."""
    if isinstance(mps, Image) and not mps.factor:
        return mps.operator if mps.operator.offsets or mps.operator.bond_dimension == 1 else None
    return mps.pattern if isinstance(mps, Reshaped) else None


def by_origin(parts: Parts) -> list[Parts]:
    """The terms of a sum, in groups that are moved copies of one MPS."""

    def origin(mps: MPS) -> MPS | None:
        source: Any = next((tap.source for tap in _taps([(1.0, mps)])), None)
        return origin(source.source) if source and _move_of(source) else source

    groups = defaultdict(list)
    for part in parts:
        groups[origin(part[1])].append(part)
    return [group for key, group in groups.items() if key]


def before_last_move(parts: Parts) -> Parts:
    """The terms as they were before a move that they have all made last, such as a slice."""
    taps: list[Any] = list(_taps(parts, rolls=False))
    moves = {_move_of(tap.source) for tap in taps}
    return [(w, mps.source) for w, mps, _ in taps] if len(moves) == 1 and all(moves) else []


def stencil_of(parts: Parts) -> list[Tap]:
    """The terms of a sum if it is a finite difference, and else an empty list.

    In a finite difference, the weights of the rolled copies of each MPS add up to zero.
    """
    weights: dict[tuple[MPS, tuple[Offset, ...]], float] = defaultdict(float)
    totals: dict[MPS, float] = defaultdict(float)
    for weight, source, offsets in _taps(parts):
        weights[source, offsets] += weight
        totals[source] += weight
    rounding = 8 * EPSILON * sum(map(abs, weights.values()))
    if any(abs(total) > rounding for total in totals.values()):
        return []
    return [Tap(weight, *key) for key, weight in weights.items() if weight]


def noise_share(stencil: Sequence[Tap], result: Parts) -> float:
    """The share of this difference that is the error of the entries, or 0 if it is surely small.

    The points are drawn by the size of the entries, and by the size of the ``result``.
    """
    fields = [field for field in _fields(stencil) if any(field.gaps)]
    room = [each.width - max(map(abs, each.gaps)).bit_length() - 1 for each in fields]
    if not room or min(room) < 2:
        return 0.0
    rng, source = np.random.default_rng(0), stencil[0].source
    samples = [mps.sampled(_POINTS, rng) for mps in (source, *(m for _, m in result[:1]))]
    points = [int("".join(map(str, bits)), 2) for bits in np.vstack(samples).tolist()]
    for field in fields:  # the source's points roll as it does
        points[:_POINTS] = [field.moved(point, field.common) for point in points[:_POINTS]]
    terms = _terms(stencil, points, [0] * len(points))
    sizes = np.sqrt(np.mean(terms[:, :_POINTS] ** 2, axis=1))
    error, size = _MARGIN * sizes @ [tap.source.precision for tap in stencil], sizes.sum()
    values = np.abs(terms.sum(axis=0))

    def grows_steadily(level: float) -> Array:
        first = _first_above(level, stencil, points, min(room))
        return (level <= first) & (first < max(_STEADY * level, _SMALLEST_JUMP * size))

    # Where most of the result is well resolved and is no jump, its flat tails do not matter.
    typical, varying = np.median(values[-_POINTS:]), max(2 * error, _VARIES * size)
    is_resolved = max(_MARGIN * error, _SMALLEST_JUMP / 10 * size) < typical < size / _STEADY
    is_hidden = values < error
    if not is_resolved and _is_common(is_hidden):
        is_lost = _is_common(is_hidden & grows_steadily(error) & grows_steadily(varying))
        return inf if is_lost else 0.0
    for field in fields:  # a lone jump or kink must not set the scale of the other entries
        points = [field.moved(point, 8 * max(map(abs, field.gaps))) for point in points]
    values = np.abs(_terms(stencil, points, [0] * len(points)).sum(axis=0))
    scale = values[values < size / _STEADY].max(initial=0)
    most = max(error, _MARGIN**2 * CUTOFF * size)  # every compression may have added its cutoff
    if not (result and 0 < TRUSTED * scale < most):
        return 0.0
    share = max(_roughness(result, points[::6], field, most) for field in fields) / scale
    # A tolerance= is an error that the user has accepted, unless the difference magnifies it much.
    is_large = share > max(TRUSTED, _STEADY * source.precision)
    return share if is_large and _is_common(grows_steadily(varying)) else 0.0


def _roughness(result: Parts, points: Sequence[int], field: "_Field", most: float) -> float:
    """The root mean square of a difference's noise, which lies where an index carries.

    Near each point, it takes a carry of each length. A fourth difference across that leaves only
    noise, of about six times its size. What exceeds ``most`` is a true jump.
    """
    (weight, mps), (place, width, *_) = result[0], field
    carries = [
        (point >> place + length | 1) << place + length | point % (1 << place)
        for length in range(width)
        for point in points
    ]
    around = [_entries(mps, [field.moved(each, k) for each in carries]) for k in range(-3, 4)]
    noise = np.abs(weight * np.diff(around, 4, axis=0)).max(axis=0) / 6
    squares = (noise * (noise < most)).reshape(width, -1) ** 2
    return float(squares.mean(axis=1) @ 0.5 ** np.arange(1, width + 1)) ** 0.5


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


class _Field(NamedTuple):
    """The bits of an index on which a stencil rolls: ``width`` of them, above the lowest ``place``.

    Attributes:
        common: The roll of the first term.
        gaps: How much further each term rolls.
    """

    place: int
    width: int
    common: int
    gaps: list[int]

    def moved(self, index: int, amount: int) -> int:
        bits = (1 << self.width) - 1 << self.place
        return index & ~bits | index + (amount << self.place) & bits


def _fields(stencil: Sequence[Tap]) -> list[_Field]:
    fields, every = [], sorted(offset for tap in stencil for offset in tap.offsets)
    for first, width in {first: width for first, width, _ in every}.items():  # the widest of each
        amounts = [
            sum(each.amount << width - each.width for each in tap.offsets if each.first == first)
            for tap in stencil
        ]
        half = 1 << width - 1
        gaps = [(amount - amounts[0] + half) % (2 * half) - half for amount in amounts]
        fields.append(
            _Field(len(stencil[0].source.tensors) - first - width, width, amounts[0], gaps)
        )
    return fields


def _terms(stencil: Sequence[Tap], points: Sequence[int], doublings: Sequence[int]) -> Array:
    """The value of each term at each point, with that point's stride doubled so many times."""
    rows, fields = [], _fields(stencil)
    for number, (weight, source, _) in enumerate(stencil):
        indices = list(points)
        for field in fields:
            rolls = (field.common + (field.gaps[number] << count) for count in doublings)
            indices = [field.moved(i, -roll) for i, roll in zip(indices, rolls, strict=True)]
        rows.append(weight * _entries(source, indices))
    return np.array(rows)


def _entries(mps: MPS, indices: Sequence[int]) -> Array:
    text = "".join(f"{index:0{len(mps.tensors)}b}" for index in indices).encode()
    return mps.rows(np.frombuffer(text, np.uint8).reshape(len(indices), -1) & 1)[:, 0]
