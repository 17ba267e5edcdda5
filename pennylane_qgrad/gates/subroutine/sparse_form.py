"""Wide operators with one or two entries in each row, as sparse matrices."""

from typing import TypeAlias

import numpy as np
import scipy.sparse

from ...checks import Array

# For each (flips, values): row i holds values[i] in column i ^ flips, or i ^ flips[i]. Flipping
# twice must lead back to i.
SparseForm: TypeAlias = list[tuple[Array | int, Array]]


def expand_sparse(
    form: SparseForm, inverse: bool, places: tuple[int, ...], total: int
) -> scipy.sparse.csr_matrix:
    """The matrix or its adjoint on ``total`` wires, of which it acts on those at ``places``."""
    width = len(places)
    spread_shape = [2 if axis in places else 1 for axis in range(total)]

    def spread(local: Array) -> Array:
        ordered = local.reshape((2,) * width).transpose(np.argsort(places))
        return ordered.reshape(spread_shape)

    rows = np.arange(2**total, dtype=np.int32).reshape((2,) * total)
    columns = np.empty((*rows.shape, len(form)), dtype=np.int32)
    entries = np.empty(columns.shape, dtype=complex)
    for slot, (flips, values) in enumerate(form):
        mask = sum(
            (flips >> (width - 1 - bit) & 1) << (total - 1 - place)
            for bit, place in enumerate(places)
        )
        columns[..., slot] = rows ^ (spread(mask) if isinstance(mask, np.ndarray) else mask)
        entries[..., slot] = spread(
            values[np.arange(2**width) ^ flips].conj() if inverse else values
        )
    starts = np.arange(0, columns.size + 1, len(form), dtype=np.int32)
    return scipy.sparse.csr_matrix((entries.ravel(), columns.ravel(), starts), (2**total,) * 2)
