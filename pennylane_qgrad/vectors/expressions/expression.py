"""The normal form of an expression: a sum of coefficient × numbers × entrywise product.

Whatever is linear is multiplied out, so that like terms merge. A sum inside a product is not,
since its terms may nearly cancel. It becomes one factor, a ``Group``.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import groupby
from math import inf, isfinite, nan, prod
from typing import Any, NamedTuple, TypeAlias

from ...checks import EPSILON
from ...limits import MAX_DEGREE, MAX_NESTING, MAX_VECTOR_TERMS, check_limit
from ..block_encodings.block import Block, LinearOperator
from ..block_encodings.preparation import Gates, as_circuit
from ..block_encodings.resize import EVERY, KEPT, Resize
from ..block_encodings.states import StateBlock, Stored
from ..keyed import Keyed
from ..mps.state import LARGEST, overflow
from .formulas import Formula
from .rolls import Rolls, joined, undone

_FLATTEN = "Start afresh from QuantumVector.from_mps(x.to_mps()), or simplify the expression."
_SHORTEN = f"Write a loop over entries with slices, as in x[:-1] @ x[1:]. {_FLATTEN}"
_TALLEST_GROUP = 24  # a more deeply nested sum is multiplied out, to limit Python's recursion
_FARTHEST_COEFFICIENT = 1e100


class Source(Keyed):
    """A node of an expression: a vector, before any roll, or a number that a term multiplies by.

    Attributes:
        parts: The sources that it is made of.
        depth: How deeply operators and steps are nested in it.
        height: How deeply sources of any kind are nested in it.
        variables: For each argument on which it depends, the call of the cost and its position.
        has_numbers: Whether a number is a part of it, outside any earlier step.
        is_polynomial: Whether it is a polynomial in the arguments.
        has_series: Whether an ``EntryFunction`` is a part of it.
        is_normalised: Whether its norm is known to be 1.
        mps_degree: Its degree as a polynomial in given MPS. It is infinite if anything else is a
            part of it, such as a user's gates, which may be too deep for any MPS.
        is_rolled: Whether a rolled vector is a part of it, outside any earlier step.
        differences: Its degree in sums of rolled vectors, which is what finite differences are.
    """

    parts: Sequence["Source"] = ()
    depth, height, degree = 0, 0, 1
    variables: frozenset[tuple["CostCall", int]] = frozenset()
    has_numbers, is_polynomial, is_normalised = False, True, False
    mps_degree: float = inf
    is_rolled, differences, has_series = False, 0, False

    def _take_over(self, parts: Sequence["Source"], depth: int = 0) -> None:
        self.parts = parts
        self.depth = depth + max((part.depth for part in parts), default=0)
        check_limit(self.depth, MAX_NESTING, "Steps and operators inside one another", _FLATTEN)
        self.height = 1 + max((part.height for part in parts), default=0)
        self.variables = frozenset().union(*(part.variables for part in parts))
        self.has_numbers = any(part.has_numbers for part in parts)
        self.is_polynomial = all(part.is_polynomial for part in parts)
        self.has_series = any(part.has_series for part in parts)

    @cached_property
    def homogeneity(self) -> float:
        """The power of t that multiplies it when t > 0 multiplies the arguments, or else NaN."""
        return self._homogeneity() if self.variables else 0.0

    def _homogeneity(self) -> float:
        return sum(part.homogeneity for part in self.parts)

    @cached_property
    def is_of_expectations(self) -> bool:
        """Whether each sum of entries in it is a quadratic form in the arguments, or a constant."""
        if isinstance(self, Total) and self.variables:
            return self.homogeneity == 2
        return all(part.is_of_expectations for part in self.parts)

    def rolled(self, own: Rolls, more: Rolls) -> "Factor":
        return Factor(self, joined(own, more))


class Factor(NamedTuple):
    """A vector, and the rolls that are applied to it."""

    source: Source
    rolls: Rolls = ()

    @property
    def is_mask(self) -> bool:
        return isinstance(self.source, Mask)


Product: TypeAlias = tuple[Factor, ...]  # the sorted factors of an entrywise product


class Term(NamedTuple):
    """An entrywise product of vectors, times some numbers. An empty product is all ones."""

    product: Product = ()
    numbers: tuple[Source, ...] = ()

    @property
    def sources(self) -> list[Source]:
        return [*(factor.source for factor in self.product), *self.numbers]

    @property
    def degree(self) -> int:
        return sum(source.degree for source in self.sources)

    @property
    def mps_degree(self) -> float:
        return sum(source.mps_degree for source in self.sources)

    @property
    def is_rolled(self) -> bool:
        return any(rolls or source.is_rolled for source, rolls in self.product)

    @property
    def differences(self) -> int:
        return sum(source.differences for source, _ in self.product)


class CostCall:
    """One call of a cost.

    Attributes:
        is_complex: Whether the cost has made anything complex, or taken an imaginary part.
        listeners: Each is told of the step that an optimizer takes on this call. A run's cost adds
            one when it is called on a symbol.
    """

    def __init__(self) -> None:
        self.is_complex = False
        self.listeners: list[Callable[[Any], None]] = []


class Variable(Source):
    """An argument of a cost, while the cost is being traced."""

    def __init__(self, call: CostCall, position: int) -> None:
        super().__init__(position)
        self.variables = frozenset([(call, position)])

    def _homogeneity(self) -> float:
        return 1.0


class Fixed(Source):
    """The vector that a block prepares."""

    def __init__(self, block: Block, depth: int = 0) -> None:
        super().__init__(block)
        self.block, self.depth, self.is_normalised = block, depth, isinstance(block, StateBlock)
        self.mps_degree = 1 if isinstance(block, Stored) else inf


class Mask(Source):
    """A vector of zeros and ones.

    It is 1 where the number on the wires ``range(start, stop)`` is in ``range(low, high)``.
    """

    degree = mps_degree = 0

    def __init__(self, start: int, stop: int, low: int, high: int) -> None:
        super().__init__(start, stop, low, high)
        self.start, self.stop, self.low, self.high = start, stop, low, high

    def rolled(self, own: Rolls, more: Rolls) -> Factor:
        mask, rolls, size = self, joined(own, more), 1 << self.stop - self.start
        for place, roll in enumerate(rolls):
            if roll.misses(self.start, self.stop):
                continue
            low = (mask.low + (roll.amount << max(0, self.stop - roll.stop))) % size
            high = low + self.high - self.low
            if roll.start != self.start or roll.stop > self.stop or high > size:
                return Factor(mask, rolls[place:])
            mask = Mask(self.start, self.stop, low, high)
        return Factor(mask)


class Applied(Source):
    """An operator times a product."""

    def __init__(self, operator: LinearOperator | Resize, product: Product) -> None:
        super().__init__(operator, product)
        self.operator, self.product = operator, product
        term = Term(product)
        self._take_over(sources := term.sources, depth=1)
        is_normalised = len(sources) == 1 and sources[0].is_normalised
        self.is_normalised = operator.is_orthogonal and is_normalised
        self.mps_degree = term.mps_degree if operator.has_mpo else inf
        self.is_rolled, self.differences = term.is_rolled, term.differences


class Group(Source):
    """A sum that is kept as one factor of a product. A group on no wires is a number."""

    def __init__(self, expression: "Expression") -> None:
        super().__init__(expression.num_wires, sorted(expression.items))
        self.expression = expression
        self.degree = max((term.degree for term in expression.terms), default=0)
        self.mps_degree = max((term.mps_degree for term in expression.terms), default=0)
        self._take_over(expression.sources)
        self.has_numbers |= any(term.numbers for term in expression.terms)
        self.is_rolled = any(term.is_rolled for term in expression.terms)
        self.differences = max(expression.differences, self.is_rolled)

    def _homogeneity(self) -> float:
        return self.expression.homogeneity


class Sealed(Source):
    """A finished vector, such as a step's output, whose terms never mix with others."""

    def __init__(self, expression: "Expression") -> None:
        super().__init__(expression.num_wires, expression.items)
        self._take_over(expression.sources, depth=1)
        self.expression, self.has_numbers = expression, False
        self.mps_degree = max((term.mps_degree for term in expression.terms), default=0)


