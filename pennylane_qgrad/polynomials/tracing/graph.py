"""The few kinds of node that every polynomial computation is reduced to.

A node stands for a flat vector of real polynomials.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ...checks import Array
from ..terms import check_size

_serial_numbers = count()
_ENTRIES_AT_ONCE = 2**20
LONG_SUM = 1000  # additions, whose roundings can add up to more than a step may show

Entrywise: TypeAlias = Callable[[Array], Array] | None


@dataclass(eq=False)
class Node:
    """A vector of ``size`` polynomials. Its inputs have lower serial numbers."""

    size: int
    degree: int
    nonnegative: bool
    serial: int = field(default_factory=lambda: next(_serial_numbers), init=False)

    def __post_init__(self) -> None:
        check_size(0, self.degree)

    @property
    def inputs(self) -> list["Node"]:
        return []

    @property
    def additions(self) -> int:
        """A bound on the length of any sum that gives its entries, or takes a gradient back."""
        return self.size


class Variables(Node):
    """The vector x."""


ONE = Node(1, 0, nonnegative=True)


def added_at(targets: Array, values: Array, size: int) -> Array:
    """``np.bincount``, without the rounding that builds up in a long sum."""
    if len(values) > size + LONG_SUM and (shift := 4 * np.abs(values).sum()) < np.inf:
        # These lie on one grid, which is so coarse that all their sums are exact.
        leading = (values + shift) - shift
        return np.bincount(targets, leading, size) + np.bincount(targets, values - leading, size)
    return np.bincount(targets, values, size).astype(float)


class Summand(NamedTuple):
    """Adds ``weights[i] * node[sources[i]]`` to entry ``targets[i]``."""

    node: Node
    sources: Array
    targets: Array
    weights: Array

    @property
    def additions(self) -> int:
        return len(self.sources)

    def sparse(self, size: int) -> scipy.sparse.csr_array:
        entries = self.weights, (self.targets, self.sources)
        return scipy.sparse.csr_array(entries, shape=(size, self.node.size))

    def applied(self, values: Array, size: int, entrywise: Entrywise = None) -> Array:
        """The map, or that function of its weights, times a vector or columns of ``values``."""
        weights = entrywise(self.weights) if entrywise else self.weights
        if values.ndim == 1:
            return added_at(self.targets, weights * values[self.sources], size)
        entries = weights, (self.targets, self.sources)
        return np.asarray(scipy.sparse.coo_array(entries, shape=(size, len(values))) @ values)

    def transposed(self) -> "Summand":
        return self._replace(sources=self.targets, targets=self.sources)


class DenseSummand(NamedTuple):
    """Adds ``matrix @ node``, with the node read as a matrix. The data are never copied whole."""

    node: Node
    matrix: Array

    @property
    def additions(self) -> int:
        return int(max(self.matrix.shape))

    def sparse(self, size: int) -> scipy.sparse.csr_array:
        columns = size // len(self.matrix)
        check_size(int(np.count_nonzero(self.matrix)) * columns, 1)
        if columns == 1:
            return scipy.sparse.csr_array(self.matrix)
        repeats = scipy.sparse.eye_array(columns)
        return scipy.sparse.kron(scipy.sparse.coo_array(self.matrix), repeats, format="csr")

    def applied(self, values: Array, size: int, entrywise: Entrywise = None) -> Array:
        columns, matrix = values.reshape(self.matrix.shape[1], -1), self.matrix
        if entrywise is None:
            product: Any = matrix @ columns
        elif matrix.shape[0] >= matrix.shape[1]:
            pieces = np.array_split(matrix, 1 + matrix.size // _ENTRIES_AT_ONCE)
            product = np.concatenate([entrywise(piece) @ columns for piece in pieces])
        else:
            split = (
                np.array_split(each, 1 + matrix.size // _ENTRIES_AT_ONCE)
                for each in (matrix.T, columns)
            )
            product = sum(entrywise(piece.T) @ part for piece, part in zip(*split, strict=True))
        return np.reshape(product, (size, *values.shape[1:]))

    def transposed(self) -> "DenseSummand":
        return self._replace(matrix=self.matrix.T)


@dataclass(eq=False)
class Sum(Node):
    """A linear combination of other nodes' entries."""

    summands: list[Summand | DenseSummand]

    @property
    def inputs(self) -> list[Node]:
        return [summand.node for summand in self.summands]

    @property
    def additions(self) -> int:
        return sum(summand.additions for summand in self.summands)

    def forward(self, values: dict[Node, Array], entrywise: Entrywise = None) -> Array:
        """Its values, from those of its inputs."""
        parts = (each.applied(values[each.node], self.size, entrywise) for each in self.summands)
        return sum(parts, start=next(parts))

    def backward(self, weights: dict[Node, Array], entrywise: Entrywise = None) -> None:
        """Move the weights on its entries to those of its inputs."""
        outer = weights.pop(self)
        for each in self.summands:
            share = each.transposed().applied(outer, each.node.size, entrywise)
            weights[each.node] = weights.get(each.node, 0.0) + share


class NodePower(NamedTuple):
    """``node[rows] ** exponent``."""

    node: Node
    rows: Array
    exponent: int = 1


@dataclass(eq=False)
class Product(Node):
    """The entrywise product of its factors."""

    factors: list[NodePower]

    @classmethod
    def of(cls, *factors: NodePower, nonnegative: bool) -> "Product":
        degree = sum(node.degree * exponent for node, _, exponent in factors)
        return cls(len(factors[0].rows), degree, nonnegative, list(factors))

    @property
    def inputs(self) -> list[Node]:
        return [factor.node for factor in self.factors]


@dataclass(eq=False)
class Root(Node):
    """The ``order``-th root of ``radicand``, which only a matching power makes polynomial."""

    radicand: Node
    order: int
    operation: str


def ancestors(*ends: Node) -> list[Node]:
    """The nodes and all that they depend on, inputs first."""
    found, waiting = set(ends), list(ends)
    while waiting:
        fresh = set(waiting.pop().inputs) - found
        found |= fresh
        waiting += fresh
    return sorted(found, key=lambda node: node.serial)
