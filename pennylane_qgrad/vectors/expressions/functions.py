"""The functions of a number that a cost may use beyond polynomials.

A string such as "exp" names a function, and a float p names the power t ↦ tᵖ. A name that ends
in a prime is a derivative.
"""

import math
from collections.abc import Callable

from ..mps.state import overflow
from .expression import Expression, NumberFunction
from .formulas import Formula

_VALUES: dict[str | float, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "log'": lambda number: 1 / number,
    "abs": abs,
    "sign": lambda number: float((number > 0) - (number < 0)),
}


def function_of(name: str | float, number: Expression) -> Expression:
    """The function as a factor, or as a plain number if its argument is one."""
    if (value := number.constant) is None:
        return Expression.number(NumberFunction(name, number))
    if is_singular(name) and value <= 0:
        _check_domain(name, value)
    try:
        result = _value(name, value) if isinstance(name, str) else value**name
    except OverflowError:
        raise overflow() from None
    return Expression.number(coefficient=result)


def _value(name: str, number: float) -> float:
    if name in _VALUES:
        return _VALUES[name](number)
    formula = Formula(name.rstrip("'"), [Formula("u")])
    if math.isnan(value := float((Formula("'", [formula]) if "'" in name else formula)(number))):
        raise ValueError(f"np.{formula.name} is undefined at {number:.3g}. Start where it is not.")
    return value


def derivative(function: NumberFunction) -> Expression:
    match name := function.name:
        case "exp":
            return Expression.number(function)
        case "abs":
            return function_of("sign", function.expression)
        case str():
            return function_of(name + "'", function.expression)
    return function_of(name - 1, function.expression).scaled(name)


def is_singular(name: str | float) -> bool:
    """Whether the function or its slope can be undefined at or below 0."""
    return name in ("log", "log'") or not isinstance(name, str)


def _check_domain(name: str | float, value: float) -> None:
    if isinstance(name, str) or (value and name % 1):
        what = "the logarithm" if isinstance(name, str) else "a root"
        raise ValueError(
            f"The cost takes {what} of {value:.3g} here, which is not positive. Start where it is "
            "defined, or use a smaller stepsize."
        )
    if not value and name < 0:
        raise ZeroDivisionError(
            "The cost or its gradient divides by a number that is zero here, as x / x.norm and "
            "the slope of x.norm do at x = 0. Start from another point."
        )
