"""NumPy's products of arrays, all by way of one einsum on symbolic arrays."""

from collections.abc import Hashable, Iterable, Sequence
from functools import reduce
from itertools import permutations
from math import factorial, prod
from operator import mul
from typing import Any

import autograd.numpy as anp
import numpy as np

from ..terms import check_size
from .graph import ONE
from .real_array import Unsupported
from .symbolic_array import SymbolicArray, symbolic

Labels = Sequence[Hashable]


def contract(operands: Sequence[tuple[Any, Labels]], output: Labels) -> SymbolicArray:
    """Multiply the operands, and sum over every label that is not in ``output``."""
    every = [label for _, labels in operands for label in labels]
    order = list(dict.fromkeys([*output, *every]))

    def aligned(operand: Any, labels: Labels) -> SymbolicArray:
        axes = [order.index(label) for label in labels]
        present = sorted(set(axes))
        absent = tuple(axis for axis in range(len(order)) if axis not in present)
        return symbolic(operand).moved(
            lambda array: np.expand_dims(np.einsum(array, axes, present), absent)
        )

    result = None
    for position, (operand, labels) in enumerate(operands):
        factor = aligned(operand, labels)
        needed = {*output, *(label for _, later in operands[position + 1 :] for label in later)}
        summed = [axis for axis, label in enumerate(order) if label not in needed]
        result = factor.sum(summed) if result is None else _summed_product(result, factor, summed)
    assert result is not None
    return result.reshape(result.shape[: len(output)])


def _summed_product(a: SymbolicArray, b: SymbolicArray, summed: list[int]) -> SymbolicArray:
    """``(a * b).sum(summed)``. Data times a table of polynomials stays one dense matrix."""
    data, other = (a, b) if a.real.node is ONE else (b, a)
    sizes = list(enumerate(zip(data.shape, other.shape, strict=True)))
    rows = [axis for axis, (_, theirs) in sizes if axis not in summed and theirs == 1]
    columns = [axis for axis, (own, theirs) in sizes if axis not in summed and own == 1 < theirs]
    order = rows + summed + columns
    inner = prod(data.shape[axis] for axis in summed)
    is_matrix_product = (
        len(order) == a.ndim
        and all(data.shape[axis] == other.shape[axis] for axis in summed)
        and inner > 1
        and 0 not in a.shape + b.shape
    )
    if not is_matrix_product or data.real.node is not ONE or data.imag or other.real.node is ONE:
        return (a * b).sum(summed)
    matrix = data.real.weights.transpose(order).reshape(-1, inner)
    table = other.moved(lambda array: array.transpose(order).reshape(inner, -1))
    shape = [1 if axis in summed else max(sizes[axis][1]) for axis in order]
    product = table.linear(lambda part: part.after_matrix(matrix))
    return product.moved(lambda array: array.reshape(shape).transpose(np.argsort(order)))


def einsum(*args: Any, optimize: Any = False) -> SymbolicArray:
    positions = range(1, len(args)) if isinstance(args[0], str) else range(0, len(args) - 1, 2)
    operands = {position: symbolic(args[position]) for position in positions}
    shaped = [operands[i].real.rows if i in operands else arg for i, arg in enumerate(args)]
    inputs, output, _ = anp.parse_einsum_input(*shaped)
    return contract(list(zip(operands.values(), inputs.split(","), strict=True)), output)


def tensordot(a: Any, b: Any, axes: Any = 2, batch: Any = ((), ())) -> SymbolicArray:
    """NumPy's, with pairs of ``batch`` axes that are matched but not summed, and come first."""
    a, b = symbolic(a), symbolic(b)
    if isinstance(axes, int | np.integer):
        axes = range(a.ndim - axes, a.ndim), range(axes)
    left, right = list(range(a.ndim)), list(range(a.ndim, a.ndim + b.ndim))
    for pairs in axes, batch:
        for in_a, in_b in zip(np.ravel(pairs[0]), np.ravel(pairs[1]), strict=True):
            right[in_b] = left[in_a]
    free = [label for label in left + right if (label in left) != (label in right)]
    return contract([(a, left), (b, right)], [*batch[0], *free])


def dot(a: Any, b: Any) -> SymbolicArray:
    a, b = symbolic(a), symbolic(b)
    return tensordot(a, b, (-1, max(b.ndim - 2, 0))) if a.ndim and b.ndim else a * b


def inner(a: Any, b: Any) -> SymbolicArray:
    a, b = symbolic(a), symbolic(b)
    return tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


def vdot(a: Any, b: Any) -> SymbolicArray:
    return dot(symbolic(a).conjugate().reshape([-1]), symbolic(b).reshape([-1]))


def outer(a: Any, b: Any) -> SymbolicArray:
    return symbolic(a).reshape([-1, 1]) * symbolic(b).reshape([1, -1])


def matmul(a: Any, b: Any) -> SymbolicArray:
    a, b = symbolic(a), symbolic(b)
    row, column = "i" * (a.ndim > 1), "k" * (b.ndim > 1)
    return einsum(f"...{row}j,...j{column}->...{row}{column}", a, b)


def kron(a: Any, b: Any) -> SymbolicArray:
    a, b = symbolic(a), symbolic(b)
    spread_a = a.moved(lambda array: np.kron(array, np.ones(b.shape)))
    return spread_a * b.moved(lambda array: np.kron(np.ones(a.shape), array))


def cross(a: Any, b: Any) -> SymbolicArray:
    a, b = symbolic(a), symbolic(b)
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise Unsupported
    second, third = (..., [1, 2, 0]), (..., [2, 0, 1])
    return a[second] * b[third] - a[third] * b[second]


def product_of_last_axis(array: SymbolicArray) -> SymbolicArray:
    check_size(0, array.shape[-1])
    factors = (array[..., index] for index in range(array.shape[-1]))
    return reduce(mul, factors, symbolic(np.ones(array.shape[:-1])))


def det(matrix: SymbolicArray) -> SymbolicArray:
    size = matrix.shape[-1]
    check_size(factorial(size) * size, size)
    orders = np.array(list(permutations(range(size))))
    signs = np.linalg.det(np.eye(size)[orders]).round()
    return dot(product_of_last_axis(matrix[..., np.arange(size), orders]), signs)


def matrix_power(matrix: SymbolicArray, n: int) -> SymbolicArray:
    if n < 1:
        raise Unsupported
    check_size(0, n)
    return reduce(matmul, [matrix] * n)


def horner(x: Any, falling: Iterable[Any]) -> SymbolicArray:
    """The polynomial in ``x`` with these coefficients, from the highest power down."""
    x = symbolic(x)
    return reduce(lambda total, each: total * x + each, falling, symbolic(np.zeros(x.shape)))


def polyval(p: Any, x: Any) -> SymbolicArray:
    p = symbolic(p)
    return horner(x, (p[index] for index in range(p.shape[0])))
