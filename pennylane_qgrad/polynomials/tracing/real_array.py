"""Arrays of real polynomials, as views into the nodes of a graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ...checks import Array
from ...limits import MAX_TRACED_ENTRIES, check_limit
from ..terms import SMALLER_POLYNOMIAL
from .graph import ONE, DenseSummand, Node, NodePower, Product, Root, Sum, Summand

Shape = tuple[int, ...]


class Unsupported(Exception):
    """The computation leaves the polynomials. An argument, if given, names where."""


@dataclass(frozen=True)
class RealArray:
    """``weights * node[rows]``. Moving or scaling entries makes no new node."""

    node: Node
    rows: Array
    weights: Array

    @classmethod
    def constant(cls, values: Array) -> "RealArray":
        return cls(ONE, np.broadcast_to(0, values.shape), values.astype(float, copy=False))

    @classmethod
    def whole(cls, node: Node, shape: Shape) -> "RealArray":
        return cls(node, np.arange(node.size).reshape(shape), np.broadcast_to(1.0, shape))

    @property
    def shape(self) -> Shape:
        return self.rows.shape

    @property
    def nonnegative(self) -> bool:
        """Whether the way it was built shows that no entry is ever negative."""
        return self.node.nonnegative and bool((self.weights >= 0).all())

    def moved(self, move: Callable[[Array], Array]) -> "RealArray":
        """The array after a function that only rearranges entries, or fills with zeros."""
        rows = np.asarray(move(self.rows)).astype(int, copy=False)
        return RealArray(self.node, rows, np.asarray(move(self.weights)))

    def broadcast(self, shape: Shape) -> "RealArray":
        if shape == self.shape:
            return self
        check_limit(prod(shape), MAX_TRACED_ENTRIES, "Entries of one product", SMALLER_POLYNOMIAL)
        return self.moved(lambda array: np.broadcast_to(array, shape))

    def __neg__(self) -> "RealArray":
        return RealArray(self.node, self.rows, -self.weights)

    def __add__(self, other: "RealArray") -> "RealArray":
        shape = np.broadcast_shapes(self.shape, other.shape)
        targets = np.arange(prod(shape))
        return combine(shape, [(part.broadcast(shape), targets) for part in (self, other)])

    def __mul__(self, other: "RealArray") -> "RealArray":
        shape = np.broadcast_shapes(self.shape, other.shape)
        left, right = self.broadcast(shape), other.broadcast(shape)
        weights = np.asarray(left.weights * right.weights)
        if ONE in (left.node, right.node):
            varying = right if left.node is ONE else left
            return RealArray(varying.node, varying.rows, weights)
        is_square = left.node is right.node and np.array_equal(left.rows, right.rows)
        if is_square and isinstance(left.node, Root) and left.node.order == 2:
            return RealArray(left.node.radicand, left.rows, weights)
        node = Product.of(
            left._factor(),
            right._factor(),
            nonnegative=is_square or (left.node.nonnegative and right.node.nonnegative),
        )
        return RealArray(node, np.arange(node.size).reshape(shape), weights)

    def power(self, exponent: int) -> "RealArray":
        """Each entry to a power of 2 or more."""
        weights = np.asarray(self.weights**exponent)
        if self.node is ONE:
            return RealArray.constant(weights)
        nonnegative = exponent % 2 == 0 or self.node.nonnegative
        node = Product.of(self._factor(exponent), nonnegative=nonnegative)
        return RealArray(node, np.arange(node.size).reshape(self.shape), weights)

    def _factor(self, exponent: int = 1) -> NodePower:
        return NodePower(_polynomial(self.node), self.rows.ravel(), exponent)

    def after_matrix(self, matrix: Array) -> "RealArray":
        """``matrix @ self``, for two axes each."""
        node, shape = self.as_node(), (len(matrix), self.shape[1])
        check_limit(prod(shape), MAX_TRACED_ENTRIES, "Entries of one product", SMALLER_POLYNOMIAL)
        nonnegative = node.nonnegative and bool(matrix.min() >= 0)
        total = Sum(prod(shape), node.degree, nonnegative, [DenseSummand(node, matrix)])
        return RealArray.whole(total, shape)

    def sum(self, axes: Sequence[int]) -> "RealArray":
        """The sum over ``axes``, which stay with length 1."""
        shape = tuple(1 if axis in axes else size for axis, size in enumerate(self.shape))
        if shape == self.shape:
            return self
        targets = np.broadcast_to(np.arange(prod(shape)).reshape(shape), self.shape)
        return combine(shape, [(self, targets.ravel())])

    def root(self, order: int, operation: str) -> "RealArray":
        if not self.nonnegative:
            raise Unsupported(operation)
        radicand = self.as_node()
        root = Root(radicand.size, 0, True, radicand, order, operation)
        return RealArray.whole(root, self.shape)

    def as_node(self) -> Node:
        """A node whose entries are exactly this array's."""
        return combine(self.shape, [(self, np.arange(self.rows.size))]).node


def combine(shape: Shape, parts: Sequence[tuple[RealArray, Array]]) -> RealArray:
    """An array in which each part's entries are added at its flat targets."""
    summands: list[Summand | DenseSummand] = [
        Summand(_polynomial(part.node), part.rows.ravel(), targets, part.weights.ravel())
        for part, targets in parts
    ]
    nonnegative = all(part.nonnegative for part, _ in parts)
    degree = max(summand.node.degree for summand in summands)
    return RealArray.whole(Sum(prod(shape), degree, nonnegative, summands), shape)


def on_one_node(arrays: Sequence[RealArray]) -> list[RealArray]:
    """The same arrays as views into a single node, so that their entries can be mixed."""
    if all(array.node is arrays[0].node for array in arrays):
        return list(arrays)
    ends = np.cumsum([array.rows.size for array in arrays])
    places = np.split(np.arange(ends[-1]), ends[:-1])
    node = combine((int(ends[-1]),), list(zip(arrays, places, strict=True))).node
    return [
        RealArray(node, place.reshape(array.shape), np.ones(array.shape))
        for array, place in zip(arrays, places, strict=True)
    ]


def _polynomial(node: Node) -> Node:
    if isinstance(node, Root):
        raise Unsupported(node.operation)
    return node
