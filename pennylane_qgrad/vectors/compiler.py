"""From a normal form to one block, in which terms share the stages that they start with."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import permutations
from math import prod
from typing import TypeAlias

import numpy as np

from .block_encodings.block import Block
from .block_encodings.interval import Interval
from .block_encodings.products import Overlap, Rearranged, Times
from .block_encodings.resize import EVERY, KEPT, Resize
from .block_encodings.shift import Shift
from .block_encodings.states import State, uniform
from .block_encodings.sums import Chain, Scale, Whole, summed
from .expressions.expression import (
    Applied,
    Expression,
    Factor,
    Fixed,
    Group,
    Mask,
    Product,
    Sealed,
    Source,
    Term,
    Total,
)
from .expressions.rolls import Rolls
from .mps.entries import Entries
from .mps.sums import GAP, MPSSum

_Stages: TypeAlias = tuple[Block, ...]

_TIE = 1 - 1e-9  # a unit is smaller only if it is below this share of the other
# Blocks keep their classical maps, so a step finds those of the last one.
_shift, _interval = lru_cache(maxsize=256)(Shift), lru_cache(maxsize=256)(Interval)


class Compiler:
    """Turns each product into stages once, so that its classical value is found once too.

    Args:
        lowers_units: Whether to look for the smallest unit. A classical value does not need it.
    """

    def __init__(self, for_circuits: bool = True) -> None:
        self._for_circuits = for_circuits
        self._chains: dict[tuple[int, Product], Chain] = {}
        self._multipliers: dict[tuple[int, Factor], Block] = {}
        self._numbers: dict[Source, Block] = {}
        self._uses: Counter[Source] = Counter()

    def vector(self, expression: Expression) -> Chain:
        """The block that prepares this vector."""
        self._uses.update(_root(f.source) for term in expression.terms for f in set(term.product))
        return self._sum(
            expression, lambda product: self._chain(expression.num_wires, product).stages
        )

    def subnormalisation(self, expression: Expression) -> float:
        """The unit that this vector's block would have."""
        return sum(
            abs(coefficient)
            * prod(self.number(each).subnormalisation for each in numbers)
            * self._chain(expression.num_wires, product).subnormalisation
            for (product, numbers), coefficient in expression.terms.items()
        )

    def number(self, source: Source) -> Block:
        """The block that multiplies by a sum of entries, or by a group of numbers."""
        if source not in self._numbers:
            if isinstance(source, Total):
                n, product = source.num_wires, source.product
                ranked = self._ranked(n, product) if len(product) > 2 else product
                halves = (self._chain(n, tuple(sorted(ranked[side::2]))) for side in (0, 1))
                self._numbers[source] = Overlap(*halves)
            else:
                assert isinstance(source, Group)
                self._numbers[source] = self._multiplying(source.expression)
        return self._numbers[source]

    def overlap(self, total: Total) -> Overlap:
        overlap = self.number(total)
        assert isinstance(overlap, Overlap)
        return overlap

    def value(self, total: Total, kind: type[Entries] = MPSSum) -> float:
        """A sum of entries, computed classically."""
        if (squares := _by_parts(total)) is not None:
            return squares.evaluated(lambda each: self.value(each, kind))
        return self.overlap(total).number(kind)

    def _chain(self, n: int, product: Product) -> Chain:
        if (n, product) not in self._chains:
            self._chains[n, product] = Chain(n, self._of_product(n, product))
        return self._chains[n, product]

    def _of_product(self, n: int, product: Product) -> _Stages:
        if not product:
            return uniform(n), Scale(2.0 ** (n / 2))
        if len(product) == 1:
            return self._of_factor(n, product[0])
        first, *others = self._ranked(n, product)
        if first.rolls and all(f.rolls == first.rolls or _is_mask(f) for f in others):
            # One roll of the whole product takes the place of one for each factor.
            plain = tuple(Factor(f.source) for f in product if f.rolls == first.rolls)
            masks = (self._multiplier(n, f) for f in others if f.rolls != first.rolls)
            return *self._chain(n, plain).stages, *_shifts(n, first.rolls), *masks
        others.sort(key=lambda f: (not _is_mask(f), -self._uses[_root(f.source)], f.rolls))
        return *self._chain(n, (first,)).stages, *(self._multiplier(n, f) for f in others)

    def _ranked(self, n: int, product: Product) -> list[Factor]:
        """First come the factors that gain least from multiplying, in place of being prepared.

        Among equals, that is the one whose start most other terms can share.
        """

        def rank(factor: Factor) -> tuple[float, ...]:
            chain, subnormalisation = (
                self._chain(n, (factor,)),
                self._multiplier(n, factor).subnormalisation,
            )
            gain = (
                round(float(np.log(chain.subnormalisation / subnormalisation)), 6)
                if 0 < subnormalisation < np.inf
                else 0.0
            )
            return gain, -self._uses[_root(factor.source)], *chain.needs

        return sorted(product, key=rank)

    def _of_factor(self, n: int, factor: Factor) -> _Stages:
        source, rolls = factor
        if rolls:
            return *self._chain(n, (Factor(source),)).stages, *_shifts(n, rolls)
        match source:
            case Applied(operator=operator, product=product):
                return operator.after(self._chain(operator.input_wires, product).stages)
            case Group(expression=expression) | Sealed(expression=expression):
                return (Whole(self.vector(expression)),)
            case Mask():
                return *self._chain(n, ()).stages, self._multiplier(n, factor)
        assert isinstance(source, Fixed)
        return (source.block,)

    def _multiplier(self, n: int, factor: Factor) -> Block:
        """The block that multiplies by a vector entry by entry: a copy, or a better one."""
        if (n, factor) not in self._multipliers:
            if isinstance(mask := factor.source, Mask) and not factor.rolls:
                best: Block = _interval(n, range(mask.start, mask.stop), mask.low, mask.high)
            else:
                best = Times(self._chain(n, (factor,)))
                other = self._without_copy(n, factor) if self._for_circuits else None
                best = (
                    other
                    if other and other.subnormalisation < _TIE * best.subnormalisation
                    else best
                )
            self._multipliers[n, factor] = best
        return self._multipliers[n, factor]

    def _without_copy(self, n: int, factor: Factor) -> Block | None:
        (source, rolls), vector = factor, self._chain(n, (factor,))
        if rolls:
            shifts = [shift.transposed[1] for shift in reversed(_shifts(n, rolls))]
            return Rearranged(vector, self._multiplier(n, Factor(source)), range(n), shifts)
        match source:
            case Fixed(block=State(diagonal=diagonal)):
                return diagonal
            case Group(expression=expression) | Sealed(expression=expression):
                return Rearranged(vector, self._multiplying(expression), range(n))
            case Applied(operator=Resize() as resize, product=product):
                return self._resized(vector, resize, product)
        return None

    def _resized(self, vector: Block, resize: Resize, product: Product) -> Block | None:
        inner, pattern = (
            self._multiplying(Expression.of(resize.input_wires, *product)),
            resize.pattern,
        )
        if resize.widens:
            places = [wire for wire, letter in enumerate(pattern) if letter == KEPT]
            bits = [(w, int(letter)) for w, letter in enumerate(pattern) if letter in "01"]
            masks = [_interval(len(pattern), (wire,), bit, bit + 1) for wire, bit in bits]
            whole = Chain(len(pattern), [Rearranged(vector, inner, places), *masks])
            return Rearranged(vector, whole, range(len(pattern)))
        kept = iter(range(len(pattern)))
        wires = [next(kept) if letter == KEPT else letter for letter in pattern]
        return None if EVERY in pattern else Rearranged(vector, inner, wires)

    def _multiplying(self, expression: Expression) -> Block:
        """The block that multiplies by a sum, term by term."""
        n = expression.num_wires
        return self._sum(expression, lambda product: (self._multiplier(n, f) for f in product))

    def _sum(
        self, expression: Expression, stages_of: Callable[[Product], Iterable[Block]]
    ) -> Chain:
        """The sum of the terms, each as the stages of its product and then its numbers."""
        terms = [
            ((*stages_of(product), *map(self.number, numbers)), coefficient)
            for (product, numbers), coefficient in expression.terms.items()
        ]
        return _combined(expression.num_wires, terms or [((), 0.0)])


