"""A vector's shape on its wires, and NumPy's operations along axes.

Each axis has the fewest wires that hold its length, and the first axis has the highest. So vectors
of equal shape use their wires alike. The states past an axis's length are padding. They may hold
any values, so a mask sets them to zero before any sum.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
import pennylane as qml

from ..checks import Array
from ..limits import MAX_VECTOR_WIRES, check_limit
from .block_encodings.cumulative import CumulativeSum
from .block_encodings.paulis import Word
from .block_encodings.preparation import Gates
from .block_encodings.resize import EVERY, KEPT, Resize
from .block_encodings.states import Stored
from .expressions.expression import Expression, Factor, Fixed, Mask
from .expressions.rolls import roll_on
from .mps.state import MPS
from .mps.sums import MPSSum

Shape: TypeAlias = tuple[int, ...]


def wires_for(length: int) -> int:
    return max(length - 1, 0).bit_length()


def check_wire_count(num_wires: int) -> int:
    check_limit(num_wires, MAX_VECTOR_WIRES, "Wires of a vector", "Use fewer.")
    return num_wires


def merged(shape: Shape) -> Shape:
    """The shape with the fewest axes that puts every entry on the same state of the wires."""
    sides = [1]
    for side in shape:
        if side.bit_count() == 1 or sides[-1] == 1:
            sides[-1] *= side
        else:
            sides.append(side)
    return tuple(sides)


def padded(values: Array, sides: Shape) -> Array:
    """A flat array with an entry for each state of the wires, and zeros for the padding."""
    widths = [(0, (1 << wires_for(side)) - side) for side in sides]
    return np.pad(values.reshape(sides), widths).ravel()


class Grid(NamedTuple):
    """An expression, and the lengths of the axes on its wires."""

    expression: Expression
    shape: Shape

    def span(self, axis: int) -> tuple[int, int]:
        """An axis's first wire, and the one after its last."""
        ends = [0, *accumulate(map(wires_for, self.shape))]
        return ends[axis], ends[axis + 1]

    def _with(self, expression: Expression, axis: int, length: int) -> "Grid":
        return Grid(expression, (*self.shape[:axis], length, *self.shape[axis + 1 :]))

    def _between(self, expression: Expression, axis: int, low: int, high: int) -> Expression:
        mask = Mask(*self.span(axis), low, high)
        return expression.times(Expression.of(expression.num_wires, Factor(mask)))

    def _masked_along(self, expression: Expression, axis: int) -> Expression:
        if (length := self.shape[axis]).bit_count() == 1:
            return expression
        return self._between(expression, axis, 0, length) if length else expression.scaled(0)

    def _with_clean_ends(self, axis: int) -> Expression:
        """The expression with zeros as an axis's padding. A difference is taken first."""
        is_rolled = any(term.is_rolled for term in self.expression.terms)
        return self._masked_along(self.expression.grouped() if is_rolled else self.expression, axis)

    @property
    def masked(self) -> Expression:
        """The expression with its padding set to zero."""
        grid = Grid(self.expression.scaled(all(self.shape)), merged(self.shape))
        expression = grid.expression
        for axis, length in enumerate(grid.shape):
            if length.bit_count() > 1:
                expression = grid._between(expression, axis, 0, length)
        return expression

    def sliced(self, axis: int, first: int, length: int) -> "Grid":
        (start, stop), count = self.span(axis), wires_for(length)
        expression, page = self.expression, first >> count
        if length and (first + length - 1) >> count != page:  # its indices differ in high bits
            expression, first, page = expression.rolled(roll_on(start, stop, -first)), 0, 0
        if spare := stop - start - count:
            bits = f"{page if length else 0:0{spare}b}"
            expression = resized(
                expression, KEPT * start + bits + KEPT * (expression.num_wires - start - spare)
            )
        return self._with(expression.rolled(roll_on(start, start + count, -first)), axis, length)

    def lengthened(self, axis: int, length: int) -> "Grid":
        """The same entries at the start of a longer axis. The other entries may hold any values."""
        (start, stop), n = self.span(axis), self.expression.num_wires
        pattern = KEPT * start + "0" * (wires_for(length) - stop + start) + KEPT * (n - start)
        return self._with(widened(self.expression, pattern), axis, length)

    def with_zeros(self, axis: int, before: int, after: int) -> "Grid":
        """The same entries between so many zeros along an axis."""
        grid = Grid(self._with_clean_ends(axis), self.shape)
        grid = grid.lengthened(axis, before + self.shape[axis] + after)
        check_wire_count(grid.expression.num_wires)
        return Grid(grid.expression.rolled(roll_on(*grid.span(axis), before)), grid.shape)

    def flipped(self, axis: int) -> "Grid":
        """The entries in reverse order along an axis. X on its wires puts the padding first."""
        span, n = self.span(axis), self.expression.num_wires
        if not (letters := tuple((wire, "X") for wire in range(*span))):
            return self
        mirrored = self._with_clean_ends(axis).mapped(Word(n, letters))
        return Grid(mirrored.rolled(roll_on(*span, self.shape[axis])), self.shape)

    def rolled(self, axis: int, shift: int) -> "Grid":
        length, span = self.shape[axis], self.span(axis)
        shift %= length or 1
        expression = self.expression.rolled(roll_on(*span, shift)) if length else self.expression
        if length.bit_count() > 1 and shift:
            wrapped = self._between(
                self.expression.rolled(roll_on(*span, shift - length)), axis, 0, shift
            )
            expression = self._between(expression, axis, shift, length) + wrapped
        return Grid(expression, self.shape)

    def accumulated(self, axis: int) -> "Grid":
        """The cumulative sum along an axis. The padding comes last, so it reaches no entry."""
        places, n = range(*self.span(axis)), self.expression.num_wires
        if not places:
            return self
        return Grid(self.expression.mapped(CumulativeSum(n, places)), self.shape)

    def summed(self, axes: Sequence[int]) -> "Grid":
        expression, pattern = self.expression, ""
        for axis, length in enumerate(self.shape):
            pattern += (EVERY if axis in axes else KEPT) * wires_for(length)
            if axis in axes:
                expression = self._masked_along(expression, axis)
        shape = tuple(side for axis, side in enumerate(self.shape) if axis not in axes)
        return Grid(resized(expression, pattern), shape)

    def transposed(self, axes: Sequence[int]) -> "Grid":
        """The same entries with the axes in this order, which takes swaps of wires."""
        wanted = [wire for axis in axes for wire in range(*self.span(axis))]
        held, swaps = sorted(wanted), []
        with qml.QueuingManager.stop_recording():
            for place, wire in enumerate(wanted):
                if (other := held.index(wire)) != place:
                    held[place], held[other] = wire, held[place]
                    swaps.append(qml.SWAP([place, other]))
        expression = self.expression.mapped(Gates(len(held), swaps)) if swaps else self.expression
        return Grid(expression, tuple(self.shape[axis] for axis in axes))

    def broadcast(self, shape: Shape) -> "Grid":
        own = (1,) * (len(shape) - len(self.shape)) + self.shape
        pairs = zip(own, shape, strict=True)
        pattern = "".join((KEPT if a == b else EVERY) * wires_for(b) for a, b in pairs)
        check_wire_count(len(pattern))
        return Grid(widened(self.expression, pattern), shape)


