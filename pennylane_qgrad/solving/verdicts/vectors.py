"""The checks of a run on a vector. All but the first are classical.

A run has converged if all of these hold.

1. The circuits' gradient is at most ``tol``, and small on the cost's own scale. Under shot noise,
   steps that have settled take the place of this.
2. A classical gradient confirms that, so that gate noise cannot fake it.
3. A search around x finds neither a saddle nor a cost that is much lower.
"""

from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from math import inf, sqrt
from typing import Any

import numpy as np

from ...errors import LimitError, QGradError
from ...limits import MAX_BOND
from ...vectors.mps.entries import Dense, Entries
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of
from ...vectors.vector import QuantumVector
from ..descent.retraction import TangentRetraction
from ..history import GradientReading, History, Step
from ..objectives.slope import Slope
from ..objectives.vector import VectorObjective
from ..objectives.vector_constraints import VectorConstraints
from ..objectives.vector_lagrangian import VectorLagrangian
from . import causes, divergence, settling
from .conditioning import ill_conditioned_vector
from .ending import Ending
from .feasibility import LEAST_GAIN
from .saddles import Finding, Neighbourhood

_FEW_WIRES = 10  # up to which the checks use arrays, which hold every direction
_LOOSEST = 0.01  # the largest share of the cost's own scale that any tol allows
_ROUNDING = 1e-13  # of a gradient's terms
_CONTRADICTS = (
    10  # the ratio by which it may exceed an exact one, and by which a doubt tightens tol
)
_STUCK = 0.01  # the share of the gradient that is usable, once the bond allows no further gain
_NEARLY_DONE = 1e-6  # the share of the first gradient below which conditioning is no excuse
_STIFF = 30.0  # times the penalty, under which a lower point must stay lower
_NEARLY_MET = 1e-5  # the distance from constraints at which rounding hides what a search gains
_GROWN = 3  # the growth of a quotient's norm that is worth a remark