def _by_parts(total: Total) -> Expression | None:
    """v · Σ c · (v rolled) as squares of differences, if the c nearly cancel.

    For a smooth v that sum is of second order in the differences, where even extended precision
    leaves few digits. Each difference is of first order, and v · w = v · v − ‖v − w‖²/2.
    """
    n = total.num_wires
    for own, (group, rolls) in permutations(total.product) if len(total.product) == 2 else ():
        if rolls or not isinstance(group, Group):
            continue
        stencil = {t: c for t, c in group.expression.items if t.sources == [own.source]}
        if stencil and abs(sum(stencil.values())) < GAP * max(map(abs, stencil.values())):
            v, rest = (
                Expression.of(n, own),
                [item for item in group.expression.items if item[0] not in stencil],
            )
            level = Expression(n, ((Term((own,)), c) for c in stencil.values()))
            gaps = ((v - Expression.of(n, *term.product), c) for term, c in stencil.items())
            squares = ((gap * gap).scaled(-c / 2) for gap, c in gaps)
            return Expression.sum(n, [v * level, v * Expression(n, rest), *squares]).total()
    return None


def _is_mask(factor: Factor) -> bool:
    return isinstance(factor.source, Mask)


def _root(source: Source) -> Source:
    """The source with which a circuit for this one starts."""
    while isinstance(source, Applied) and len(source.product) == 1:
        source = source.product[0].source
    return source


def _shifts(n: int, rolls: Rolls) -> list[Shift]:
    return [_shift(n, range(start, stop), amount) for start, stop, amount in rolls]


def _combined(n: int, terms: Sequence[tuple[_Stages, float]]) -> Chain:
    """Σ coefficient · stages. A stage with which all terms start comes first, and only once."""
    shared: list[Block] = []
    while len(heads := {stages[:1] for stages, _ in terms}) == 1 and heads != {()}:
        shared += heads.pop()
        terms = [(stages[1:], coefficient) for stages, coefficient in terms]
    if heads == {()}:
        return Chain(n, [*shared, Scale(sum(coefficient for _, coefficient in terms))])
    groups = defaultdict(list)
    for term in terms:
        groups[term[0][:1]].append(term)
    return Chain(n, [*shared, summed([_combined(n, group) for group in groups.values()])])
