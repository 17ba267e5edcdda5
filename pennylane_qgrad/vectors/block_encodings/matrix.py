"""Real matrices on some wires: dense ones, and sparse ones as a few diagonals."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
from pennylane.operation import Operator

from ...checks import Array
from ...gates.eigenbasis import ChosenBasis, Eigenbasis
from ...gates.multiplexor import Multiplexor
from ...limits import MAX_DENSE_MATRIX, MAX_DIAGONALS, check_limit
from ..mps.maps import LinearMap, MatrixMap
from ..mps.stacks import StackMap
from ..mps.state import MPS, bits_of, check_bond
from ..mps.sums import MPSSum
from .block import E, LinearOperator, Needs, Wiring
from .diagonal import DiagonalOperator
from .interval import Interval
from .paulis import Word
from .shift import Shift
from .sums import LCU

_MOST_EXACT_WIRES = 6


class Matrix(LinearOperator):
    """A matrix on some rising ``places``, in the encoding that takes the fewest gates.

    Args:
        num_wires: The number of the vector's wires.
        places: The wires that the matrix acts on.
        rows, columns, values: Its nonzero entries, sorted.
    """

    title = "A"

    def __init__(
        self, num_wires: int, places: Sequence[int], rows: Array, columns: Array, values: Array
    ) -> None:
        self.places, self.rows, self.columns, self.values = tuple(places), rows, columns, values
        encodings = self._encodings(num_wires)
        self._encoding = min(encodings, key=lambda encoding: encoding.needs.gates)
        # The MPS of a diagonal is rounded, so a small matrix acts classically as a dense one.
        self._model = encodings[0] if len(places) <= _MOST_EXACT_WIRES else self._encoding
        key = self.places, rows, columns, values
        super().__init__(
            num_wires, self._encoding.needs, *key, subnormalisation=self._encoding.subnormalisation
        )
        order = np.lexsort((rows, columns))
        self._transpose = columns[order], rows[order], values[order]
        if np.array_equal(self._transpose[:2], (rows, columns)):
            self.symmetry = sum(s for s in (1, -1) if np.array_equal(s * values[order], values))

    def _encodings(self, num_wires: int) -> list[LinearOperator]:
        size, encodings = 1 << len(self.places), list[LinearOperator]()
        offsets, flips = (self.rows - self.columns) % size, self.rows ^ self.columns
        counts = [len(np.unique(moves)) for moves in (offsets, flips)]
        if size <= MAX_DENSE_MATRIX:
            dense = scipy.sparse.coo_array((self.values, (self.rows, self.columns)), (size, size))
            encodings.append(DenseMatrix(num_wires, self.places, dense.toarray()))
        if not encodings or min(counts) <= min(MAX_DIAGONALS, size // 4):
            remedy = (
                f"A matrix of more than {MAX_DENSE_MATRIX:,} rows must be banded. Write it as a "
                "sum of rolls or of Pauli words."
            )
            check_limit(min(counts), MAX_DIAGONALS, "Diagonals of a matrix", remedy)
            is_banded = counts[0] <= counts[1]
            terms = self._diagonals(num_wires, offsets if is_banded else flips, is_banded)
            encodings.append(LCU(num_wires, list(terms)))
        return encodings

    def _diagonals(
        self, n: int, moves: Array, is_banded: bool
    ) -> Iterator[tuple[float, list[LinearOperator]]]:
        """Σ diagonal · move, where a move adds a constant to the index, or else flips its bits."""
        places, size = self.places, 1 << len(self.places)
        for move in np.unique(moves).tolist():
            stages: list[LinearOperator] = []
            if move:
                bits = zip(places, bits_of(move, len(places)), strict=True)
                flipped = tuple((place, "X") for place, bit in bits if bit)
                stages.append(Shift(n, places, move) if is_banded else Word(n, flipped))
            rows, values = self.rows[moves == move], self.values[moves == move]
            low, high = int(rows[0]), int(rows[-1]) + 1
            if high - low < size:
                stages.append(Interval(n, places, low, high))
            if len(rows) == high - low and (values == values[0]).all():
                yield float(values[0]), stages
                continue
            diagonal = np.zeros(high - low)
            diagonal[rows - low] = values
            mps = MPS.of_array(np.pad(diagonal, (low, size - high), "edge"))
            check_bond(mps.bond_dimension)
            yield 1.0, [*stages, DiagonalOperator(n, places, MPSSum.of_mps(mps).parts)]

    @cached_property
    def transposed(self) -> tuple[int, LinearOperator]:
        if self.symmetry:
            return super().transposed
        return 1, Matrix(self.num_wires, self.places, *self._transpose)

    def gates(self, wiring: Wiring) -> list[Operator]:
        return self._encoding.gates(wiring)

    def action(self, vector: E) -> E:
        return self._model.action(vector)


class DenseMatrix(LinearOperator):
    """A matrix as its singular value decomposition. One ancilla applies the singular values.

    It may also be a stack of matrices on neighbouring ``places``, of which the first choose one.
    """

    def __init__(self, num_wires: int, places: Sequence[int], matrix: Array) -> None:
        self.places, self.matrix = tuple(places), matrix
        needs = Needs(1, 1, gates=8 * matrix.size)
        subnormalisation = float(np.linalg.norm(matrix, 2, axis=(-2, -1)).max())
        super().__init__(num_wires, needs, self.places, matrix, subnormalisation=subnormalisation)

    @cached_property
    def transposed(self) -> tuple[int, LinearOperator]:
        return 1, DenseMatrix(self.num_wires, self.places, self.matrix.swapaxes(-1, -2))

    def gates(self, wiring: Wiring) -> list[Operator]:
        wires, control = [wiring.target[place] for place in self.places], wiring.control
        after, sizes, before = np.linalg.svd(self.matrix)
        shares = sizes.ravel() / sizes.max()
        angles = np.r_[np.zeros(len(shares) * len(control)), 2 * np.arccos(shares)]
        rotation = Multiplexor(angles, wires=[*control, *wires, wiring.scratch[0]])
        if control:  # where it is 0, the last matrix undoes the first
            after = np.reshape([before.swapaxes(-1, -2), after], (-1, *after.shape[-2:]))
        return [_basis(before, wires), rotation, _basis(after, [*control, *wires])]

    @cached_property
    def _map(self) -> LinearMap:
        if self.matrix.ndim == 3:
            return StackMap(self.matrix, self.places[0])
        return MatrixMap(self.matrix, self.places)

    def action(self, vector: E) -> E:
        return vector.mapped(self._map)


def _basis(matrices: Array, wires: Sequence[Hashable]) -> Operator:
    return (Eigenbasis if matrices.ndim == 2 else ChosenBasis)(matrices, wires=wires)
