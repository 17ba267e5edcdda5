"""The gradient readout with amplitude amplification, on a ladder of ever more rounds.

With sin θ the length of the gradient's branch, a circuit of m = 2k + 1 calls turns it to sin mθ.
Each rung bounds θ from above, and so tells how far the next may go.
"""

from math import asin, ceil, cos, hypot, inf, pi, sin, sqrt
from typing import Any

import numpy as np

from ...checks import length, whole_number
from ...circuits.amplification import AmplifiedTest
from ...circuits.assembly import HadamardTest
from ...circuits.methods.method import Method
from ..backend import Backend
from ..ways import check_rounds
from .estimate import ROUNDINGS, Estimate, weighted_sum
from .gradient import GradientReadout, read_branch
from .readout import check_invertible

_WIDEST_TURN = 0.9  # of mθ. Past π/2 the length would be ambiguous, and past π the sign.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 5  # of m at each rung. A longer leap could outrun the noise.
_UNHARMED = 0.8  # the least share of the signal that noise must leave
_SURE = 5  # standard errors. A false alarm would leave a small gradient drowned in shot noise.


class AmplifiedReadout(GradientReadout):
    """Climbs a new ladder at every step, guided by measured outcomes alone."""

    def __init__(self, amplify: Any) -> None:
        is_unlimited = isinstance(amplify, float) and amplify == inf
        self.most_rounds = inf if is_unlimited else whole_number(amplify, "amplify", 0)

    def check(self, method: Method) -> None:
        check_invertible(method, "amplify=")

    def _image(self, backend: Backend, test: HadamardTest) -> Estimate:
        best, ladder = super()._image(backend, test), [1]
        if _has_faded(best, backend):
            return best
        while calls := self._next(best, ladder[-1], backend):
            check_rounds(backend, test, calls // 2)
            branch = read_branch(backend, AmplifiedTest(test, calls // 2))
            ladder.append(calls)
            rung = _turned_back(branch, calls, backend)
            if _has_faded(branch, backend) or _has_shrunk(rung, best):
                break
            # Each rung counts by its precision. A top rung alone would favour high readings.
            share = calls**2 / sum(each**2 for each in ladder)
            best = weighted_sum([rung, best], [share, 1 - share])
        return best._replace(circuits=len(ladder), calls=sum(ladder), rounds=ladder[-1] // 2)

    def _next(self, image: Estimate, calls: int, backend: Backend) -> int:
        """The calls of the next rung, or 0 if it would gain too little."""
        square, error = _squared_length(image)
        bound, most = sqrt(square + 2 * error), 2 * self.most_rounds + 1
        if calls >= most or bound <= max(length(image.rounding), ROUNDINGS * backend.precision):
            return 0
        safe = int(min(_WIDEST_TURN / asin(min(bound, 1.0)), _MOST_GROWTH * calls))
        safe -= 1 - safe % 2
        least = ceil(_LEAST_GROWTH * calls) | 1
        # With few shots the bound stays wide, but a gradient that is not yet seen must be sought.
        is_unseen = square < _SURE / 2 * error and least * sqrt(square) < pi / 2
        return int(min(max(safe, least), most)) if safe >= least or is_unseen else 0


def _turned_back(branch: Estimate, calls: int, backend: Backend) -> Estimate:
    """The branch times sin θ/sin mθ. The success rate, (1 + sin² mθ)/2, gives that angle."""
    rate = branch.success_probability
    turn = asin(sqrt(np.clip(2 * rate - 1, 1e-12, 0.95)))
    factor = sin(turn / calls) / sin(turn)
    image = branch.scaled(factor)._replace(rounding=branch.rounding)
    if not backend.shots or branch.standard_error is None:
        return image
    # The factor depends on the rate, whose shot noise goes along with that of the values.
    slope = (cos(turn / calls) / calls - factor * cos(turn)) / (sin(turn) ** 2 * cos(turn))
    added = branch.values**2 * slope * (slope * rate + 2 * factor) * (1 - rate) / backend.shots
    return image._replace(standard_error=np.sqrt((factor * branch.standard_error) ** 2 + added))


def _squared_length(image: Estimate) -> tuple[float, float]:
    """Without what shot noise adds to it on average, and with its standard error."""
    squares = image.values**2
    variances = 0 * squares if image.standard_error is None else image.standard_error**2
    square = max(0.0, float(np.sum(squares - variances)))
    return square, sqrt(4 * square * np.mean(variances) + 2 * np.sum(variances**2))


def _has_faded(branch: Estimate, backend: Backend) -> bool:
    """Whether the success rate shows noise, which it does even where there is no gradient.

    If a share f of the runs is unharmed, a branch of measured length b has the rate f/2 + b²/2f.
    """
    (square, error), rate = _squared_length(branch), branch.success_probability
    doubt = _SURE * hypot(0.5 / sqrt(backend.shots or inf), error / 2)
    return rate < min((1 + square) / 2 - doubt, (_UNHARMED + square / _UNHARMED) / 2)


def _has_shrunk(rung: Estimate, before: Estimate) -> bool:
    """Whether the signal has grown by less than the rounds promised."""
    (new, new_error), (old, old_error) = _squared_length(rung), _squared_length(before)
    return old - new > max((1 - _UNHARMED**2) * old, _SURE * (new_error + old_error))
