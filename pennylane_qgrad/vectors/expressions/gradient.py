"""The gradients of a cost, by reverse-mode differentiation. They are expressions too."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache

from .expression import (
    Applied,
    EntryFunction,
    Expression,
    Factor,
    Group,
    NumberFunction,
    Source,
    Term,
    Total,
    Variable,
    without,
)
from .formulas import Formula
from .functions import derivative
from .rolls import undone


def gradients(number: Expression) -> dict[Source, Expression]:
    """The gradient for each variable on which the number depends."""
    return _gradients(tuple(number.items))


@lru_cache(maxsize=4)  # a run has the same cost at every step
def _gradients(items: tuple[tuple[Term, float], ...]) -> dict[Source, Expression]:
    found, pending = dict[Source, Expression](), defaultdict[Source, list[Expression]](list)

    def pull_back(expression: Expression, weights: Expression) -> None:
        for source, slope in _slopes(expression, weights):
            pending[source].append(slope)

    pull_back(Expression(0, items), Expression.number())
    while pending:
        # Take the outermost source, since everything that holds it has added its share by now.
        source = max(pending, key=lambda each: (each.height, each))
        shares = pending.pop(source)
        weights = Expression.sum(shares[0].num_wires, shares)
        if isinstance(source, Variable):
            found[source] = weights
        else:
            pull_back(*_inside(source, weights))
    return found


def _slopes(expression: Expression, weights: Expression) -> Iterator[tuple[Source, Expression]]:
    """The derivatives of Σ weights · expression by each of its sources, at fixed weights."""
    n = expression.num_wires
    for (product, numbers), coefficient in expression.terms.items():
        for factor, count in Counter(product).items():
            if factor.source.variables:
                rest = Expression(
                    n, [(Term(without(product, factor), numbers), count * coefficient)]
                )
                yield factor.source, (weights * rest).ungrouped().rolled(undone(factor.rolls))
        for number, count in Counter(numbers).items():
            if number.variables:
                rest = Expression(
                    n, [(Term(product, without(numbers, number)), count * coefficient)]
                )
                yield number, (weights * rest).total()


def _inside(source: Source, weights: Expression) -> tuple[Expression, Expression]:
    """One step of the chain rule: the expression inside a source, and the weights for it."""
    match source:
        case Applied(operator=operator, product=product):
            sign, transposed = operator.transposed
            inside = Expression.of(operator.input_wires, *product)
            return inside, weights.mapped(transposed).scaled(sign)
        case Total(num_wires=num_wires, product=product):
            return Expression.of(num_wires, *product), weights
        case NumberFunction(expression=expression):
            return expression, weights * derivative(source)
        case EntryFunction(formula=formula, argument=argument, masks=masks):
            slope = Factor(EntryFunction(Formula("'", [formula]), argument, masks))
            return argument, weights * Expression.of(argument.num_wires, slope)
    assert isinstance(source, Group)
    return source.expression, weights