class VectorChecks:
    """Judges the last point of a history."""

    def __init__(
        self,
        history: History,
        objective: VectorObjective,
        constraints: VectorConstraints,
        lagrangian: VectorLagrangian | None,
        tol: float,
    ) -> None:
        self._constraints, self._lagrangian = constraints, lagrangian
        self._history, self._objective, self._tol = history, objective, tol
        self._share, self._ceiling = min(tol, _LOOSEST), inf
        self._next_look = 0  # the first step at which to judge noisy steps again
        self._doubt = ""  # why the latest short gradient was not enough
        self._stall = ""  # why the circuits cannot lead any further

    @property
    def _kind(self) -> type[Entries]:
        return Dense if self._objective.num_wires <= _FEW_WIRES else self._objective.kind

    def at_rest(self, step: Step) -> Ending | None:
        if self._has_settled(step):
            return self._under_noise()
        if step.reading is None or step.reading.error:
            return None
        if step.reading.norm > min(self._loosest, self._ceiling) or not self._is_met:
            return None
        reading, allowed = step.reading, self._allowed(step.reading)
        try:
            true = self._objective.slope(self._history.x, self._kind)
        except LimitError:
            return Ending("converged", causes.UNCHECKED) if reading.norm <= allowed else None
        if true.norm <= allowed:
            return self._searched(true, reading.bond, "", 0.0)
        self._doubt = causes.ONLY_SHORT
        if true.norm > max(_CONTRADICTS * reading.norm, _ROUNDING * reading.unit):
            is_held = self._usable(true, reading.bond) < true.norm / 2
            held = causes.held_by_the_bond(reading.bond, true.norm)
            self._stall = held if is_held else causes.no_gradient(true.norm)
        return None

    @property
    def _is_met(self) -> bool:
        """Whether the constraints hold at the last point, and their multipliers suit it."""
        x, lagrangian = self._history.x, self._lagrangian
        return self._constraints.hold(x, self._tol) and (not lagrangian or lagrangian.is_met(x))

    def _has_settled(self, step: Step) -> bool:
        """Whether noisy steps get no further. A budget is spent in full, and judged at its end."""
        history = self._history
        if history.is_from_budget:
            return step.is_last and settling.is_drowned(history)
        if not (step.reading and step.reading.error) or history.steps < self._next_look:
            return False
        has_settled = settling.has_settled(history, self._direction_of)
        wait = history.steps // 2 if has_settled else settling.quarter(history) // 4
        self._next_look = history.steps + wait
        return has_settled

    def _under_noise(self) -> Ending | None:
        history, recent = self._history, settling.recent(self._history)
        if settling.is_blind(history) and not self._began_at_rest():
            self._stall = causes.blind(recent)
            return None
        if not history.is_feasible:
            return None
        try:
            true = self._objective.slope(history.x, self._kind)
            usable = self._usable(true, recent.bond)
        except LimitError:
            return Ending("converged", f"{causes.settled(recent)} {causes.UNCHECKED}")
        beyond = sqrt(max(0.0, true.norm**2 - usable**2))
        if usable > settling.ERRORS * recent.error:
            self._stall = causes.biased(recent, usable)
        elif history.stepsize and beyond > settling.ERRORS * recent.error:
            self._stall = causes.held_by_the_bond(recent.bond, true.norm)
        if self._stall:
            return None
        # The mean of the last points has less noise than one step has.
        is_limited = beyond > recent.error / sqrt(settling.quarter(history))
        remark = causes.limited_by_the_bond(recent) if is_limited else causes.settled(recent)
        # Noise alone keeps the cost about stepsize · error²/4 above its minimum.
        noise = (history.stepsize or inf) * recent.error**2
        return self._searched(true, recent.bond, remark, noise)

    def _direction_of(self, x: QuantumVector) -> MPSSum:
        """The entries of x, without a quotient's norm, which keeps growing and does not matter."""
        return mps_of(x).scaled(1 / x.norm if self._objective.is_quotient else 1.0)

    @property
    def _loosest(self) -> float:
        """``tol``, which for a quotient must also hold at x/‖x‖."""
        return self._tol / max(1.0, self._history.x.norm if self._objective.is_quotient else 1.0)

    def _allowed(self, reading: GradientReading) -> float:
        """The longest gradient that has converged at the last point.

        A tiny cost or a fine grid would pass ``tol`` anywhere. So the gradient must also have
        fallen to that share of the longest that the run has met. A quotient's scale is its value.
        """
        history, objective = self._history, self._objective
        if objective.is_quotient:
            scale = max(map(abs, history.costs)) / history.x.norm
        else:
            scale = max(self._slope_at_half_the_start, *(each.norm for each in history.readings))
        # Only on a fine grid could a gradient that matters be lost in the rounding of its terms.
        floor = _ROUNDING * reading.unit * (objective.num_wires <= _FEW_WIRES)
        return min(self._loosest, self._ceiling, max(self._share * scale, floor))

    @cached_property
    def _slope_at_half_the_start(self) -> float:
        """It gives a scale to a run whose start is all but optimal."""
        with suppress(LimitError, ValueError, ZeroDivisionError):
            return self._objective.slope(self._objective.start / 2, self._kind).norm
        return self._history.readings[0].unit

    def _began_at_rest(self) -> bool:
        with suppress(LimitError):
            true = self._objective.slope(self._objective.start, self._kind)
            return true.norm <= self._tol * min(1.0, true.unit)
        return False

    def _usable(self, true: Slope, bond: int | None) -> float:
        """The norm of the part of the classical gradient that a step can follow."""
        x = self._objective.entries(self._history.x, MPSSum)
        if not (bond and len(x.parts) == 1 and x.bond_dimension >= bond):
            return true.norm
        return TangentRetraction(x, self._objective.slope(self._history.x, MPSSum), bond).steepness

    def _searched(self, true: Slope, bond: int | None, remark: str, noise: float) -> Ending | None:
        """The ending, unless a point nearby is lower by more than tol or the noise explains."""
        history = self._history
        size = min(1.0, max(abs(history.cost), abs(history.cost - history.costs[0])))
        try:
            margin = max(self._share * size, true.norm**2, noise)
            found = self._search(self._objective, true, bond, margin, bool(noise))
            if self._lagrangian and (found.is_saddle or found.still_falls):
                # A mild penalty can leave lower points that break the constraints.
                found = self._search(
                    self._variant(stiffness=_STIFF), true, bond, margin, bool(noise)
                )
        except QGradError:
            return Ending("converged", f"{remark} {causes.NO_SEARCH}".strip())
        if found.lower is not None:
            return Ending("saddle", lower=found.lower)
        if found.is_saddle:
            return Ending("saddle", causes.caught_at_a_saddle(bond))
        if found.still_falls:
            self._ceiling, self._doubt = true.norm / _CONTRADICTS, causes.STILL_FALLS
            return None
        return Ending("converged", f"{remark} {causes.NO_SEARCH * (not found.is_complete)}".strip())

    def _search(
        self,
        objective: VectorObjective,
        slope: Slope,
        bond: int | None,
        margin: float,
        is_noisy: bool,
    ) -> Finding:
        around = Neighbourhood(objective, objective.entries(self._history.x, self._kind), slope)
        return around.search(self._history.steps, bond, margin, is_noisy)

    def gain_nearby(self, unit: float) -> float:
        if self._lagrangian:
            return 0.0
        objective, x, bond = self._objective, self._history.x, self._history.readings[-1].bond
        around = Neighbourhood(objective, objective.entries(x, MPSSum), objective.slope(x, MPSSum))
        return around.gain_within(bond or MAX_BOND)

    def _variant(self, **weights: Any) -> VectorObjective:
        """The objective with other weights in its Lagrangian."""
        assert self._lagrangian is not None
        variant = copy(self._objective)
        variant.piece_near = partial(self._lagrangian.piece_near, **weights)
        return variant

    def infeasible(self, step: Step) -> Ending | None:
        if self._objective.subspace.is_empty:
            return Ending("infeasible")
        if step.units is None or self._constraints.distance(self._history.x) < _NEARLY_MET:
            return None
        violation, x = self._variant(share=0.0), self._history.x
        violation.is_opaque = False
        margin = LEAST_GAIN * abs(violation.computed_cost(x, self._kind))
        bond = next((each.bond for each in self._history.readings[-1:]), None)
        found = self._search(
            violation, violation.slope(x, self._kind), bond, margin, is_noisy=False
        )
        if found.is_saddle:  # a symmetry holds x where the constraints cannot be met
            return Ending("saddle", lower=found.lower)
        return None if found.still_falls else Ending("infeasible")

    def stalled(self, step: Step) -> Ending | None:
        history, reading = self._history, step.reading
        is_polynomial = self._objective.traced.is_polynomial
        if step.x is not None and not is_polynomial and self._flattens_far_out():
            return Ending("diverged", causes.no_minimum(history.x.norm))
        if self._stall:
            return Ending("stalled", self._stall)
        if not (step.is_last or (reading and self._is_stopped_by_the_bond(reading))):
            return None
        if held := self._held():
            return self._saddle_within_the_bond() or Ending("stalled", held)
        last = causes.rounding(history.readings[-1].norm, is_polynomial)
        return Ending("stalled", self._conditioning() or last)

    def _is_stopped_by_the_bond(self, reading: GradientReading) -> bool:
        """Whether hardly any of an exact gradient is left for steps of this bond dimension."""
        least = _STUCK * reading.norm
        if self._history.stepsize is not None:  # a fixed stepsize may yet follow a small part
            least = min(least, self._loosest)
        return not reading.error and reading.usable < least and bool(self._held()) and self._is_met

    def _saddle_within_the_bond(self) -> Ending | None:
        """A point that the bond dimension keeps from converging may be a saddle too."""
        with suppress(LimitError):
            true = self._objective.slope(self._history.x, self._kind)
            ending = self._searched(true, self._history.readings[-1].bond, "", noise=inf)
            return ending if ending and ending.lower is not None else None
        return None

    def _flattens_far_out(self) -> bool:
        history = self._history
        is_falling = self._objective.sign * (history.cost - history.costs[-2]) <= 0
        return is_falling and divergence.has_grown(history, divergence.FARTHEST)

    def hindrance(self) -> str:
        history, objective = self._history, self._objective
        if not self._tol and history.stepsize is not None:
            return ""
        may_grow = objective.is_quotient and history.stepsize is not None
        if may_grow and (growth := history.x.norm / objective.start.norm) > _GROWN:
            return causes.grown_norm(growth)
        if known := self._stall or self._held():
            return known
        if settling.is_drowned(history):
            blind = causes.blind(settling.recent(history)) * settling.is_blind(history)
            return self._doubt or blind or causes.unsettled(history)
        return self._conditioning() or self._doubt or causes.GATE_NOISE * history.is_noisy

    def _held(self) -> str:
        """What to say if most of the latest gradient needs a larger bond dimension."""
        for last in self._history.readings[-1:]:
            beyond = sqrt(max(0.0, last.norm**2 - last.usable**2))
            is_clear = beyond > max(_ROUNDING * last.unit, settling.ERRORS * last.error)
            if is_clear and last.usable < last.norm / 2:
                return causes.held_by_the_bond(last.bond, last.norm)
        return ""

    def _conditioning(self) -> str:
        history = self._history
        norms = np.array([each.norm for each in history.readings[:1] + history.readings[-1:]])
        if history.cost_error is not None or (len(norms) and norms[1] <= _NEARLY_DONE * norms[0]):
            return ""
        return ill_conditioned_vector(history, self._objective)
