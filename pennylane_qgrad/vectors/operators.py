"""From a PennyLane operator or a matrix to the blocks that apply it."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator
from scipy.sparse.linalg import LinearOperator as MatrixFree

from ..checks import EPSILON
from ..frameworks import plain
from ..limits import MAX_DENSE_MATRIX, MAX_MATRIX_ROWS, MAX_PAULI_WORDS, check_limit
from .block_encodings.block import LinearOperator
from .block_encodings.interval import Interval
from .block_encodings.matrix import Matrix
from .block_encodings.paulis import Letters, PauliSum, symmetry_of
from .block_encodings.preparation import Gates
from .block_encodings.resize import KEPT, Resize
from .block_encodings.sums import LCU
from .constants import check_constant, constant_array
from .expressions.expression import Expression
from .gate_list import ComplexError, check_wires, has_matrix
from .keyed import Keyed
from .layout import Shape, padded, resized, wires_for

# A weighted sum of products of operators. The first acts first, and an empty product is 1.
Terms: TypeAlias = list[tuple[float, tuple[LinearOperator, ...]]]

_MOST_REARRANGED = 2**12  # entries, counting the padding
_PAULIS = qml.pauli.PauliSentence, qml.pauli.PauliWord
_OBSERVABLES = qml.Hermitian, qml.Projector, qml.SparseHamiltonian
MATRIX_FREE_REMEDY = (
    "SciPy's LinearOperator has no entries to build a circuit from. Give its sparse or dense "
    "matrix, or write its action with rolls, slices and products."
)
_CONVERSIONS = {
    qml.FermiSentence | qml.FermiWord: "Map it to qubits first, as with qml.jordan_wigner.",
    qml.BoseSentence | qml.BoseWord: "Map it to qubits first, as with qml.binary_mapping.",
    MatrixFree: MATRIX_FREE_REMEDY,
}


def is_operator(value: Any) -> bool:
    return isinstance(value, (Operator, *_PAULIS))


def is_matrix(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 2 and not isinstance(value, MatrixFree)


def not_an_operator(value: Any) -> TypeError:
    """The error for something beside @ that no circuit applies, with the way to convert it."""
    remedy = next((text for kind, text in _CONVERSIONS.items() if isinstance(value, kind)), "")
    message = f"Each side of @ must be a vector or an operator, not {value!r:.60}. {remedy}"
    return TypeError(message.rstrip())


def applied(terms: Terms, expression: Expression, is_transposed: bool) -> Expression:
    parts = []
    for weight, stages in terms:
        part = expression.scaled(weight)
        for stage in reversed(stages) if is_transposed else stages:
            sign, stage = stage.transposed if is_transposed else (1, stage)
            part = part.mapped(stage).scaled(sign)
        parts.append(part)
    return Expression.sum(expression.num_wires, parts)


def operator_terms(operator: Any, num_wires: int) -> Terms:
    if isinstance(operator, Operator):
        qml.QueuingManager.remove(operator)  # it is a part of the vector, and no gate of a QNode
    check_wires(operator.wires, num_wires, "The operator")
    with qml.QueuingManager.stop_recording():
        try:
            return _terms(operator, num_wires)
        except ComplexError as error:
            raise ValueError(*error.args) from None


def _terms(op: Any, n: int) -> Terms:
    sentence = op.pauli_rep
    # A gate has subnormalisation 1 as a circuit, and a larger one as a sum of Pauli words.
    if sentence is not None and (len(sentence) <= 1 or not _is_circuit(op)):
        check_constant(*sentence.values())
        weights = (w if isinstance(w, float) else complex(plain(w)) for w in sentence.values())
        return _pauli_terms(tuple(sentence), tuple(weights), n)
    check_constant(*op.data)
    if isinstance(op, qml.Projector) and len(op.data[0]) == len(op.wires):
        places, bits = zip(*sorted(zip(op.wires, map(int, op.data[0]), strict=True)), strict=True)
        index = int("".join(map(str, bits)), 2)
        return [(1.0, (Interval(n, places, index, index + 1),))]
    try:
        return _from_parts(op, n)
    except ComplexError:
        if not has_matrix(op) or 2 ** len(op.wires) > MAX_DENSE_MATRIX:
            raise
        return _of_own_matrix(op, n)


def _from_parts(op: Operator, n: int) -> Terms:
    if _is_circuit(op):
        return [(1.0, (_remembered(Gates(n, [op])),))]
    if isinstance(op, qml.ops.LinearCombination):
        return _terms(qml.sum(*map(qml.s_prod, *op.terms()), qml.s_prod(0, qml.I(op.wires[0]))), n)
    if isinstance(op, qml.ops.Sum):
        words = [each for each in op if each.pauli_rep is not None]
        others = [each for each in op if each.pauli_rep is None]
        sentence = sum((each.pauli_rep for each in words), qml.pauli.PauliSentence())
        terms = [term for each in [sentence, *others] for term in _terms(each, n)]
        return [(1.0, (_remembered(LCU(n, terms)),))] if len(terms) > 1 else terms
    if isinstance(op, qml.ops.SProd):
        if (factor := complex(plain(op.scalar))).imag:
            raise _complex()
        return [(factor.real * weight, stages) for weight, stages in _terms(op.base, n)]
    if isinstance(op, qml.ops.Prod | qml.ops.ChangeOpBasis):
        return reduce(_then, (_as_one(_terms(each, n), n) for each in reversed(op.operands)))
    if isinstance(op, qml.ops.Pow) and op.z % 1 == 0 and op.z > 0:
        return reduce(_then, [_as_one(_terms(op.base, n), n)] * int(op.z))
    return _of_own_matrix(op, n)


def _as_one(terms: Terms, n: int) -> Terms:
    return [(1.0, (LCU(n, terms),))] if len(terms) > 1 else terms


def _then(first: Terms, second: Terms) -> Terms:
    return [(a * b, (*u, *v)) for a, u in first for b, v in second]


def _is_circuit(op: Any) -> bool:
    """Whether it is made of unitary gates alone."""
    if isinstance(op, qml.ops.Prod | qml.ops.ChangeOpBasis):
        return all(map(_is_circuit, op.operands))
    if isinstance(op, qml.ops.Exp):
        return not np.real(plain(op.coeff)) and op.base.is_verified_hermitian
    if isinstance(op, qml.ops.Adjoint | qml.ops.Controlled | qml.ops.Pow):
        return _is_circuit(op.base)
    others = (*_OBSERVABLES, qml.operation.Channel, qml.ops.SymbolicOp, qml.ops.CompositeOp)
    return isinstance(op, Operator) and not isinstance(op, others)


def _complex() -> ComplexError:
    return ComplexError(
        "The operator is complex, but vectors are real. Give each Pauli word a real coefficient "
        "and an even number of Ys, or an imaginary one and an odd number."
    )


@lru_cache(maxsize=32)
def _pauli_terms(words: tuple[Any, ...], weights: tuple[complex, ...], n: int) -> Terms:
    """Multiples of the identity, of a symmetric sum and of an antisymmetric one, in that order."""
    check_limit(len(words), MAX_PAULI_WORDS, "Pauli words in an operator", "Use fewer.")
    letters = [tuple(sorted((int(wire), p) for wire, p in word.items())) for word in words]
    if not np.isfinite(weights).all():
        raise ValueError("The operator's coefficients must be finite, but hold NaN or infinity.")
    ys = np.array([sum(letter == "Y" for _, letter in word) for word in letters], dtype=int)
    real = _real(np.array(weights) * np.array([1, 1j, -1, -1j])[ys % 4])
    groups: dict[int, list[tuple[Letters, float]]] = {0: [], 1: [], -1: []}
    for word, weight in sorted(zip(letters, real.tolist(), strict=True)):
        if weight:
            groups[symmetry_of(word) if word else 0].append((word, weight))
    terms: Terms = []
    for symmetry, group in groups.items():
        if group:
            # With the largest weight taken out, multiples of one operator are the same block.
            factor = max((weight for _, weight in group), key=abs)
            scaled = tuple((word, weight / factor) for word, weight in group)
            terms.append((factor, (PauliSum(n, scaled, factor),) if symmetry else ()))
    return terms


def _real(values: Any) -> Any:
    if np.abs(values.imag).max(initial=0) > 100 * EPSILON * np.abs(values).max(initial=0):
        raise _complex()
    return values.real


def _of_own_matrix(op: Operator, n: int) -> Terms:
    if isinstance(op, qml.SparseHamiltonian):
        matrix = op.sparse_matrix()
    elif has_matrix(op):
        remedy = "Write the operator as a sum of narrow ones, or as a qml.SparseHamiltonian."
        check_limit(2 ** len(op.wires), MAX_DENSE_MATRIX, "Rows of a dense matrix", remedy)
        matrix = plain(op.matrix())
    else:
        raise TypeError(
            f"{op!r:.60} has no matrix and is no circuit. Use gates, their sums and products, "
            "qml.Hermitian, qml.Projector or qml.SparseHamiltonian."
        )
    matrix = scipy.sparse.coo_array(matrix)
    matrix.data = _real(matrix.data)
    return matrix_terms(matrix, [int(wire) for wire in op.wires], n)


def check_square(shape: tuple[int, int], count: int) -> None:
    rows, columns = shape
    if rows != columns:
        size = 1 << wires_for(max(shape))
        raise ValueError(
            f"The matrix has the shape {shape}, but must be square. Pad it with zeros, as in "
            f"np.pad(A, [(0, {size - rows}), (0, {size - columns})]), and pad or slice the vectors "
            "to match."
        )
    if rows != count:
        raise ValueError(
            f"The matrix has the shape {shape}, but the vector has {count} entries on that axis. "
            "Give them the same size."
        )


def matrix_terms(matrix: Any, wires: Sequence[int], num_wires: int) -> Terms:
    """The terms that apply a square matrix on these wires, padded with zeros to their size."""
    remedy = "Write it as a sum of rolls, slices and products with vectors, or of Pauli words."
    check_limit(matrix.shape[0], MAX_MATRIX_ROWS, "Rows of a matrix", remedy)
    if not scipy.sparse.issparse(matrix):
        matrix = constant_array(matrix, "The matrix")
    entries = scipy.sparse.csr_array(matrix, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    rows, columns = np.repeat(np.arange(entries.shape[0]), np.diff(entries.indptr)), entries.indices
    values, columns = constant_array(entries.data, "The matrix"), columns.astype(int)
    if not len(values) or not wires:
        return [(float(values.sum()), ())]
    if list(wires) != sorted(wires):
        rows, columns = (_in_rising_order(each, wires) for each in (rows, columns))
        order = np.lexsort((columns, rows))
        rows, columns, values = rows[order], columns[order], values[order]
    arguments = num_wires, sorted(wires), rows, columns, values
    return [(1.0, (_built(_Request(lambda: Matrix(*arguments), *arguments)),))]


def rearranged(expression: Expression, sides: Shape, new_sides: Shape) -> Expression:
    """The same entries in the same order, with their padding moved to suit other axes.

    That multiplies an index by a constant, which has no small MPO. So a matrix moves the entries.
    """
    counts = [sum(map(wires_for, each)) for each in (sides, new_sides)]
    n = max(counts)
    remedy = "These slices were flattened from different shapes. Use slices of the same shape."
    check_limit(2**n, _MOST_REARRANGED, "Entries of a flattened slice that must move", remedy)
    columns, rows = (np.flatnonzero(padded(np.ones(each), each)) for each in (sides, new_sides))
    matrix = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), (1 << n, 1 << n))
    before, after = ("0" * (n - count) + KEPT * count for count in counts)
    wide = expression.mapped(Resize(before, widens=True)) if "0" in before else expression
    return resized(applied(matrix_terms(matrix, range(n), n), wide, is_transposed=False), after)


def _in_rising_order(indices: Any, wires: Sequence[int]) -> Any:
    """The indices, once the bits of the wires are sorted by wire."""
    top = len(wires) - 1
    return sum((indices >> top - old & 1) << top - new for new, old in enumerate(np.argsort(wires)))


class _Request(Keyed):
    """A key for caching a matrix's block. A cost asks at each call, and the analysis is slow."""

    def __init__(self, build: Callable[[], LinearOperator], *parts: Any) -> None:
        super().__init__(*parts)
        self.build = build


@lru_cache(maxsize=8)
def _built(request: _Request) -> LinearOperator:
    return request.build()


@lru_cache(maxsize=32)
def _remembered(block: LinearOperator) -> LinearOperator:
    """An equal block from an earlier call, whose MPOs are built already."""
    return block
