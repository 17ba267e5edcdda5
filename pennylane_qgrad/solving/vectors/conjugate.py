"""The default solver for vectors: conjugate gradients on the circuit's gradients.

The directions, and the cost's values along them, are computed classically on MPS.
"""

from functools import cache
from math import inf
from typing import NamedTuple, NoReturn

import scipy.optimize

from ...errors import DivergenceError
from ...estimation.vectors.state import StateVectorReadout
from ...execution.backend import Backend
from ...execution.runner import perform
from ...execution.usage import Usage
from ...limits import MAX_BOND
from ...vectors.mps.sums import MPSSum
from ...vectors.points import mps_of, with_mps
from ...vectors.vector import QuantumVector
from ..history import Finished
from .objective import VectorHistory, VectorObjective
from .verdicts import at_rest, held_by_the_bond

_FARTHEST = 1e30
_WITHIN_THE_BOND = 0.01  # the share of the gradient at which the rest no longer matters
_MOST_IDLE_STEPS = 25
_MOST_TRIALS = 40
_LONGEST_MOVE = 10  # times the point's length. A quotient goes flat far out, and is not done there.
_ROUNDING = (
    "No step improves the cost, and the gradient's length stays at {:.2g}. Rounding may hide the "
    "rest, or the cost may have a kink. Use a larger tol, or rescale the cost."
)


class _Slope(NamedTuple):
    """The gradient at a point, from one step of the circuit.

    Attributes:
        unit: The gradient's.
        rate: That step's size, at which the point and the gradient have equal units.
        rounding: What rounding may add to the cost's value there.
    """

    gradient: MPSSum
    unit: float
    rate: float
    success_probability: float
    rounding: float


class _Step(NamedTuple):
    """The gradient that the bond could follow, and the direction that was then really taken."""

    usable: MPSSum
    direction: MPSSum


def _direction(usable: MPSSum, last: _Step | None) -> MPSSum:
    """Polak and Ribière's rule, or straight downhill where that would hardly descend."""
    if last and (share := usable.norm**2 - usable.dot(last.usable)) > 0:
        turned = _tidy(last.direction.scaled(share / last.usable.norm**2) - usable)
        if turned.dot(usable) < -1e-3 * usable.norm**2:
            return turned
    return usable.scaled(-1)


def _tidy(mps_sum: MPSSum) -> MPSSum:
    return mps_sum.truncated(MAX_BOND)[0]


