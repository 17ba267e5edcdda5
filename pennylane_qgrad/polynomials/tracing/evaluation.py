"""A graph's value and slopes at a point, and how much rounding any evaluation of it may suffer."""

from math import prod
from typing import NamedTuple

import numpy as np

from ...checks import Array, length
from .graph import LONG_SUM, ONE, Node, Product, Sum, Variables, added_at, ancestors


class Spread(NamedTuple):
    """First-order bounds on the rounding of a value and of its gradient, in units of precision.

    They count each sum as one rounding. At worst, each of the ``additions`` rounds as much again.
    """

    value: float
    gradient: float
    additions: int

    @property
    def has_long_sums(self) -> bool:
        return self.additions > LONG_SUM


def values_at(output: Node, point: Array) -> dict[Node, Array]:
    """Every node's entries."""
    values: dict[Node, Array] = {}
    for node in ancestors(output):
        if isinstance(node, Sum):
            values[node] = node.forward(values)
        elif isinstance(node, Product):
            powers = [values[child][rows] ** exponent for child, rows, exponent in node.factors]
            values[node] = prod(powers[1:], start=powers[0])
        else:
            values[node] = np.ones(1) if node is ONE else point
    return values


def first_order(values: dict[Node, Array]) -> Array:
    """The coefficients of degree 1 in the last node of ``values``, about their point."""
    weights = {next(reversed(values)): np.ones(1)}
    for node in reversed(values):
        if isinstance(node, Sum):
            node.backward(weights)
        elif isinstance(node, Product):
            weight = weights.pop(node)
            slopes = _slopes(node, [values[child][rows] for child, rows, _ in node.factors])
            for (child, rows, _), slope in zip(node.factors, slopes, strict=True):
                share = added_at(rows, weight * slope, child.size)
                weights[child] = weights.get(child, 0.0) + share
    return next(each for node, each in weights.items() if isinstance(node, Variables))


def _slopes(node: Product, bases: list[Array]) -> list[Array]:
    """A product's derivative in each factor's base. It has two plain factors, or is one power."""
    exponent = node.factors[0].exponent
    return bases[::-1] if len(bases) == 2 else [exponent * bases[0] ** (exponent - 1)]


def spread_of(values: dict[Node, Array], precision: float) -> Spread:
    """The spread of the last node in ``values``, by a pass forward and a pass back."""
    sizes: dict[Node, Array] = {}
    slopes: dict[Node, list[tuple[Array, Array]]] = {}
    for node, value in values.items():
        if isinstance(node, Product):
            sizes[node], slopes[node] = _product_spread(node, values, sizes, precision)
        else:
            sizes[node] = node.forward(sizes, np.abs) if isinstance(node, Sum) else np.abs(value)

    weights: dict[Node, Array] = {node: np.ones(1)}
    errors, value_spread, gradient_spread = dict(weights), float(sizes[node][0]), 0.0
    for node in reversed(values):
        if isinstance(node, Sum):
            node.backward(weights, np.abs)
            node.backward(errors, np.abs)
        elif isinstance(node, Product):
            weight, error = weights.pop(node), errors.pop(node)
            for (child, rows, _), (slope, spread) in zip(node.factors, slopes[node], strict=True):
                shares = (weights, weight * slope), (errors, error * slope + weight * spread)
                for found, share in shares:
                    found[child] = found.get(child, 0.0) + np.bincount(rows, share, child.size)
        elif isinstance(node, Variables):
            gradient_spread = length(errors[node])
    return Spread(value_spread, gradient_spread, sum(node.additions for node in values))


def _product_spread(
    node: Product, values: dict[Node, Array], sizes: dict[Node, Array], precision: float
) -> tuple[Array, list[tuple[Array, Array]]]:
    """The spread of a product, and for each factor its slope's absolute value and spread."""
    bases, relative = [], []
    for child, rows, _ in node.factors:
        # Where a factor cancels to zero here, another evaluation may leave its rounding.
        bases.append(np.abs(values[child][rows]) + precision * sizes[child][rows])
        relative.append(sizes[child][rows] / np.where(bases[-1], bases[-1], 1.0))
    exponents = [factor.exponent for factor in node.factors]
    total = sum(each * exponent for each, exponent in zip(relative, exponents, strict=True))
    pairs = zip(_slopes(node, bases), relative, strict=True)
    slopes = [(slope, slope * (total - own)) for slope, own in pairs]
    return np.prod(list(map(pow, bases, exponents)), axis=0) * total, slopes
