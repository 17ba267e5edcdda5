"""From a PennyLane operator or a matrix to the blocks that apply it.

The blocks are real. On the lowering of a complex vector, the imaginary unit is one more block.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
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
from .block_encodings.matrix import DenseMatrix, Matrix
from .block_encodings.paulis import Letters, LoweredPauliSum, PauliSum, Words, symmetry_of
from .block_encodings.preparation import Gates
from .block_encodings.resize import KEPT
from .block_encodings.sums import LCU
from .constants import check_constant, constant_array
from .expressions.expression import Expression
from .gate_list import ComplexError, check_wires, has_matrix
from .keyed import Keyed
from .layout import Shape, padded, resized, widened, wires_for
from .lowering import imaginary_unit

# A weighted sum of products of operators. The first acts first, and an empty product is 1.
Terms: TypeAlias = list[tuple[float, tuple[LinearOperator, ...]]]

_MOST_REARRANGED = 2**12  # entries, counting the padding
_LONGEST_SQUARED = 64  # a narrow matrix with a longer side is cut into square pieces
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


def operator_terms(operator: Any, num_wires: int, is_lowered: bool) -> Terms:
    """The terms that apply an operator. A complex one needs a lowering, or raises ComplexError."""
    if isinstance(operator, Operator):
        qml.QueuingManager.remove(operator)  # it is a part of the vector, and no gate of a QNode
    check_wires(operator.wires, num_wires - is_lowered, "The operator")
    with qml.QueuingManager.stop_recording():
        return _terms(operator, num_wires, is_lowered)


def _terms(op: Any, n: int, is_lowered: bool) -> Terms:
    sentence = op.pauli_rep
    # A gate has subnormalisation 1 as a circuit, and a larger one as a sum of Pauli words.
    if sentence is not None and (len(sentence) <= 1 or not _is_circuit(op)):
        check_limit(len(sentence), MAX_PAULI_WORDS, "Pauli words in an operator", "Use fewer.")
        check_constant(*sentence.values())
        weights = (w if isinstance(w, float) else complex(plain(w)) for w in sentence.values())
        return _pauli_terms(tuple(sentence), tuple(weights), n, is_lowered)
    check_constant(*op.data)
    if isinstance(op, qml.Projector) and len(op.data[0]) == len(op.wires):
        places, bits = zip(*sorted(zip(op.wires, map(int, op.data[0]), strict=True)), strict=True)
        index = int("".join(map(str, bits)), 2)
        return [(1.0, (Interval(n, places, index, index + 1),))]
    try:
        return _from_parts(op, n, is_lowered)
    except ComplexError:
        if _is_circuit(op) or not has_matrix(op) or 2 ** len(op.wires) > MAX_DENSE_MATRIX:
            raise
        return _of_own_matrix(op, n, is_lowered)


def _from_parts(op: Operator, n: int, is_lowered: bool) -> Terms:
    terms_of = partial(_terms, n=n, is_lowered=is_lowered)
    if _is_circuit(op):
        gates = _remembered(Gates(n, [op], is_lowered))
        if not (is_lowered or gates.is_real):
            raise ComplexError
        return [(1.0, (gates,))]
    if isinstance(op, qml.ops.LinearCombination):
        return terms_of(qml.sum(*map(qml.s_prod, *op.terms()), qml.s_prod(0, qml.I(op.wires[0]))))
    if isinstance(op, qml.ops.Sum):
        words = [each for each in op if each.pauli_rep is not None]
        others = [each for each in op if each.pauli_rep is None]
        sentence = sum((each.pauli_rep for each in words), qml.pauli.PauliSentence())
        terms = [term for each in [sentence, *others] for term in terms_of(each)]
        return [(1.0, (_remembered(LCU(n, terms)),))] if len(terms) > 1 else terms
    if isinstance(op, qml.ops.SProd):
        factor: Terms = [((scalar := complex(plain(op.scalar))).real, ())]
        if scalar.imag:
            factor += _times_i([(scalar.imag, ())], n, is_lowered)
        return _then(terms_of(op.base), [term for term in factor if term[0]])
    if isinstance(op, qml.ops.Prod | qml.ops.ChangeOpBasis):
        return reduce(_then, (_as_one(terms_of(each), n) for each in reversed(op.operands)))
    if isinstance(op, qml.ops.Pow) and op.z % 1 == 0 and op.z > 0:
        return reduce(_then, [_as_one(terms_of(op.base), n)] * int(op.z))
    return _of_own_matrix(op, n, is_lowered)


def _times_i(terms: Terms, n: int, is_lowered: bool) -> Terms:
    if not is_lowered:
        raise ComplexError
    return _then(terms, [(1.0, (imaginary_unit(n),))])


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


@lru_cache(maxsize=32)
def _pauli_terms(
    words: tuple[Any, ...], weights: tuple[complex, ...], n: int, is_lowered: bool
) -> Terms:
    """Multiples of the identity, of a symmetric sum and of an antisymmetric one, in that order."""
    letters = [tuple(sorted((int(wire), p) for wire, p in word.items())) for word in words]
    if not np.isfinite(weights).all():
        raise ValueError("The operator's coefficients must be finite, but hold NaN or infinity.")
    ys = np.array([sum(letter == "Y" for _, letter in word) for word in letters], dtype=int)
    values = _real_if_close(np.array(weights) * np.array([1, 1j, -1, -1j])[ys % 4])
    if np.iscomplexobj(values):
        if not is_lowered:
            raise ComplexError
        letters += [word + imaginary_unit(n).letters for word in letters]
        values = np.r_[values.real, values.imag]
    groups: dict[int, list[tuple[Letters, float]]] = {0: [], 1: [], -1: []}
    for word, weight in sorted(zip(letters, values.tolist(), strict=True)):
        if weight:
            groups[symmetry_of(word) if word else 0].append((word, weight))
    terms: Terms = []
    for symmetry, group in groups.items():
        if group:
            # With the largest weight taken out, multiples of one operator are the same block.
            factor = max((weight for _, weight in group), key=abs)
            scaled = tuple((word, weight / factor) for word, weight in group)
            terms.append((factor, (_sum_of(scaled, factor, n, is_lowered),) if symmetry else ()))
    return terms


def _sum_of(words: Words, scale: float, n: int, is_lowered: bool) -> LinearOperator:
    is_complex = is_lowered and any(word[-1][0] == n - 1 for word, _ in words)
    operator = PauliSum(n, words, scale)
    return LoweredPauliSum(operator) if is_complex else operator


def _real_if_close(values: Any) -> Any:
    is_complex = np.abs(values.imag).max(initial=0) > 100 * EPSILON * np.abs(values).max(initial=0)
    return values if is_complex else values.real


def _of_own_matrix(op: Operator, n: int, is_lowered: bool) -> Terms:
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
    matrix.data = _real_if_close(matrix.data)
    return matrix_terms(matrix, [int(wire) for wire in op.wires], n, is_lowered)


def matrix_terms(
    matrix: Any, wires: Sequence[int], num_wires: int, is_lowered: bool = False
) -> Terms:
    """The terms that apply a matrix on these wires, padded with zeros to their size.

    A complex matrix needs a lowering, or raises ComplexError. For a rectangular one, the wires
    that its shorter side does not need must start in 0, or be postselected on 0.
    """
    remedy = "Write it as a sum of rolls, slices and products with vectors, or of Pauli words."
    check_limit(max(matrix.shape), MAX_MATRIX_ROWS, "Rows of a matrix", remedy)
    if scipy.sparse.issparse(matrix):
        matrix = scipy.sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.data = constant_array(matrix.data, "The matrix")
    else:
        matrix = constant_array(matrix, "The matrix")
    is_narrow = max(matrix.shape) > max(_LONGEST_SQUARED, 2 << wires_for(min(matrix.shape)))
    terms_of = _stacked_terms if is_narrow and isinstance(matrix, np.ndarray) else _real_terms
    if not np.iscomplexobj(matrix):
        return terms_of(matrix, wires, num_wires)
    unit = _times_i([(1.0, ())], num_wires, is_lowered)
    real, imag = (terms_of(part, wires, num_wires) for part in (matrix.real, matrix.imag))
    return real + _then(imag, unit)


def _stacked_terms(matrix: Any, wires: Sequence[int], num_wires: int) -> Terms:
    """A tall matrix as a stack of square pieces, each of which acts on a copy of the vector.

    Its gates then grow with its entries, not with its rows squared. A wide one is its transpose.
    """
    if not matrix.any():
        return []
    tall = matrix if (is_tall := len(matrix) > matrix.shape[1]) else matrix.T
    width = max(2, 1 << wires_for(tall.shape[1]))
    stack = np.pad(tall, [(0, (1 << len(wires)) - len(tall)), (0, width - tall.shape[1])])
    stack = stack.reshape(-1, width, width)
    with qml.QueuingManager.stop_recording():
        copies = Gates(num_wires, [qml.H(wire) for wire in wires[: wires_for(len(stack))]])
    pieces = DenseMatrix(num_wires, wires, stack)
    return [(len(stack) ** 0.5, (copies, pieces) if is_tall else (pieces.transposed[1], copies))]


def _real_terms(matrix: Any, wires: Sequence[int], num_wires: int) -> Terms:
    entries = scipy.sparse.csr_array(matrix, copy=True)
    entries.eliminate_zeros()
    rows, columns = np.repeat(np.arange(entries.shape[0]), np.diff(entries.indptr)), entries.indices
    values, columns = entries.data.astype(float), columns.astype(int)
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
    wide = widened(expression, before)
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
def _remembered(block: LinearOperator) -> Any:
    """An equal block from an earlier call, whose MPOs are built already."""
    return block
