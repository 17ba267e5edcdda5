"""The polynomials that can stand for a cost at the current point, from the plainest on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import EPSILON, Array, Tensor, check_type, length, real_point, untraced, whole_number
from ..errors import ApproximationWarning, DivergenceError, LimitError, NotPolynomialError, warn
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.terms import ValueAndGradient, slopes_at, terms_from_derivatives
from ..polynomials.tracing.recognition import CANCELLATION, OVERFLOW, Expansion, finite_gradient
from ..polynomials.tracing.recording import Recording
from .expansions import Known, Memory
from .flat_cost import FlatCost

TOLERANCE = 3e-8  # of a step's length, which leaves a margin to the promised 1e-7
_TERM_ROUNDING = 8 * EPSILON
_NEARBY = 1e-4


@dataclass
class Local:
    """A polynomial in x − centre that may be the cost around the current point.

    Attributes:
        offset: The point, less the centre.
        slack: An error in the gradient that the caller would not notice.
        recorded: The cost's own classical gradient, which an outer ``qml.grad`` may be tracing.
        value: The cost, if finding the polynomial gave that too.
        source: The expansion that gave the polynomial, and the recording with which it must agree.
    """

    polynomial: Polynomial
    offset: Array
    slack: float
    recorded: Tensor = None
    value: Any = None
    is_shifted: bool = False
    approximated: bool = False
    source: tuple[Expansion, Recording] | None = None

    @cached_property
    def slopes(self) -> ValueAndGradient:
        """The polynomial's value and gradient at the point, found classically for the checks."""
        return slopes_at(terms_of(self.polynomial), self.offset)

    @property
    def has_own_gradient(self) -> bool:
        """Whether the cost gave a gradient that is as precise as the polynomial's."""
        is_coarse = self.source is not None and self.source[1].precision.rounding > EPSILON
        return self.recorded is not None and not is_coarse

    @cached_property
    def gradient(self) -> Tensor:
        """The most precise classical gradient, with the derivative of the recorded one."""
        if self.has_own_gradient:
            return self.recorded
        variation = 0.0 if self.recorded is None else self.recorded - untraced(self.recorded)
        return variation + self.slopes.gradient

    @property
    def drift(self) -> Array:
        """The polynomial's gradient, less the most precise classical one."""
        return self.slopes.gradient - untraced(self.gradient)

    @property
    def noise(self) -> float:
        """How far rounding in the cost itself may have moved its gradient."""
        if self.source and self.is_shifted and self.has_own_gradient:
            return _TERM_ROUNDING * self.source[0].spread.gradient
        return 0.0

    @cached_property
    def agrees(self) -> bool:
        """Whether the polynomial gives the recorded value and gradient."""
        return self.source is None or not self.source[0].disagreement(self.slopes, self.source[1])

    @cached_property
    def holds(self) -> bool:
        """Whether the polynomial can stand for the cost here.

        It must agree with the recording, and its terms' rounding must leave the gradient within
        the tolerance.
        """
        if not self.agrees:
            return False
        excess = _TERM_ROUNDING * length(self.slopes.gradient_size) - self.slack
        if excess <= TOLERANCE * length(untraced(self.gradient)):
            return True
        # At an ordinary minimum the gradient vanishes, but that of a point nearby does not.
        wobble = np.random.default_rng(0).uniform(1 - _NEARBY, 1 + _NEARBY, len(self.offset))
        nearby = slopes_at(terms_of(self.polynomial), self.offset * wobble).gradient
        return excess <= TOLERANCE * length(nearby) < np.inf


