"""The gradient of a number in normal form, by reverse mode. It is a form again."""

from collections.abc import Iterator
from functools import cache

from .form import Applied, Factor, Form, Product, Source, Term, Variable, without


def gradient(number: Form, variable: Variable) -> Form:
    n = number.num_wires
    parts = (
        part
        for (_, totals), coefficient in number.terms.items()
        for index, count in _distinct(totals)
        for part in _pulled_back(
            totals[index],
            Form(n, [(Term((), without(totals, index)), count * coefficient)]),
            variable,
        )
    )
    return Form(n, (item for part in parts for item in part.terms.items()))


def _pulled_back(product: Product, weights: Form, variable: Variable) -> Iterator[Form]:
    """Parts that add up to the gradient of weights · product, with the weights held fixed."""
    for index, count in _distinct(product):
        source, shift = product[index]
        if variable not in source.variables:
            continue
        others = Form.of(weights.num_wires, *without(product, index), coefficient=count)
        inner = (weights * others).rolled(-shift)
        if isinstance(source, Applied):
            transposed = inner.mapped(source.operator).scaled(source.operator.symmetry)
            yield from _pulled_back(source.product, transposed, variable)
        else:
            yield inner


def _distinct(items: tuple[object, ...]) -> list[tuple[int, int]]:
    """Where each different item first stands, and how often it occurs."""
    return [(items.index(item), items.count(item)) for item in dict.fromkeys(items)]


def substituted(form: Form, variable: Variable, value: Form) -> Form:
    """The form at a point. Terms that then agree merge, and known norms become numbers."""
    n = form.num_wires

    @cache
    def of_source(source: Source) -> Form:
        if source == variable:
            return value
        if isinstance(source, Applied) and variable in source.variables:
            return of_product(source.product).mapped(source.operator)
        return Form.of(n, Factor(source))

    @cache
    def of_product(product: Product) -> Form:
        result = Form.of(n)
        for source, shift in product:
            result *= of_source(source).rolled(shift)
        return result

    def of_term(term: Term, coefficient: float) -> Form:
        result = of_product(term.product).scaled(coefficient)
        for total in term.totals:
            result *= of_product(total).total()
        return result

    parts = (of_term(*item) for item in form.terms.items())
    return Form(n, (item for part in parts for item in part.terms.items()))
