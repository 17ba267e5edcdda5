"""The polynomials that can stand for a cost at the current point, from the plainest on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import EPSILON, Array, Tensor, check_type, length, real_point, untraced, whole_number
from ..errors import ApproximationWarning, DivergenceError, LimitError, NotPolynomialError, warn
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.taylor import terms_from_derivatives
from ..polynomials.terms import Slopes, slopes_at
from ..polynomials.tracing.recognition import CANCELLATION, DISAGREEMENT, finite_gradient
from ..polynomials.tracing.recording import Recording
from .arguments import Arguments
from .expansions import Known, Memory

TOLERANCE = 3e-8  # of a step's length, which leaves a margin to the promised 1e-7
_TERM_ROUNDING = 8 * EPSILON
_NEARBY = 1e-4


@dataclass
class Local:
    """A polynomial in x − centre that is the cost around the current point.

    Attributes:
        offset: The point, less the centre.
        recorded: The cost's own classical gradient, which an outer ``qml.grad`` may be tracing.
        value: The cost, if finding the polynomial gave that too.
        noise: How far rounding in the cost itself may have moved that gradient.
        is_presumed: Whether it is unchecked, so that only a move that proves exact may be used.
    """

    polynomial: Polynomial
    offset: Array
    recorded: Tensor = None
    value: Any = None
    is_shifted: bool = False
    noise: float = 0.0
    approximated: bool = False
    is_presumed: bool = False

    @cached_property
    def slopes(self) -> Slopes:
        """The polynomial at the point, computed classically for the checks alone."""
        return slopes_at(terms_of(self.polynomial), self.offset)

    @property
    def gradient(self) -> Tensor:
        return self.slopes.gradient if self.recorded is None else self.recorded

    def cancels(self, slack: float) -> bool:
        """Whether its terms' rounding may move the gradient past the tolerance and ``slack``."""
        excess = _TERM_ROUNDING * length(self.slopes.gradient_size) - slack
        if excess <= TOLERANCE * length(untraced(self.gradient)):
            return False
        # At an ordinary minimum the gradient vanishes, but that of a point nearby does not.
        wobble = np.random.default_rng(0).uniform(1 - _NEARBY, 1 + _NEARBY, len(self.offset))
        nearby = slopes_at(terms_of(self.polynomial), self.offset * wobble).gradient
        return not excess <= TOLERANCE * length(nearby) < np.inf


