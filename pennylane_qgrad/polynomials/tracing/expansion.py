"""Multiplying a graph out into terms."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...checks import Array
from ..terms import (
    Terms,
    check_affine_power,
    check_size,
    collect,
    constant,
    distinct_rows,
    multiply_monomials,
    stack_monomials,
)
from .graph import ONE, Node, Product, Sum, Variables


class _Table(NamedTuple):
    """A vector of polynomials: a row of coefficients for each, over shared monomials."""

    coefficients: csr_array
    monomials: Array

    def mapped(self, matrix: csr_array) -> "_Table":
        """``matrix`` times the vector, over just the monomials that remain."""
        lengths = np.diff(self.coefficients.indptr)
        bound = min(int(lengths[matrix.indices].sum()), matrix.shape[0] * len(self.monomials))
        check_size(bound, self.monomials.shape[1])
        product = matrix @ self.coefficients
        is_used = np.zeros(len(self.monomials), dtype=bool)
        is_used[product.indices] = True
        columns = (np.cumsum(is_used) - 1)[product.indices]
        shape = matrix.shape[0], int(is_used.sum())
        table = csr_array((product.data, columns, product.indptr), shape=shape)
        return _Table(table, self.monomials[is_used])

    def rows(self, rows: Array) -> "_Table":
        shape = len(rows), self.coefficients.shape[0]
        return self.mapped(csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape))


def expand(output: Node) -> Terms:
    """The terms of a node with one entry.

    The sums that lead to the output are first folded into weights on the products beneath them.
    A sum of n squares of affine forms then costs one Gram matrix, not n expansions.
    """
    nodes = _ancestors(output)
    weights: dict[Node, Array] = {output: np.ones(1)}
    for node in reversed(nodes):
        if isinstance(node, Sum) and node in weights:
            outer = weights.pop(node)
            for child, sources, targets, factors in node.summands:
                share = np.bincount(sources, factors * outer[targets], child.size)
                weights[child] = weights.get(child, 0.0) + share

    # Count each table's uses, so that it is freed after the last.
    uses: Counter[Node] = Counter()
    for node in reversed(nodes):
        uses.update(node.inputs * (bool(uses[node]) + (node in weights)))

    tables: dict[Node, _Table] = {}

    def take(node: Node) -> list[_Table]:
        found = [tables[child] for child in node.inputs]
        uses.subtract(node.inputs)
        for child in node.inputs:
            if not uses[child]:
                tables.pop(child, None)
        return found

    parts = [constant(0.0)]
    for node in nodes:
        if uses[node]:
            tables[node] = _table(node, take(node))
        if node in weights:
            parts.append(_weighted_total(node, take(node), weights.pop(node)))
    return collect(*parts)


def _ancestors(output: Node) -> list[Node]:
    found, waiting = {output}, [output]
    while waiting:
        fresh = set(waiting.pop().inputs) - found
        found |= fresh
        waiting += fresh
    return sorted(found, key=lambda node: node.serial)


def _leaf_monomials(node: Node) -> Array:
    if isinstance(node, Variables):
        return np.arange(1, node.size + 1, dtype=np.int32)[:, None]
    assert node is ONE
    return np.zeros((1, 0), dtype=np.int32)


def _table(node: Node, inputs: list[_Table]) -> _Table:
    if isinstance(node, Sum):
        return _sum_table(node, inputs)
    if isinstance(node, Product):
        left, right = inputs[0].rows(node.left_rows), inputs[1].rows(node.right_rows)
        if left.monomials.shape[1] == 1:
            check_affine_power(
                int(np.diff(left.coefficients.indptr).max(initial=0)), node.final_power
            )
        return _product_table(left, right)
    identity = csr_array((np.ones(node.size), np.arange(node.size), np.arange(node.size + 1)))
    return _Table(identity, _leaf_monomials(node))


def _sum_table(node: Sum, inputs: list[_Table]) -> _Table:
    parts = [
        table.mapped(csr_array((weights, (targets, sources)), shape=(node.size, child.size)))
        for (child, sources, targets, weights), table in zip(node.summands, inputs, strict=True)
    ]
    monomials, positions = distinct_rows(stack_monomials([part.monomials for part in parts]))
    rows, columns, values, start = [], [], [], 0
    for part in parts:
        entries = part.coefficients.tocoo()
        rows.append(entries.row)
        columns.append(positions[start + entries.col])
        values.append(entries.data)
        start += len(part.monomials)
    indices = np.concatenate(rows), np.concatenate(columns)
    shape = node.size, len(monomials)
    return _Table(csr_array((np.concatenate(values), indices), shape=shape), monomials)


def _pair_counts(left: _Table, right: _Table) -> Array:
    return np.diff(left.coefficients.indptr).astype(int) * np.diff(right.coefficients.indptr)


def _product_table(left: _Table, right: _Table) -> _Table:
    counts = _pair_counts(left, right)
    check_size(int(counts.sum()), left.monomials.shape[1] + right.monomials.shape[1])
    a, b = left.coefficients, right.coefficients
    rows = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    in_a, in_b = np.divmod(within, np.diff(b.indptr)[rows])
    in_a += a.indptr[rows]
    in_b += b.indptr[rows]
    monomials, columns = distinct_rows(
        multiply_monomials(left.monomials[a.indices[in_a]], right.monomials[b.indices[in_b]])
    )
    shape = len(counts), len(monomials)
    return _Table(csr_array((a.data[in_a] * b.data[in_b], (rows, columns)), shape), monomials)


def _weighted_total(node: Node, inputs: list[_Table], weights: Array) -> Terms:
    """Σ weights[i] · node[i], for a product or a leaf."""
    if not isinstance(node, Product):
        return Terms(_leaf_monomials(node), weights)
    left, right = inputs[0].rows(node.left_rows), inputs[1].rows(node.right_rows)
    pairs = int(_pair_counts(left, right).sum())
    grid = len(left.monomials) * len(right.monomials)
    check_size(min(pairs, grid), left.monomials.shape[1] + right.monomials.shape[1])
    a, b = left.coefficients, right.coefficients
    a.data *= np.repeat(weights, np.diff(a.indptr))
    is_dense = 4 * pairs > grid * node.size
    gram = coo_array(a.toarray().T @ b.toarray() if is_dense else a.T @ b)
    return Terms(multiply_monomials(left.monomials[gram.row], right.monomials[gram.col]), gram.data)
