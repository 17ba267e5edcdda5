"""From a formula and the entries of its vector u to the blocks of a Chebyshev series.

The range of u and the coefficients are found classically, anew at each point. The circuit applies
the series to the diagonal operator of u minus the middle of that range.
"""

from typing import NamedTuple

import numpy as np
import pennylane as qml
import scipy.fft
from numpy.polynomial.chebyshev import chebdiv, chebval

from ..checks import Array, length
from ..errors import LimitError
from ..limits import MAX_SERIES_DEGREE
from .block_encodings.block import Block
from .block_encodings.chebyshev import ChebyshevSeries
from .block_encodings.diagonal import DiagonalOperator
from .block_encodings.preparation import Prepared
from .block_encodings.products import Times
from .block_encodings.states import Stored, uniform
from .block_encodings.sums import Chain, Scale, TwoTermLCU, Whole
from .expressions.formulas import Formula
from .mps.entries import Dense
from .mps.sums import MPSSum
from .mps.truncation import CUTOFF

_NODES = np.cos(np.linspace(0, np.pi, 4 * MAX_SERIES_DEGREE + 1))
_ACCURACY = 1e-9  # of a function's largest value on the entries. A step promises 1e-7.
_MOST_READ_WIRES = 20  # up to here, the range comes from all the entries
_NEXT_TO_NOTHING = 1e-100  # stands in for a subnormalisation of 0, by which no readout can divide


class NoSeriesError(LimitError, ValueError):
    """A function has no short series here. To a line search, the cost is undefined there."""


class Series(NamedTuple):
    """The stages that prepare f(u), and the block that multiplies by it entry by entry."""

    stages: tuple[Block, ...]
    multiplier: Block


def series_of(formula: Formula, u: MPSSum, mask: MPSSum) -> Series:
    """The blocks for a formula in u. The mask is 0 on the padding of u, and 1 elsewhere."""
    u.check_differences(is_summed=True)
    u, mask, n = u.settled.trusted, mask.settled, u.num_wires
    if n <= _MOST_READ_WIRES:
        entries = u.to_array()[mask.to_array() > 0.5]
    else:
        first = u.whole.large_entry
        entries = first + np.array([0, (u - mask.scaled(first)).whole.large_entry])
    middle, ones = (entries.min() + entries.max()) / 2, (uniform(n), Scale(2 ** (n / 2)))
    parts = (u - mask.scaled(middle)).settled.parts
    # A table of all the entries has the least subnormalisation, and for rough ones no more gates.
    is_table = 1 << n <= 16 * sum(len(tensor) ** 2 for _, mps in parts for tensor in mps.tensors)
    diagonal = DiagonalOperator(n, range(n), parts, is_table) if parts else None
    radius = diagonal.subnormalisation if diagonal else 0.0
    coefficients = _coefficients(formula, middle, radius, entries.min(), entries.max())
    whole = _block(diagonal, coefficients)
    if len(coefficients) > 1 and abs(middle) < 1.001 * radius:
        # As f(0) + u · g(u), a vector that is mostly 0 keeps its digits, and succeeds as often.
        slope, level = _block(diagonal, chebdiv(coefficients, [middle, radius])[0]), formula(0.0)
        if u.norm * slope.subnormalisation < 2 ** (n / 2 - 2) * whole.subnormalisation:
            rest = Chain(n, [Stored(u.scaled(1 / u.norm).parts), Scale(u.norm), slope])
            both = TwoTermLCU(rest, Chain(n, [*ones, Scale(float(level))]))
            return Series((Whole(both if level else rest),), whole)
    return Series((*ones, whole), whole)


def of_array(formula: Formula, u: Dense, mask: Dense) -> Series:
    """The exact values in place of a series, for a classical optimizer's array."""
    values, is_entry = np.zeros(len(u.values)), mask.values > 0.5
    values[is_entry] = formula(entries := u.values[is_entry])
    if not np.isfinite(norm := length(values)):
        raise _no_series(formula, (entries.min() + entries.max()) / 2, np.ptp(entries) / 2)
    n = len(values).bit_length() - 1
    with qml.QueuingManager.stop_recording():
        state = Prepared(n, [qml.StatePrep(values / norm, range(n))]) if norm else uniform(n)
    return Series(stages := (state, Scale(norm)), Times(Chain(n, stages)))


def _block(diagonal: DiagonalOperator | None, coefficients: Array) -> Block:
    if diagonal and len(coefficients) > 1:
        return ChebyshevSeries(diagonal, coefficients)
    if value := float(coefficients[0]):
        return Scale(value)
    return TwoTermLCU(Scale(_NEXT_TO_NOTHING), Scale(-_NEXT_TO_NOTHING))


def _fitted(formula: Formula, middle: float, radius: float) -> tuple[Array, float] | None:
    """The coefficients down to the rounding, and that of the values, if few enough are needed."""
    if not np.isfinite(values := formula(nodes := middle + radius * _NODES)).all():
        return None
    rounding = float(np.median(np.abs(formula(nodes, np.random.default_rng(0)) - values)))
    coefficients = scipy.fft.dct(values / (len(values) - 1), type=1)
    coefficients[0] /= 2
    sizes = np.abs(coefficients)
    degree = np.flatnonzero(sizes > np.fmax(CUTOFF * sizes.sum(), rounding)).max(initial=0)
    return (coefficients[: degree + 1], rounding) if degree <= MAX_SERIES_DEGREE else None


def _coefficients(formula: Formula, middle: float, radius: float, low: float, high: float) -> Array:
    """The series within the radius, checked on the range of the entries, which may be narrower."""
    if found := _fitted(formula, middle, radius):
        coefficients, rounding = found
        values = formula(points := np.r_[np.linspace(low, high, 101), np.clip(0, low, high)])
        misses = chebval((points - middle) / (radius or 1.0), coefficients) - values
        if np.abs(misses).max() <= _ACCURACY * np.abs(values).max() + 100 * rounding:
            return coefficients
    raise _no_series(formula, middle, radius)


def _no_series(formula: Formula, middle: float, radius: float) -> NoSeriesError:
    functions = formula.functions
    culprit = next((each for each in functions if not _fitted(each, middle, radius)), functions[-1])
    name, argument = culprit.name, culprit.parts[0](middle + radius * _NODES)
    name = name if isinstance(name, str) else {0.5: "sqrt", -1.0: "divide"}.get(name, "power")
    return NoSeriesError(
        f"np.{name} has no Chebyshev series of degree {MAX_SERIES_DEGREE:,} or less on the range "
        f"from {argument.min():.3g} to {argument.max():.3g}, which bounds its argument. It is "
        "singular there, has a kink or varies too fast. Start elsewhere, rescale, or use a smooth "
        "form, such as np.sqrt(u**2 + 0.01) for abs(u), or np.exp(v) for a positive vector."
    )
