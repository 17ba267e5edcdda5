"""Terms and matrices from the other forms that a polynomial arrives in."""

from collections.abc import Mapping, Sequence
from math import comb, prod
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse

from ..checks import check_type, numeric_array, real_array, real_number
from ..errors import NotPolynomialError
from ..limits import MAX_DEGREE, MAX_TERMS, MAX_VARIABLES, check_limit
from .coefficient_tensor import CoefficientTensor, MatrixEntries
from .terms import SMALLER_POLYNOMIAL, Terms, check_size, collect, from_powers


def check_variables(count: int) -> None:
    """Refuse more variables than a polynomial can hold."""
    check_limit(count, MAX_VARIABLES, "Variables", "Use fewer variables.")


def read_exponents(terms: Mapping[Any, Any]) -> tuple[Terms, int]:
    """The terms and the number of variables of ``{exponents: coefficient}``."""
    check_type(terms, Mapping, "terms", "a dict such as {(2, 0): 1.0, (0, 1): -3.0}")
    for key in terms:
        check_type(key, tuple, "Each key of terms", "a tuple with one exponent for each variable")
    lengths = sorted({len(key) for key in terms})
    if len(lengths) != 1 or lengths == [0]:
        raise ValueError(
            "terms needs at least one key, and every key needs one exponent for each variable, "
            f"but the keys have lengths {lengths}. The zero polynomial in x is {{(0,): 0.0}}."
        )
    exponents = real_array(list(terms), "Each exponent")
    is_bad = ((exponents < 0) | (exponents % 1 != 0)).any(axis=1)
    if is_bad.any():
        bad_key = list(terms)[int(is_bad.argmax())]
        raise ValueError(f"Exponents must be whole numbers and not negative, but got {bad_key}.")
    coefficients = real_array(list(terms.values()), "Each coefficient")
    if coefficients.ndim != 1:
        raise ValueError("Each coefficient must be one number, not an array.")
    numbers, variables = np.nonzero(exponents)
    powers = exponents[numbers, variables]
    return from_powers(numbers, variables + 1, powers, coefficients), lengths[0]


def square_matrix(matrix: Any, name: str) -> scipy.sparse.coo_array:
    """A dense or sparse matrix as a finite square COO array of its own."""
    if not scipy.sparse.issparse(matrix):
        matrix = numeric_array(matrix, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}.")
    entries = scipy.sparse.coo_array(matrix, copy=True)
    entries.data = numeric_array(entries.data, name)
    return entries


