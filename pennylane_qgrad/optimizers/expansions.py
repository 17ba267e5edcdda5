"""The expansions of the recordings seen lately, and why others have none."""

import copy
from typing import Any

import numpy as np

from ..checks import Array
from ..errors import LimitError, NotPolynomialError
from ..polynomials.polynomial import Polynomial
from ..polynomials.tracing.fingerprints import count_numbers, outline, same
from ..polynomials.tracing.recognition import Expansion, recognize
from ..polynomials.tracing.recording import Recording

_REMEMBERED_COSTS = 64
_REMEMBERED_NUMBERS = 4_000_000

Expanded = tuple[Expansion, Polynomial | None]  # None where a coefficient overflows


class Known:
    """One recording's expansions, about the origin and the latest centre, or why it has none."""

    def __init__(self, fingerprint: list[Any], too_large: list[tuple[Any, str]]) -> None:
        self.fingerprint = copy.deepcopy(fingerprint)  # the caller may change its data in place
        self.numbers = count_numbers(fingerprint)
        self.refusal: str | None = None
        self._too_large = too_large
        self._found: dict[bool, tuple[Array | None, Expanded]] = {}

    def about(self, recording: Recording, centre: Array | None) -> Expanded:
        if self.refusal:
            raise NotPolynomialError(self.refusal)
        is_shifted = centre is not None
        if is_shifted not in self._found or self._found[is_shifted][0] is not centre:
            self._found[is_shifted] = centre, self._expanded(recording, centre)
        return self._found[is_shifted][1]

    def _expanded(self, recording: Recording, centre: Array | None) -> Expanded:
        # New data make a new record, but no smaller an expansion.
        shape = [centre is None, outline(self.fingerprint)]
        for refused, message in self._too_large:
            if same(refused, shape):
                raise LimitError(message)
        try:
            expansion = recognize(recording, centre)
        except NotPolynomialError as error:
            self.refusal = str(error)
            raise
        except LimitError as error:
            self._too_large[:] = [(shape, str(error)), *self._too_large[:_REMEMBERED_COSTS]]
            raise
        coefficients = expansion.terms.coefficients
        self.numbers += len(coefficients) * (centre is None)
        is_finite = np.isfinite(coefficients).all()
        return expansion, Polynomial(expansion.terms, recording.point.size) if is_finite else None


class Memory:
    """Finds what is known of a recording, and forgets the oldest to stay small."""

    def __init__(self) -> None:
        self._known: list[Known] = []
        self._too_large: list[tuple[Any, str]] = []

    def of(self, recording: Recording) -> Known:
        current = recording.fingerprint()
        if found := next((each for each in self._known if same(each.fingerprint, current)), None):
            return found
        totals = count_numbers(current) + np.cumsum([known.numbers for known in self._known])
        del self._known[min((totals < _REMEMBERED_NUMBERS).sum(), _REMEMBERED_COSTS - 1) :]
        self._known.insert(0, Known(current, self._too_large))
        return self._known[0]
