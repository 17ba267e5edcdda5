"""Real or complex arrays of polynomials, with NumPy's arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from ...checks import Array
from ..terms import check_size
from .graph import ONE, Root
from .real_array import RealArray, Shape, Unsupported, on_one_node


@dataclass(frozen=True)
class SymbolicArray:
    """``real + 1j * imag``, where an ``imag`` of None is zero. Right operands may be numbers."""

    real: RealArray
    imag: RealArray | None = None

    @property
    def shape(self) -> Shape:
        return self.real.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def real_part(self) -> "SymbolicArray":
        return SymbolicArray(self.real)

    @property
    def imag_or_zero(self) -> RealArray:
        return self.imag or RealArray.constant(np.zeros(self.shape))

    def numbers(self) -> Array:
        """The values of an array that does not depend on x."""
        if self.real.node is not ONE or (self.imag and self.imag.node is not ONE):
            raise Unsupported
        return self.real.weights + 1j * self.imag.weights if self.imag else self.real.weights

    def linear(self, function: Callable[[RealArray], RealArray]) -> "SymbolicArray":
        """The array after a real linear map, which acts on both of its parts."""
        return SymbolicArray(function(self.real), self.imag and function(self.imag))

    def moved(self, move: Callable[[Array], Array]) -> "SymbolicArray":
        return self.linear(lambda part: part.moved(move))

    def reshape(self, shape: Sequence[int]) -> "SymbolicArray":
        return self.moved(lambda array: array.reshape(shape))

    def __getitem__(self, index: Any) -> "SymbolicArray":
        return self.moved(lambda array: array[index])

    def sum(self, axes: Sequence[int]) -> "SymbolicArray":
        """The sum over ``axes``, which stay with length 1."""
        return self.linear(lambda part: part.sum(axes))

    def __neg__(self) -> "SymbolicArray":
        return self.linear(RealArray.__neg__)

    def __add__(self, other: Any) -> "SymbolicArray":
        other = symbolic(other)
        is_complex = self.imag or other.imag
        imag = self.imag_or_zero + other.imag_or_zero if is_complex else None
        return SymbolicArray(self.real + other.real, imag)

    def __sub__(self, other: Any) -> "SymbolicArray":
        return self + -symbolic(other)

    def __truediv__(self, other: Any) -> "SymbolicArray":
        return self * (1 / symbolic(other).numbers())

    def __mul__(self, other: Any) -> "SymbolicArray":
        other = symbolic(other)
        real = self.real * other.real
        if self.imag and other.imag:
            imag = self.real * other.imag + self.imag * other.real
            return SymbolicArray(real + -self.imag * other.imag, imag)
        if self.imag:
            return SymbolicArray(real, self.imag * other.real)
        return SymbolicArray(real, other.imag and self.real * other.imag)

    def conjugate(self) -> "SymbolicArray":
        return SymbolicArray(self.real, self.imag and -self.imag)

    def squared_modulus(self) -> "SymbolicArray":
        square = self.real * self.real
        return SymbolicArray(square + self.imag * self.imag if self.imag else square)

    def root(self, order: int, operation: str) -> "SymbolicArray":
        if self.imag:
            raise Unsupported(operation)
        return SymbolicArray(self.real.root(order, operation))

    def power(self, exponent: int) -> "SymbolicArray":
        check_size(0, exponent)
        if exponent == 0:
            return symbolic(np.ones(self.shape))
        node = self.real.node
        if isinstance(node, Root) and not self.imag and exponent % node.order == 0:
            radicand = RealArray(node.radicand, self.real.rows, self.real.weights**node.order)
            return SymbolicArray(radicand).power(exponent // node.order)
        if exponent > 1 and not self.imag:
            return SymbolicArray(self.real.power(exponent))
        return reduce(mul, [self] * exponent)


def symbolic(value: Any) -> SymbolicArray:
    """``value`` as a symbolic array, if it is not one yet."""
    if isinstance(value, SymbolicArray):
        return value
    if isinstance(value, list | tuple) and any(isinstance(v, SymbolicArray) for v in value):
        return stack(value)
    array = np.asarray(value)
    if array.dtype.kind == "O":  # integers beyond 64 bits, and fractions
        array = array.astype(float)
    if array.dtype.kind not in "biufc":
        raise Unsupported
    imag = RealArray.constant(array.imag) if array.dtype.kind == "c" else None
    return SymbolicArray(RealArray.constant(array.real), imag)


def mixed(mix: Callable[..., Array], values: Sequence[Any]) -> SymbolicArray:
    """The result of a function that only rearranges the entries of several arrays into one."""

    def mix_parts(parts: list[RealArray]) -> RealArray:
        parts = on_one_node(parts)
        rows = np.asarray(mix(*(part.rows for part in parts)))
        return RealArray(parts[0].node, rows, np.asarray(mix(*(part.weights for part in parts))))

    arrays = [symbolic(value) for value in values]
    is_complex = any(array.imag for array in arrays)
    imag = mix_parts([array.imag_or_zero for array in arrays]) if is_complex else None
    return SymbolicArray(mix_parts([array.real for array in arrays]), imag)


def stack(values: Sequence[Any], axis: int = 0) -> SymbolicArray:
    return mixed(lambda *each: np.stack(each, axis), values)


def concatenate(values: Sequence[Any], axis: int | None = 0) -> SymbolicArray:
    return mixed(lambda *each: np.concatenate(each, axis), values)


def from_parts(real: Any, imag: Any) -> SymbolicArray:
    """``real + 1j * imag``, for two real arrays."""
    parts = symbolic(real).real, symbolic(imag).real
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    return SymbolicArray(*(part.broadcast(shape) for part in parts))
