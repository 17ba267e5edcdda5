"""A graph's value at a point, and how much rounding any evaluation of it may suffer."""

from math import prod
from typing import NamedTuple

import numpy as np

from ...checks import Array, length
from .graph import ONE, Node, Product, Sum, Variables, ancestors


class Spread(NamedTuple):
    """First-order bounds on the rounding of a value and of its gradient, in units of precision."""

    value: float
    gradient: float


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
    return Spread(value_spread, gradient_spread)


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
    powers = [base**exponent for base, exponent in zip(bases, exponents, strict=True)]
    total = sum(each * exponent for each, exponent in zip(relative, exponents, strict=True))
    slopes = []
    for index, exponent in enumerate(exponents):
        others = prod(powers[:index] + powers[index + 1 :])
        slope = exponent * bases[index] ** (exponent - 1) * others
        slopes.append((slope, slope * (total - relative[index])))
    return np.prod(powers, axis=0) * total, slopes
