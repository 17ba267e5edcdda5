"""``QuantumVector``: a vector of up to 2ⁿ entries that is held as a circuit."""

import operator
import sys
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from math import prod
from typing import Any

import autoray
import numpy as np
import pennylane as qml
from autograd.extend import Box

from ..checks import Array, length, whole_number
from ..errors import LimitError
from ..limits import MAX_ARRAY_WIRES, check_limit
from . import lowering, making, results
from .arithmetic import (
    Arithmetic,
    ComplexNumber,
    Norm,
    Number,
    complex_number_of,
    note_complex,
    number_of,
    unsupported,
)
from .block_encodings.states import whole_bonds
from .compiler import Compiler
from .constants import constant, not_differentiable
from .deference import make_way_for
from .expressions.entrywise import Entrywise
from .expressions.expression import Expression, Term
from .layout import Grid, Shape, merged, padded, stored, wires_for
from .matmul import matmul
from .mps.differences import NoiseError
from .mps.lowering import lowered_mps, raised_array, raised_mps
from .mps.state import MPS
from .mps.sums import MPSSum
from .operators import rearranged
from .spelling import (
    FUNCTIONS,
    axis_of,
    broadcast_shape,
    indexed,
    integer,
    is_number,
    mismatch,
    new_shape,
    unravelled,
)
from .storage import read_vector, written_vector


