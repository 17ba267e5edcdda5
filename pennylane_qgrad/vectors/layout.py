"""A vector's shape on its wires, and NumPy's operations along axes.

Each axis has the fewest wires that hold its length, and the first axis has the highest. So equal
shapes lie alike. Past an axis's length lie stray entries, which a mask removes before any sum.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from ..checks import Array
from ..limits import MAX_VECTOR_WIRES, check_limit
from .blocks.resize import EVERY, KEPT, Resize
from .blocks.states import Stored
from .form import Factor, Fixed, Form, Mask
from .model.layers import Layers
from .model.train import Train
from .rolls import roll_on

Shape: TypeAlias = tuple[int, ...]


def wires_for(length: int) -> int:
    return max(length - 1, 0).bit_length()


def check_wire_count(num_wires: int) -> int:
    check_limit(num_wires, MAX_VECTOR_WIRES, "Wires of a vector", "Use fewer.")
    return num_wires


def merged(shape: Shape) -> Shape:
    """The fewest axes that lie on the wires as these do."""
    sides = [1]
    for side in shape:
        if side.bit_count() == 1 or sides[-1] == 1:
            sides[-1] *= side
        else:
            sides.append(side)
    return tuple(sides)


def padded(values: Array, sides: Shape) -> Array:
    """A flat array with an entry for each state of the wires, and zeros for the stray ones."""
    widths = [(0, (1 << wires_for(side)) - side) for side in sides]
    return np.pad(values.reshape(sides), widths).ravel()


class Grid(NamedTuple):
    """A form, and the lengths of the axes on its wires."""

    form: Form
    shape: Shape

    def span(self, axis: int) -> tuple[int, int]:
        """An axis's first wire, and the one after its last."""
        ends = [0, *accumulate(map(wires_for, self.shape))]
        return ends[axis], ends[axis + 1]

    def _with(self, form: Form, axis: int, length: int) -> "Grid":
        return Grid(form, (*self.shape[:axis], length, *self.shape[axis + 1 :]))

    def _between(self, form: Form, axis: int, low: int, high: int) -> Form:
        mask = Mask(*self.span(axis), low, high)
        return form.times(Form.of(form.num_wires, Factor(mask)))

    @property
    def masked(self) -> Form:
        """The form with zeros in place of its stray entries."""
        grid = Grid(self.form.scaled(all(self.shape)), merged(self.shape))
        form = grid.form
        for axis, length in enumerate(grid.shape):
            if length.bit_count() > 1:
                form = grid._between(form, axis, 0, length)
        return form

    def sliced(self, axis: int, first: int, length: int) -> "Grid":
        (start, stop), count = self.span(axis), wires_for(length)
        form, page = self.form, first >> count
        if length and (first + length - 1) >> count != page:  # no fixed high bits hold it all
            form, first, page = form.rolled(roll_on(start, stop, -first)), 0, 0
        if spare := stop - start - count:
            bits = f"{page if length else 0:0{spare}b}"
            form = resized(form, KEPT * start + bits + KEPT * (form.num_wires - start - spare))
        return self._with(form.rolled(roll_on(start, start + count, -first)), axis, length)

    def rolled(self, axis: int, shift: int) -> "Grid":
        length, span = self.shape[axis], self.span(axis)
        shift %= length or 1
        form = self.form.rolled(roll_on(*span, shift)) if length else self.form
        if length.bit_count() > 1 and shift:
            wrapped = self._between(
                self.form.rolled(roll_on(*span, shift - length)), axis, 0, shift
            )
            form = self._between(form, axis, shift, length) + wrapped
        return Grid(form, self.shape)

    def summed(self, axes: Sequence[int]) -> "Grid":
        form, pattern = self.form, ""
        for axis, length in enumerate(self.shape):
            pattern += (EVERY if axis in axes else KEPT) * wires_for(length)
            if axis in axes and length.bit_count() != 1:
                form = self._between(form, axis, 0, length) if length else form.scaled(0)
        shape = tuple(side for axis, side in enumerate(self.shape) if axis not in axes)
        return Grid(resized(form, pattern), shape)

    def broadcast(self, shape: Shape) -> "Grid":
        own = (1,) * (len(shape) - len(self.shape)) + self.shape
        pairs = zip(own, shape, strict=True)
        pattern = "".join((KEPT if a == b else EVERY) * wires_for(b) for a, b in pairs)
        form, count = self.form, check_wire_count(len(pattern))
        if not form.num_wires:
            return Grid(Form(count, form.terms.items()), shape)
        return Grid(form.mapped(Resize(pattern, True)) if EVERY in pattern else form, shape)


def resized(form: Form, pattern: str) -> Form:
    """The form without the wires that the pattern does not keep."""
    if len(pattern) == pattern.count(KEPT):
        return form
    if KEPT in pattern:
        return form.mapped(Resize(pattern, widens=False))
    if EVERY in pattern:
        return form.total()
    return form.times(stored(Layers.of_train(Train.basis(int(pattern, 2), len(pattern))))).total()


def stored(layers: Layers) -> Form:
    """The vector that is prepared from these tensor trains."""
    layers, n = layers.settled, layers.num_wires
    if not (norm := layers.norm):
        return Form(n)
    state = Stored([(weight / norm, train) for weight, train in layers.parts])
    return Form.of(n, Factor(Fixed(state)), coefficient=norm)
