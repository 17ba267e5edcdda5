"""The stopping rule: when a run on vectors has converged. Its checks are classical.

A run has converged if all of these hold.

1. The gradient's norm is at most ``tol``.
2. It is small on the cost's own scale too, whatever the norm of x and the size of the grid.
3. A classical gradient confirms both, so that gate noise cannot fake them.
4. A search around x finds neither a saddle nor a cost that is much lower.

Under shot noise, steps that have settled take the place of the first two.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from math import inf

from ...errors import ApproximationWarning, LimitError, QGradError
from ...vectors.mps.entries import Dense, Entries
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.vector import QuantumVector
from ..descent.descent import Point
from ..descent.retraction import Slope, TangentRetraction, norm_of
from ..history import Finished
from ..objectives.vector import VectorHistory
from . import causes as verdicts
from .saddles import Neighbourhood

_FEW_WIRES = 10  # up to which the checks use arrays, which hold every direction
_LOOSEST = 0.01  # the largest share of the cost's own scale that any tol allows
_SHRUNK = 0.9  # the multiple of x at which a second gradient shows that scale
_ROUNDING = 1e-13  # of a gradient's terms
_ERRORS = 3  # by which the classical gradient may exceed one that shot noise hides


class StoppingRule:
    """Judges the last point of a history.

    Each method raises ``Finished`` to end the run. If it finds a saddle, it returns a lower point
    for the run to step to.

    Attributes:
        doubt: Why the latest short gradient was not enough, or "".
    """

    def __init__(self, history: VectorHistory, tol: float) -> None:
        self._history, self._objective, self._tol = history, history.objective, tol
        is_small = self._objective.num_wires <= _FEW_WIRES
        self._kind: type[Entries] = Dense if is_small else self._objective.kind
        self._share, self._ceiling, self._terms = min(tol, _LOOSEST), inf, 0.0
        self._first_slope: float | None = None
        self._asides = 0
        self.doubt = ""

    def judge(self, slope: float, unit: float, max_bond: int | None) -> QuantumVector | None:
        """Judge by the norm of an exact gradient, whose subnormalisation is ``unit``."""
        x, self._terms = self._history.x, max(self._terms, unit)
        if self._first_slope is None:
            self._first_slope = slope
        if slope > min(self.loosest(x), self._ceiling):
            return None
        try:
            with _quietly():
                true = self._objective.slope(x, self._kind)
                allowed = min(self._allowed(x, true, unit), self._ceiling)
        except LimitError:
            if slope <= self._tol * min(1.0, self._terms):
                raise Finished("converged", verdicts.UNCHECKED) from None
            return None
        if true.norm <= allowed:
            return self._searched(true, max_bond, "", 0.0)
        if slope < true.norm / 10 and true.norm > _ROUNDING * unit:
            raise self._contradicted(true, max_bond, verdicts.no_gradient(true.norm))
        self.doubt = verdicts.ONLY_SHORT
        return None

    def judge_settled(
        self, read: float, error: float, rate: float, max_bond: int
    ) -> QuantumVector | None:
        """Judge steps that only shot noise still moves, by the norms of gradient and noise."""
        remark = verdicts.settled(read, error)
        try:
            with _quietly():
                true = self._objective.slope(self._history.x, self._kind)
        except LimitError:
            raise Finished("converged", f"{remark} {verdicts.UNCHECKED}") from None
        if true.norm > _ERRORS * error:
            raise self._contradicted(true, max_bond, verdicts.biased(read, error, true.norm))
        # Noise alone keeps the cost about rate · error²/4 above its minimum.
        return self._searched(true, max_bond, remark, rate * error**2)

    def loosest(self, x: QuantumVector) -> float:
        """The longest gradient that is worth a closer look."""
        return self._tol / max(1.0, x.norm) if self._objective.is_quotient else self._tol

    def began_at_rest(self) -> bool:
        try:
            with _quietly():
                true = self._objective.slope(start := self._objective.start, self._kind)
                return true.norm <= self._allowed(start, true, true.unit)
        except LimitError:
            return False

    @property
    def _scale_of_cost(self) -> float:
        history = self._history
        return min(1.0, max(abs(history.cost), abs(history.cost - history.visits[0][1])))

    def _allowed(self, x: QuantumVector, true: Slope, unit: float) -> float:
        """The longest gradient that has converged at x."""
        if not true.norm:
            return self.loosest(x)
        if self._objective.is_quotient:
            cost = self._scale_of_cost
            own = (self._tol if cost == 1 else self._share * cost) / x.norm
        else:
            own = self._share * self._restoring_force(x, true)
        # Only on a fine grid could a gradient that matters be lost in the rounding of its terms.
        floor = _ROUNDING * unit * (self._objective.num_wires <= _FEW_WIRES)
        return min(self.loosest(x), max(own, floor))

    def _restoring_force(self, x: QuantumVector, true: Slope) -> float:
        """The gradient's own scale: how it changes as x shrinks, which for Ax − b is ‖Ax‖.

        A stiff term adds little to that, since it is nearly at rest along a smooth x. If the
        minimum may be 0 itself, the scale vanishes with x, and the run's first gradient stands in.
        """
        objective, kind = self._objective, self._kind
        entries = objective.entries(x, kind)
        try:
            shrunk = objective.slope(objective.vector(entries.scaled(_SHRUNK)), kind)
        except (ValueError, ZeroDivisionError):  # the cost is undefined there
            return true.unit
        change = shrunk.gradient - true.gradient
        force = (change.rough_norm if isinstance(change, MPSSum) else norm_of(change)) / (
            1 - _SHRUNK
        )
        if self._share * force < true.norm and self._rests_at_zero():
            return max(force, self._first_slope or 0.0)
        return float(force)

    def _rests_at_zero(self) -> bool:
        objective = self._objective
        zero = objective.vector(MPSSum([], objective.num_wires))
        try:
            rise = objective.computed_cost(zero, MPSSum) - self._history.cost
            return objective.sign * rise <= 0 and not objective.slope(zero, MPSSum).norm
        except (ValueError, ZeroDivisionError):
            return False

    def _contradicted(self, true: Slope, max_bond: int | None, otherwise: str) -> Finished:
        """The ending where the classical gradient is far longer than that of the circuits."""
        x = self._objective.entries(self._history.x, MPSSum)
        if max_bond and len(x.parts) == 1 and x.bond_dimension >= max_bond:
            slope = self._objective.slope(self._history.x, MPSSum)
            if TangentRetraction(x, slope, max_bond).steepness < true.norm / 2:
                return Finished("interrupted", verdicts.held_by_the_bond(max_bond, true.norm))
        return Finished("interrupted", otherwise)

    def _searched(
        self, true: Slope, max_bond: int | None, remark: str, noise: float
    ) -> QuantumVector | None:
        """End the run unless a point nearby is lower, by more than tol or the noise explains."""
        history, objective, is_caught = self._history, self._objective, False
        margin = max(self._share * self._scale_of_cost, true.norm**2, noise)
        try:
            with _quietly():
                around = Neighbourhood(objective, objective.entries(history.x, self._kind), true)
                searches = around.on_lines(), around.by_descent(history.steps), around.from_afar()
                for point in chain(*searches):
                    if around.shows_a_saddle(point):
                        if aside := self._within(point, max_bond, around):
                            self._asides += 1
                            return aside.vector
                        is_caught = True
                    elif not is_caught and around.here.cost - point.cost > margin + around.rounding:
                        if noise and not around.is_on_a_line:
                            continue  # the descent may have a larger bond dimension than the run
                        self._ceiling, self.doubt = true.norm / 10, verdicts.STILL_FALLS
                        return None
                is_explored = around.is_explored
        except QGradError:
            is_explored = False
        if is_caught:
            raise Finished("interrupted", verdicts.caught_at_a_saddle(max_bond))
        remarks = (
            remark,
            verdicts.stepped_aside(self._asides),
            verdicts.NO_SEARCH * (not is_explored),
        )
        raise Finished("converged", " ".join(filter(None, remarks)))

    def _within(self, point: Point, max_bond: int | None, around: Neighbourhood) -> Point | None:
        """The point truncated to the run's bond dimension, if that is still below the saddle."""
        if max_bond is None:
            return point
        entries = point.entries
        if isinstance(entries, Dense):
            entries = MPSSum.of_mps(MPS.of_array(entries.values))
        cut = around.point(entries.truncated(max_bond)[0])
        return cut if cut.cost < (around.here.cost + point.cost) / 2 else None


@contextmanager
def _quietly() -> Iterator[None]:
    """A check's own approximations are no part of the result, so they give no warning."""
    with warnings.catch_warnings(action="ignore", category=ApproximationWarning):
        yield
