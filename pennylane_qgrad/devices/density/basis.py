"""The real basis |0⟩⟨0|, |1⟩⟨1|, X, Y of each wire's matrices.

A wire's index is two bits. The first is its *sector*: populations or coherences. Controls, phases
and the usual channels never move weight between sectors, which makes their matrices block-diagonal.
"""

from functools import reduce

import numpy as np

from ...checks import Array

# Each column is one basis matrix, flattened.
_BASIS = np.array([[1, 0, 0, 0], [0, 0, 1, -1j], [0, 0, 1, 1j], [0, 1, 0, 0]])
_DUAL = _BASIS.conj().T / np.array([[1], [1], [2], [2]])


def to_matrices(values: Array) -> Array:
    """Complex matrices in shape (2ᵏ, 2ᵏ, columns), from coefficients in shape (4ᵏ, columns)."""
    count = len(values).bit_length() // 2
    paired = _on_each_wire(_BASIS, values, count).reshape((2,) * (2 * count) + (-1,))
    order = [*range(0, 2 * count, 2), *range(1, 2 * count, 2), 2 * count]
    return paired.transpose(order).reshape(2**count, 2**count, -1)


def to_coefficients(matrices: Array) -> Array:
    """The reverse of ``to_matrices``. Hermitian matrices have real coefficients."""
    count = len(matrices).bit_length() - 1
    order = [axis for wire in range(count) for axis in (wire, count + wire)] + [2 * count]
    paired = matrices.reshape((2,) * (2 * count) + (-1,)).transpose(order)
    return _on_each_wire(_DUAL, paired.reshape(4**count, -1), count)


def _on_each_wire(change: Array, values: Array, count: int) -> Array:
    shape = values.shape
    for first in range(0, count, 2):
        matrix = reduce(np.kron, [change] * min(2, count - first))
        values = values.reshape(4**first, len(matrix), -1)
        values = values[:, :, 0] @ matrix.T if values.shape[2] == 1 else matrix @ values
    return values.reshape(shape)


def conjugated(kraus: Array, values: Array) -> Array:
    """The coefficients of Σ K ρ K†, for each column ρ of ``values``."""
    matrices = np.ascontiguousarray(to_matrices(values).transpose(2, 0, 1))
    total = sum(each @ matrices @ each.conj().T for each in kraus)
    return to_coefficients(np.transpose(total, (1, 2, 0))).real


def transfer_matrix(kraus: Array) -> Array:
    """The real matrix by which a channel multiplies coefficients."""
    size = kraus.shape[1]
    superoperator = np.tensordot(kraus, kraus.conj(), (0, 0)).transpose(0, 2, 1, 3)
    images = to_coefficients(superoperator.reshape(size, size, -1))
    # Each row is now a functional on matrices. The dual basis is the basis, up to each length.
    lengths = reduce(np.kron, [np.array([1.0, 1, 2, 2])] * (size.bit_length() - 1))
    return to_coefficients(images.conj().T.reshape(size, size, -1)).real.T * lengths