class Recognizer:
    """Finds the polynomials that can stand for a cost.

    It records the cost at every step, and expands it only if the record is a new one.
    """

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

    def plainest(self, cost: FlatCost, slack: float = 0.0) -> Local:
        """The first polynomial from ``near`` that can stand for the cost at its point."""
        return next(local for local in self.near(cost, slack) if local.holds)

    def near(self, cost: FlatCost, slack: float) -> Iterator[Local]:
        """The polynomials that may stand for the cost at its point, plainest first.

        They are its expansions about the origin, the latest centre and the point, and then its
        Taylor polynomial.
        """
        point, (function, args, kwargs, grad_fn, _) = cost.point, cost.given
        if grad_fn is not None:
            reason = "A supplied grad_fn gives derivatives, not a polynomial. Leave it out."
            self._allow_approximation(NotPolynomialError(reason))
            derivatives = [0.0, cost.supplied_gradient()]
            yield from _taylor(derivatives, point, slack, getattr(grad_fn, "forward", None))
            return
        check_type(function, Callable, "The cost", "a Polynomial or a function")
        is_given = isinstance(function, Polynomial)
        if is_given:
            if len(args) > 1 or kwargs:
                raise TypeError("A Polynomial takes one argument. Pass all variables in one array.")
            real_point(cost.inputs[0], function.num_variables)
        if needs_no_record := is_given and not cost.is_traced:
            yield Local(function, point, slack)

        recording = cost.recording()
        _check_value(recording.number)
        try:
            yield from self._expansions(recording, slack, skip_origin=needs_no_record)
            return
        except (NotPolynomialError, LimitError) as error:
            self._allow_approximation(error)
        assert self._degree is not None
        # The constant never reaches the circuit, so it does not matter whether the value is known.
        derivatives = [0.0, recording.gradient]
        if self._degree > 1:
            derivatives = recording.derivatives(self._degree)
        yield from _taylor(derivatives, point, slack, recording.value)

    def _expansions(self, recording: Recording, slack: float, skip_origin: bool) -> Iterator[Local]:
        known, point = self._memory.of(recording), recording.point
        centres: list[Array | None] = [] if skip_origin else [None]
        is_centred = self._centre is not None and np.array_equal(self._centre, point)
        if self._centre is not None and self._centre.shape == point.shape and not is_centred:
            centres.append(self._centre)
        yield from filter(None, (_about(each, known, recording, slack) for each in centres))

        if not is_centred:
            self._centre = point
        local = _about(self._centre, known, recording, slack)
        expansion, _ = known.about(recording, self._centre)
        if not (local and local.agrees):
            known.refusal = expansion.disagreement(local.slopes, recording) if local else OVERFLOW
            raise NotPolynomialError(known.refusal)
        # Only the cost's own rounding is left. If a step would show it, follow the cost's, unless
        # its long sums have merely lost digits that the expansion keeps.
        gradient = untraced(local.gradient)
        shown = slack * max(1.0, 1e-3 / (length(point) or 1.0)) + TOLERANCE * length(gradient)
        is_from_long_sums = expansion.spread.has_long_sums and length(local.drift) > local.noise
        if slack and self._degree and length(local.drift) > shown and not is_from_long_sums:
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


def _about(centre: Array | None, known: Known, recording: Recording, slack: float) -> Local | None:
    """The expansion about ``centre`` or the origin, unless a coefficient overflows."""
    expansion, polynomial = known.about(recording, centre)
    if polynomial is None:
        return None
    offset = recording.point if centre is None else recording.point - centre
    gradient = None if finite_gradient(recording) is None else recording.gradient
    source, is_shifted = (expansion, recording), centre is not None
    return Local(polynomial, offset, slack, gradient, recording.value, is_shifted, source=source)


def _taylor(derivatives: list[Tensor], point: Array, slack: float, value: Any) -> Iterator[Local]:
    for is_shifted, offset in (False, point), (True, np.zeros(point.size)):
        with np.errstate(all="ignore"):
            terms = terms_from_derivatives(derivatives, offset)
        if np.isfinite(terms.coefficients).all():
            f = Polynomial(terms, point.size)
            yield Local(f, offset, slack, derivatives[1], value, is_shifted, approximated=True)


def _check_value(number: float) -> None:
    if number != number:
        raise ValueError("The cost is NaN at this point. Check its data and its domain.")
    if abs(number) == np.inf:
        raise DivergenceError(
            "The cost is infinite here. If a run led here, use a smaller stepsize."
        )
