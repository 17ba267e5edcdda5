"""A function of one real variable u, as NumPy's functions, sums and products inside one another."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import elementwise_grad
from autograd.extend import defvjp, primitive

from ...checks import EPSILON
from ..keyed import Keyed

_NAMES = "exp expm1 log log1p sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh abs"
FUNCTIONS: dict[str, Callable[[Any], Any]] = {name: getattr(anp, name) for name in _NAMES.split()}
FUNCTIONS["logaddexp"] = lambda u: anp.logaddexp(0.0, u)


class Formula(Keyed):
    """An operation on some parts, each of which is a formula or a plain number.

    Attributes:
        name: "u" for the variable, "+", "*", "'" for the derivative, a key of ``FUNCTIONS``, or a
            float for that power.
    """

    def __init__(self, name: str | float, parts: Sequence[Any] = ()) -> None:
        super().__init__(name, tuple(parts))
        self.name, self.parts = name, tuple(parts)

    def __call__(self, u: Any, rng: np.random.Generator | None = None) -> Any:
        """Its values. With a generator, each operation adds a random error like its rounding."""
        known: dict[Formula, Any] = {}

        def value(part: Any) -> Any:
            if isinstance(part, Formula) and part not in known:
                known[part] = _rounded(part._operated(u, map(value, part.parts), rng), rng)
            return known.get(part, part)

        with np.errstate(all="ignore"):
            return value(self)

    def _operated(self, u: Any, values: Iterator[Any], rng: Any) -> Any:
        match self.name:
            case "u":
                return u
            case "'":
                return elementwise_grad(self.parts[0])(u, rng)
            case "+" | "*":
                return (sum if self.name == "+" else prod)(values)
            case str():
                return FUNCTIONS[self.name](*values)
        return anp.power(*values, self.name)

    @property
    def functions(self) -> list["Formula"]:
        """The formulas in it that apply a function or a power, with the inner ones first."""
        found: dict[Formula, None] = {}

        def visit(part: Any) -> None:
            if isinstance(part, Formula) and part not in found:
                list(map(visit, part.parts))
                found[part] = None

        visit(self)
        return [each for each in found if each.name not in ("u", "+", "*", "'")]


@primitive
def _rounded(values: Any, rng: np.random.Generator | None) -> Any:
    return values * (1 + EPSILON * rng.normal(size=np.shape(values))) if rng else values


defvjp(_rounded, lambda _, values, rng: lambda slopes: _rounded(slopes, rng))
