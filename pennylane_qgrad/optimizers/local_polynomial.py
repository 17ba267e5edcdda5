"""The polynomial that a cost is at the current point, or its Taylor polynomial."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, check_type, numeric_array, real_point, whole_number
from ..errors import ApproximationWarning, DivergenceError, NotPolynomialError
from ..polynomials.polynomial import Polynomial
from ..polynomials.taylor import taylor_terms, terms_from_derivatives
from ..polynomials.tracing.recognition import as_variables, fingerprint, recognize, same
from ..polynomials.tracing.recording import Recording
from .arguments import Arguments

_REMEMBERED_COSTS = 64
_REMEMBERED_NUMBERS = 4_000_000


class Local(NamedTuple):
    """The polynomial to step on, and the cost's value if finding it gave that too."""

    polynomial: Polynomial
    value: Any = None
    approximated: bool = False


class _Remembered(NamedTuple):
    fingerprint: list[Any]
    polynomial: Polynomial
    numbers: int


class Recognizer:
    """Records the cost at every step, and expands it only if the record is a new one."""

    def __init__(self, taylor_degree: int | None) -> None:
        is_exact = taylor_degree is None
        self._degree = None if is_exact else whole_number(taylor_degree, "taylor_degree")
        self._has_warned = False
        self._remembered: list[_Remembered] = []

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_remembered": []}

    def at(self, cost: Any, arguments: Arguments, grad_fn: Any = None) -> Local:
        if grad_fn is not None:
            return self._from_gradient(grad_fn, arguments)
        check_type(cost, Callable, "The cost", "a Polynomial or a function")
        if isinstance(cost, Polynomial):
            if len(arguments.args) > 1 or arguments.kwargs:
                raise TypeError("A Polynomial takes one argument. Pass all variables in one array.")
            real_point(arguments.inputs[0], cost.num_variables)
            return Local(cost)
        recording = Recording(arguments.bound(cost), arguments.inputs)
        _check_value(recording.value)
        try:
            return Local(self._expanded(recording, arguments.point.size), recording.value)
        except NotPolynomialError as error:
            self._allow_approximation(error)
        point = arguments.point
        if self._degree == 1:
            return _linear(recording.value, as_variables(recording.gradients()), point)
        assert self._degree is not None
        function = arguments.bound(cost)
        terms = taylor_terms(lambda x: function(*arguments.split(x)), point, self._degree)
        return Local(Polynomial(terms, point.size), recording.value, True)

    def _expanded(self, recording: Recording, num_variables: int) -> Polynomial:
        current = fingerprint(recording)
        for entry in self._remembered:
            if same(entry.fingerprint, current):
                return entry.polynomial
        polynomial = Polynomial(recognize(recording), num_variables)
        numbers = polynomial.num_terms + sum(
            arg.size for call in recording.calls for arg in call.args if isinstance(arg, np.ndarray)
        )
        # A copy, because the caller may change its data in place.
        self._remembered.insert(0, _Remembered(copy.deepcopy(current), polynomial, numbers))
        totals = np.cumsum([entry.numbers for entry in self._remembered])
        del self._remembered[np.clip((totals < _REMEMBERED_NUMBERS).sum(), 1, _REMEMBERED_COSTS) :]
        return polynomial

    def _from_gradient(self, grad_fn: Any, arguments: Arguments) -> Local:
        reason = "A supplied grad_fn gives derivatives, not a polynomial. Leave it out."
        self._allow_approximation(NotPolynomialError(reason))
        given = arguments.bound(grad_fn)(*arguments.inputs)
        gradients = [given] if len(arguments.inputs) == 1 else list(given)
        if len(gradients) != len(arguments.inputs):
            raise ValueError("grad_fn must return one gradient for each trainable argument.")
        shaped = []
        for gradient, array in zip(gradients, arguments.inputs, strict=True):
            values = numeric_array(gradient, "The result of grad_fn")
            if values.size != array.size or values.dtype.kind + array.dtype.kind == "cf":
                raise ValueError(
                    f"grad_fn returned {values.dtype} in shape {values.shape}, for an argument of "
                    f"{array.dtype} in shape {array.shape}. They must match."
                )
            shaped.append(values.astype(np.result_type(values, array)))
        return _linear(getattr(grad_fn, "forward", None), as_variables(shaped), arguments.point)

    def _allow_approximation(self, error: NotPolynomialError) -> None:
        if self._degree is None:
            raise error
        if not self._has_warned:
            cause = str(error).split(". ")[0]
            warnings.warn(
                f"{cause}. Each step runs on a local Taylor polynomial, whose coefficients come "
                "from classical derivatives.",
                ApproximationWarning,
                stacklevel=6,
            )
            self._has_warned = True


def _linear(value: Any, gradient: Array, point: Array) -> Local:
    # The constant never reaches the circuit, so it does not matter whether the value is known.
    terms = terms_from_derivatives([0.0, gradient], point)
    return Local(Polynomial(terms, point.size), value, True)


def _check_value(value: Any) -> None:
    number = np.asarray(value).item()
    if number != number:
        raise ValueError("The cost is NaN at this point. Check its data and its domain.")
    if abs(number) == np.inf:
        raise DivergenceError(
            "The cost is infinite here. If a run led here, use a smaller stepsize."
        )
