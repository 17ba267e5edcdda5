"""The few kinds of node that every polynomial computation is reduced to.

A node stands for a flat vector of real polynomials.
"""

from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from ...checks import Array

_serial_numbers = count()


@dataclass(eq=False)
class Node:
    """A vector of ``size`` polynomials. Its inputs have lower serial numbers."""

    size: int
    nonnegative: bool
    serial: int = field(default_factory=lambda: next(_serial_numbers), init=False)

    @property
    def inputs(self) -> list["Node"]:
        return []


class Variables(Node):
    """The vector x."""


ONE = Node(1, nonnegative=True)


class Summand(NamedTuple):
    """Adds ``weights[i] * node[sources[i]]`` to entry ``targets[i]``."""

    node: Node
    sources: Array
    targets: Array
    weights: Array


@dataclass(eq=False)
class Sum(Node):
    """A linear combination of other nodes' entries."""

    summands: list[Summand]

    @property
    def inputs(self) -> list[Node]:
        return [summand.node for summand in self.summands]


@dataclass(eq=False)
class Product(Node):
    """Entry i is ``left[left_rows[i]] * right[right_rows[i]]``.

    If it is the first product of a power, ``final_power`` is that power's exponent.
    """

    left: Node
    left_rows: Array
    right: Node
    right_rows: Array
    final_power: int = 1

    @property
    def inputs(self) -> list[Node]:
        return [self.left, self.right]


@dataclass(eq=False)
class Root(Node):
    """The ``order``-th root of ``radicand``, which only a matching power makes polynomial."""

    radicand: Node
    order: int
    operation: str
