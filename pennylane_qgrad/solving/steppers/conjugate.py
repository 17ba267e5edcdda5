"""The default solver for vectors: conjugate gradients on the circuits' gradients.

It has four parts: a direction, a line search and a retraction, which ``Descent`` combines, and a
stopping rule. All four are classical, and work on MPS.
"""

from math import inf, sqrt
from typing import NoReturn

from ...errors import DivergenceError
from ...estimation.vectors.bond import BondRule
from ...estimation.vectors.state import StateVectorReadout
from ...execution.backend import Backend
from ...execution.runner import perform
from ...execution.usage import Usage
from ...vectors.points import mps_of
from ...vectors.vector import QuantumVector
from ..descent.descent import Descent, Point
from ..descent.retraction import Slope
from ..history import Finished
from ..objectives.vector import VectorHistory, slope_of
from ..verdicts import causes as verdicts
from ..verdicts.vectors import StoppingRule

_FARTHEST = 1e30
_WITHIN_THE_BOND = 0.01  # the share of the gradient at which the rest no longer matters
_MOST_IDLE_STEPS = 25
_NEARLY_DONE = 1e-6  # the share of the first gradient below which conditioning is no excuse


class ConjugateGradients:
    """Descends on the part of the gradient that the bond can follow."""

    def __init__(self, history: VectorHistory, backend: Backend, max_bond: int, tol: float) -> None:
        self._objective, self._history, self._backend = history.objective, history, backend
        self._max_bond, self._rule = max_bond, StoppingRule(history, tol)
        self._record = inf, inf, 0  # the lowest cost and slope, and the step that last gained
        self._first_slope = self._probability = 0.0

    def run(self) -> NoReturn:
        try:
            x = self._history.x
            while True:
                x = self._descend(x)
        except (DivergenceError, OverflowError) as error:
            if self._history.has_run_away(1e3):
                raise self._history.unbounded() from None
            raise Finished("diverged", str(error)) from None

    def _descend(self, start: QuantumVector) -> QuantumVector:
        """Descend until the run ends, or else to a saddle. Return a lower point beside that."""
        history, bond = self._history, self._max_bond
        descent = Descent(self._objective, bond, max(1.0, start.norm))
        here = descent.point(mps_of(start).truncated(bond)[0])
        # A step aside counts as a step, and so does the truncation of the start.
        is_new = start is not history.x or mps_of(start).whole.bond_dimension > bond
        while True:
            slope = self._slope(here.vector)
            # A short quotient may be at rest only at the larger norm at which it is held.
            is_longer = here.vector.norm > 1.001 * history.x.norm
            if is_new or (is_longer and slope.norm <= self._rule.loosest(here.vector)):
                self._add(here)
            is_new, self._first_slope = False, self._first_slope or slope.norm
            aside = self._rule.judge(slope.norm, slope.unit, bond)
            if aside is not None and history.steps < history.max_steps:
                self._record = inf, inf, history.steps
                return aside
            retraction = descent.retraction(here, slope)
            if history.steps >= history.max_steps:
                if history.is_running_away():
                    raise history.unbounded()
                raise Finished("max_steps", self._cause(slope, retraction.steepness))
            is_stuck = self._is_stuck(slope, retraction.steepness)
            if is_stuck or (moved := descent.step(here, slope, retraction)) is None:
                cause = self._cause(slope, retraction.steepness)
                raise Finished("interrupted", cause or verdicts.rounding(slope.norm))
            self._add(here := moved)

    def _add(self, point: Point) -> None:
        self._history.add(point.vector, self._probability)
        if self._history.has_run_away(_FARTHEST):
            raise self._history.unbounded()
        if self._history.has_grown(_FARTHEST) and not self._objective.traced.is_polynomial:
            raise Finished("diverged", verdicts.no_minimum(point.vector.norm))

    def _slope(self, x: QuantumVector) -> Slope:
        """The gradient from a circuit. Its success probability gives the norm."""
        plan = StateVectorReadout(self._backend, BondRule(None)).plan(self._objective.traced, [x])
        ((estimate,), _), usage = perform(plan, self._backend)
        self._history.count(usage + Usage(gradients=1))
        self._probability, unit = estimate.success_probability, estimate.unit
        return slope_of(estimate.vector, unit * sqrt(self._probability), unit)

    def _is_stuck(self, slope: Slope, usable: float) -> bool:
        """Whether the bond leaves no gradient to follow, or many steps have gained nothing."""
        history, (cost, least, since) = self._history, self._record
        if history.cost < cost - 1e-13 * abs(history.cost) or usable < 0.9 * least:
            self._record = min(cost, history.cost), min(least, usable), (since := history.steps)
        return usable < _WITHIN_THE_BOND * slope.norm or history.steps > since + _MOST_IDLE_STEPS

    def _cause(self, slope: Slope, usable: float) -> str:
        """Why the run has not converged, if that is known."""
        if usable < slope.norm / 2 and slope.norm > 1e-13 * slope.unit:
            return verdicts.held_by_the_bond(self._max_bond, slope.norm)
        is_far = slope.norm > _NEARLY_DONE * self._first_slope
        return verdicts.conditioning(self._history) if is_far else ""