class Recognizer:
    """Records the cost at every step, and expands it only if the record is a new one.

    Attributes:
        presumes: Set after an exact move. The next one's own check then stands in for the
            expansion's, which on a large cost takes as long as the step.
    """

    presumes = False
    _centre: Array | None = None

    def __init__(self, taylor_degree: int | None) -> None:
        is_exact = taylor_degree is None
        self._degree = None if is_exact else whole_number(taylor_degree, "taylor_degree")
        self._has_warned = False
        self._memory = Memory()

    @property
    def degree(self) -> int | None:
        return self._degree

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_memory"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _memory=Memory())

    def near(
        self, cost: Any, arguments: Arguments, grad_fn: Any = None, slack: float = 0.0
    ) -> Iterator[Local]:
        """Checked polynomials about the origin, the latest centre, and at last the point itself.

        ``slack`` is an error in the gradient that the caller would not notice.
        """
        point = arguments.point
        if grad_fn is not None:
            reason = "A supplied grad_fn gives derivatives, not a polynomial. Leave it out."
            self._allow_approximation(NotPolynomialError(reason))
            gradient = arguments.gradient_from(grad_fn)
            value = getattr(grad_fn, "forward", None)
            yield from _taylor([0.0, gradient], point, slack, recorded=gradient, value=value)
            return
        check_type(cost, Callable, "The cost", "a Polynomial or a function")
        is_given = isinstance(cost, Polynomial)
        if is_given:
            if len(arguments.args) > 1 or arguments.kwargs:
                raise TypeError("A Polynomial takes one argument. Pass all variables in one array.")
            real_point(arguments.inputs[0], cost.num_variables)
            if not arguments.is_traced and not (local := Local(cost, point)).cancels(slack):
                yield local

        recording = arguments.recording(cost)
        _check_value(recording.number)
        try:
            yield from self._exact(recording, slack, is_given and not arguments.is_traced)
            return
        except (NotPolynomialError, LimitError) as error:
            self._allow_approximation(error)
        assert self._degree is not None
        # The constant never reaches the circuit, so it does not matter whether the value is known.
        derivatives = [0.0, recording.gradient]
        if self._degree > 1:
            derivatives = recording.derivatives(self._degree)
        yield from _taylor(
            derivatives, point, slack, recorded=derivatives[1], value=recording.value
        )

    def _exact(self, recording: Recording, slack: float, skip_origin: bool) -> Iterator[Local]:
        known, point = self._memory.of(recording), recording.point
        can_tell = (
            recording.precision.rounding == EPSILON and finite_gradient(recording) is not None
        )
        if self.presumes and can_tell and not skip_origin:
            polynomial = known.about(recording, None)[1]
            if polynomial is not None:
                yield Local(
                    polynomial, point, recording.gradient, recording.value, is_presumed=True
                )

        centres: list[Array | None] = [] if skip_origin else [None]
        if self._centre is None or self._centre.shape != point.shape:
            self._centre = None
        elif not np.array_equal(self._centre, point):
            centres.append(self._centre)
        for centre in centres:
            local = _checked(known, recording, centre)
            if local and not local.cancels(slack):
                yield local

        if self._centre is None or not np.array_equal(self._centre, point):
            self._centre = point
        local = _checked(known, recording, self._centre)
        if local is None:
            known.refusal = DISAGREEMENT
            raise NotPolynomialError(DISAGREEMENT)
        # Only the cost's own rounding is left. If a step would show it, follow the cost's.
        gradient = untraced(local.gradient)
        shown = slack * max(1.0, 1e-3 / (length(point) or 1.0)) + TOLERANCE * length(gradient)
        if slack and self._degree and length(local.slopes.gradient - gradient) > shown:
            raise NotPolynomialError(CANCELLATION)
        yield local

    def _allow_approximation(self, error: Exception) -> None:
        if self._degree is None:
            raise error
        if not self._has_warned:
            cause = str(error).split(". ")[0]
            if isinstance(error, LimitError):
                cause = f"The cost is too large to expand ({cause})"
            warn(
                f"{cause}. Each step runs on a local Taylor polynomial, whose coefficients come "
                "from classical derivatives.",
                ApproximationWarning,
            )
            self._has_warned = True


def _checked(known: Known, recording: Recording, centre: Array | None) -> Local | None:
    """The expansion about ``centre``, if it gives the recorded value and gradient."""
    expansion, polynomial = known.about(recording, centre)
    if polynomial is None:
        return None
    offset = recording.point if centre is None else recording.point - centre
    local = Local(polynomial, offset, value=recording.value, is_shifted=centre is not None)
    if not expansion.agrees(local.slopes, recording):
        return None
    if (gradient := finite_gradient(recording)) is not None:
        local.recorded = recording.gradient
        local.noise = _TERM_ROUNDING * expansion.spread.gradient * local.is_shifted
        if recording.precision.rounding > EPSILON:  # the expansion is the more precise
            local.recorded, local.noise = local.recorded - gradient + local.slopes.gradient, 0.0
    return local


def _taylor(
    derivatives: list[Tensor], point: Array, slack: float, **details: Any
) -> Iterator[Local]:
    for is_shifted, offset in (False, point), (True, np.zeros(point.size)):
        with np.errstate(all="ignore"):
            terms = terms_from_derivatives(derivatives, offset)
        if np.isfinite(terms.coefficients).all():
            polynomial = Polynomial(terms, point.size)
            local = Local(polynomial, offset, is_shifted=is_shifted, approximated=True, **details)
            if not local.cancels(slack):
                yield local


def _check_value(number: float) -> None:
    if number != number:
        raise ValueError("The cost is NaN at this point. Check its data and its domain.")
    if abs(number) == np.inf:
        raise DivergenceError(
            "The cost is infinite here. If a run led here, use a smaller stepsize."
        )
