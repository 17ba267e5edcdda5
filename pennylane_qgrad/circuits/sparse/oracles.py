"""A sparse Hermitian matrix, and the two oracles through which a circuit reads it."""

from functools import cached_property

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator

from ...checks import Array
from ...gates.composition import Composed
from ...gates.controlled import controlled_x
from ...gates.multiplexor import Diagonal, Multiplexor
from ...gates.subroutine.sparse_form import SparseForm
from ...limits import MAX_WALK_WIRES, check_limit


class SparseMatrix:
    """A Hermitian matrix, padded with zeros and shifted to a diagonal that starts at 0.

    The walk takes square roots of entries, which would lose the sign of one on the diagonal.
    """

    def __init__(self, matrix: scipy.sparse.coo_array) -> None:
        size = matrix.shape[0]
        self.num_wires = max(1, (size - 1).bit_length())
        remedy = "Use a smaller matrix: the walk needs twice as many, and three more."
        check_limit(self.num_wires, MAX_WALK_WIRES, "Wires that the matrix acts on", remedy)
        entries = np.pad(matrix.toarray(), (0, 2**self.num_wires - size))
        if np.abs(entries - entries.conj().T).max() > 1e-12 * np.abs(entries).max():
            raise ValueError("matrix must be symmetric, or Hermitian if complex. Symmetrise it.")
        entries = (entries + entries.conj().T) / 2
        self.shift = float(entries.diagonal().real.min())
        self.entries = entries - self.shift * np.eye(len(entries))
        self.sparsity = max(1, int(np.count_nonzero(self.entries, axis=1).max()))
        self.peak = float(np.abs(self.entries).max())
        self.is_complex = bool(self.entries.imag.any())

    @cached_property
    def exchanges(self) -> list[tuple[int, int, int]]:
        """Each (row, slot, column) to exchange, so that the first slots list a row's columns."""
        found = []
        for row, values in enumerate(self.entries):
            free_slots = np.flatnonzero(values[: self.sparsity] == 0).tolist()
            far_columns = (np.flatnonzero(values[self.sparsity :]) + self.sparsity).tolist()
            found += [(row, *pair) for pair in zip(free_slots, far_columns, strict=False)]
        return found

    @property
    def amplitudes(self) -> Array:
        """The a with conj(a[j, k]) · a[k, j] = entry/peak. The lower triangle takes the phase."""
        roots = np.sqrt(np.abs(self.entries) / (self.peak or 1.0))
        return np.asarray(roots * np.exp(1j * np.tril(np.angle(self.entries.T), -1)))

    def __hash__(self) -> int:
        return hash((self.num_wires, self.shift, self.peak, self.sparsity))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SparseMatrix) or self.shift != other.shift:
            return False
        return self is other or np.array_equal(self.entries, other.entries)


class PositionOracle(Composed):
    """O₂ on (row, partner): takes slot l to the column of one of the row's nonzero entries."""

    title = "O₂"
    has_sparse_form = True

    def sparse(self) -> SparseForm:
        matrix = self.hyperparameters["matrix"]
        flips = np.zeros(matrix.entries.shape, dtype=int)
        for row, slot, column in matrix.exchanges:
            flips[row, [slot, column]] = slot ^ column
        return [(flips.ravel(), np.ones(flips.size))]

    def parts(self) -> list[Operator]:
        matrix, operations = self.hyperparameters["matrix"], []
        wire_of_bit = self.wires.tolist()[::-1]
        for row, slot, column in matrix.exchanges:
            # The two states differ in their highest bit, where the slot has 0. CNOTs from it
            # make them agree on the rest.
            pivot, *others = [b for b in range(matrix.num_wires) if (slot ^ column) >> b & 1][::-1]
            pairs = [[wire_of_bit[pivot], wire_of_bit[bit]] for bit in others]
            state = row << matrix.num_wires | slot
            controls = {w: state >> bit & 1 for bit, w in enumerate(wire_of_bit) if bit != pivot}
            exchange = controlled_x(controls, wire_of_bit[pivot], self.work_wires, many=True)
            operations += [*map(qml.CNOT, pairs), *exchange, *map(qml.CNOT, pairs)]
        return operations or [qml.Identity(self.wires[:1])]  # qml.estimator refuses an empty list


class EntryOracle(Multiplexor):
    """O₁ on (row, column, flag): puts the entry's square root in the amplitude of flag = 0.

    The paper writes the entry to a register, rotates by it and erases it. This is the net effect,
    without a register of 27 or more wires.
    """

    title = "O₁"

    @property
    def angles(self) -> Array:
        matrix = self.hyperparameters["matrix"]
        signed = np.abs(matrix.amplitudes) if matrix.is_complex else matrix.amplitudes.real
        return np.asarray(2 * np.arccos(signed.clip(-1, 1)).ravel())


class EntryPhases(Diagonal):
    """The rest of O₁ for a complex matrix, on (row, column)."""

    title = "O₁ phase"

    @property
    def phases(self) -> Array:
        return np.asarray(np.angle(self.hyperparameters["matrix"].amplitudes).ravel())
