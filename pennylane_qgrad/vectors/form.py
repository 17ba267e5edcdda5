"""The normal form of an expression: a sum of number × inner products × entrywise product."""

from collections.abc import Iterable
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

from ..errors import DivergenceError
from ..limits import MAX_DEGREE, MAX_NESTING, MAX_VECTOR_TERMS, check_limit
from .blocks.block import Block
from .blocks.paulis import PauliSum
from .blocks.states import State
from .keyed import Keyed

_FLATTEN = "Start afresh from QuantumVector.from_mps(x.to_mps()), or simplify the expression."


class Source(Keyed):
    """What a factor is before it is rolled.

    Attributes:
        depth: How many operators and steps it has inside one another.
        variables: Those on which it depends.
    """

    depth = 0
    variables: frozenset[Keyed] = frozenset()


class Factor(NamedTuple):
    source: Source
    shift: int = 0


Product: TypeAlias = tuple[Factor, ...]  # entry by entry, and sorted. An empty one is all ones.


class Variable(Source):
    """The argument of a cost, while that is being traced."""

    def __init__(self) -> None:
        super().__init__(id(self))
        self.variables = frozenset([self])


class Fixed(Source):
    """The vector that a block prepares. Terms never reach inside it."""

    def __init__(self, block: Block, depth: int = 0) -> None:
        check_limit(depth, MAX_NESTING, "Steps and operators inside one another", _FLATTEN)
        super().__init__(block)
        self.block, self.depth = block, depth


class Applied(Source):
    """An operator times a product."""

    def __init__(self, operator: PauliSum, product: Product) -> None:
        super().__init__(operator, product)
        self.operator, self.product = operator, product
        self.depth = 1 + max((factor.source.depth for factor in product), default=0)
        check_limit(self.depth, MAX_NESTING, "Steps and operators inside one another", _FLATTEN)
        self.variables = frozenset().union(*(factor.source.variables for factor in product))


class Term(NamedTuple):
    """A product, times the sum of the entries of each of its ``totals``."""

    product: Product = ()
    totals: tuple[Product, ...] = ()


class Form:
    """A sum of terms with their coefficients. A number is the vector that has it everywhere."""

    def __init__(self, num_wires: int, terms: Iterable[tuple[Term, float]] = ()) -> None:
        merged: dict[Term, float] = {}
        for term, coefficient in terms:
            merged[term] = merged.get(term, 0.0) + coefficient
            check_limit(len(merged), MAX_VECTOR_TERMS, "Terms in an expression", _FLATTEN)
        if not all(map(isfinite, merged.values())):
            raise overflow()
        self.num_wires, self.terms = num_wires, {t: c for t, c in merged.items() if c}

    @classmethod
    def of(cls, num_wires: int, *factors: Factor, coefficient: float = 1.0) -> "Form":
        return cls(num_wires, [(Term(tuple(sorted(factors))), coefficient)])

    @property
    def _sources(self) -> set[Source]:
        products = (each for term in self.terms for each in (term.product, *term.totals))
        return {factor.source for product in products for factor in product}

    @property
    def variables(self) -> frozenset[Keyed]:
        return frozenset().union(*(source.variables for source in self._sources))

    @property
    def depth(self) -> int:
        return max((source.depth for source in self._sources), default=0)

    @property
    def has_known_norm(self) -> bool:
        return len(self.terms) == 1 and _is_known_norm(2 * next(iter(self.terms)).product)

    def __add__(self, other: "Form") -> "Form":
        return Form(self.num_wires, [*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "Form") -> "Form":
        pairs = ((a, b) for a in self.terms.items() for b in other.terms.items())
        return Form(self.num_wires, ((_multiplied(a[0], b[0]), a[1] * b[1]) for a, b in pairs))

    def scaled(self, factor: float) -> "Form":
        return Form(self.num_wires, ((term, c * factor) for term, c in self.terms.items()))

    def rolled(self, shift: int) -> "Form":
        terms = self.terms.items()
        moved = ((t._replace(product=self._rolled(t.product, shift)), c) for t, c in terms)
        return Form(self.num_wires, moved)

    def mapped(self, operator: PauliSum) -> "Form":
        terms = self.terms.items()
        moved = ((t._replace(product=(Factor(Applied(operator, t.product)),)), c) for t, c in terms)
        return Form(self.num_wires, moved)

    def total(self) -> "Form":
        """The sum of its entries."""
        return Form(self.num_wires, (self._total(term, c) for term, c in self.terms.items()))

    def _total(self, term: Term, coefficient: float) -> tuple[Term, float]:
        number, product = Term(totals=term.totals), term.product
        # A roll changes no sum, so each factor may as well stay where it is.
        variants = [self._rolled(product, -factor.shift) for factor in product]
        if not product:
            return number, coefficient * 2.0**self.num_wires
        if _is_known_norm(product):
            return number, coefficient
        if any(map(_is_antisymmetric, variants)):
            return number, 0.0
        return _multiplied(number, Term(totals=(min(variants),))), coefficient

    def _rolled(self, product: Product, shift: int) -> Product:
        size = 2**self.num_wires
        return tuple(sorted(Factor(source, (own + shift) % size) for source, own in product))


def overflow() -> DivergenceError:
    return DivergenceError(
        "The expression overflows. Use a smaller stepsize, or rescale the cost and its vectors."
    )


def without(items: tuple[Any, ...], index: int) -> tuple[Any, ...]:
    return items[:index] + items[index + 1 :]


def _multiplied(a: Term, b: Term) -> Term:
    product, totals = sorted(a.product + b.product), sorted(a.totals + b.totals)
    degree = len(product) + sum(map(len, totals))
    check_limit(degree, MAX_DEGREE, "Degree of an expression", "Use lower powers.")
    return Term(tuple(product), tuple(totals))


def _is_known_norm(product: Product) -> bool:
    """Whether it is the square of a vector that gates prepare with no ancilla."""
    if len(product) != 2 or product[0] != product[1]:
        return False
    return isinstance(source := product[0].source, Fixed) and isinstance(source.block, State)


def _is_antisymmetric(product: Product) -> bool:
    """Whether it is v times Av for an antisymmetric A, whose entries add up to 0."""
    return any(
        isinstance(source, Applied)
        and (source.operator.symmetry, shift, source.product) == (-1, 0, without(product, index))
        for index, (source, shift) in enumerate(product)
    )