class ConjugateGradients:
    """Descends on the part of the gradient that the bond can follow, with a search at each step."""

    def __init__(
        self,
        objective: VectorObjective,
        history: VectorHistory,
        backend: Backend,
        max_bond: int,
        tol: float,
    ) -> None:
        self._objective, self._history, self._backend = objective, history, backend
        self._max_bond, self._tol = max_bond, tol
        self._record = inf, inf, 0  # the lowest cost and slope, and the step that last gained

    def run(self) -> NoReturn:
        try:
            self._descend()
        except (DivergenceError, OverflowError) as error:
            if self._history.has_run_away(1e3):
                raise self._history.unbounded() from None
            raise Finished("diverged", str(error)) from None

    def _descend(self) -> NoReturn:
        history, x = self._history, self._cut(mps_of(self._history.x))
        last: _Step | None = None
        length = 0.0
        while True:
            slope = self._slope(x)
            if not history.steps and mps_of(history.x).whole.bond_dimension > self._max_bond:
                history.add(self._vector(x), slope.success_probability)  # the cut is the first step
            length = length or slope.rate
            usable = self._usable(x, slope.gradient, length)
            stall = self._judge(slope, usable)
            direction = _direction(usable, last)
            if not (found := self._search(x, direction, direction.dot(usable), length, slope)):
                if last is None:
                    raise stall
                last = None  # try again, straight downhill
                continue
            moved, length = self._cut(x + direction.scaled(found)), found
            last, x = _Step(usable, _tidy(moved - x).scaled(1 / found)), moved
            history.add(self._vector(x), slope.success_probability)
            if history.has_run_away(_FARTHEST):
                raise history.unbounded()

    def _judge(self, slope: _Slope, usable: MPSSum) -> Finished:
        """End the run if it is done. Else return its ending in case that no step does any good."""
        history, steepness = self._history, slope.gradient.norm
        if steepness <= (allowed := self._objective.allowed(self._tol, slope.unit)):
            raise at_rest(self._objective, history.x, allowed)
        cause = held_by_the_bond(self._max_bond, steepness) * (usable.norm < steepness / 2)
        if history.steps >= history.max_steps:
            raise history.unbounded() if history.is_running_away() else Finished("max_steps", cause)
        cost, least, since = self._record
        if history.cost < cost - slope.rounding or usable.norm < 0.9 * least:
            self._record = history.cost, min(least, usable.norm), (since := history.steps)
        stall = Finished("interrupted", cause or _ROUNDING.format(steepness))
        if usable.norm < _WITHIN_THE_BOND * steepness or history.steps > since + _MOST_IDLE_STEPS:
            raise stall
        return stall

    def _cut(self, mps_sum: MPSSum) -> MPSSum:
        return mps_sum.truncated(self._max_bond)[0]

    def _vector(self, mps_sum: MPSSum) -> QuantumVector:
        return with_mps(self._objective.start, mps_sum)

    def _slope(self, x: MPSSum) -> _Slope:
        readout = StateVectorReadout(self._backend, self._max_bond)
        plan = readout.plan(self._objective.traced, [self._vector(x)])
        ((estimate,), _), usage = perform(plan, self._backend)
        self._history.count(usage + Usage(gradients=1))
        unit, gradient = estimate.scale, estimate.gradient
        assert gradient is not None
        rate = x.norm / unit if x.norm and unit else 1.0
        rounding = 1e-15 * x.norm * unit + 1e-14 * abs(self._history.cost)
        return _Slope(gradient.settled, unit, rate, estimate.success_probability, rounding)

    def _usable(self, x: MPSSum, gradient: MPSSum, length: float) -> MPSSum:
        """What is left of the gradient, once a step of this length is cut to the bond."""
        moved, share = (x - gradient.scaled(length)).truncated(self._max_bond)
        is_cut = share > 1e-13 and moved.bond_dimension == self._max_bond
        return _tidy(x - moved).scaled(1 / length) if is_cut else gradient

    def _search(
        self, x: MPSSum, direction: MPSSum, descent: float, guess: float, slope: _Slope
    ) -> float:
        """The length of the best step along a direction, or 0 if none does any good."""
        start, is_polynomial = self._history.cost, self._objective.traced.is_polynomial
        longest = _LONGEST_MOVE * x.norm / direction.norm if x.norm and not is_polynomial else inf

        @cache
        def rise(length: float) -> float:
            try:
                moved = self._vector(self._cut(x + direction.scaled(length)))
                return self._objective.cost(moved) - start if length else 0.0
            except (DivergenceError, ValueError, ZeroDivisionError):  # the cost is undefined there
                return inf

        low, length = 0.0, min(guess, longest)
        for _ in range(_MOST_TRIALS):
            if rise(length) < -slope.rounding:
                break
            if rise(length) <= slope.rounding and -descent * length < 100 * slope.rounding:
                length = self._by_slopes(x, direction, descent, length, longest)
                return length * (rise(length) <= slope.rounding)
            length /= 3
        else:
            return 0.0
        for _ in range(_MOST_TRIALS):
            if rise(3 * length) >= rise(length) or 3 * length > longest:
                break
            low, length = length, 3 * length
        if not rise(length) < rise(3 * length) < inf:
            return length
        bracket = low, length, 3 * length
        return float(scipy.optimize.minimize_scalar(rise, bracket, options={"xtol": 1e-2}).x)

    def _by_slopes(
        self, x: MPSSum, direction: MPSSum, descent: float, length: float, longest: float
    ) -> float:
        """Where the cost's values cannot tell two points apart, the gradients at both ends can."""
        far = self._cut(x + direction.scaled(length))
        gain = self._usable(far, self._slope(far).gradient, length).dot(direction) - descent
        return min(length * min(-descent / gain if gain > 0 else inf, 1e3), longest)
