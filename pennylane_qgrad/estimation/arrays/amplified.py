"""The gradient readout with amplitude amplification, on a ladder of ever more rounds.

With sin θ the length of the gradient's branch, a circuit of m = 2k + 1 calls turns it to sin mθ.
Each rung bounds θ from above, and so tells how far the next may go. A rung whose shots are too
few to tell runs again.
"""

from math import asin, ceil, cos, hypot, inf, pi, sin, sqrt
from typing import Any

import numpy as np

from ...checks import length, whole_number
from ...circuits.amplification import AmplifiedTest
from ...circuits.assembly import HadamardTest
from ...circuits.methods.method import Method
from ...execution.backend import Backend
from ...execution.tasks import Plan
from ...execution.ways import check_rounds
from ..estimate import ROUNDINGS, Estimate, weighted_sum
from .gradient import GradientReadout, branch_of
from .readout import check_invertible

_WIDEST_TURN = 0.9  # the largest mθ. Past π/2 the length would be ambiguous, and past π the sign.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 5  # m's factor a rung. A longer leap could outrun the noise.
_UNHARMED = 0.8  # the least share of the signal that noise must leave
_SURE = 5  # standard errors. A false alarm would leave a small gradient drowned in shot noise.
_BEYOND_DOUBT = 4  # standard errors by which a rung must stay short of π/2


class AmplifiedReadout(GradientReadout):
    """Climbs a new ladder at every step, guided by measured outcomes alone."""

    def __init__(self, amplify: Any) -> None:
        is_unlimited = isinstance(amplify, float) and amplify == inf
        self.most_rounds = inf if is_unlimited else whole_number(amplify, "amplify", 0)

    def check(self, method: Method) -> None:
        check_invertible(method, "amplify=")

    def _image(self, backend: Backend, test: HadamardTest) -> Plan[Estimate]:
        best = branch = yield from super()._image(backend, test)
        if _has_faded(best):
            return best
        ladder, rungs = [1], {1: best}  # the calls of each circuit, and what each rung found
        while calls := self._next(best, branch, ladder[-1], backend):
            check_rounds(backend, test, calls // 2)
            latest = yield from branch_of(backend, AmplifiedTest(test, calls // 2))
            branch = _pooled(branch, latest) if calls == ladder[-1] else latest
            ladder.append(calls)
            rungs[calls] = _turned_back(branch, calls)
            if _has_faded(branch) or _has_shrunk(rungs[calls], best):
                break
            # Each rung counts by its precision. A top rung alone would favour high readings.
            weights = np.array([ladder.count(each) * float(each) ** 2 for each in reversed(rungs)])
            best = weighted_sum([*reversed(rungs.values())], list(weights / weights.sum()))
        return best._replace(rounds=ladder[-1] // 2)

    def _next(self, image: Estimate, branch: Estimate, calls: int, backend: Backend) -> int:
        """The calls of the next circuit, or 0 if it would gain too little.

        ``image`` is the estimate so far, and ``branch`` what the rung of ``calls`` measured.
        """
        square, error = _squared_length(image)
        bound, most = sqrt(square + 2 * error), 2 * self.most_rounds + 1
        if calls >= most or bound <= max(length(image.rounding), ROUNDINGS * backend.precision):
            return 0
        aim = min(_WIDEST_TURN / asin(min(bound, 1.0)), _MOST_GROWTH * calls)
        least = ceil(_LEAST_GROWTH * calls) | 1
        # With few shots the bound stays wide, but a gradient that is not yet seen must be sought.
        if aim < least and square >= _SURE / 2 * error:
            return 0
        safe = calls * pi / 2 / asin(_longest(branch)) if backend.shots else inf
        following = int(min(max(aim, least), most, safe))
        following -= 1 - following % 2
        return following if following >= min(least, most) else calls


def _pooled(earlier: Estimate, latest: Estimate) -> Estimate:
    """A rung's branch from the shots of its earlier circuits and of one more."""
    counts = [earlier.shots or 1, latest.shots or 1]
    shares = [count / sum(counts) for count in counts]
    rate = float(np.dot(shares, [earlier.success_probability, latest.success_probability]))
    pooled = weighted_sum([earlier, latest], shares)
    return pooled._replace(success_probability=rate, shots=latest.shots and sum(counts))


def _longest(branch: Estimate) -> float:
    """The greatest length b of a branch that its outcomes allow, whatever its direction.

    The estimate's own standard error cannot tell: few shots may all miss a single large component.
    """
    doubt, count = _BEYOND_DOUBT / sqrt(branch.shots or inf), len(branch.values)
    # The success rate gives b², and the arcsine of that has the variance 1/shots.
    angle = asin(np.clip(2 * branch.success_probability - 1, 0, 1)) + doubt
    by_rate = sqrt(sin(min(angle, pi / 2)))
    # The values give b itself, with a variance of at most (1 + count · b²)/(2 · shots).
    seen, share = length(branch.values), count * doubt**2 / 2
    if share >= 1:
        return by_rate
    return min(by_rate, (seen + sqrt(share * (seen**2 + (1 - share) / count))) / (1 - share))


def _turned_back(branch: Estimate, calls: int) -> Estimate:
    """The branch times sin θ/sin mθ. The success rate, (1 + sin² mθ)/2, gives that angle."""
    rate = branch.success_probability
    turn = asin(sqrt(np.clip(2 * rate - 1, 1e-12, 0.95)))
    factor = sin(turn / calls) / sin(turn)
    image = branch.scaled(factor)._replace(rounding=branch.rounding)
    if branch.standard_error is None:
        return image
    # The factor depends on the rate, whose shot noise goes along with that of the values.
    slope = (cos(turn / calls) / calls - factor * cos(turn)) / (sin(turn) ** 2 * cos(turn))
    added = branch.values**2 * slope * (slope * rate + 2 * factor) * (1 - rate)
    added /= branch.shots or inf
    return image._replace(standard_error=np.sqrt((factor * branch.standard_error) ** 2 + added))


def _squared_length(image: Estimate) -> tuple[float, float]:
    """The squared length less what shot noise adds to it on average, and its standard error."""
    squares = image.values**2
    variances = 0 * squares if image.standard_error is None else image.standard_error**2
    square = max(0.0, float(np.sum(squares - variances)))
    along = np.average(variances, weights=squares if square else None)  # the branch's direction
    return square, sqrt(4 * square * along + 2 * np.sum(variances**2))


def _has_faded(branch: Estimate) -> bool:
    """Whether the success rate shows noise, which it does even where there is no gradient.

    If a share f of the runs is unharmed, a branch of measured length b has the rate f/2 + b²/2f.
    """
    (square, error), rate = _squared_length(branch), branch.success_probability
    doubt = _SURE * hypot(0.5 / sqrt(branch.shots or inf), error / 2)
    return rate < min((1 + square) / 2 - doubt, (_UNHARMED + square / _UNHARMED) / 2)


def _has_shrunk(rung: Estimate, before: Estimate) -> bool:
    """Whether the signal has grown by less than the rounds promised."""
    (new, new_error), (old, old_error) = _squared_length(rung), _squared_length(before)
    return old - new > max((1 - _UNHARMED**2) * old, _SURE * (new_error + old_error))