class QuantumVector(Arithmetic):
    """An array of up to 2ⁿ entries, held as the circuit that prepares it and a known norm.

    It has NumPy's spelling for what a circuit can do: arithmetic, smooth functions such as
    ``np.cos``, ``A @ x``, indices, slices, ``np.roll``, ``np.flip``, ``np.pad``, ``np.diff`` and
    ``np.cumsum``. ``x @ y``, ``x.sum()`` and ``x[i]`` are numbers. Those that depend on a cost's
    argument become parts of the step's circuit. All others, like ``norm``, ``to_array`` and
    ``to_mps``, are computed classically on matrix product states (MPS).

    It is complex if it is made from values of a complex dtype, if gates or operands give an entry
    an imaginary part, or after ``astype(complex)``. A complex entry counts as two real variables.

    Args:
        preparation: A function that queues gates on the wires 0 to n − 1, which start in |0…0⟩.
            Wire 0 is the highest bit of an index.
        num_wires: The number n of those wires.
        norm: The vector's norm, which may be 0.

    >>> x = qg.QuantumVector(lambda: [qml.H(wire) for wire in range(60)], 60, norm=2**30)
    >>> round((3 * x - 1)[10**18], 9), x.size
    (2.0, 1152921504606846976)
    """

    # With requires_grad, PennyLane's optimizers try to move it, and get an error that names ours.
    requires_grad = True
    _rank, _functions = 1, FUNCTIONS
    _shape: Shape
    _sides: Shape
    _square: "QuantumVector | None" = None  # of abs(x), whose even powers are polynomials

    def __init__(self, preparation: Callable[[], Any], num_wires: int, norm: float = 1.0) -> None:
        vars(self).update(vars(self._of(*making.of_gates(preparation, num_wires, norm))))

    @classmethod
    def _of(
        cls,
        expression: Expression,
        shape: Shape | None = None,
        sides: Shape = (),
        is_complex: bool = False,
        needs_mask: bool = True,
    ) -> "QuantumVector":
        """The vector for an expression, which for a complex vector is that of its lowering.

        ``sides`` are the axes as they lie on the wires, each with its own padding. They follow
        from the shape, unless the vector has padding and was reshaped.
        """
        make_way_for(Arithmetic)
        made = cls.__new__(cls)
        made._expression, made._is_complex, made._needs_mask = expression, is_complex, needs_mask
        made._shape = (1 << made.num_wires,) if shape is None else shape
        made._sides = sides or merged(made._shape)
        if is_complex:
            note_complex(expression)
        return made

    @property
    def _layout(self) -> tuple[Shape, Shape, bool]:
        """The arguments of ``_of`` that make another vector like it."""
        return self._shape, self._sides, self._is_complex

    @property
    def _phase_axis(self) -> Shape:
        """The last axis of a complex vector's lowering, which a real vector lacks."""
        return (2,) * self._is_complex

    def _like(self, expression: Expression, is_complex: bool | None = None) -> "QuantumVector":
        is_complex = self._is_complex if is_complex is None else is_complex
        made = self._of(expression, self._shape, self._sides, is_complex)
        # A product of differences is masked before any operator meets it. masks.py says why.
        if self.size.bit_count() > 1 and expression.differences > 1:
            made._expression = made._masked
        return made

    @classmethod
    def from_array(cls, values: Any, *, tolerance: float = 0) -> "QuantumVector":
        """The vector with these entries. A general one takes about as many gates as it has entries.

        Args:
            values: An array of any shape, with at least two entries.
            tolerance: The share of the norm that may be truncated to lower the bond dimension.

        Returns:
            The vector, which keeps its own copy of them.
        """
        return cls._of(*making.of_array(values, tolerance))

    @classmethod
    def from_function(
        cls, f: Callable[..., Any], shape: Any, domain: Any = (0, 1), *, tolerance: float = 1e-12
    ) -> "QuantumVector":
        """The values of a function on a grid, interpolated from a few of its points.

        Every point of a grid of up to 2²⁴ is checked. A larger grid is checked at 2¹⁸ points, and
        a feature that lies between them can be missed.

        Args:
            f: A function that takes an array of coordinates for each axis, and returns its values.
            shape: A length, or a tuple of them. The first axis has the highest wires.
            domain: One pair (low, high), or one for each axis. On an axis of N points, entry i is
                at low + (high − low) · i/N.
            tolerance: The share of the norm that may be truncated to lower the bond dimension.

        Returns:
            The vector.

        >>> x = qg.QuantumVector.from_function(np.sin, 2**30, (0, 2 * np.pi))
        >>> round(x[2**28], 9), round(x @ x / x.size, 9)
        (1.0, 0.5)
        """
        return cls._of(*making.of_function(f, shape, domain, tolerance))

    @classmethod
    def from_mps(cls, tensors: Any) -> "QuantumVector":
        """The vector that a matrix product state describes, norm included.

        Args:
            tensors: An MPS object of quimb or TeNPy, whose spin up becomes |0⟩. Or arrays of the
                shapes (2, a), (a, 2, b), …, (z, 2), as for ``qml.MPSPrep``: left, physical, right.
                The ends may also be (1, 2, a) and (z, 2, 1). They need not be canonical, nor have
                bond dimensions that are powers of two.

        Returns:
            The vector. For the bond dimension D, its circuit has O(n · D²) gates, and no ancilla.
        """
        return cls._of(*making.of_tensors(tensors))

    @property
    def num_wires(self) -> int:
        """The number n of its wires. Each axis has the fewest wires that hold its length."""
        return self._expression.num_wires - self._is_complex

    @property
    def shape(self) -> Shape:
        """The lengths of its axes."""
        return self._shape

    @property
    def ndim(self) -> int:
        """The number of its axes."""
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of entries, which is 2ⁿ if every length is a power of two."""
        return prod(self._shape)

    def __len__(self) -> int:
        if self._shape[0] > sys.maxsize:
            raise OverflowError("Python's len cannot hold so large a number. Use x.shape[0].")
        return self._shape[0]

    @property
    def norm(self) -> Any:
        """The 2-norm: a float, or in a cost a number that the circuit will supply."""
        if self._expression.variables:
            return Norm(number_of(self._like(self._expression * self._expression)._masked.total()))
        match list(self._masked.terms.items()):
            case [(((factor,), ()), coefficient)] if factor.source.is_normalised:
                return abs(coefficient)
        return self._mps_sum.norm if self._expression.num_wires else abs(self.sum())

    def to_array(self) -> Array:
        """Compute every entry classically.

        Returns:
            An array of its shape.
        """
        remedy = "Read single entries with x[i], or a short slice, or use to_mps()."
        check_limit(self.num_wires, MAX_ARRAY_WIRES, "Wires of a vector in an array", remedy)
        has_wires = self._expression.num_wires
        values = self._own_entries(self._mps_sum.to_array() if has_wires else np.array(self.sum()))
        return raised_array(values) if self._is_complex else values

    def _own_entries(self, values: Array) -> Array:
        """A real array of its shape and phase axis, from an entry for each state of the wires."""
        whole = values.reshape([*(1 << wires_for(side) for side in self._sides), *self._phase_axis])
        return whole[tuple(map(slice, self._sides))].reshape(self._shape + self._phase_axis)

    def _holding(self, values: Array) -> "QuantumVector":
        """A vector like this one with those own entries. Its MPS is found only if it is needed."""
        flat, n = padded(values, self._sides + self._phase_axis), self._expression.num_wires
        if not (norm := length(flat)):
            return self._like(Expression(n))
        return self._like(
            QuantumVector(lambda: qml.StatePrep(flat / norm, range(n)), n, norm)._expression
        )

    def to_mps(self) -> list[Array]:
        """Compute its matrix product state classically.

        Returns:
            Right-canonical tensors for ``qml.MPSPrep``, with bond dimensions rounded up to powers
            of two. The first tensor holds the norm. Each axis is padded to a power of two.
        """
        tensors = whole_bonds(self._mps)
        tensors[0] = tensors[0][0]
        tensors[-1] = tensors[-1][..., 0]
        return tensors

    def sample(self, shots: int, seed: Any = None) -> Array:
        """Draw indices classically, each with the probability |entry|²/‖x‖².

        Args:
            shots: The number of indices to draw.
            seed: A seed that makes the draws repeatable.

        Returns:
            Their bits, in the shape (shots, num_wires), as ``qml.sample`` gives them. Each axis
            has its own wires.

        >>> qg.QuantumVector.from_array([0, 0, 0, 0, 0, 2j]).sample(2).tolist()
        [[1, 0, 1], [1, 0, 1]]
        """
        return results.samples(self._mps_sum.trusted.whole, shots, seed)[:, : self.num_wires]

    def truncate(self, max_bond: int) -> "QuantumVector":
        """Lower the bond dimension, by dropping the smallest singular values of its MPS.

        Args:
            max_bond: The bond dimension to keep.

        Returns:
            The new vector. Its error is within a factor √(n − 1) of the least that is possible.
        """
        mps = results.truncated(self._mps, whole_number(max_bond, "max_bond"))
        return self._like(stored(MPSSum.of_mps(lowered_mps(mps) if self._is_complex else mps)))

    def prepare(self, wires: Iterable[Hashable]) -> None:
        """Queue the gates that take |0…0⟩ to x/‖x‖, with no ancilla, in your own QNode.

        They are your own gates if nothing else made the vector, and otherwise those of its MPS.

        Args:
            wires: The ``num_wires`` wires to act on. The first is the highest bit of an index.
        """
        if len(labels := qml.wires.Wires(wires).tolist()) != self.num_wires:
            raise ValueError(
                f"The vector has {self.num_wires} wires, not {len(labels)}. Give one for each."
            )
        with qml.QueuingManager.stop_recording():
            if (gates := results.own_circuit(self._masked, labels)) is None:
                gates = results.mps_circuit(self._mps, labels)
        for gate in gates if qml.QueuingManager.recording() else ():
            qml.apply(gate)

    def astype(self, dtype: Any) -> "QuantumVector":
        """Make it complex, so that a step can move its imaginary parts too.

        Args:
            dtype: ``complex``, or for a real vector ``float``.

        Returns:
            The vector with the same entries.
        """
        if (kind := np.dtype(dtype).kind) == self.dtype.kind:
            return self
        if kind != "c":
            raise unsupported(
                f"astype({np.dtype(dtype)}) of this vector", "Use complex, or x.real."
            )
        return self._like(lowering.lowered(self._expression), is_complex=True)

    @property
    def real(self) -> "QuantumVector":
        """The real vector of its real parts."""
        return self._part(is_imaginary=False) if self._is_complex else self

    @property
    def imag(self) -> "QuantumVector":
        """The real vector of its imaginary parts."""
        note_complex(self._expression)
        return self._part(is_imaginary=True) if self._is_complex else 0 * self

    def _part(self, is_imaginary: bool) -> "QuantumVector":
        return self._like(lowering.part_of(self._expression, is_imaginary), is_complex=False)

    def conj(self) -> "QuantumVector":
        """Take the complex conjugate of each entry.

        Returns:
            The new vector.
        """
        return self._like(lowering.conjugated(self._expression)) if self._is_complex else self

    def __abs__(self) -> "QuantumVector":
        if self._is_complex:
            squares = self._like(self._expression * self._expression)._expression
            square = self._like(lowering.summed_parts(squares), is_complex=False)
        magnitudes = square**0.5 if self._is_complex else self._function("abs")
        magnitudes._square = square if self._is_complex else self**2
        return magnitudes

    def __pow__(self, other: Any) -> Any:
        is_even = not isinstance(other, Arithmetic) and constant(other, "A power") % 2 == 0
        if is_even and self._square is not None:
            return self._square ** (other / 2)
        return super().__pow__(other)._with_functions_merged()

    def _real_function(self, name: str | float) -> "QuantumVector":
        if not (self.size and self.num_wires):
            return super()._real_function(name) if self.size else self
        return self._like(self._entrywise.applied(name, self._expression))

    @property
    def _entrywise(self) -> Entrywise:
        ones = Grid(Expression.of(self.num_wires), self._sides).masked
        return Entrywise(self.num_wires, next(iter(ones.terms)).product)

    def _with_functions_merged(self) -> "QuantumVector":
        if self._is_complex or not (self.size and self._expression.has_series):
            return self
        return self._like(self._entrywise.levelled(self._entrywise.merged(self._expression)))

    @property
    def T(self) -> "QuantumVector":  # noqa: N802
        """The vector with its axes in reverse order, which takes swaps of wires."""
        return self._transposed(None)

    def _transposed(self, axes: Any) -> "QuantumVector":
        every = list(range(self.ndim))
        order = every[::-1] if axes is None else [axis_of(axis, self.ndim) for axis in axes]
        if sorted(order) != every:
            raise ValueError(f"The axes {axes} must name each of the vector's axes once.")
        if order == every:
            return self
        return self._from(self._grid.transposed(order + [self.ndim] * self._is_complex))

    def reshape(self, *shape: Any) -> "QuantumVector":
        """Give the same entries another shape, which takes no gate.

        Args:
            *shape: The new lengths, or one tuple of them. One may be −1.

        Returns:
            The new vector.
        """
        return self._of(self._expression, new_shape(shape, self.size), *self._layout[1:])

    def ravel(self) -> "QuantumVector":
        """Put the same entries on one axis.

        Returns:
            The new vector.
        """
        return self.reshape(self.size)

    def roll(self, shift: Any, axis: Any = None) -> "QuantumVector":
        """Move the entries around the ring, as ``np.roll`` does.

        Args:
            shift: Entry i goes to i + shift. A tuple has one shift for each of the axes named.
            axis: One or several axes to roll along. None rolls the flattened vector.

        Returns:
            The new vector.
        """
        if axis is None:
            return self.ravel().roll(shift, 0).reshape(self._shape)
        shifts, axes = (list(v) if isinstance(v, list | tuple) else [v] for v in (shift, axis))
        if len(shifts) != len(axes) and 1 not in (len(shifts), len(axes)):
            raise ValueError("Give roll one shift for each axis.")
        grid = self._grid
        for place in range(max(len(shifts), len(axes)) if shifts and axes else 0):
            amount = integer(shifts[place % len(shifts)], "A shift")
            grid = grid.rolled(axis_of(axes[place % len(axes)], self.ndim), amount)
        return self._like(grid.expression)

    def sum(self, axis: Any = None) -> Any:
        """Add up the entries.

        Args:
            axis: One or several axes to add along. None adds along all of them.

        Returns:
            A number, which in a cost the circuit will supply, or a vector if some axes remain.
        """
        if axis is None:
            return self._total(self._masked)
        axes = [axis_of(each, self.ndim) for each in (axis if isinstance(axis, tuple) else [axis])]
        return self._from(self._grid.summed(axes))

    def cumsum(self, axis: Any = None) -> "QuantumVector":
        """Add to each entry all those before it, as ``np.cumsum`` does.

        Args:
            axis: The axis to add along. None adds along the flattened vector.

        Returns:
            The new vector.
        """
        if axis is None:
            return self.ravel().cumsum(0)
        axis = axis_of(axis, self.ndim)
        if self.ndim == 1 and len(self._sides) > 1:  # a flattened slice has padding between rows
            flat = Grid(self._masked, (1 << self.num_wires, *self._phase_axis))
            return self._like(flat.accumulated(0).expression)
        return self._like(self._grid.accumulated(axis).expression)

    def mean(self, axis: Any = None) -> Any:
        """Average the entries.

        Args:
            axis: One or several axes to average along. None averages along all of them.

        Returns:
            What ``sum`` returns, divided by the number of its terms.
        """
        if not self.size:
            raise ZeroDivisionError("An empty slice has no mean. Take a longer one.")
        total = self.sum(axis)
        return total / (self.size // getattr(total, "size", 1))

    def dot(self, other: Any) -> Any:
        """Multiply it by ``other``, as ``np.dot`` does.

        Args:
            other: A vector, an operator, a matrix or a number.

        Returns:
            ``x @ other``, or for a number ``x * other``.
        """
        return self * other if is_number(other) else self @ other

    def __getitem__(self, index: Any) -> Any:
        if self._sides != merged(self._shape) and self.ndim == 1 and not isinstance(index, slice):
            return self.reshape(self._sides)[unravelled(index, self._sides)]
        grid = indexed(self._grid, index, self.ndim)
        # A few entries cannot show that a difference is lost, so the whole of it is checked.
        left = grid.expression.num_wires
        if left < self.num_wires and self._expression.is_known_stencil:
            try:
                self._mps_sum.check_differences(is_summed=left > self._is_complex)
            except LimitError as error:  # a vector that is too large to check still has entries
                if isinstance(error, NoiseError):
                    raise
        return self._from(grid)

    def __matmul__(self, other: Any) -> Any:
        return matmul(self, other, is_transposed=True)

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(self, other, is_transposed=False)

    def _beside(self, other: Arithmetic) -> tuple[Expression, Expression, "QuantumVector"]:
        if not isinstance(other, QuantumVector) or other._layout[:2] == self._layout[:2]:
            return self._expression, other._expression, self
        if other._shape == self._shape:  # they are flattened, with different padding
            sides = (each._sides + other._phase_axis for each in (other, self))
            return self._expression, rearranged(other._expression, *sides), self
        if (shape := broadcast_shape(self._shape, other._shape)) is None:
            raise mismatch(self._shape, other._shape)
        mine = self._broadcast(shape)
        return mine._expression, other._broadcast(shape)._expression, mine

    def _broadcast(self, shape: Shape) -> "QuantumVector":
        expression = self._grid.broadcast(shape + self._phase_axis).expression
        return self._of(expression, shape, (), self._is_complex)

    def _combined(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        made = super()._combined(other := self._operand(other), combine)
        both = (
            isinstance(each, QuantumVector)
            and each._layout[:2] == made._layout[:2]
            and not each._needs_mask
            for each in (self, other)
        )
        made._needs_mask = not (all if combine is operator.add else any)(both)
        if combine is operator.mul or Term() in made._expression.terms:
            return made._with_functions_merged()
        return made

    def _combined_as_complex(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        if not isinstance(other, QuantumVector):
            z = self.astype(complex)._expression
            if combine is operator.mul:
                return self._like(lowering.times_number(z, other._parts), is_complex=True)
            return self._like(z + lowering.filled(z.num_wires, other._parts), is_complex=True)
        if combine is operator.add:
            mine, theirs, like = self.astype(complex)._beside(other.astype(complex))
            return like._like(mine + theirs)
        mine, theirs, like = self._beside(other)
        if self._is_complex and other._is_complex:
            return like._like(lowering.times_complex(mine, theirs))
        z, real = (mine, theirs) if self._is_complex else (theirs, mine)
        return like._like(lowering.times_real(z, real), is_complex=True)

    @property
    def _grid(self) -> Grid:
        if self._sides != merged(self._shape):
            hint = "Use it before it is reshaped, and give np.roll an axis."
            what = "This use of a slice or another padded vector that is flattened or reshaped"
            raise unsupported(what, hint)
        return Grid(self._expression, self._shape + self._phase_axis)

    def _from(self, grid: Grid) -> Any:
        """The vector or the number on a grid that has this vector's phase axis."""
        expression, shape = grid.expression, grid.shape[: len(grid.shape) - self._is_complex]
        if not shape:
            return self._total(expression) if self._is_complex else number_of(expression)
        if not (expression.num_wires or expression.variables):  # it has one entry, which is known
            expression = Expression.number(coefficient=number_of(expression))
        return self._of(expression, shape, (), self._is_complex)

    def _total(self, expression: Expression) -> Any:
        """The sum of the entries of an expression that has this vector's phase axis."""
        if not self._is_complex:
            return number_of(expression.total())
        real, imag = (lowering.part_of(expression, bit).total() for bit in (False, True))
        return complex_number_of((real, imag))

    @property
    def _masked(self) -> Expression:
        grid = Grid(self._expression, self._sides + self._phase_axis)
        return grid.masked if self._needs_mask else self._expression

    @property
    def _mps(self) -> MPS:
        """Its entries as one canonical MPS on its own wires, which is complex if it is."""
        if not self.num_wires:
            raise _no_wires()
        whole = self._mps_sum.trusted.whole
        return raised_mps(whole) if self._is_complex else whole

    @cached_property
    def _mps_sum(self) -> MPSSum:
        if self._expression.variables:
            hint = "Use the vector itself there, with NumPy's spelling."
            raise unsupported("In a cost, reading all the entries of its argument", hint)
        if not self._expression.num_wires:
            raise _no_wires()
        whole = self
        if self._expression.is_known_stencil:  # its terms must cancel before a mask rounds them
            whole = self._with_same_zeros(self._expression.grouped())
        with np.errstate(all="ignore"):
            return Compiler(for_circuits=False).vector(whole._masked).mps_sum

    def __repr__(self) -> str:
        shape = "" if self._shape == (1 << self.num_wires,) else f", shape={self._shape}"
        dtype = ", dtype=complex" * self._is_complex
        return f"QuantumVector(num_wires={self.num_wires}{shape}{dtype})"

    def __getstate__(self) -> dict[str, Any]:
        return written_vector(making.Made(self._expression, *self._layout, self._needs_mask))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self._of(*read_vector(state))))

    def __deepcopy__(self, memo: dict[int, Any]) -> "QuantumVector":
        return self  # it never changes

    def __copy__(self) -> "QuantumVector":
        return self


class _NoBox(Box):
    """Autograd's box for our types, which raises since they are not differentiable."""

    def __init__(self, *_: Any) -> None:
        raise not_differentiable()


def _data_vector(beside: Any, values: Array) -> QuantumVector:
    """An array as a vector. If its shape is that of ``beside``, it gets the same padding."""
    sides = beside._sides if values.shape == beside.shape else merged(values.shape)
    remedy = "Lower it with QuantumVector.from_array(values, tolerance=...)."
    return QuantumVector._of(*making.of_entries(values, sides, remedy))


Arithmetic._vector_of = _data_vector
for _kind in QuantumVector, Number, ComplexNumber, Norm:
    _NoBox.register(_kind)
    autoray.register_backend(_kind, "numpy")  # for qml.math


def _no_wires() -> ValueError:
    return ValueError("A vector of one entry has no wires. Read it as x[0].")