class Total(Source):
    """The sum of a product's entries."""

    def __init__(self, num_wires: int, product: Product) -> None:
        super().__init__(num_wires, product)
        self.num_wires, self.product, self.degree = num_wires, product, Term(product).degree
        self._take_over(Term(product).sources)
        self.has_numbers, self.mps_degree = True, Term(product).mps_degree


class NumberFunction(Source):
    """A function of a number, such as exp or a root. ``functions.py`` lists their names."""

    name_in_digest = "Function"

    def __init__(self, name: str | float, expression: "Expression") -> None:
        super().__init__(name, sorted(expression.items))
        self._take_over(expression.sources)
        self.name, self.expression = name, expression
        self.has_numbers, self.is_polynomial = True, False
        check_limit(self.height, 2 * MAX_NESTING, "Functions inside one another", _FLATTEN)

    def _homogeneity(self) -> float:
        power, inner = 1.0 if self.name == "abs" else self.name, self.expression.homogeneity
        return (nan if inner else 0.0) if isinstance(power, str) else power * inner


class EntryFunction(Source):
    """A formula in each entry of a vector, which a Chebyshev series applies.

    The argument is computed classically, with any numbers in it, so no readout measures those.
    The masks tell its entries from its padding.
    """

    def __init__(self, formula: Formula, argument: "Expression", masks: Product) -> None:
        super().__init__(formula, argument.num_wires, sorted(argument.items), masks)
        self._take_over(argument.sources, depth=1)
        self.formula, self.argument, self.masks = formula, argument, masks
        self.has_numbers, self.has_series, self.is_polynomial = False, True, not self.variables

    def _homogeneity(self) -> float:
        return nan if self.argument.homogeneity else 0.0