def read_matrix(matrix: Any, num_variables: int) -> CoefficientTensor:
    """The paper's A, symmetrised and otherwise as given."""
    check_variables(num_variables)
    entries = square_matrix(matrix, "A")
    dimension, width, order = num_variables + 1, entries.shape[0], 1
    while dimension**order < width:
        order += 1
    if dimension**order != width:
        raise ValueError(
            f"A has size {width}, but with {num_variables} variables its size must be a power of "
            f"{dimension}, such as {dimension} or {dimension**2}. Check A and num_variables."
        )
    check_size(entries.nnz, 2 * order)
    places = dimension ** np.arange(order - 1, -1, -1, dtype=np.int64)
    rows, columns = (
        (index[:, None] // places % dimension).astype(np.int32) for index in entries.coords
    )
    return CoefficientTensor(
        MatrixEntries(rows, columns, real_array(entries.data, "A") / 2), dimension
    )


def read_hamiltonian(hamiltonian: Any) -> tuple[Terms, int]:
    """The terms of x @ H @ x and their number of variables."""
    expected = "a PennyLane operator (map fermions to qubits with qml.jordan_wigner)"
    check_type(hamiltonian, qml.operation.Operator, "H", expected)
    wires = hamiltonian.wires.tolist()
    if all(isinstance(wire, int | np.integer) for wire in wires):
        wires.sort()
    size = 2 ** len(wires)
    check_variables(size)
    if (paulis := hamiltonian.pauli_rep) is not None:
        flips = {frozenset(w for w in word if word[w] in "XY") for word in paulis}
        check_limit(size * len(flips), MAX_TERMS, "Entries of H", "Use fewer wires.")
        matrix = _pauli_matrix(paulis, wires)
    else:
        check_limit(size**2, MAX_TERMS, "Entries of H", "Write H as a sum of Pauli words.")
        if hamiltonian.has_matrix or not hamiltonian.has_sparse_matrix:
            matrix = qml.matrix(hamiltonian, wire_order=wires)
        else:
            matrix = hamiltonian.sparse_matrix(wire_order=wires)
    entries = square_matrix(matrix, "H")
    if np.abs(entries.data.imag).max(initial=0) > 1e-12 * np.abs(entries.data).max(initial=0):
        raise ValueError(
            "H must have a real matrix, but has complex entries, as a Pauli word with an odd "
            "number of Y does. Change the basis so that it is real."
        )
    monomials = np.sort(np.stack(entries.coords, axis=1) + 1, axis=1)
    return collect(Terms(monomials, entries.data.real)), size


def _pauli_matrix(paulis: Mapping[Any, Any], wires: list[Any]) -> scipy.sparse.coo_array:
    """The matrix of a sum of Pauli words. PennyLane's own sparse one drops entries below 1e-16."""
    columns, bits = np.arange(2 ** len(wires)), {w: 1 << k for k, w in enumerate(reversed(wires))}
    by_flip: dict[int, Any] = {0: np.zeros(len(columns))} if not paulis else {}
    for word, weight in paulis.items():
        flip, read = (sum(bits[w] for w in word if word[w] in kinds) for kinds in ("XY", "YZ"))
        signs = np.where(np.bitwise_count(columns & read) & 1, -1, 1)
        factor = numeric_array(weight, "H") * 1j ** ((flip & read).bit_count() % 4)
        by_flip[flip] = by_flip.get(flip, 0) + factor * signs
    places = np.concatenate([columns ^ flip for flip in by_flip]), np.tile(columns, len(by_flip))
    values = np.concatenate(list(by_flip.values()))
    return scipy.sparse.coo_array((values, places), (len(columns),) * 2)


def read_sympy(expression: Any, symbols: Any) -> tuple[Terms, int]:
    """The terms and the number of variables of a SymPy expression."""
    import sympy  # optional, and slow to import

    check_type(expression, sympy.Expr | sympy.Poly | int | float, "expression", "from SymPy")
    expression = sympy.sympify(expression, strict=True).as_expr()
    symbols = [symbols] if isinstance(symbols, sympy.Symbol) else list(symbols)
    for symbol in symbols:
        check_type(symbol, sympy.Symbol, "Each of symbols", "a SymPy symbol")
    if not symbols or len(set(symbols)) != len(symbols):
        raise ValueError(f"symbols must name each variable once, but is {symbols}.")
    if missing := expression.free_symbols - set(symbols):
        names = ", ".join(sorted(map(str, missing)))
        raise ValueError(f"The expression also holds {names}. Add to symbols, or substitute.")
    _bound_expansion(expression, symbols)
    terms = sympy.Poly(expression, *symbols).terms()
    return read_exponents({key: _real_coefficient(complex(value)) for key, value in terms})


def _real_coefficient(value: complex) -> float:
    return real_number(value if value.imag else value.real, "Each coefficient")


def _bound_expansion(expression: Any, symbols: Sequence[Any]) -> tuple[int, int]:
    """Bounds on the terms and the degree, so that SymPy never starts on too much."""
    if not expression.free_symbols or expression.is_Symbol:
        return 1, int(expression.is_Symbol)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp >= 0:
        power = int(expression.exp)
        check_limit(power, MAX_DEGREE, "Degree", SMALLER_POLYNOMIAL)
        count, degree = _bound_expansion(expression.base, symbols)
        count, degree = comb(count + power - 1, power), degree * power
    elif expression.is_Add or expression.is_Mul:
        counts, degrees = zip(*(_bound_expansion(a, symbols) for a in expression.args), strict=True)
        count = sum(counts) if expression.is_Add else prod(counts)
        degree = max(degrees) if expression.is_Add else sum(degrees)
    else:
        raise NotPolynomialError(
            f"The expression is not a polynomial: it holds {expression}. Take a series first."
        )
    count = min(count, comb(len(symbols) + degree, degree))
    check_size(count, degree)
    return count, degree
