"""A classical search for lower points, around one whose gradient is short.

A short gradient does not prove a minimum. The point may be a saddle or a maximum, the steps may be
caught in a symmetry, or the cost may fall slowly but far along a smooth direction. So the search
first follows two lines. Then it descends from a random point nearby, which breaks every symmetry.
As in Lanczos's method, any direction of negative curvature soon outgrows the others.

An MPS near x cannot reach a state that differs from it on many wires, such as one of another
magnetisation. Yet an energy falls from x straight towards any lower state. So for such costs, the
search also cools a typical state. That is a random MPS, so entangled that it favours no direction
of any spin and has no symmetry. Descent from there acts as cooling from an infinite temperature.
"""

from collections.abc import Iterator
from itertools import product
from math import copysign, inf, log10
from typing import Any, NamedTuple

import numpy as np

from ...limits import MAX_BOND
from ...vectors.mps.entries import Dense
from ...vectors.mps.manifold import TangentCoordinates
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of, with_mps
from ...vectors.vector import QuantumVector
from ..descent.descent import Point, VectorDescent
from ..objectives.slope import Slope, norm_of
from ..objectives.vector import VectorObjective, rounding_of

_ASIDE = 0.03  # the distance of the random point, as a share of the norm
_NEAR_ZERO = 1e-3  # the norm that stands in for that of a point of zeros
_LEAST_BOND = 4
# The descent may take some steps more than the run did, and is done at a share of its first
# gradient. Steps on arrays are cheap, so there it is more thorough.
_ON_ARRAYS, _ON_MPS = (50, 200, 1e-6), (10, 60, 1e-3)  # extra steps, most steps, and that share
# In 104 trials on thirteen magnets, cooling always found the ground state at this bond dimension.
# At 8 it missed it once, and at 4 far more often.
_TYPICAL_BOND = 16
_TOWARDS = 0.3  # the share of a distant state that is added to x
_BACK = 0.01  # the share of its first rise that it may keep, if it is to count as complete


class Finding(NamedTuple):
    """What the search has found.

    Attributes:
        is_saddle: Whether some point is lower than it could be if the cost were convex.
        lower: Such a point within the run's bond dimension, if there is one.
        still_falls: Whether the cost falls slowly but far.
        is_complete: Whether the descent from nearby has come back down to the cost of x.
    """

    is_saddle: bool = False
    lower: QuantumVector | None = None
    still_falls: bool = False
    is_complete: bool = True


