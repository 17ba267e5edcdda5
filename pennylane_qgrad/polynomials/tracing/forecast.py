"""How large an expansion can get, found without making it."""

from collections.abc import Container, Sequence

import numpy as np
from scipy.special import comb

from ...checks import Array
from ..terms import check_size
from .graph import Node, Product, Sum, Variables


def most_terms(nodes: Sequence[Node]) -> dict[Node, Array]:
    """A bound on the terms in each entry of each node. It is exact unless terms merge."""
    variables = _count_variables(nodes)
    counts: dict[Node, Array] = {}
    for node in nodes:
        if isinstance(node, Sum):
            found = node.forward(counts, lambda weights: (weights != 0).astype(float))
        elif isinstance(node, Product):
            found = np.prod([_powers(counts[c][rows], k) for c, rows, k in node.factors], axis=0)
        else:
            found = np.ones(node.size)
        counts[node] = np.minimum(found, _monomials(variables, node.degree))
    return counts


def check_forecast(
    nodes: Sequence[Node], tabled: Container[Node], totalled: Container[Node]
) -> None:
    """Refuse an expansion whose bounds are past the limits.

    Args:
        nodes: The graph, inputs first.
        tabled: The nodes whose entries are each multiplied out.
        totalled: The nodes of which only a weighted total is needed.
    """
    counts, variables = most_terms(nodes), _count_variables(nodes)
    monomials: dict[Node, float] = {}  # the distinct ones in all of a node's entries
    total, singles, halves, degree = 0.0, 0.0, 0.0, 0
    for node in nodes:
        shared = sum(monomials[child] for child in node.inputs) or node.size
        if isinstance(node, Product):
            shared = float(np.prod([_powers(monomials[c], k) for c, _, k in node.factors]))
            child, rows, exponent = node.factors[0]
            if exponent > 2:  # its total needs the table of the power before it
                lower = _powers(counts[child][rows], exponent - 1)
                most = _monomials(variables, node.degree - child.degree)
                check_size(np.minimum(lower, most).sum(), node.degree - child.degree)
        monomials[node] = min(shared, counts[node].sum(), _monomials(variables, node.degree))
        if node in tabled:
            check_size(counts[node].sum(), node.degree)
        if node in totalled:
            degree = max(degree, node.degree)
            if isinstance(node, Product) and node.size == 1:
                # These wait in halves, and then merge as the entries of one product do.
                singles = min(singles + monomials[node], _monomials(variables, degree))
                halves += max(_powers(counts[c][i], max(k - 1, 1))[0] for c, i, k in node.factors)
                check_size(halves, 1)
            else:
                total += monomials[node]
            check_size(total + singles, degree)


def _count_variables(nodes: Sequence[Node]) -> int:
    return sum(node.size for node in nodes if isinstance(node, Variables))


def _monomials(variables: int, degree: int) -> float:
    return min(float(comb(variables + degree, degree)), 1e30)


def _powers(terms: Array | float, exponent: int) -> Array:
    """The terms in a power of a sum of ``terms``."""
    if exponent == 1:
        return np.asarray(terms)
    return np.minimum(comb(terms + exponent - 1, exponent), 1e30)
