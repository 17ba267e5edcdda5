"""Putting points into an expression. Like terms merge, and known norms become plain numbers."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from .expression import (
    Applied,
    EntryFunction,
    Expression,
    Factor,
    Group,
    NumberFunction,
    Product,
    Source,
    Total,
)
from .functions import function_of

Values = Callable[[Total], float]


class Substitution:
    """Puts points in place of variables.

    Args:
        points: The expression for each variable.
        values: Gives each sum of entries as a plain number. With None, the sums stay symbolic.
        merges: Whether to multiply out a product that has just one sum. That lowers a circuit's
            subnormalisation and gate count, but a classical value keeps more digits without it.

    Attributes:
        arguments: The argument of each ``NumberFunction`` at the points.
    """

    def __init__(
        self, points: Mapping[Source, Expression], values: Values | None = None, merges: bool = True
    ) -> None:
        self._found, self._values, self._merges = dict(points), values, merges
        self._points = points
        self.arguments: dict[NumberFunction, Expression] = {}

    def __call__(self, expression: Expression) -> Expression:
        n = expression.num_wires
        parts = (
            self._multiplied(
                Expression.number(coefficient=coefficient), map(self._of_number, numbers)
            ).times(self._of_product(n, product))
            for (product, numbers), coefficient in expression.terms.items()
        )
        return Expression.sum(n, parts)

    def _multiplied(self, start: Expression, factors: Iterable[Expression]) -> Expression:
        factors = list(factors)
        if not self._merges or sum(len(factor.terms) > 1 for factor in factors) > 1:
            factors = [self._kept_whole(factor) for factor in factors]
        return reduce(Expression.times, factors, start)

    def _kept_whole(self, factor: Expression) -> Expression:
        return factor.grouped()

    def _of_product(self, n: int, product: Product) -> Expression:
        factors = (self._of_vector(n, source).rolled(rolls) for source, rolls in product)
        return next(factors) if len(product) == 1 else self._multiplied(Expression.of(n), factors)

    def _of_vector(self, n: int, source: Source) -> Expression:
        if source not in self._found:
            match source:
                case Applied(operator=operator, product=product):
                    found = self._of_product(operator.input_wires, product).mapped(operator)
                case Group(expression=expression):
                    found = self(expression)
                case EntryFunction(formula=formula, argument=argument, masks=masks) if self._points:
                    argument = Substitution(self._points, merges=False)(argument)
                    found = Expression.of(n, Factor(EntryFunction(formula, argument, masks)))
                case _:
                    return Expression.of(n, Factor(source))
            self._found[source] = found
        return self._found[source]

    def _of_number(self, source: Source) -> Expression:
        if source not in self._found:
            match source:
                case Total(num_wires=num_wires, product=product):
                    found = self._known(self._of_product(num_wires, product).total())
                case NumberFunction(name=name, expression=expression):
                    self.arguments[source] = self(expression)
                    found = self._function(name, self.arguments[source])
                case Group(expression=expression):
                    found = self(expression)
            self._found[source] = found
        return self._found[source]

    def _function(self, name: str | float, argument: Expression) -> Expression:
        return function_of(name, argument)

    def _known(self, number: Expression) -> Expression:
        if (values := self._values) is None:
            return number
        return Expression.number(coefficient=number.evaluated(values))


def value_of(number: Expression, points: Mapping[Source, Expression], values: Values) -> float:
    """A number at these points, from the values of its sums."""
    value = Substitution(points, values, merges=False)(number).constant
    assert value is not None
    return value


class _Opening(Substitution):
    """Multiplies out each sum of vectors that holds a number."""

    def _kept_whole(self, factor: Expression) -> Expression:
        has_numbers = any(source.has_numbers for source in factor.sources)
        return factor if has_numbers and any(t.product for t in factor.terms) else factor.grouped()


def with_numbers_outside(expression: Expression) -> Expression:
    """The expression with every number moved out of the entrywise products.

    A measured number then changes only the terms' coefficients, and none of their circuits.
    """
    return _Opening({})(expression)
