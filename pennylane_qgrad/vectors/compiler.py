"""From an expression to one block encoding, in which terms that start alike share those gates."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import permutations
from math import prod, sqrt
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..errors import DivergenceError, LimitError
from .block_encodings.block import Block, E
from .block_encodings.diagonal import DiagonalOperator
from .block_encodings.interval import Interval
from .block_encodings.products import Overlap, Rearranged, Times
from .block_encodings.resize import EVERY, KEPT, Resize
from .block_encodings.shift import Shift
from .block_encodings.states import StateBlock, uniform
from .block_encodings.sums import Chain, Scale, Whole, summed
from .expressions.expression import (
    Applied,
    EntryFunction,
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
from .expressions.masks import with_masks_inside
from .expressions.rolls import Rolls
from .expressions.substitution import Substitution
from .mps.entries import Dense, Entries
from .mps.sums import GAP, MPSSum
from .series import Series, of_array, series_of

_Stages: TypeAlias = tuple[Block, ...]
_B = TypeVar("_B", bound=Block)

_TIE = 1 - 1e-9  # two subnormalisations whose ratio is nearer to 1 count as equal
# A block caches its MPO, so reusing the block saves each step from building that again.
_shift, _interval = lru_cache(maxsize=256)(Shift), lru_cache(maxsize=256)(Interval)


class Compiler:
    """Compiles expressions to block encodings. Each result depends on its own expression alone.

    Equal blocks from one compiler are the same object, so each classical value is found once.

    Args:
        for_circuits: Whether to look for the smallest subnormalisation. A classical value does not
            need that.
        kind: How it holds classical values. On arrays, a function of each entry needs no series.
    """

    def __init__(self, for_circuits: bool = True, kind: type[Entries] = MPSSum) -> None:
        self._for_circuits, self._kind, self._store = for_circuits, kind, _Store(kind)
        self._builders: dict[frozenset[tuple[Source, int]], _Builder] = {}

    def vector(self, expression: Expression) -> Chain:
        """The block that prepares this vector."""
        return self._builder(expression).vector(expression)

    def subnormalisation(self, expression: Expression) -> float:
        """The subnormalisation that this vector's block would have."""
        builder = self._builder(expression)
        return sum(
            abs(coefficient)
            * prod(builder.number(each).subnormalisation for each in numbers)
            * builder.chain(expression.num_wires, product).subnormalisation
            for (product, numbers), coefficient in expression.terms.items()
        )

    def number(self, source: Source) -> Block:
        """The block that multiplies by a sum of entries, or by a group of numbers."""
        return self._builder(Expression.number(source)).number(source)

    def overlap(self, total: Total) -> Overlap:
        """The block that multiplies by a sum of entries, written as an inner product."""
        overlap = self.number(total)
        assert isinstance(overlap, Overlap)
        return overlap

    def value(self, total: Total) -> float:
        """A sum of entries, computed classically."""
        if (squares := _by_parts(total)) is not None:
            return squares.evaluated(self.value)
        return self.overlap(total).number(self._kind)

    def _builder(self, expression: Expression) -> "_Builder":
        uses = _uses_in(expression)
        if (key := frozenset(uses.items())) not in self._builders:
            self._builders[key] = _Builder(uses, self._for_circuits, self._store)
        return self._builders[key]


class _Store:
    """The blocks that a compiler has made. They hold the classical values found so far."""

    def __init__(self, kind: type[Entries]) -> None:
        self._kind = kind
        self._blocks: dict[Block, Any] = {}
        self._diagonals: dict[Block, DiagonalOperator | None] = {}
        self._series: dict[EntryFunction, Series] = {}

    def shared(self, block: _B) -> _B:
        """The first block that was equal to this one."""
        return self._blocks.setdefault(block, block)

    def diagonal(self, vector: Block) -> DiagonalOperator | None:
        """The diagonal operator of a vector's MPS, or None if that MPS is too large to hold."""
        if vector not in self._diagonals:
            n, self._diagonals[vector] = vector.num_wires, None
            with suppress(LimitError, DivergenceError):
                self._diagonals[vector] = DiagonalOperator(
                    n, range(n), vector.mps_sum.settled.parts
                )
        return self._diagonals[vector]

    def series(self, function: EntryFunction) -> Series:
        if function not in self._series:
            self._series[function] = (_exact if self._kind is Dense else _fitted)(function)
        return self._series[function]


def _argument(function: EntryFunction, kind: type[E]) -> tuple[E, E]:
    """The vector inside a function of each entry, computed classically, and its mask."""
    compiler = Compiler(for_circuits=False, kind=kind)
    argument = Substitution({}, compiler.value, merges=False)(function.argument).grouped()
    mask = Expression.of(argument.num_wires, *function.masks)
    return compiler.vector(argument.times(mask)).value(kind), compiler.vector(mask).value(kind)