class Expression:
    """A sum of terms with their coefficients.

    A number is an expression on no wires. Added to a vector, it is added to every entry.
    Like terms that cancel up to rounding are dropped, so that no cost divides by the rounding.
    """

    def __init__(self, num_wires: int, terms: Iterable[tuple[Term, float]] = ()) -> None:
        self.num_wires = num_wires
        self._merge({}, terms)

    def _merge(self, merged: dict[Term, float], terms: Iterable[tuple[Term, float]]) -> None:
        has_zeros = False
        for term, coefficient in terms:
            if not isfinite(total := merged.get(term, 0.0) + coefficient):
                raise overflow()
            is_zero = not total or abs(total) < 8 * EPSILON * abs(coefficient)
            merged[term], has_zeros = 0.0 if is_zero else total, has_zeros or is_zero
            if len(merged) > MAX_VECTOR_TERMS:
                check_limit(len(merged), MAX_VECTOR_TERMS, "Terms in an expression", _SHORTEN)
        self.terms = {term: c for term, c in merged.items() if c} if has_zeros else merged

    @classmethod
    def of(cls, num_wires: int, *product: Factor, coefficient: float = 1.0) -> "Expression":
        return cls(num_wires, [(Term(tuple(sorted(product))), coefficient)])

    @classmethod
    def number(cls, *numbers: Source, coefficient: float = 1.0) -> "Expression":
        return cls(0, [(Term((), tuple(sorted(numbers))), coefficient)])

    @classmethod
    def sum(cls, num_wires: int, expressions: Iterable["Expression"]) -> "Expression":
        return cls(
            num_wires, (item for expression in expressions for item in expression.terms.items())
        )

    @property
    def items(self) -> list[tuple[Term, float]]:
        return list(self.terms.items())

    @cached_property
    def sources(self) -> list[Source]:
        return [source for term in self.terms for source in term.sources]

    @cached_property
    def variables(self) -> frozenset[tuple[CostCall, int]]:
        return frozenset().union(*(source.variables for source in self.sources))

    @property
    def is_polynomial(self) -> bool:
        return all(source.is_polynomial for source in self.sources)

    @property
    def has_series(self) -> bool:
        return any(source.has_series for source in self.sources)

    @property
    def homogeneity(self) -> float:
        """The power of t that multiplies it when t > 0 multiplies the arguments, or else NaN.

        It is 0 for a Rayleigh quotient, and 1 for a linear map.
        """
        powers, of_logarithms = set[float](), 0.0  # a logarithm turns the factor into a term
        for term, coefficient in self.terms.items():
            match term.sources:
                case [NumberFunction(name="log", expression=inner)]:
                    of_logarithms += coefficient * inner.homogeneity
                    powers.add(0.0)
                case sources:
                    powers.add(round(sum(source.homogeneity for source in sources), 12))
        return powers.pop() if len(powers) == 1 and not of_logarithms else nan

    @property
    def is_of_expectations(self) -> bool:
        """Whether it sees the arguments only through quadratic forms, as an energy does."""
        return all(source.is_of_expectations for source in self.sources)

    @property
    def is_known_stencil(self) -> bool:
        """Whether it adds up rolled copies of given MPS, as a finite difference of one does."""
        is_linear = all(term.mps_degree <= 1 for term in self.terms)
        is_sum = len(self.terms) > 1 or self.differences > 0
        return is_sum and is_linear and any(term.is_rolled for term in self.terms)

    @property
    def differences(self) -> int:
        """The most finite differences that one of its terms multiplies."""
        return max((term.differences for term in self.terms), default=0)

    @property
    def constant(self) -> float | None:
        """Its value if it is a plain number, and otherwise None."""
        return None if self.sources else sum(self.terms.values(), 0.0)

    def evaluated(self, values: Callable[[Any], float]) -> float:
        """The value of an expression on no wires, given the value of each number in it."""
        terms = ((Term(), c * prod(map(values, term.numbers))) for term, c in self.terms.items())
        return Expression(0, terms).constant or 0.0

    def __add__(self, other: "Expression") -> "Expression":
        # Python's sum adds a term at a time, so the terms so far are copied and never visited.
        total = Expression(self.num_wires or other.num_wires)
        total._merge(self.terms.copy(), other.terms.items())
        if len(total.terms) == len(self.terms) + len(other.terms):
            total.variables = self.variables | other.variables
        return total

    def __sub__(self, other: "Expression") -> "Expression":
        return self + other.scaled(-1)

    def scaled(self, factor: float) -> "Expression":
        return Expression(self.num_wires, ((term, c * factor) for term, c in self.terms.items()))

    def __mul__(self, other: "Expression") -> "Expression":
        """The product, in which a sum stays whole unless it is only multiplied by numbers."""
        a, b = sorted(
            [self, other],
            key=lambda expression: (expression._is_vector, expression.constant is None),
        )
        is_scaling = a.constant is not None or (b._is_vector and not a._is_vector)
        return a.grouped().times(b if is_scaling else b.grouped())

    def times(self, other: "Expression") -> "Expression":
        """The product, multiplied out."""
        n, a, b = self.num_wires or other.num_wires, self, other
        if a._is_vector and b._is_vector and a._would_overflow(b):
            # The vector of ones on 300 wires is 2¹⁵⁰ times a state, but its powers are modest.
            a, b = (Expression.of(n, Factor(Group(each))) for each in (a, b))
        pairs = ((u, v) for u in a.terms.items() for v in b.terms.items())
        return Expression(n, ((_multiplied(u[0], v[0]), u[1] * v[1]) for u, v in pairs))

    def _would_overflow(self, other: "Expression") -> bool:
        sizes = [max(map(abs, each.terms.values())) for each in (self, other)]
        return max(sizes) < LARGEST and sizes[0] * sizes[1] > _FARTHEST_COEFFICIENT

    @property
    def _is_vector(self) -> bool:
        return any(term.product for term in self.terms)

    def grouped(self) -> "Expression":
        """The expression as a single term. Numbers common to all its terms stay outside."""
        if len(self.terms) < 2 or max(source.height for source in self.sources) > _TALLEST_GROUP:
            return self
        shared, items = [], sorted(self.terms.items())
        for number in items[0][0].numbers:
            if all(number in term.numbers for term, _ in items):
                shared.append(number)
                items = [(t._replace(numbers=without(t.numbers, number)), c) for t, c in items]
        # With the largest coefficient taken out, multiples of one sum are the same group.
        size, n = max((c for _, c in items), key=abs), self.num_wires * self._is_vector
        group = Group(Expression(n, ((term, c / size) for term, c in items)))
        term = (
            Term((Factor(group),), tuple(shared))
            if n
            else Term((), tuple(sorted([*shared, group])))
        )
        return Expression(self.num_wires, [(term, size)])

    def ungrouped(self) -> "Expression":
        """The expression with each group multiplied out that is its term's only vector."""
        parts = []
        for term, coefficient in self.terms.items():
            part = Expression(self.num_wires, [(term, coefficient)])
            match term:
                case Term((Factor(Group(expression=inner), rolls),), numbers):
                    part = inner.rolled(rolls).times(
                        Expression.number(*numbers, coefficient=coefficient)
                    )
                    part = part.ungrouped()
            parts.append(part)
        return Expression.sum(self.num_wires, parts)

    def rolled(self, rolls: Rolls) -> "Expression":
        terms = self.terms.items()
        moved = ((t._replace(product=rolled_product(t.product, rolls)), c) for t, c in terms)
        return Expression(self.num_wires, moved) if rolls else self

    def mapped(self, operator: LinearOperator | Resize) -> "Expression":
        terms = self.terms.items()
        moved = ((t._replace(product=_under(operator, t.product)), c) for t, c in terms)
        return Expression(operator.num_wires, moved)

    def total(self) -> "Expression":
        """The sum of its entries."""
        return Expression(0, (self._total(term, c) for term, c in self.terms.items()))

    def _total(self, term: Term, coefficient: float) -> tuple[Term, float]:
        number, product, n = Term(numbers=term.numbers), term.product, self.num_wires
        match product:
            case ():
                return number, coefficient * 2.0**n
            case (Factor(Mask() as mask),):
                return number, coefficient * ((mask.high - mask.low) << n - mask.stop + mask.start)
            case (first, second) if first == second and first.source.is_normalised:
                return number, coefficient
        if inner := _without_last_sum(product, n):
            return Expression(n + 1)._total(term._replace(product=inner), coefficient)
        # Rolling the whole product keeps its sum, so choose the version with the fewest rolls.
        variants = [rolled_product(product, undone(factor.rolls)) for factor in product]
        if any(map(_is_antisymmetric, variants)):
            return number, 0.0
        plainest = min(variants, key=lambda each: (sum(len(f.rolls) for f in each), each))
        return _multiplied(number, Term(numbers=(Total(n, plainest),))), coefficient


