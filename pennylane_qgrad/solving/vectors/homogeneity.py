"""How a cost changes with the norm of its vector, which is read from its expression."""

from functools import cache
from math import isnan, nan

from ...vectors.expressions.expression import Expression, Function, Group, Source, Total, Variable


class Homogeneity:
    """The degrees to which the parts of one cost are homogeneous in x."""

    def __init__(self, cost: Expression) -> None:
        self._cost = cost
        self._of_source = cache(self._degree)

    @property
    def is_quotient(self) -> bool:
        """Whether the cost ignores the norm of x, as a Rayleigh quotient does."""
        return bool(self._cost.variables) and self._of_sum(self._cost) == 0

    @property
    def is_of_expectations(self) -> bool:
        """Whether the cost sees x only through quadratic forms, as an energy does."""

        @cache
        def holds(source: Source) -> bool:
            if isinstance(source, Total) and source.variables:
                return self._of_source(source) == 2
            return all(map(holds, source.parts))

        return all(map(holds, self._cost.sources))

    def _degree(self, source: Source) -> float:
        """The power of t that multiplies it when t multiplies x, or NaN if there is none."""
        match source:
            case _ if not source.variables:
                return 0.0
            case Variable():
                return 1.0
            case Group(expression=inner) | Function(name="abs", expression=inner):
                return self._of_sum(inner)
            case Function(name=str(), expression=inner):
                return 0.0 if self._of_sum(inner) == 0 else nan
            case Function(name=power, expression=inner):
                return float(power) * self._of_sum(inner)
        return sum(map(self._of_source, source.parts))

    def _of_sum(self, expression: Expression) -> float:
        degrees, of_logarithms = [], 0.0  # a logarithm turns the factor into a term to add
        for term, coefficient in expression.items:
            match term.sources:
                case [Function(name="log", expression=inner)]:
                    of_logarithms += coefficient * self._of_sum(inner)
                    degrees.append(0.0)
                case sources:
                    degrees.append(round(sum(map(self._of_source, sources)), 12))
        is_even = len(set(degrees)) == 1 and not isnan(of_logarithms) and not of_logarithms
        return degrees[0] if is_even else nan
