"""NumPy's ``@`` for a ``QuantumVector``, with another vector, a matrix or an operator."""

from contextlib import suppress
from typing import Any

from .arithmetic import Arithmetic, complex_number_of, unsupported
from .constants import data_array
from .gate_list import ComplexError
from .layout import Grid
from .lowering import times_i
from .operators import (
    applied,
    is_matrix,
    is_operator,
    matrix_terms,
    not_an_operator,
    operator_terms,
)
from .spelling import mismatch


def matmul(x: Any, other: Any, is_transposed: bool) -> Any:
    """``other @ x``, or if it is transposed ``x @ other``. An array with two axes is a matrix."""
    other = data_array(other) if isinstance(other, list | tuple) else other
    other = other if is_matrix(other) else x._operand(other)
    if isinstance(other, Arithmetic) and other.ndim:
        return _product(x, other) if is_transposed else _product(other, x)
    if not (is_operator(other) or is_matrix(other)):
        raise not_an_operator(other)
    image = _under_operator if is_operator(other) else _under_matrix
    if not x._is_complex:
        with suppress(ComplexError):
            return image(x, other, is_transposed)
    if is_transposed:  # the transpose of a lowered operator is the lowering of its adjoint
        return image(x.conj().astype(complex), other, is_transposed).conj()
    return image(x.astype(complex), other, is_transposed)


def _product(x: Any, y: Any) -> Any:
    if max(x.ndim, y.ndim) > 2:
        raise unsupported("@ of vectors with more than two axes", "Use ravel() first.")
    if x.shape[-1] != y.shape[0]:
        raise mismatch(x.shape, y.shape)
    if y.ndim == 2:
        return (x[..., None] * y).sum(-2)
    if x.ndim == 2 or not (x._is_complex or y._is_complex):
        return (x * y).sum(None if x.ndim == 1 else -1)
    # Each part of a complex inner product is one real inner product of the lowerings.
    left, right, like = x.conj().astype(complex)._beside(y.astype(complex))
    real, imag = (like._like(each * right)._masked.total() for each in (left, times_i(left)))
    return complex_number_of((real, imag))


def _under_operator(x: Any, operator: Any, is_transposed: bool) -> Any:
    if x.size != 1 << x.num_wires:
        raise ValueError(
            f"An operator acts on all {1 << x.num_wires} states of its wires, but this vector has "
            f"{x.size} entries. Apply the operator first, or use a matrix."
        )
    terms = operator_terms(operator, x._expression.num_wires, x._is_complex)
    return x._like(applied(terms, x._expression, is_transposed))


def _under_matrix(x: Any, matrix: Any, is_transposed: bool) -> Any:
    axis = x.ndim - 1 if is_transposed else max(0, x.ndim - 2)
    rows, columns = matrix.shape[::-1] if is_transposed else matrix.shape
    if columns != x.shape[axis]:
        raise ValueError(
            f"The matrix has the shape {matrix.shape}, but the vector has {x.shape[axis]} entries "
            "on that axis. Give them the same size."
        )
    expression, shape = grid = x._grid.lengthened(axis, max(rows, columns))
    terms = matrix_terms(matrix, range(*grid.span(axis)), expression.num_wires, x._is_complex)
    image = x._from(Grid(applied(terms, expression, is_transposed), shape).sliced(axis, 0, rows))
    image._needs_mask = x.ndim > 1
    return image