def without(items: tuple[Any, ...], item: Any) -> tuple[Any, ...]:
    """The items without the first occurrence of this one."""
    index = items.index(item)
    return items[:index] + items[index + 1 :]


def rolled_product(product: Product, rolls: Rolls) -> Product:
    return tuple(sorted(source.rolled(own, rolls) for source, own in product))


def unrolled(product: Product) -> tuple[Product, tuple[Any, ...]]:
    """The innermost product, and the operators that are applied to it in turn."""
    match product:
        case (Factor(Applied(operator=operator, product=inside), ()),):
            inner, operators = unrolled(inside)
            return inner, (*operators, operator)
    return product, ()


def _under(operator: LinearOperator | Resize, product: Product) -> Product:
    """The operator times the product. Gates in turn become one circuit before they nest too deeply.

    Until then they stay apart, since a stored step must build the same circuits again.
    """
    if any(source.depth >= MAX_NESTING for source, _ in product):
        product, operators = unrolled(product)
        for _, group in groupby(operators, lambda each: bool(as_circuit(each))):
            if Gates in map(type, run := list(group)):
                circuits = list(filter(None, map(as_circuit, run)))
                gates = [gate for each in circuits for gate in each.operations]
                run = [Gates(run[0].num_wires, gates, any(each.is_lowered for each in circuits))]
            for each in run:
                product = (Factor(Applied(each, product)),)
    return (Factor(Applied(operator, product)),)