@lru_cache(maxsize=8)  # a step needs the same series for its numbers, its circuit and its checks
def _fitted(function: EntryFunction) -> Series:
    return series_of(function.formula, *_argument(function, MPSSum))


def _exact(function: EntryFunction) -> Series:
    return of_array(function.formula, *_argument(function, Dense))


class _Builder:
    """Builds the blocks of one expression, each product once.

    Args:
        uses: How many terms hold each source. A product starts with its most used factor, other
            things being equal, so that many terms can share that start.
        for_circuits: Whether to look for the smallest subnormalisation.
        store: The blocks that exist already.
    """

    def __init__(self, uses: Counter[Source], for_circuits: bool, store: _Store) -> None:
        self._uses, self._for_circuits, self._store = uses, for_circuits, store
        self._chains: dict[tuple[int, Product], Chain] = {}
        self._multipliers: dict[tuple[int, Factor], Block] = {}
        self._numbers: dict[Source, Block] = {}

    def vector(self, expression: Expression) -> Chain:
        n = expression.num_wires
        return self._sum(expression, lambda product: self.chain(n, product).stages)

    def number(self, source: Source) -> Block:
        if source not in self._numbers:
            if isinstance(source, Total):
                n, product = source.num_wires, self._masked(source.num_wires, source.product)
                ranked = self._ranked(n, product) if len(product) > 2 else product
                halves = (self.chain(n, tuple(sorted(ranked[side::2]))) for side in (0, 1))
                self._numbers[source] = self._store.shared(Overlap(*halves))
            else:
                assert isinstance(source, Group)
                self._numbers[source] = self._multiplying(source.expression)
        return self._numbers[source]

    def chain(self, n: int, product: Product) -> Chain:
        if (n, product) not in self._chains:
            stages = self._of_product(n, self._masked(n, product))
            self._chains[n, product] = self._store.shared(Chain(n, stages))
        return self._chains[n, product]

    def _masked(self, n: int, product: Product) -> Product:
        """The product with masks inside, if its classical model needs them. Each takes gates."""
        is_needed = not self._for_circuits or Term(product).differences > 1
        return with_masks_inside(n, product) if is_needed else product

    def _of_product(self, n: int, product: Product) -> _Stages:
        if not product:
            return uniform(n), Scale(2.0 ** (n / 2))
        if len(product) == 1:
            return self._of_factor(n, product[0])
        first, *others = self._ranked(n, product)
        if first.rolls and all(f.rolls == first.rolls or f.is_mask for f in others):
            # One roll of the whole product takes the place of one for each factor.
            plain = tuple(Factor(f.source) for f in product if f.rolls == first.rolls)
            masks = (self._multiplier(n, f) for f in others if f.rolls != first.rolls)
            return *self.chain(n, plain).stages, *_shifts(n, first.rolls), *masks
        others.sort(key=lambda f: (not f.is_mask, -self._uses[_root(f.source)], f.rolls))
        return *self.chain(n, (first,)).stages, *(self._multiplier(n, f) for f in others)

    def _ranked(self, n: int, product: Product) -> list[Factor]:
        """The factors in the order in which to choose one to prepare. The others multiply it.

        First comes the factor whose subnormalisation would fall least if it multiplied instead.
        Among equals, it is the one whose preparation most other terms can share.
        """

        def rank(factor: Factor) -> tuple[float, ...]:
            chain, gain = self.chain(n, (factor,)), 0.0
            if 0 < (multiplying := self._multiplier(n, factor).subnormalisation) < np.inf:
                gain = round(float(np.log(chain.subnormalisation / multiplying)), 6)
            return gain, -self._uses[_root(factor.source)], *chain.needs

        return sorted(product, key=rank)

    def _of_factor(self, n: int, factor: Factor) -> _Stages:
        source, rolls = factor
        if rolls:
            return *self.chain(n, (Factor(source),)).stages, *_shifts(n, rolls)
        match source:
            case Applied(operator=operator, product=product):
                return operator.after(self.chain(operator.input_wires, product).stages)
            case Group(expression=expression) | Sealed(expression=expression):
                return (self._store.shared(Whole(self.vector(expression))),)
            case EntryFunction():
                return self._store.series(source).stages
            case Mask():
                return *self.chain(n, ()).stages, self._multiplier(n, factor)
        assert isinstance(source, Fixed)
        return (source.block,)

    def _multiplier(self, n: int, factor: Factor) -> Block:
        """The block that multiplies by a vector entry by entry."""
        if (n, factor) not in self._multipliers:
            if isinstance(mask := factor.source, Mask) and not factor.rolls:
                best: Block = _interval(n, range(mask.start, mask.stop), mask.low, mask.high)
            else:
                best = self._cheapest_multiplier(n, factor)
            self._multipliers[n, factor] = best
        return self._multipliers[n, factor]

    def _cheapest_multiplier(self, n: int, factor: Factor) -> Block:
        vector = self.chain(n, (factor,))
        best: Block = Times(vector)
        if not self._for_circuits:
            return best
        other = self._without_copy(n, factor)
        if other and other.subnormalisation < _TIE * best.subnormalisation:
            best = other
        # A linear image of a given MPS has an MPS too, though of a larger bond dimension.
        is_image = isinstance(factor.source, Applied | Group | Sealed) and not factor.rolls
        if is_image and factor.source.mps_degree <= 1:
            diagonal = self._store.diagonal(vector)
            if diagonal and _expense(diagonal) < _TIE * _expense(best):
                return diagonal
        return best

    def _without_copy(self, n: int, factor: Factor) -> Block | None:
        """A multiplier that is built from the factor's parts, if they allow one."""
        (source, rolls), vector = factor, self.chain(n, (factor,))
        if rolls:
            shifts = [shift.transposed[1] for shift in reversed(_shifts(n, rolls))]
            return Rearranged(vector, self._multiplier(n, Factor(source)), range(n), shifts)
        match source:
            case Fixed(block=StateBlock(diagonal=diagonal)):
                return diagonal
            case EntryFunction():
                return self._store.series(source).multiplier
            case Group(expression=expression) | Sealed(expression=expression):
                return Rearranged(vector, self._multiplying(expression), range(n))
            case Applied(operator=Resize() as resize, product=product):
                if resize.widens or EVERY not in resize.pattern:
                    return self._resized(vector, resize, product)
        return None

    def _resized(self, vector: Block, resize: Resize, product: Product) -> Block:
        """The multiplier of a resized product, which is the product's own on other wires."""
        inner = self._multiplying(Expression.of(resize.input_wires, *product))
        pattern = resize.pattern
        if resize.widens:
            places = [wire for wire, letter in enumerate(pattern) if letter == KEPT]
            bits = [(w, int(letter)) for w, letter in enumerate(pattern) if letter in "01"]
            masks = [_interval(len(pattern), (wire,), bit, bit + 1) for wire, bit in bits]
            whole = Chain(len(pattern), [Rearranged(vector, inner, places), *masks])
            return Rearranged(vector, whole, range(len(pattern)))
        kept = iter(range(len(pattern)))
        wires = [next(kept) if letter == KEPT else letter for letter in pattern]
        return Rearranged(vector, inner, wires)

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
    """Summation by parts: v · Σ c · (v rolled) as squared differences, if the c nearly cancel.

    For a smooth v that sum is of second order in the differences, where even extended precision
    leaves few digits. Each difference is of first order, and v · w = v · v − ‖v − w‖²/2.
    """
    n = total.num_wires
    for own, (group, rolls) in permutations(total.product) if len(total.product) == 2 else ():
        if rolls or not isinstance(group, Group):
            continue
        stencil = {t: c for t, c in group.expression.items if t.sources == [own.source]}
        if stencil and abs(sum(stencil.values())) < GAP * max(map(abs, stencil.values())):
            v = Expression.of(n, own)
            rest = [item for item in group.expression.items if item[0] not in stencil]
            level = Expression(n, ((Term((own,)), c) for c in stencil.values()))
            gaps = ((v - Expression.of(n, *term.product), c) for term, c in stencil.items())
            squares = ((gap * gap).scaled(-c / 2) for gap, c in gaps)
            return Expression.sum(n, [v * level, v * Expression(n, rest), *squares]).total()
    return None


