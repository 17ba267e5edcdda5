"""Python's operators on a normal form, which vectors and the numbers in a cost share."""

from typing import Any, NoReturn, Self

import numpy as np
from pennylane.operation import Operator

from ..checks import real_number
from ..frameworks import framework_of, plain
from ..limits import MAX_DEGREE, check_limit
from .blocks.states import check_constant
from .form import Form

_OPERATIONS = (
    "A QuantumVector has +, -, *, whole powers, division by a constant, H @ x, x @ y, x[i], "
    "x.sum() and x.roll(k), and the numbers that a cost gets from it have the first five. It is "
    "not differentiable: step on it with VectorGradientOptimizer. to_array() gives its entries."
)


def unsupported(what: str) -> TypeError:
    return TypeError(f"{what} is not supported. {_OPERATIONS}")


def _refusal(what: str) -> Any:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise unsupported(what)

    return refuse


def constant(value: Any, name: str) -> float:
    """A plain real number, of any framework."""
    check_constant(value)
    return real_number(plain(value) if framework_of(value) else value, name)


class Arithmetic:
    """An expression. Combined with a vector it gives a vector."""

    __array_priority__ = 1000  # NumPy's numbers then leave the operation to us
    _form: Form

    @classmethod
    def _of(cls, form: Form) -> Self:
        made = cls.__new__(cls)
        made._form = form
        return made

    def _operand(self, other: Any) -> Form:
        n = self._form.num_wires
        if isinstance(other, Arithmetic):
            if other._form.num_wires != n:
                raise ValueError(
                    f"These vectors have different sizes, on {n} and {other._form.num_wires} "
                    "wires. Give them the same num_wires."
                )
            return other._form
        if isinstance(other, Operator):
            raise unsupported("Combining an operator with a vector other than by H @ x")
        if isinstance(other, list | tuple) or getattr(other, "ndim", 0) > 0:
            raise TypeError(
                "An array cannot be combined with a QuantumVector. Make it one with "
                "QuantumVector.from_array."
            )
        return Form.of(n, coefficient=constant(other, "A number in an expression"))

    def _joined(self, other: Any, form: Form) -> Any:
        is_number = isinstance(self, Number) and isinstance(other, Arithmetic)
        return (other if is_number else self)._of(form)

    def __add__(self, other: Any) -> Any:
        return self._joined(other, self._form + self._operand(other))

    def __sub__(self, other: Any) -> Any:
        return self._joined(other, self._form + self._operand(other).scaled(-1))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return self._joined(other, self._form * self._operand(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Self:
        return self._of(self._form.scaled(-1))

    def __pos__(self) -> Self:
        return self

    def __truediv__(self, other: Any) -> Self:
        if isinstance(other, Arithmetic):
            self.__rtruediv__(other)
        if not (divisor := constant(other, "A divisor")):
            raise ZeroDivisionError("A vector cannot be divided by zero.")
        return self._of(self._form.scaled(1 / divisor))

    def __pow__(self, other: Any) -> Self:
        if isinstance(other, Arithmetic) or (power := constant(other, "A power")) % 1 or power < 0:
            raise unsupported("A power that is not a whole number of at least 0")
        check_limit(power, MAX_DEGREE, "Degree of an expression", "Use lower powers.")
        form = Form.of(self._form.num_wires)
        for _ in range(int(power)):
            form *= self._form
        return self._of(form)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(*unsupported(f"The attribute {name!r}").args)

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        raise unsupported(f"np.{function.__name__}")

    __array__ = _refusal("Treating it as an array, as NumPy and the other optimizers do,")
    __rtruediv__ = _refusal("Division by a vector, or by a number that depends on one,")
    __rpow__ = _refusal("A vector in an exponent")
    __abs__ = _refusal("abs")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __round__ = _refusal("Rounding")
    __lt__ = __le__ = __gt__ = __ge__ = __bool__ = _refusal("A comparison or a branch")
    __float__ = __int__ = __complex__ = _refusal("Conversion to a plain number, as by math.sin,")
    __iter__ = __setitem__ = _refusal("Visiting or setting the entries one by one")


class Number(Arithmetic):
    """A number inside a cost, which depends on the cost's argument."""

    __eq__ = __ne__ = Arithmetic.__lt__

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        is_itself = function is np.sum and len(args) == 1 and not kwargs
        return self if is_itself else super().__array_function__(function, types, args, kwargs)


class Norm(Arithmetic):
    """``x.norm`` inside a cost. It is a polynomial only once it is squared."""

    def __init__(self, square: Number) -> None:
        self._square = square

    @property
    def _form(self) -> Form:  # type: ignore[override]
        raise unsupported("In a cost, an odd power of x.norm")

    def __pow__(self, other: Any) -> Any:
        power = constant(other, "A power")
        return super().__pow__(power) if power % 2 else self._square ** (power / 2)
