"""Whether a cost ignores the norm of its vector, as a Rayleigh quotient does."""

from functools import cache
from math import isnan, nan

from ...vectors.expressions.expression import Expression, Function, Group, Source, Variable


def ignores_the_norm(cost: Expression) -> bool:
    """Whether the cost is homogeneous of degree 0, which is read from its expression."""

    @cache
    def of_source(source: Source) -> float:
        """The power of t that multiplies it when t multiplies x, or NaN if there is none."""
        match source:
            case _ if not source.variables:
                return 0.0
            case Variable():
                return 1.0
            case Group(expression=inner) | Function(name="abs", expression=inner):
                return of_sum(inner)
            case Function(name=str(), expression=inner):
                return 0.0 if of_sum(inner) == 0 else nan
            case Function(name=power, expression=inner):
                return float(power) * of_sum(inner)
        return sum(map(of_source, source.parts))

    def of_sum(expression: Expression) -> float:
        degrees, of_logarithms = [], 0.0  # a logarithm turns the factor into a term to add
        for term, coefficient in expression.items:
            match term.sources:
                case [Function(name="log", expression=inner)]:
                    of_logarithms += coefficient * of_sum(inner)
                    degrees.append(0.0)
                case sources:
                    degrees.append(round(sum(map(of_source, sources)), 12))
        is_even = len(set(degrees)) == 1 and not isnan(of_logarithms) and not of_logarithms
        return degrees[0] if is_even else nan

    return bool(cost.variables) and of_sum(cost) == 0
