"""``QuantumVector``: a real vector of 2ⁿ entries that is held as a circuit."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any

import autoray
import numpy as np
import pennylane as qml
from autograd.extend import Box

from ..checks import Array, check_type, length, positive_number, whole_number
from ..limits import MAX_ARRAY_WIRES, check_limit
from .arithmetic import Arithmetic, Norm, Number, number_of, unsupported
from .block_encodings.preparation import Prepared
from .block_encodings.states import whole_bonds
from .compiler import Compiler
from .constants import constant, constant_array, data_array, not_differentiable
from .deference import make_way_for
from .expressions.expression import Expression, Factor, Fixed
from .gate_list import not_a_gate
from .layout import Grid, Shape, check_wire_count, merged, padded, stored, wires_for
from .mps.interpolation import Sampler, interpolated
from .mps.state import MPS, check_bond
from .mps.sums import MPSSum
from .operators import (
    applied,
    check_square,
    is_matrix,
    is_operator,
    matrix_terms,
    not_an_operator,
    operator_terms,
    rearranged,
)
from .spelling import (
    FUNCTIONS,
    axis_of,
    broadcast_shape,
    indexed,
    integer,
    is_number,
    new_shape,
    unravelled,
)
from .storage import read_vector, written_vector


class QuantumVector(Arithmetic):
    """A real array of up to 2ⁿ entries, held as the circuit that prepares it and a known norm.

    It has NumPy's spelling for what a circuit can do: ``+``, ``-``, ``*``, whole powers, ``A @ x``,
    indices, slices, ``np.roll``, ``np.diff`` and ``np.cumsum``. ``x @ y``, ``x.sum()`` and ``x[i]``
    are numbers. Those that depend on a cost's argument become parts of the step's circuit. All
    others, like ``norm``, ``to_array`` and ``to_mps``, are computed classically on MPS.

    Args:
        preparation: A function that queues gates on the wires 0 to n − 1, which must take |0…0⟩ to
            a real state. Wire 0 is the highest bit of an index.
        num_wires: n.
        norm: The vector's norm, which may be 0.

    >>> x = qg.QuantumVector(lambda: [qml.H(wire) for wire in range(60)], 60, norm=2**30)
    >>> round((3 * x - 1)[10**18], 9), x.size
    (2.0, 1152921504606846976)
    """

    # With requires_grad, PennyLane's optimizers try to move it, and get an error that names ours.
    requires_grad, dtype = True, np.dtype(float)
    _rank, _functions = 1, FUNCTIONS
    _shape: Shape
    _sides: Shape

    def __init__(self, preparation: Callable[[], Any], num_wires: int, norm: float = 1.0) -> None:
        make_way_for(Arithmetic)
        n = check_wire_count(whole_number(num_wires, "num_wires"))
        norm = positive_number(constant(norm, "norm"), "norm", or_zero=True)
        expected = "a function that queues gates, such as lambda: qml.H(0)"
        check_type(preparation, Callable, "preparation", expected)
        tape = qml.tape.make_qscript(preparation)()
        if tape.measurements:
            raise not_a_gate(tape.measurements[0])
        self._expression = Expression.of(
            n, Factor(Fixed(Prepared(n, tape.operations))), coefficient=norm
        )
        self._shape = self._sides = (1 << n,)

    @classmethod
    def _of(
        cls, expression: Expression, shape: Shape | None = None, sides: Shape = ()
    ) -> "QuantumVector":
        """The vector for an expression.

        ``sides`` are the axes as they lie on the wires, each with its own padding. They follow
        from the shape, unless the vector is a slice that was reshaped.
        """
        make_way_for(Arithmetic)
        made = cls.__new__(cls)
        made._expression = expression
        made._shape = (1 << expression.num_wires,) if shape is None else shape
        made._sides = sides or merged(made._shape)
        return made

    def _like(self, expression: Expression) -> "QuantumVector":
        return self._of(expression, self._shape, self._sides)

    @classmethod
    def from_array(cls, values: Any, *, tolerance: float = 0) -> "QuantumVector":
        """The vector with these entries. A general one takes about as many gates as it has entries.

        Args:
            values: A real array of at least two entries, whose sides are powers of two.
            tolerance: The share of the norm that may be truncated to lower the bond dimension.

        Returns:
            The vector, which keeps its own copy of them.
        """
        array, share = constant_array(values, "values"), _share(tolerance)
        if array.size < 2 or array.size.bit_count() != 1:
            raise ValueError(
                f"values has shape {array.shape}, but needs two entries or more, and sides of "
                "1, 2, 4, 8, … Use np.pad to pad it with zeros, and then slice the vector."
            )
        return vector_of(MPS.of_array(array).within(share), array.shape)

    @classmethod
    def from_function(
        cls, f: Callable[..., Any], shape: Any, domain: Any = (0, 1), *, tolerance: float = 1e-12
    ) -> "QuantumVector":
        """The values of a function on a grid, interpolated from a few of its points.

        The result is checked at 2¹⁸ other points. A feature that lies between them can be missed.

        Args:
            f: Takes one array of coordinates for each axis, and returns the values there.
            shape: A power of two, or a tuple of them. The first axis has the highest wires.
            domain: One pair (low, high), or one for each axis. On an axis of N points, entry i is
                at low + (high − low) · i/N.
            tolerance: The share of the norm that may be truncated to lower the bond dimension.

        Returns:
            The vector.

        >>> x = qg.QuantumVector.from_function(np.sin, 2**30, (0, 2 * np.pi))
        >>> round(x[2**28], 9), round(x @ x / x.size, 9)
        (1.0, 0.5)
        """
        sampler = Sampler(f, shape, domain)
        check_wire_count(sampler.num_wires)
        return vector_of(interpolated(sampler, _share(tolerance)), sampler.shape)

    @classmethod
    def from_mps(cls, tensors: Sequence[Any]) -> "QuantumVector":
        """The vector that a matrix product state describes, norm included.

        Args:
            tensors: Real arrays of shapes (2, a), (a, 2, b), …, (z, 2), as for ``qml.MPSPrep``.
                They need not be canonical, nor have bond dimensions that are powers of two.

        Returns:
            The vector. Its circuit has O(n · bond²) gates, and no ancilla.
        """
        check_type(tensors, Sequence, "tensors", "a list of arrays")
        check_wire_count(len(tensors))
        chain = [constant_array(tensor, "Each tensor") for tensor in tensors]
        shapes = [tensor.shape for tensor in chain]
        if chain:
            chain[0] = chain[0][None]
            chain[-1] = chain[-1][..., None]
        is_chain = chain and all(c.ndim == 3 and c.shape[1] == 2 and c.size for c in chain)
        if not is_chain or [c.shape[2] for c in chain[:-1]] != list(map(len, chain[1:])):
            raise ValueError(
                f"tensors has the shapes {shapes!s:.100}. Give them the shapes (2, a), (a, 2, b), "
                "…, (z, 2), as for qml.MPSPrep."
            )
        check_bond(MPS(chain).bond_dimension)
        return vector_of(MPS(chain))

    @property
    def num_wires(self) -> int:
        """The number n of its wires. Each axis has the fewest wires that hold its length."""
        return self._expression.num_wires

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
        """The number of entries, which is 2ⁿ unless it is a slice."""
        return prod(self._shape)

    def __len__(self) -> int:
        if self._shape[0] > sys.maxsize:
            raise OverflowError("Python's len cannot hold so large a number. Use x.shape[0].")
        return self._shape[0]

    @property
    def norm(self) -> Any:
        """The 2-norm: a float, or in a cost a number that the circuit will supply."""
        if self._expression.variables:
            return Norm((self * self).sum())
        match list(self._masked.terms.items()):
            case [(((factor,), ()), coefficient)] if factor.source.is_normalised:
                return abs(coefficient)
        return self._mps_sum.norm if self.num_wires else abs(self.sum())

    def to_array(self) -> Array:
        """Compute every entry classically.

        Returns:
            An array of its shape.
        """
        remedy = "Read single entries with x[i], or a short slice, or use to_mps()."
        check_limit(self.num_wires, MAX_ARRAY_WIRES, "Wires of a vector in an array", remedy)
        values = self._mps_sum.to_array() if self.num_wires else np.array(float(self.sum()))
        return self._own_entries(values)

    def _own_entries(self, values: Array) -> Array:
        """An array of its shape, from one with an entry for each state of the wires."""
        whole = values.reshape([1 << wires_for(side) for side in self._sides])
        return whole[tuple(map(slice, self._sides))].reshape(self._shape)

    def _holding(self, values: Array) -> "QuantumVector":
        """A vector like this one with those entries, whose MPS is found only if it is needed."""
        flat, n = padded(values, self._sides), self.num_wires
        if not (norm := length(flat)):
            return self._like(Expression(n))
        return self._like(
            QuantumVector(lambda: qml.StatePrep(flat / norm, range(n)), n, norm)._expression
        )

    def to_mps(self) -> list[Array]:
        """Compute its matrix product state classically.

        Returns:
            Right-canonical tensors for ``qml.MPSPrep``, with bond dimensions rounded up to powers
            of two. The first holds the norm. A slice has zeros past its own entries.
        """
        tensors = whole_bonds(self._mps_sum.whole)
        tensors[0] = tensors[0][0]
        tensors[-1] = tensors[-1][..., 0]
        return tensors

    def reshape(self, *shape: Any) -> "QuantumVector":
        """Give the same entries another shape, which takes no gate.

        Args:
            *shape: The new lengths, or one tuple of them. One may be −1.

        Returns:
            The new vector.
        """
        return self._of(self._expression, new_shape(shape, self.size), self._sides)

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
            axis: One or several. None rolls the flattened vector.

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
            axis: One or several axes to add along. None is all.

        Returns:
            A float, or in a cost a number that the circuit will supply. With axes left, a vector.
        """
        if axis is None:
            return number_of(self._masked.total())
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
            flat = Grid(self._masked, (1 << self.num_wires,))
            return self._like(flat.accumulated(0).expression)
        return self._like(self._grid.accumulated(axis).expression)

    def mean(self, axis: Any = None) -> Any:
        """Average the entries.

        Args:
            axis: One or several axes to average along. None is all.

        Returns:
            What ``sum`` returns, divided by the number of its terms.
        """
        if not self.size:
            raise ZeroDivisionError("An empty slice has no mean. Take a longer one.")
        total = self.sum(axis)
        return total / (self.size // getattr(total, "size", 1))

    def dot(self, other: Any) -> Any:
        """Take the product of ``np.dot``.

        Args:
            other: A vector, an operator, a matrix or a number.

        Returns:
            ``x @ other``, or for a number ``x * other``.
        """
        return self * other if is_number(other) else self @ other

    def __getitem__(self, index: Any) -> Any:
        if self._sides != merged(self._shape) and self.ndim == 1 and not isinstance(index, slice):
            return self._of(self._expression, self._sides)[unravelled(index, self._sides)]
        return self._from(indexed(self._grid, index))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other := self._factor(other), QuantumVector):
            return self._product(other)
        return self._mapped(other, is_transposed=True)

    def __rmatmul__(self, other: Any) -> Any:
        if isinstance(other := self._factor(other), QuantumVector):
            return other._product(self)
        return self._mapped(other, is_transposed=False)

    def _factor(self, other: Any) -> Any:
        """The other side of @. An array with two axes is an operator there, or else a vector."""
        other = data_array(other) if isinstance(other, list | tuple) else other
        return other if is_matrix(other) else self._operand(other)

    def _product(self, other: "QuantumVector") -> Any:
        if max(self.ndim, other.ndim) > 2:
            raise unsupported("@ of vectors with more than two axes", "Use ravel() first.")
        if self._shape[-1] != other._shape[0]:
            raise _mismatch(self._shape, other._shape)
        if other.ndim == 1:
            return (self * other).sum(None if self.ndim == 1 else -1)
        return (self[..., None] * other).sum(-2)

    def _mapped(self, matrix: Any, is_transposed: bool) -> "QuantumVector":
        n = self.num_wires
        if is_operator(matrix):
            if self.size != 1 << n:
                raise ValueError(
                    f"An operator acts on all {1 << n} states of its wires, but this slice has "
                    f"{self.size} entries. Apply the operator first, or use a matrix."
                )
            terms = operator_terms(matrix, n)
        elif is_matrix(matrix):
            axis = self.ndim - 1 if is_transposed else max(0, self.ndim - 2)
            check_square(matrix.shape, self._shape[axis])
            terms = matrix_terms(matrix, range(*self._grid.span(axis)), n)
        else:
            raise not_an_operator(matrix)
        return self._like(applied(terms, self._expression, is_transposed))

    def _beside(self, other: Arithmetic) -> tuple[Expression, Expression, Arithmetic]:
        layout = self._shape, self._sides
        if not isinstance(other, QuantumVector) or (other._shape, other._sides) == layout:
            return self._expression, other._expression, self
        if other._shape == self._shape:  # they are flattened slices, with different padding
            return self._expression, rearranged(other._expression, other._sides, self._sides), self
        if (shape := broadcast_shape(self._shape, other._shape)) is None:
            raise _mismatch(self._shape, other._shape)
        mine, theirs = (each._grid.broadcast(shape).expression for each in (self, other))
        return mine, theirs, self._of(mine, shape)

    @property
    def _grid(self) -> Grid:
        if self._sides != merged(self._shape):
            hint = "Use it before it is reshaped, and give np.roll an axis."
            raise unsupported("This use of a slice that is flattened or reshaped", hint)
        return Grid(self._expression, self._shape)

    def _from(self, grid: Grid) -> Any:
        expression, shape = grid
        if not shape:
            return number_of(expression)
        if not (expression.num_wires or expression.variables):  # it has one entry, which is known
            expression = Expression.number(coefficient=number_of(expression))
        return self._of(expression, shape)

    @property
    def _masked(self) -> Expression:
        return Grid(self._expression, self._sides).masked

    @cached_property
    def _mps_sum(self) -> MPSSum:
        if self._expression.variables:
            raise unsupported("In a cost, reading all the entries of its argument")
        if not self.num_wires:
            raise ValueError("A vector of one entry has no wires. Read it as x[0].")
        with np.errstate(all="ignore"):
            return Compiler(for_circuits=False).vector(self._masked).mps_sum

    def __repr__(self) -> str:
        shape = "" if self._shape == (1 << self.num_wires,) else f", shape={self._shape}"
        return f"QuantumVector(num_wires={self.num_wires}{shape})"

    def __getstate__(self) -> dict[str, Any]:
        return written_vector(self._expression, self._shape, self._sides)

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
    if (flat := padded(values, sides)).size == 1:
        return QuantumVector._of(Expression.number(coefficient=flat.item()), values.shape)
    mps = MPS.of_array(flat, "Lower it with QuantumVector.from_array(values, tolerance=...).")
    return QuantumVector._of(stored(MPSSum.of_mps(mps)), values.shape, sides)


Arithmetic._vector_of = _data_vector
for _kind in QuantumVector, Number, Norm:
    _NoBox.register(_kind)
    autoray.register_backend(_kind, "numpy")  # for qml.math


def vector_of(mps: MPS, shape: Shape | None = None) -> QuantumVector:
    """The vector that is prepared as this MPS."""
    return QuantumVector._of(stored(MPSSum.of_mps(mps)), shape)


def _share(tolerance: Any) -> float:
    if (share := positive_number(tolerance, "tolerance", or_zero=True)) >= 1:
        raise ValueError(f"tolerance is a share of the norm, so it must be below 1, not {share}.")
    return share


def _mismatch(first: Shape, second: Shape) -> ValueError:
    return ValueError(
        f"These vectors have different sizes, with the shapes {first} and {second}. Slice or "
        "reshape them to match, or give them the same num_wires."
    )
