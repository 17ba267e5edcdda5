"""``QuantumVector``: a real vector of 2ⁿ entries that is held as a circuit."""

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from autograd.extend import Box

from ..checks import Array, check_type, numeric_array, positive_number, whole_number
from ..frameworks import framework_of, plain
from ..limits import MAX_ARRAY_WIRES, MAX_VECTOR_WIRES, check_limit
from .arithmetic import Arithmetic, Norm, Number, constant, unsupported
from .blocks.block import Block
from .blocks.paulis import split
from .blocks.preparation import Prepared
from .blocks.states import Stored, check_constant, not_differentiable, whole_bonds
from .compiler import compiled, evaluated
from .form import Factor, Fixed, Form
from .train import Train, check_bond


class QuantumVector(Arithmetic):
    """A real vector of 2ⁿ entries, held as the circuit that prepares it and a known norm.

    ``x + y``, ``x - 1``, ``2 * x``, ``x / 2``, ``x * y``, ``x**3``, ``H @ x`` and ``x.roll(k)`` are
    vectors again, where H is a real sum of Pauli words. ``x @ y``, ``x.sum()`` and ``x[i]`` are
    numbers. Those that depend on a cost's argument become parts of the step's circuit. All others,
    like ``norm``, ``to_array`` and ``to_mps``, are computed classically on tensor trains.

    Args:
        preparation: A function that queues gates on the wires 0 to n − 1, which must take |0…0⟩ to
            a real state. Wire 0 is the highest bit of an index.
        num_wires: n.
        norm: The vector's length, which may be 0.

    >>> x = qg.QuantumVector(lambda: [qml.H(wire) for wire in range(60)], 60, norm=2**30)
    >>> round((3 * x - 1)[10**18], 9), x.size
    (2.0, 1152921504606846976)
    """

    # PennyLane's optimizers then try to move it, and are told which one can.
    requires_grad, dtype = True, np.dtype(float)

    def __init__(self, preparation: Callable[[], Any], num_wires: int, norm: float = 1.0) -> None:
        n = _checked_wires(whole_number(num_wires, "num_wires"))
        norm = positive_number(constant(norm, "norm"), "norm", or_zero=True)
        self._form = Form.of(n, Factor(Fixed(Prepared(preparation, n))), coefficient=norm)

    @classmethod
    def from_array(cls, values: Any) -> "QuantumVector":
        """The vector with these entries. A general one takes about as many gates as it has entries.

        Args:
            values: A flat real array whose length is a power of two, from 2 on.

        Returns:
            The vector, which keeps its own copy of them.
        """
        array = _real(values, "values")
        if array.ndim != 1 or array.size < 2 or array.size.bit_count() != 1:
            raise ValueError(
                f"values has shape {array.shape}, but must be flat, with a length of 2, 4, 8, … "
                "Flatten it, and pad it with zeros."
            )
        return vector_of(Train.of_array(array))

    @classmethod
    def from_mps(cls, tensors: Sequence[Any]) -> "QuantumVector":
        """The vector that a matrix product state describes, norm included.

        Args:
            tensors: Real arrays of shapes (2, a), (a, 2, b), …, (z, 2), as for ``qml.MPSPrep``.
                They need not be canonical, nor have bonds that are powers of two.

        Returns:
            The vector. Its circuit has O(n · bond²) gates, and no ancilla.
        """
        check_type(tensors, Sequence, "tensors", "a list of arrays")
        _checked_wires(len(tensors))
        cores = [_real(tensor, "Each tensor") for tensor in tensors]
        shapes = [core.shape for core in cores]
        if cores:
            cores[0] = cores[0][None]
            cores[-1] = cores[-1][..., None]
        is_chain = cores and all(c.ndim == 3 and c.shape[1] == 2 and c.size for c in cores)
        if not is_chain or [c.shape[2] for c in cores[:-1]] != list(map(len, cores[1:])):
            raise ValueError(
                f"tensors has the shapes {shapes!s:.100}. Give them the shapes (2, a), (a, 2, b), "
                "…, (z, 2), as for qml.MPSPrep."
            )
        check_bond(Train(cores).bond)
        return vector_of(Train(cores))

    @property
    def num_wires(self) -> int:
        """n."""
        return self._form.num_wires

    @property
    def size(self) -> int:
        """The number of entries, 2ⁿ."""
        return 1 << self.num_wires

    @property
    def norm(self) -> Any:
        """The length. A cost can use its even powers."""
        if self._form.variables:
            return Norm(self @ self)
        return self._block.unit if self._form.has_known_norm else self._block.train.norm

    def to_array(self) -> Array:
        """Compute every entry classically.

        Returns:
            A flat array of 2ⁿ numbers.
        """
        remedy = "Read single entries with x[i], or use to_mps()."
        check_limit(self.num_wires, MAX_ARRAY_WIRES, "Wires of a vector in an array", remedy)
        return self._block.train.to_array()

    def to_mps(self) -> list[Array]:
        """Compute its matrix product state classically.

        Returns:
            Right-canonical tensors for ``qml.MPSPrep``, with bonds rounded up to powers of two.
            The first holds the norm.
        """
        cores = whole_bonds(self._block.train.tight)
        cores[0] = cores[0][0]
        cores[-1] = cores[-1][..., 0]
        return cores

    def roll(self, shift: int) -> "QuantumVector":
        """Move the entries around the ring, as ``np.roll`` does.

        Args:
            shift: Entry i goes to i + shift.

        Returns:
            The new vector.
        """
        return self._of(self._form.rolled(_integer(shift, "A shift")))

    def sum(self) -> Any:
        """Add up the entries.

        Returns:
            A float, or in a cost a number that the circuit will supply.
        """
        number = self._form.total()
        return Number._of(number) if number.variables else evaluated(number)

    def __getitem__(self, index: int) -> Any:
        index = _integer(index, "An index")
        if not -self.size <= index < self.size:
            raise IndexError(f"Index {index} is out of range for a vector of {self.size} entries.")
        return self @ vector_of(Train.basis(index % self.size, self.num_wires))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic | np.ndarray | list | tuple) or np.isscalar(other):
            self._operand(other)
            check_type(other, QuantumVector, "Each side of @", "a vector or an operator")
            return (self * other).sum()
        return self._mapped(other, is_transposed=True)

    def __rmatmul__(self, other: Any) -> Any:
        return self._mapped(other, False) if hasattr(other, "pauli_rep") else self @ other

    def _mapped(self, matrix: Any, is_transposed: bool) -> "QuantumVector":
        if not hasattr(matrix, "pauli_rep"):
            raise unsupported(f"A product with a {type(matrix).__name__}")
        qml.QueuingManager.remove(matrix)  # it is a part of the vector, and no gate of a QNode
        form = Form(self.num_wires)
        for factor, part in split(matrix, self.num_wires):
            sign = part.symmetry if part and is_transposed else 1
            form += (self._form.mapped(part) if part else self._form).scaled(sign * factor)
        return self._of(form)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.dot, np.inner, np.vdot) and len(args) == 2 and not kwargs:
            left, right = args
            return left @ right if left is self else self.__rmatmul__(left)
        # The one axis that a vector has may be named.
        others = {
            k: value for k, value in kwargs.items() if k != "axis" or value not in (None, 0, -1)
        }
        if function is np.sum and len(args) == 1 and not others:
            return self.sum()
        if function is np.roll and len(args) + len(others) == 2:
            return self.roll(*args[1:], **others)
        return super().__array_function__(function, types, args, kwargs)

    def __repr__(self) -> str:
        return f"QuantumVector(num_wires={self.num_wires})"

    @cached_property
    def _block(self) -> Block:
        if self._form.variables:
            raise unsupported("In a cost, reading all the entries of its argument")
        return compiled(self._form)


class _NoBox(Box):
    """What autograd makes of an expression that it is asked to differentiate."""

    def __init__(self, *_: Any) -> None:
        raise not_differentiable()


_NoBox.register(QuantumVector)
_NoBox.register(Number)


def vector_of(train: Train) -> QuantumVector:
    """The vector that is prepared as this train."""
    n, norm = len(train.cores), train.norm
    if not norm:
        return QuantumVector._of(Form(n))
    state = Stored(train.tight.scaled(1 / norm))
    return QuantumVector._of(Form.of(n, Factor(Fixed(state)), coefficient=norm))


def _checked_wires(num_wires: int) -> int:
    check_limit(num_wires, MAX_VECTOR_WIRES, "Wires of a vector", "Use fewer.")
    return num_wires


def _integer(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise unsupported(f"{name} that is not one integer") from None


def _real(values: Any, name: str) -> Array:
    check_constant(*(values if isinstance(values, list | tuple) else [values]))
    array = numeric_array(plain(values) if framework_of(values) else values, name)
    if array.imag.any():
        raise ValueError(f"{name} is complex, but vectors are real. Pass the real part.")
    return array.real.copy()
