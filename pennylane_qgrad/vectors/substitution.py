"""A form at a point. Terms that then agree merge, and known norms become plain numbers."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from .form import Applied, Factor, Form, Function, Group, Product, Source, Total
from .functions import function_of

Values = Callable[[Total], float]


class Substitution:
    """Puts points in place of variables.

    Args:
        points: The form for each variable.
        values: Gives each sum of entries as a plain number. With None, they stay in the form.
        merges: Whether to multiply out a product that has just one sum. That lowers a circuit's
            unit and its gates, but a classical value keeps more digits without it.

    Attributes:
        arguments: What each function was given.
    """

    def __init__(
        self, points: Mapping[Source, Form], values: Values | None = None, merges: bool = True
    ) -> None:
        self._found, self._values, self._merges = dict(points), values, merges
        self.arguments: dict[Function, Form] = {}

    def __call__(self, form: Form) -> Form:
        n = form.num_wires
        parts = (
            self._multiplied(
                Form.number(coefficient=coefficient), map(self._of_number, numbers)
            ).times(self._of_product(n, product))
            for (product, numbers), coefficient in form.terms.items()
        )
        return Form.sum(n, parts)

    def _multiplied(self, start: Form, factors: Iterable[Form]) -> Form:
        factors = list(factors)
        if not self._merges or sum(len(factor.terms) > 1 for factor in factors) > 1:
            factors = [self._kept_whole(factor) for factor in factors]
        return reduce(Form.times, factors, start)

    def _kept_whole(self, factor: Form) -> Form:
        return factor.grouped()

    def _of_product(self, n: int, product: Product) -> Form:
        factors = (self._of_vector(n, source).rolled(rolls) for source, rolls in product)
        return next(factors) if len(product) == 1 else self._multiplied(Form.of(n), factors)

    def _of_vector(self, n: int, source: Source) -> Form:
        if source not in self._found:
            match source:
                case Applied(operator=operator, product=product):
                    found = self._of_product(operator.input_wires, product).mapped(operator)
                case Group(form=form):
                    found = self(form)
                case _:
                    return Form.of(n, Factor(source))
            self._found[source] = found
        return self._found[source]

    def _of_number(self, source: Source) -> Form:
        if source not in self._found:
            match source:
                case Total(num_wires=num_wires, product=product):
                    found = self._known(self._of_product(num_wires, product).total())
                case Function(name=name, form=form):
                    self.arguments[source] = self(form)
                    found = function_of(name, self.arguments[source])
                case Group(form=form):
                    found = self(form)
            self._found[source] = found
        return self._found[source]

    def _known(self, number: Form) -> Form:
        if (values := self._values) is None:
            return number
        return Form.number(coefficient=number.evaluated(values))


def value_of(number: Form, points: Mapping[Source, Form], values: Values) -> float:
    """A number at these points, from the values of its sums."""
    value = Substitution(points, values, merges=False)(number).constant
    assert value is not None
    return value


class _Opening(Substitution):
    def _kept_whole(self, factor: Form) -> Form:
        has_numbers = any(source.has_numbers for source in factor.sources)
        return factor if has_numbers and any(t.product for t in factor.terms) else factor.grouped()


def with_numbers_outside(form: Form) -> Form:
    """The same, with no number inside a product. No circuit then depends on a number's value."""
    return _Opening({})(form)
