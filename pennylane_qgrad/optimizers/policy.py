"""What a step tries, in order, and when it accepts a result. docs/limits.md has the list."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..checks import length
from ..circuits.encoding import linear_reach, power_of_two
from ..errors import DivergenceError, LimitError
from .local_polynomial import TOLERANCE, Local, Recognizer
from .request import Move, Request

_LOSS_TO_ROUNDING = 1000  # in single precision, the tolerance is this many roundings
_NEGLIGIBLE_SHARE = 1e-3  # rounding may add this share of the error from method, noise or shots
_MANY_TERMS = 10_000  # checking more terms takes as long as the step


class Verdict(IntEnum):
    SPOILT = 0  # rounding or a wrong expansion has spoilt the move
    SOUND = 1  # whatever error it has is the circuit's own, which no retry may hide
    EXACT = 2  # it is the classical move


class Attempt(NamedTuple):
    """One polynomial in one encoding, and the least verdict that ends the search.

    Attributes:
        unit: The unit of the balanced encoding, or None for the paper's encoding.
        is_chosen: Whether it is the encoding that the user chose, to which a fixed scale applies.
        share: The part of the step that the circuit takes. Its result is then stretched.
    """

    local: Local
    unit: float | None
    needs: Verdict
    is_chosen: bool = False
    share: float = 1.0


def checked_move(request: Request, recognizer: Recognizer) -> Move:
    """The move of the first attempt whose verdict is good enough."""
    failure = DivergenceError("The cost's derivatives overflow here. Rescale the cost.")
    runner_up = None
    for attempt in _attempts(request, recognizer.near(request.cost, request.slack)):
        local = attempt.local
        try:
            with np.errstate(all="ignore"):
                move = request.read(local, attempt.unit, attempt.share, attempt.is_chosen)
                verdict = _verdict(request, local, move)
        except DivergenceError as error:
            failure = error
        except (LimitError, ValueError):
            # A nearer centre has more terms, which may need more wires than there are.
            if runner_up and local.is_shifted and not request.is_step:
                return request.with_derivative(runner_up, local, is_exact=False)
            if local.holds:
                raise
        else:
            if verdict >= attempt.needs:
                return request.with_derivative(move, local, verdict is Verdict.EXACT)
            runner_up = move if local.holds else runner_up
    raise failure


def _attempts(request: Request, polynomials: Iterable[Local]) -> Iterator[Attempt]:
    """The attempts at a move, in order.

    Each polynomial comes in the paper's encoding, in the balanced one, and with a shorter step.
    """
    # Once rounding forces another encoding, it may as well be the best one, if runs are free.
    forced = Verdict.SOUND if request.backend.is_costly else Verdict.EXACT
    for local in polynomials:
        if not (_can_check_later(request, local) or local.holds):
            continue
        if not local.is_shifted:
            unit = request.balanced_unit(local) if request.balanced else None
            yield Attempt(local, unit, Verdict.SOUND, is_chosen=True)
        if not local.holds:
            continue
        if local.is_shifted or not request.balanced:
            unit = request.balanced_unit(local)
            is_taken = unit == 1 and not request.balanced  # a unit of 1 marks the paper's encoding
            yield Attempt(local, 2.0 if is_taken else unit, forced)
        if not local.offset.any():
            # Beyond this reach the higher terms swamp the circuit, but a move is linear in rate.
            longest = request.longest(local)
            reach = min(linear_reach(local.polynomial), longest or 1.0)
            share = min(1.0, reach / longest) if longest else 1.0
            yield Attempt(local, float(power_of_two(reach)), Verdict.SPOILT, share=share)


def _can_check_later(request: Request, local: Local) -> bool:
    """Whether the check of a polynomial can wait until its circuit has run.

    Checking a long expansion takes as long as the step, and an exact move makes it needless.
    """
    is_long = local.polynomial.num_terms > _MANY_TERMS
    return is_long and local.has_own_gradient and not request.backend.is_costly


def _verdict(request: Request, local: Local, move: Move) -> Verdict:
    values, expected = move.estimate.values, request.expected(local)
    tolerance = max(TOLERANCE, _LOSS_TO_ROUNDING * request.backend.precision)
    rounding = length(move.estimate.rounding)
    if expected is None:
        harmless = tolerance * length(values) + request.floor
    else:
        miss = length(values - expected)
        allowed = tolerance * length(expected) + request.floor + request.excused(local)
        if miss <= allowed < np.inf:
            return Verdict.EXACT
        rounding += length(request.rates(local) * local.drift)
        harmless = max(allowed, _NEGLIGIBLE_SHARE * miss)
    return Verdict.SOUND if rounding <= harmless < np.inf and local.holds else Verdict.SPOILT