class Neighbourhood:
    """The points around x."""

    def __init__(self, objective: VectorObjective, entries: Any, slope: Slope) -> None:
        self._objective, self._slope, self._norm = objective, slope, norm_of(entries)
        self._bond = max(getattr(entries, "bond_dimension", 0), _LEAST_BOND)
        self._descent = VectorDescent(objective, self._bond, self._norm)
        self.point = self._descent.point
        self.here, self._is_explored, self._never_rises = self.point(entries), False, False
        self.rounding = 100 * rounding_of(self.here.cost, self._norm, slope)

    def search(self, steps_of_run: int, bond: int | None, margin: float, is_noisy: bool) -> Finding:
        """Look for a saddle, or for a cost that is lower by more than ``margin``.

        A noisy run's bond dimension may be below that of the descents, so only the lines can show
        that its cost still falls.
        """
        is_saddle = False
        for place, points in enumerate(
            (self._on_lines(), self._by_descent(steps_of_run), self._from_afar())
        ):
            for point in points:
                if self._shows_a_saddle(point):
                    if lower := self._within(point, bond):
                        return Finding(True, lower.vector)
                    is_saddle = True
                is_far_lower = self.here.cost - point.cost > margin + self.rounding
                if is_far_lower and not (is_saddle or (is_noisy and place)):
                    return Finding(still_falls=True)
        if self._never_rises and not (is_saddle or is_noisy or self._objective.is_quotient):
            return Finding(still_falls=True)  # however little it gains, no minimum is near
        return Finding(is_saddle, is_complete=self._is_explored)

    def gain_within(self, bond: int) -> float:
        """What a short descent from x gains at this bond dimension."""
        descent = VectorDescent(self._objective, bond, self._norm)
        *_, last = self._descended(descent, self.here, *_ON_MPS[1:])
        return self.here.cost - last.cost

    def _within(self, point: Point, bond: int | None) -> Point | None:
        """The point truncated to the run's bond dimension, if that is still below the saddle."""
        if bond is None:
            return point
        entries = point.entries
        if isinstance(entries, Dense):
            entries = MPSSum.of_mps(MPS.of_array(entries.values))
        cut = self.point(entries.truncated(bond)[0])
        return cut if cut.cost < (self.here.cost + point.cost) / 2 else None

    def _shows_a_saddle(self, point: Point) -> bool:
        """Whether a point is lower than it could be if the cost were convex."""
        gain = self.here.cost - point.cost - self.rounding
        return gain > 0 and gain > self._slope.norm * norm_of(point.entries - self.here.entries)

    def _on_lines(self) -> Iterator[Point]:
        """Ever farther points along the gradient and the uniform vector, up to the first rise."""
        n, x = self._objective.num_wires, self.here.entries
        first = 1e-3 * (self._norm or _NEAR_ZERO)
        last = self._norm if self._objective.is_quotient else max(self._norm, 2 ** (n / 2))
        lengths = np.geomspace(first, last, 2 + int(log10(last / first)))
        ways = [self._like_x(MPS.uniform(n)), self._cut(self._slope.gradient)]
        for way, sign in product(filter(norm_of, ways), (-1, 1)):
            least = self.here.cost
            for length in lengths * sign / norm_of(way):
                point = self._descent.point(self._cut(x + way.scaled(length)))
                if not point.cost <= least + self.rounding:
                    break
                least = point.cost
                yield point
            else:
                self._never_rises |= least < self.here.cost - self.rounding

    def _by_descent(self, steps_of_run: int) -> Iterator[Point]:
        """The steps from a random point nearby."""
        way = self._random()
        aside = way.scaled(_ASIDE * (self._norm or _NEAR_ZERO) / norm_of(way))
        point = self.point(self._cut(self.here.entries + aside))
        if (rise := point.cost - self.here.cost) == inf:
            return
        extra, most, at_rest = _ON_ARRAYS if isinstance(point.entries, Dense) else _ON_MPS
        steps = min(steps_of_run + extra, most)
        for last in self._descended(self._descent, point, steps, at_rest):
            yield last
        self._is_explored = last.cost - self.here.cost <= _BACK * abs(rise) + self.rounding

    def _from_afar(self) -> Iterator[Point]:
        """Points on the way to a typical state that has been cooled, if that is lower."""
        x = self.here.entries
        if isinstance(x, Dense) or not (self._objective.is_of_expectations and self._norm):
            return
        typical = mps_of(self._objective.typical(_TYPICAL_BOND))
        descent = VectorDescent(self._objective, _TYPICAL_BOND, self._norm)
        if (start := descent.point(self._with_norm_of_x(typical))).cost == inf:
            return
        *_, far = self._descended(descent, start, *_ON_MPS[1:])
        if far.cost < self.here.cost - self.rounding:
            way = far.entries.scaled(copysign(_TOWARDS, x.dot(far.entries)))
            yield (near := self.point(self._with_norm_of_x((x + way).truncated(MAX_BOND)[0])))
            if self._shows_a_saddle(near):  # the far point needs a smaller bond dimension
                yield far

    def _with_norm_of_x(self, entries: MPSSum) -> MPSSum:
        return entries.scaled(self._norm / (entries.norm or 1.0))

    def _descended(
        self, descent: VectorDescent, point: Point, steps: int, at_rest: float
    ) -> Iterator[Point]:
        """A point and the steps from it, until the gradient has fallen to the share ``at_rest``."""
        objective, first = self._objective, 0.0
        yield point
        for _ in range(steps):
            slope = objective.slope(point.vector, type(point.entries))
            slope = slope._replace(gradient=slope.gradient.scaled(objective.sign))
            retraction, first = descent.retraction(point, slope), first or slope.norm
            if retraction.steepness <= max(at_rest * first, _BACK * slope.norm):
                break
            if (moved := descent.step(point, slope, retraction)) is None:
                break
            yield (point := moved)

    def _random(self) -> Any:
        """A random direction. For an MPS it changes every tensor, and lets every bond grow."""
        rng, x, n = np.random.default_rng(0), self.here.entries, self._objective.num_wires
        if isinstance(x, Dense):
            return self._objective.entries(
                self._objective.vector(Dense(rng.normal(size=2**n))), Dense
            )
        # Entries of like size suit a function on a grid, where a peak would be very stiff.
        angles = rng.choice([-1, 1], n) * rng.normal(np.pi / 4, 0.1, n)
        way = self._like_x(MPS.product_state(angles))
        if not self._norm:
            return way + self._like_x(MPS.uniform(n))
        space = TangentCoordinates(x.whole)
        return way + self._like_x(space.vector(space.random(rng)))

    def _like_x(self, mps: MPS) -> Any:
        """An MPS without the part that lies in any padding, held as the point is."""
        vector = with_mps(self._objective.start, MPSSum.of_mps(mps))
        return (
            Dense(mps_of(vector).to_array())
            if isinstance(self.here.entries, Dense)
            else mps_of(vector)
        )

    def _cut(self, entries: Any) -> Any:
        return entries if isinstance(entries, Dense) else entries.truncated(self._bond)[0]
