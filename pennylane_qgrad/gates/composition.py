"""Multiplying operators together, to derive a fast form from a structure."""

from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array
from .subroutine import DENSE_WIRES, Subroutine, simulator_form


def apply_matrix(matrix: Array, axes: Sequence[int], columns: Array) -> Array:
    """``matrix``, acting on the wires at ``axes``, times ``columns``."""
    first = axes[0]
    if list(axes) == list(range(first, first + len(axes))):
        return (matrix @ columns.reshape(2**first, len(matrix), -1)).reshape(columns.shape)
    tensor = columns.reshape((2,) * (max(axes) + 1) + (-1,))
    front = np.moveaxis(tensor, axes, range(len(axes)))
    product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(product, range(len(axes)), axes).reshape(columns.shape)


def apply_operations(
    operations: Sequence[Operator], wires: Sequence[Hashable], columns: Array
) -> Array:
    """The unitary of ``operations`` on ``wires``, times ``columns``."""
    wires = list(wires)
    for op in simulator_form(operations, sparse=True):
        if isinstance(op, qml.GlobalPhase):
            columns = columns * np.exp(-1j * op.data[0])
        elif isinstance(op, Subroutine) and op.has_sparse_matrix:
            columns = op.sparse_matrix(wires) @ columns
        else:
            columns = apply_matrix(op.matrix(), [wires.index(wire) for wire in op.wires], columns)
    return columns


class Composed(Subroutine):
    """A subroutine without data, whose dense form is the product of its parts."""

    dense_wires = DENSE_WIRES

    def dense(self) -> Array:
        return apply_operations(self.parts(), self.wires, np.eye(2 ** len(self.wires)))