def _uses_in(expression: Expression) -> Counter[Source]:
    """How many terms hold each source, in the expression and in the sums inside it."""
    uses, seen = Counter[Source](), set[Source]()
    pending: list[Source | Expression] = [expression]
    while pending:
        match pending.pop():
            case Expression(terms=terms) as found:
                uses.update(_root(f.source) for term in terms for f in set(term.product))
                inner = set(found.sources)
            case Group(expression=inside) | Sealed(expression=inside):
                pending.append(inside)
                continue
            case Applied(product=product) | Total(product=product):
                inner = {factor.source for factor in product}
            case _:
                continue
        pending += inner - seen
        seen |= inner
    return uses


def _expense(block: Block) -> float:
    """The root of its gates times its repetitions, which go as the subnormalisation squared."""
    return sqrt(block.needs.gates) * block.subnormalisation


def _root(source: Source) -> Source:
    """The vector that is prepared first in this source's circuit, before any operator."""
    while isinstance(source, Applied) and len(source.product) == 1:
        source = source.product[0].source
    return source


def _shifts(n: int, rolls: Rolls) -> list[Shift]:
    return [_shift(n, range(start, stop), amount) for start, stop, amount in rolls]


def _combined(n: int, terms: Sequence[tuple[_Stages, float]]) -> Chain:
    """The LCU of these terms. A stage with which they all start runs once, before the LCU."""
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
