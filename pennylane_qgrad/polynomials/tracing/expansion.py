"""Multiplying a graph out into terms."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...checks import Array
from ...limits import MAX_TERMS
from ..terms import Terms, check_size, collect, constant
from .forecast import check_forecast, most_terms
from .graph import ONE, Node, Product, Sum, Variables, ancestors
from .tables import Guard, Table, stacked, sum_of

# Work is counted in factors of terms. This much takes about a second, and half a gigabyte.
_UNCHECKED_WORK = 60_000_000
_WORK_PER_TERM = 6
_WORK_PER_CALL = 10_000
_LARGEST_AFFINE_TABLE = 2**21
_VALUES_AT_ONCE = 2**25


def expand(output: Node) -> Terms:
    """The terms of a node with one entry.

    The sums that lead to the output are first folded into weights on the products beneath them.
    A sum of n squares of affine forms then costs one Gram matrix, not n expansions. So it
    does if a Python loop made the squares one by one.
    """
    nodes = ancestors(output)
    weights = _folded(nodes, {output: np.ones(1)})
    variables = sum(node.size for node in nodes if isinstance(node, Variables))
    tall = [node for node in weights if _is_tall_quadratic(node, variables)]
    tall_weights = {node: weights.pop(node) for node in tall}

    # Count each table's uses, so that it is freed after the last.
    uses: Counter[Node] = Counter()
    for node in reversed(nodes):
        uses.update(node.inputs * (bool(uses[node]) + (node in weights)))
    tabled, totalled = set(+uses), set(weights)
    guard = _guard(lambda: check_forecast(nodes, tabled, totalled))
    tables: dict[Node, Table] = {}

    def take(node: Node) -> list[Table]:
        found = [tables[child] for child in node.inputs]
        uses.subtract(node.inputs)
        for child in node.inputs:
            if not uses[child]:
                tables.pop(child, None)
        return found

    parts = [constant(0.0)]
    singles: defaultdict[tuple[int, int], list[tuple[Table, Table, Array]]] = defaultdict(list)
    for node in nodes:
        if uses[node]:
            tables[node] = _table(node, take(node), guard)
        if node not in weights:
            continue
        if not isinstance(node, Product):
            parts.append(Terms(_leaf_monomials(node), weights.pop(node)))
            continue
        left, right = _halves(node, take(node))
        if node.size == 1:
            singles[left.degree, right.degree].append((left, right, weights.pop(node)))
        else:
            parts.append(left.weighted_products(right, weights.pop(node)))
    for alike in singles.values():
        lefts, rights, each = zip(*alike, strict=True)
        parts.append(stacked(lefts).weighted_products(stacked(rights), np.concatenate(each)))
    parts += [_tall_total(node, each, variables) for node, each in tall_weights.items()]
    return collect(*parts)


def _guard(check_the_whole: Callable[[], None]) -> Guard:
    """A guard that lets a small expansion run, and a long one only if it is sure to fit."""
    work = 0.0

    def guard(count: float, degree: int) -> None:
        nonlocal work
        check_size(count, degree)
        work += count * (degree + _WORK_PER_TERM) + _WORK_PER_CALL
        if work > _UNCHECKED_WORK:
            check_the_whole()
            work = -np.inf

    return guard


def _folded(nodes: list[Node], weights: dict[Node, Array]) -> dict[Node, Array]:
    for node in reversed(nodes):
        if isinstance(node, Sum) and node in weights:
            node.backward(weights)
    return weights


def _leaf_monomials(node: Node) -> Array:
    if isinstance(node, Variables):
        return np.arange(1, node.size + 1, dtype=np.int32)[:, None]
    assert node is ONE
    return np.zeros((1, 0), dtype=np.int32)


def _table(node: Node, inputs: list[Table], guard: Guard) -> Table:
    if isinstance(node, Sum):
        pairs = zip(node.summands, inputs, strict=True)
        return sum_of([table.mapped(summand.sparse(node.size)) for summand, table in pairs])
    if isinstance(node, Product):
        return Table.times(*_halves(node, inputs))
    identity = csr_array((np.ones(node.size), np.arange(node.size), np.arange(node.size + 1)))
    return Table(identity, _leaf_monomials(node), guard)


def _halves(node: Product, inputs: list[Table]) -> tuple[Table, Table]:
    """Two tables whose product it is. A product has two plain factors, or is one power."""
    first, *others = (table.rows(f.rows) for table, f in zip(inputs, node.factors, strict=True))
    return (first, others[0]) if others else (first.power(node.factors[0].exponent - 1), first)


def _is_tall_quadratic(node: Node, variables: int) -> bool:
    """Whether it multiplies many dense affine forms, as least squares does."""
    size = node.size * (variables + 1)
    if node.degree != 2 or size < _LARGEST_AFFINE_TABLE or (variables + 1) ** 2 > MAX_TERMS:
        return False
    assert isinstance(node, Product)
    below = ancestors(*node.inputs)
    if any(isinstance(each, Product) for each in below):
        return False
    counts = most_terms(below)
    return any(20 * counts[child][rows].sum() > size for child, rows, _ in node.factors)


def _tall_total(node: Node, weights: Array, variables: int) -> Terms:
    """A product's weighted total, from a few columns of the Gram matrix at a time, and no table."""
    assert isinstance(node, Product)
    left, right = node.factors[0], node.factors[-1]
    lefts, rights = ancestors(left.node), ancestors(right.node)
    shape = left.node.size, right.node.size
    pairing = csr_array((weights, (left.rows, right.rows)), shape=shape)
    width = max(1, _VALUES_AT_ONCE // sum(each.size for each in [*lefts, *rights]))
    gram = np.zeros((variables + 1, variables + 1))
    for start in range(0, len(gram), width):
        block = gram[:, start : start + width]
        units = np.eye(len(block), block.shape[1], -start)
        values: dict[Node, Array] = {}
        for each in rights:
            leaf = units[:1] if each is ONE else units[1:]
            values[each] = each.forward(values) if isinstance(each, Sum) else leaf
        values = {left.node: pairing @ values[right.node]}
        for each, rows in _folded(lefts, values).items():
            block[slice(1) if each is ONE else slice(1, None)] = rows
    entries = coo_array(np.triu(gram) + np.tril(gram, -1).T)
    return Terms(np.stack(entries.coords, axis=1), entries.data)
