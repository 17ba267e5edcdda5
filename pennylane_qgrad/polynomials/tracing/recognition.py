"""From a recording to terms, which are checked against it before anything trusts them."""

from typing import NamedTuple

import numpy as np

from ...checks import Array, length, untraced
from ...errors import NotPolynomialError
from ..terms import Terms, ValueAndGradient, with_linear_part
from .evaluation import Spread, first_order, spread_of, values_at
from .expansion import expand
from .graph import Variables
from .real_array import RealArray
from .recording import Recording

_MARGIN = 1000  # on first-order bounds, which leave out the length of each sum
_WIDEST_MARGIN = 1e-3  # in half precision, the whole margin would let anything pass

_USE_TAYLOR = "Leave the cost to the optimizer's taylor_degree."
DISAGREEMENT = f"The cost differs from its expansion by more than rounding explains. {_USE_TAYLOR}"
_OVERWRITTEN = (
    "The cost differs from its expansion, and it changes an array that it has already used. Give "
    "each result an array of its own, or leave the cost to the optimizer's taylor_degree."
)
_OWN_DERIVATIVES = (
    "The cost's gradient differs from its expansion's, and it defines derivatives of its own. "
    + _USE_TAYLOR
)
OVERFLOW = "The coefficients of the cost's expansion overflow. Rescale the cost or its variables."
CANCELLATION = (
    "The cost's terms cancel so far that rounding spoils its expansion. Shift and rescale the "
    "variables, or give the function itself to the optimizer."
)


class Expansion(NamedTuple):
    """A recording as terms in x − centre, and how much its evaluation rounds at the centre."""

    terms: Terms
    spread: Spread

    def disagreement(self, slopes: ValueAndGradient, recording: Recording) -> str | None:
        """Why its ``slopes`` at the recorded point are not the recording's, or None if they are.

        Long sums can round so much, above all in single precision, that a true difference could
        hide there. So they excuse a difference only if the recording shows no other source of one.
        """
        miss = abs(slopes.value - recording.number)
        size = slopes.value_size + self.spread.value
        if not miss <= _allowed(recording, size):
            if recording.overwrites_data():
                return _OVERWRITTEN
            if not miss <= _allowed(recording, size, self.spread.additions):
                return DISAGREEMENT

        if (gradient := finite_gradient(recording)) is None:
            return None
        miss = length(slopes.gradient - gradient)
        size = length(slopes.gradient_size) + self.spread.gradient
        if miss <= _allowed(recording, size):
            return None
        if recording.has_own_derivatives():
            return _OWN_DERIVATIVES
        if recording.overwrites_data():
            return _OVERWRITTEN
        return None if miss <= _allowed(recording, size, self.spread.additions) else DISAGREEMENT


def _allowed(recording: Recording, size: float, additions: int = 0) -> float:
    """How far rounding and underflow may move a sum whose terms add up to ``size``."""
    rounding, tiny = recording.precision
    margin = min(_MARGIN, max(_WIDEST_MARGIN / rounding, 4))
    return (margin + additions) * (rounding * size + tiny)


def finite_gradient(recording: Recording) -> Array | None:
    """The classical gradient, unless there is none: ``polyval`` lacks one, and a norm at 0."""
    try:
        gradient = untraced(recording.gradient)
    except Exception:
        return None
    return gradient if np.isfinite(gradient).all() else None


def recognize(recording: Recording, centre: Array | None = None) -> Expansion:
    """The recorded polynomial, about ``centre`` or the origin. Its coefficients may overflow."""
    size = recording.point.size
    variables = RealArray.whole(Variables(size, 1, nonnegative=False), (size,))
    origin = np.zeros(size)
    with np.errstate(all="ignore"):
        output = recording.graph(
            variables if centre is None else variables + RealArray.constant(centre)
        )
        terms = expand(output)

        # The recorded point may be special enough to hide a wrong rule, so try another.
        probe, replayed = recording.replayed()
        values = values_at(output, probe - (origin if centre is None else centre))
        rounding = recording.precision.rounding
        miss, spread = abs(values[output][0] - replayed), spread_of(values, rounding)
        if _allowed(recording, spread.value, spread.additions) < miss < np.inf:
            raise NotPolynomialError(DISAGREEMENT)
        values = values_at(output, origin)
        if centre is not None and output.degree and spread.has_long_sums:
            # Near a minimum these cancel, and the tables' long sums leave too few of their digits.
            terms = with_linear_part(terms, first_order(values))
        return Expansion(terms, spread_of(values, rounding))
