"""Expanding a function once and for all, which needs it to be one polynomial everywhere."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....checks import EPSILON, Array, check_type, length
from ....errors import NotPolynomialError
from ...terms import Terms, slopes_at
from ...tracing.fingerprints import same
from ...tracing.recognition import CANCELLATION, finite_gradient, recognize
from .recording import AutogradRecording

_MOST_CANCELLATION = 1e-6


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
