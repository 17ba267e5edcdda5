"""From a normal form to one block, in which terms share the stages that they start with."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from math import prod
from typing import TypeAlias

import numpy as np

from .blocks.block import Block
from .blocks.products import Overlap, Times
from .blocks.shift import Shift
from .blocks.states import Stored
from .blocks.sums import Chain, Scale, summed
from .form import Applied, Factor, Fixed, Form, Product, overflow
from .train import Train

_LARGEST_UNIT = 1e150  # every number in a train is then finite, and so is its square

_Stages: TypeAlias = tuple[Block, ...]


def compiled(form: Form) -> Block:
    """The block that prepares this vector."""
    compiler, n = _Compiler(form), form.num_wires
    terms = [
        ((*compiler.stages(term.product), *map(compiler.overlap, term.totals)), coefficient)
        for term, coefficient in form.terms.items()
    ]
    block = _combined(n, terms or [((), 0.0)])
    if not block.unit < _LARGEST_UNIT:
        raise overflow()
    return block


def evaluated(number: Form) -> float:
    """This number, computed classically on tensor trains."""
    compiler = _Compiler(number)
    overlaps = {total: compiler.overlap(total) for term in number.terms for total in term.totals}
    with np.errstate(all="ignore"):
        values = {total: overlap.value for total, overlap in overlaps.items()}
    terms = number.terms.items()
    value = float(sum(c * prod(values[total] for total in term.totals) for term, c in terms))
    if not np.isfinite(value):
        raise overflow()
    return value


class _Compiler:
    """Turns each product into stages once, so that its tensor train is found once too."""

    def __init__(self, form: Form) -> None:
        self._n = form.num_wires
        self._chains: dict[Product, Chain] = {}
        self._uses: Counter[Block] = Counter()
        factors = [factor for term in form.terms for factor in set(term.product)]
        self._uses.update(self._of_factor(factor)[0] for factor in factors)

    def stages(self, product: Product) -> _Stages:
        return self._chain(product).stages

    def overlap(self, product: Product) -> Overlap:
        return Overlap(self._chain(product[::2]), self._chain(product[1::2]))

    def _chain(self, product: Product) -> Chain:
        if product not in self._chains:
            self._chains[product] = Chain(self._n, self._of_product(product))
        return self._chains[product]

    def _of_product(self, product: Product) -> _Stages:
        if not product:
            uniform = Stored(Train.of_factors([np.full(2, 0.5**0.5)] * self._n))
            return uniform, Scale(self._n, 2.0 ** (self._n / 2))
        if len(product) == 1:
            return self._of_factor(product[0])
        # The factor on the target is the one whose start most other terms can share.
        chains = [self._chain((factor,)) for factor in product]
        first, *others = sorted(chains, key=lambda c: (-self._uses[c.stages[0]], c.needs))
        return *first.stages, *map(Times, others)

    def _of_factor(self, factor: Factor) -> _Stages:
        source, shift = factor
        if shift:
            return *self.stages((Factor(source),)), Shift(self._n, shift)
        if isinstance(source, Applied):
            return *self.stages(source.product), source.operator
        assert isinstance(source, Fixed)
        return (source.block,)


def _combined(n: int, terms: Sequence[tuple[_Stages, float]]) -> Block:
    """Σ coefficient · stages. A stage with which all terms start comes first, and only once."""
    shared: list[Block] = []
    while len(heads := {stages[:1] for stages, _ in terms}) == 1 and heads != {()}:
        shared += heads.pop()
        terms = [(stages[1:], coefficient) for stages, coefficient in terms]
    if heads == {()}:
        return Chain(n, [*shared, Scale(n, sum(coefficient for _, coefficient in terms))])
    groups = defaultdict(list)
    for term in terms:
        groups[term[0][:1]].append(term)
    return Chain(n, [*shared, summed([_combined(n, group) for group in groups.values()])])
