"""Functions of each entry. All that is done to one vector u becomes one formula in u.

So √(1 + u²) is smooth although the root is not, and eᵘ/(1 + eᵘ) stays below 1 although its factors
do not. Where several vectors meet, as in cos(x · y), their combination is the u.
"""

from collections import Counter, defaultdict
from functools import cache
from math import gcd, isclose, nan
from typing import Any, NamedTuple

from ...checks import EPSILON
from .expression import EntryFunction, Expression, Factor, Group, Product, Term
from .formulas import Formula


class _InOneVector(NamedTuple):
    formula: Formula
    u: Expression

    @property
    def key(self) -> tuple[Any, ...]:
        """The same for two u that differ only by the rounding of their coefficients."""
        return tuple((term, round(c, 13), f"{c:.6e}") for term, c in sorted(self.u.items))


class Entrywise:
    """Makes the functions of vectors on n wires, whose padding these masks set to zero."""

    def __init__(self, n: int, masks: Product) -> None:
        self._n, self._masks, self._of_factor = n, masks, cache(self._factor)

    def applied(self, name: str | float, vector: Expression) -> Expression:
        inner, u = self._sum(vector)
        return Expression.of(self._n, Factor(EntryFunction(Formula(name, [inner]), u, self._masks)))

    def merged(self, vector: Expression) -> Expression:
        """The same vector, with each function joined to the other factors in the same u."""
        return Expression(self._n, ((self._merged(term), c) for term, c in vector.items))

    def levelled(self, vector: Expression) -> Expression:
        """The same vector, with its constant inside its functions if it cancels them at u = 0.

        A sum of 1 − cos(u) over very many zeros then keeps its digits.
        """
        terms, levels = dict(vector.terms), {}
        for term, weight in vector.items:
            match term:
                case Term((Factor(EntryFunction(formula=formula) as function, ()),), ()):
                    levels[term] = function, float(formula(0.0)), weight
        level = sum(value * weight for _, value, weight in levels.values())
        if not (levels and isclose(level, -terms.pop(Term(), nan), rel_tol=8 * EPSILON)):
            return vector
        for term, (function, value, weight) in levels.items():
            formula = Formula("+", [-value, function.formula])
            factor = Factor(EntryFunction(formula, function.argument, function.masks))
            del terms[term]
            terms[Term((factor,))] = weight
        return Expression(self._n, terms.items())

    def _merged(self, term: Term) -> Term:
        if any(f.is_mask and f not in self._masks for f in term.product):
            return term  # a function may be undefined where such a mask hides it
        groups, product = defaultdict(list), []
        for factor in term.product:
            groups[factor if factor.is_mask else self._of_factor(factor).key].append(factor)
        for factors in groups.values():
            if len(factors) > 1 and any(factor.source.has_series for factor in factors):
                found = self._joined("*", [self._of_factor(factor) for factor in factors])
                if found and not found.u.has_series:
                    factors = [Factor(EntryFunction(*found, self._masks))]
            product += factors
        return term._replace(product=tuple(sorted(product)))

    def _sum(self, vector: Expression) -> _InOneVector:
        def unmasked(term: Term) -> Term:
            return term._replace(product=tuple(f for f in term.product if f not in self._masks))

        terms = Expression(self._n, ((unmasked(term), c) for term, c in vector.items)).terms
        constant, pieces, plain = terms.pop(Term(), 0.0), [], {}
        for term, coefficient in terms.items():
            if found := self._product(term):
                pieces.append(found._replace(formula=Formula("*", [coefficient, found.formula])))
            else:
                plain[term] = coefficient
        pieces += [self._linear(plain)] if plain else []
        formula, u = self._joined("+", pieces) or self._linear(terms)
        return _InOneVector(Formula("+", [constant, formula]), u)

    def _linear(self, terms: dict[Term, float]) -> _InOneVector:
        """These terms as a multiple of a u that is the same for all their multiples."""
        size = max((c for _, c in sorted(terms.items())), key=abs, default=1.0)
        u = Expression(self._n, ((term, c / size) for term, c in terms.items()))
        return _InOneVector(Formula("*", [size, Formula("u")]), u)

    def _product(self, term: Term) -> _InOneVector | None:
        """The term as a formula in a simpler vector, if it is one."""
        counts = Counter(f for f in term.product if not f.is_mask) + Counter(term.numbers)
        if (power := gcd(*counts.values())) > 1:
            masks = [f for f in term.product if f.is_mask]
            vectors = [f for f in term.product if not f.is_mask][::power]
            root = Term(tuple(sorted(vectors + masks)), term.numbers[::power])
            formula, u = self._sum(Expression(self._n, [(root, 1.0)]))
            return _InOneVector(Formula(float(power), [formula]), u)
        nested = [f for f in term.product if isinstance(f.source, Group | EntryFunction)]
        pieces = list(map(self._of_factor, nested))
        rest = term._replace(product=tuple(f for f in term.product if f not in nested))
        if pieces and any(rest):
            pieces.append(self._sum(Expression(self._n, [(rest, 1.0)])))
        return self._joined("*", pieces)

    def _factor(self, factor: Factor) -> _InOneVector:
        match factor.source:
            case EntryFunction(formula=formula, argument=argument):
                return _InOneVector(formula, argument.rolled(factor.rolls))
            case Group(expression=expression):
                return self._sum(expression.rolled(factor.rolls))
        return self._linear({Term((factor,)): 1.0})

    @staticmethod
    def _joined(name: str, pieces: list[_InOneVector]) -> _InOneVector | None:
        if len({piece.key for piece in pieces}) != 1:
            return None
        return _InOneVector(Formula(name, [piece.formula for piece in pieces]), pieces[0].u)
