"""The exceptions and warnings that the package raises."""

import inspect
import warnings

_LIBRARIES = ("numpy", "pennylane", "scipy.")


class QGradError(Exception):
    """The base class of the errors that are particular to this package."""


class NotPolynomialError(QGradError):
    """A function is not a polynomial, and nothing may stand in for it."""


class PostselectionError(QGradError):
    """Too little of a step's output survived postselection to give the new point."""


class DivergenceError(QGradError):
    """A run blew up, or lies so far out that rounding would spoil the step."""


class LimitError(QGradError):
    """A size or a precision is past a documented limit. The message names it and the way out."""


class ApproximationWarning(UserWarning):
    """A result is only approximate, and the message names the cause and the remedy.

    A step on an array may run on a Taylor polynomial, whose coefficients are classical derivatives.
    On a vector, truncation may lose much of the new point, or the readout or its reach may miss
    much of the gradient.
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in this package and its libraries the call is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