def widened(expression: Expression, pattern: str) -> Expression:
    """The expression with the wires that the pattern fixes or repeats it along. See ``Resize``."""
    if len(pattern) == pattern.count(KEPT):
        return expression
    if KEPT in pattern:
        return expression.mapped(Resize(pattern, widens=True))
    if EVERY in pattern:
        return Expression(len(pattern), expression.terms.items())
    return _basis_state(pattern).times(expression)


def resized(expression: Expression, pattern: str) -> Expression:
    """The expression without the wires that the pattern fixes or sums over. See ``Resize``."""
    if len(pattern) == pattern.count(KEPT):
        return expression
    if KEPT in pattern:
        return expression.mapped(Resize(pattern, widens=False))
    if EVERY in pattern:
        return expression.total()
    return expression.times(_basis_state(pattern)).total()


@lru_cache(maxsize=64)  # a loop over the entries reads each one several times
def _basis_state(bits: str) -> Expression:
    state = Stored([(1.0, MPS.basis(int(bits, 2), len(bits)))])
    return Expression.of(len(bits), Factor(Fixed(state)))


def stored(mps_sum: MPSSum) -> Expression:
    """The expression for the vector that a circuit prepares from this sum of MPS."""
    mps_sum, n = mps_sum.settled, mps_sum.num_wires
    if not (norm := mps_sum.norm):
        return Expression(n)
    state = Stored([(weight / norm, mps) for weight, mps in mps_sum.parts])
    return Expression.of(n, Factor(Fixed(state)), coefficient=norm)
