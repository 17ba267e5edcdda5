"""From a recording to terms, which are checked against it before anything trusts them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...checks import EPSILON, Array, check_type, length, untraced
from ...errors import NotPolynomialError
from ..terms import Slopes, Terms, slopes_at, with_linear_part
from .evaluation import Spread, first_order, spread_of, values_at
from .expansion import expand
from .fingerprints import same
from .from_autograd.recording import AutogradRecording
from .graph import Variables
from .real_array import RealArray
from .recording import Recording

_MARGIN = 1000  # on first-order bounds, which leave out the length of each sum
_WIDEST_MARGIN = 1e-3  # in half precision, the whole margin would let anything pass
_MOST_CANCELLATION = 1e-6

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

    def agrees(self, slopes: Slopes, recording: Recording) -> bool:
        """Whether its ``slopes`` at the recorded point are the recording's, up to rounding."""
        return self.disagreement(slopes, recording) is None

    def disagreement(self, slopes: Slopes, recording: Recording) -> str | None:
        """What is known of why they are not, as an error's message.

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


def recognize_everywhere(
    function: Callable[..., Any],
    shape: tuple[int, ...],
    inside: Callable[[Array], Array] = np.asarray,
) -> Terms:
    """The terms of a function that must be the same polynomial at every point.

    ``inside`` takes each trial point to one at which the function may be called.
    """
    check_type(function, Callable, "fn", "a function")
    generic = np.asarray(np.random.default_rng(0).uniform(0.5, 1.0, shape))
    try:
        recording = AutogradRecording(function, [inside(generic)], may_branch=False)
    except TypeError as error:
        if "required positional" in str(error):
            error.add_note("The function gets one array with all variables, as in lambda x: x[0].")
        raise
    expansion, expected = recognize(recording), recording.fingerprint()
    terms = expansion.terms
    if not np.isfinite(terms.coefficients).all():
        return terms
    slopes = slopes_at(terms, recording.point)
    if np.isfinite(slopes.value_size) and (message := expansion.disagreement(slopes, recording)):
        raise NotPolynomialError(message)
    linear = terms.coefficients[np.count_nonzero(terms.monomials, axis=1) <= 1]
    gradient = finite_gradient(recording)
    if (recording.point != generic.ravel()).any():  # far out, the terms of any polynomial cancel
        slopes, gradient = slopes_at(terms, generic.ravel()), None
    typical = max(length(slopes.gradient if gradient is None else gradient), length(linear))
    if EPSILON * length(slopes.gradient_size) > _MOST_CANCELLATION * typical > 0:
        raise NotPolynomialError(CANCELLATION)
    del recording, slopes

    # The tracer does not see `if x[0]:`, nor values taken out of their boxes.
    for factor in (0.0, 1e3, -1e3):
        probe = AutogradRecording(function, [inside(factor * generic)], may_branch=False)
        if same(probe.fingerprint(), expected):
            continue
        if not all(map(np.array_equal, recognize(probe).terms, terms)):
            raise NotPolynomialError(
                "The function is not one polynomial everywhere: it branches on its input, or its "
                "data change between calls. Pass it to the optimizer as it is."
            )
    return terms