def _multiplied(a: Term, b: Term) -> Term:
    if not (any(a) and any(b)):
        return a if any(a) else b
    new = (f for f in b.product if not (f.is_mask and f in a.product))
    term = Term(tuple(sorted([*a.product, *new])), tuple(sorted(a.numbers + b.numbers)))
    check_limit(term.degree, MAX_DEGREE, "Degree of an expression", "Use lower powers.")
    return term


def _without_last_sum(product: Product, n: int) -> Product:
    """The product on one more wire, if it is only masks and one vector summed over that wire.

    Both have the same total. So the sum of a complex vector's |z|² is one inner product.
    """
    masks = [factor for factor in product if factor.is_mask]
    match [factor for factor in product if factor not in masks]:
        case [Factor(Applied(operator=Resize(widens=False) as resize, product=inner), ())]:
            if resize.pattern == KEPT * n + EVERY and len(inner) > 1:
                return tuple(sorted([*inner, *masks]))
    return ()


def _is_antisymmetric(product: Product) -> bool:
    """Whether it is v times Av for an antisymmetric A, whose entries add up to 0."""
    return any(
        isinstance(source := factor.source, Applied)
        and (source.operator.symmetry, factor.rolls) == (-1, ())
        and source.product == without(product, factor)
        for factor in product
    )
