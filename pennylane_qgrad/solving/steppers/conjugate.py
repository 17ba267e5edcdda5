"""The default solver for vectors: conjugate gradients on the circuits' gradients.

Its direction, line search and retraction are classical, and work on MPS.
"""

from math import inf, sqrt

from ...estimation.vectors.bond import BondRule
from ...estimation.vectors.state import StateVectorReadout
from ...execution.backend import Backend
from ...execution.runner import perform
from ...execution.usage import Usage
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of
from ...vectors.vector import QuantumVector
from ..descent.descent import Point, VectorDescent
from ..history import GradientReading, History, Step
from ..objectives.slope import Slope
from ..objectives.vector import VectorObjective
from ..objectives.vector_lagrangian import VectorLagrangian
from .stepper import Stepper, Take

_MOST_IDLE_STEPS = 25
_LOWER, _FLATTER = 1e-13, 0.9  # a step gains if it lowers the cost or the slope by these shares


class ConjugateGradients(Stepper):
    """Descends on the part of the gradient that the bond can follow."""

    def __init__(
        self,
        history: History,
        objective: VectorObjective,
        lagrangian: VectorLagrangian | None,
        backend: Backend,
        max_bond: int,
    ) -> None:
        self._history, self._objective, self._lagrangian = history, objective, lagrangian
        self._rounds_in_place = 0
        self._backend, self._max_bond, self._probability = backend, max_bond, 0.0
        self._begin_at(history.x)

    def _begin_at(self, start: QuantumVector) -> None:
        # At a norm below 1, a quotient's gradient would be too long for rounding to reach tol.
        self._descent = VectorDescent(self._objective, self._max_bond, max(1.0, start.norm))
        self._next: Point | None = None
        self._start, self._record = start, (inf, inf, self._history.steps)

    def step_aside(self, lower: QuantumVector) -> bool:
        self._begin_at(lower)
        return True

    def advance(self, take: Take) -> None:
        history, bond, start = self._history, self._max_bond, self._start
        here = self._next or self._descent.point(mps_of(start).truncated(bond)[0])
        # A step aside counts as a step, and so does truncating or projecting the start.
        is_new = self._next or start is not history.x or mps_of(start).whole.bond_dimension > bond
        if history.constraints.count and not (is_new or history.readings):
            is_new = (here.entries - mps_of(start)).rough_norm > _LOWER * start.norm
        step = Step(here.vector if is_new else None, self._probability)
        try:
            slope = self._slope(here.vector)
            retraction = self._descent.retraction(here, slope)
            # The gradient of a quotient falls as its norm grows.
            shrinking = 1.0 if is_new or not history.x.norm else here.vector.norm / history.x.norm
            norm, usable = slope.norm * shrinking, retraction.steepness * shrinking
            reading = GradientReading(norm, usable, unit=slope.unit * shrinking, bond=bond)
            step = step._replace(probability=self._probability, reading=reading)
        finally:  # the point is kept, whatever becomes of its gradient
            goes_on = take(step)
        if not goes_on:
            return
        is_idle = self._is_idle(here.cost, retraction.steepness)
        self._next = None if is_idle else self._descent.step(here, slope, retraction)
        if self._next is None and not is_new and shrinking > 1:
            self._next = here
        if self._lagrangian and self._ends_a_round(take, usable):
            return
        if self._next is None:
            take(Step(is_last=True))

    def _ends_a_round(self, take: Take, slope: float) -> bool:
        """Whether the Lagrangian has changed, so that the descent has to begin anew."""
        lagrangian, x = self._lagrangian, self._history.x
        assert lagrangian is not None
        piece = lagrangian.piece_near(x, MPSSum)
        is_stuck = lagrangian.review(x, lagrangian.factor * slope if self._next else 0.0)
        if lagrangian.piece_near(x, MPSSum) is piece or self._rounds_in_place > _MOST_IDLE_STEPS:
            return False
        self._rounds_in_place = 0 if self._next else self._rounds_in_place + 1
        self._begin_at(self._next.vector if self._next and not is_stuck else x)
        if is_stuck:
            take(Step(units=lagrangian.units))
        return True

    def _slope(self, x: QuantumVector) -> Slope:
        """The gradient from a circuit. Its success probability gives the norm."""
        traced = self._objective.piece_near(x, MPSSum).traced
        plan = StateVectorReadout(self._backend, BondRule(None)).plan(traced, [x])
        ((estimate,), _), usage = perform(plan, self._backend)
        self._history.count(usage + Usage(gradients=1))
        self._probability, unit = estimate.success_probability, estimate.unit
        return self._objective.slope_from(estimate.vector, unit, unit * sqrt(self._probability))

    def _is_idle(self, cost: float, slope: float) -> bool:
        """Whether many steps have lowered neither the cost nor the slope."""
        steps, (lowest, least, since) = self._history.steps, self._record
        if cost < lowest - _LOWER * abs(cost) or slope < _FLATTER * least:
            self._record = min(lowest, cost), min(least, slope), (since := steps)
        return steps > since + _MOST_IDLE_STEPS
