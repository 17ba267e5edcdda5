"""Python's operators and NumPy's ufuncs, for vectors and for the numbers in a cost."""

import operator
from collections.abc import Callable
from functools import reduce
from inspect import signature
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator as MatrixFree

from ..checks import Array
from ..limits import MAX_DEGREE, check_limit
from .compiler import Compiler
from .constants import constant, data_array, scalar
from .expressions.expression import CostCall, Expression
from .expressions.formulas import FUNCTIONS
from .expressions.functions import function_of
from .expressions.substitution import value_of
from .lowering import Pair
from .operators import MATRIX_FREE_REMEDY, is_matrix, is_operator

_OTHERWISE = "Write it with +, *, @, slices and sums. Outside a cost, to_array() gives the entries."
_SAMPLE = "x.sample(shots) draws indices by |entry|², so it finds the largest entries."
_MASK = "A mask that depends on the entries has no circuit. Use a slice or a constant vector."
_HINTS = {
    **dict.fromkeys("where min amin".split(), _MASK),
    **dict.fromkeys("maximum minimum clip".split(), "np.logaddexp(a, b) is a smooth maximum."),
    **dict.fromkeys("sign heaviside".split(), "np.tanh(x / width) is a smooth step."),
    **dict.fromkeys("argmax argsort max amax".split(), f"{_SAMPLE} {_MASK}"),
    **dict.fromkeys("concatenate stack hstack append".split(), "Add up np.pad of each part."),
    **dict.fromkeys("flipud fliplr".split(), "Use np.flip."),
    **dict.fromkeys("prod cumprod".split(), "For positive entries, add up np.log(x)."),
    **dict.fromkeys("gradient convolve".split(), "Use np.diff, or a sum of rolls."),
    **dict.fromkeys("var std".split(), "Write it with ((x - x.mean())**2).mean()."),
    "flatten": "Use ravel().",
    "outer": "Write x[:, None] * y.",
    "einsum": "Write it with *, sum and @.",
}


def unsupported(what: str, hint: str) -> TypeError:
    """The error for an operation that a vector lacks. The hint names the nearest that it has."""
    return TypeError(f"{what} is not supported. {hint}")


def _refusal(what: str, hint: str) -> Any:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise unsupported(what, hint)

    return refuse


def number_of(expression: Expression) -> Any:
    """The value as a float, computed classically, unless it depends on a cost's argument."""
    if expression.variables:
        return Number._of(expression)
    return value_of(expression, {}, Compiler(for_circuits=False).value)


def complex_number_of(parts: Pair) -> Any:
    """The value as a complex, computed classically, unless it depends on a cost's argument."""
    if any(part.variables for part in parts):
        return ComplexNumber(parts)
    return complex(*map(number_of, parts))


def note_complex(expression: Expression) -> None:
    """Tell the call of the cost, if there is one, that it treats this expression as complex."""
    for call, _ in expression.variables:
        call.is_complex = True


class Arithmetic:
    """The operators that vectors and numbers share. Each builds a new ``Expression``."""

    _expression: Expression
    _is_complex = False
    _needs_mask = True  # unless its padding is known to be zero, which saves a mask's ancillas
    _rank: ClassVar[int] = 0  # the operand of higher rank decides what an operation gives
    _functions: ClassVar[dict[Any, Callable[..., Any]]] = {}  # the NumPy functions that it supports
    _vector_of: ClassVar[Callable[["Arithmetic", Array], "Arithmetic"]]  # converts an array operand

    def _like(self, expression: Expression) -> Any:
        """An object of this type and shape that holds another expression."""
        raise NotImplementedError

    def _beside(self, other: "Arithmetic") -> tuple[Expression, Expression, "Arithmetic"]:
        """Both operands' expressions on the same wires, and an object of the result's shape."""
        return self._expression, other._expression, self

    def _operand(self, other: Any) -> Any:
        """The other side of an operation, with a vector in place of an array."""
        return self._vector_of(data_array(other)) if is_data(other) else other

    def _combined(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """The sum or the product, for ``operator.add`` or ``operator.mul``."""
        if not isinstance(other := self._operand(other), Arithmetic):
            other = _plain_number(other)
        high, low = (other, self) if other._rank > self._rank else (self, other)
        check_one_call(self._variables | other._variables)
        if self._is_complex or other._is_complex:
            return high._combined_as_complex(low, combine)
        first, second, like = high._beside(low)
        return like._like(combine(first, second) if high is self else combine(second, first))

    def _combined_as_complex(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """``_combined`` where one of the two is complex, and ``other`` has no higher rank."""
        raise NotImplementedError

    @property
    def _variables(self) -> frozenset[tuple[CostCall, int]]:
        return self._expression.variables

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its entries, which is float or complex."""
        return np.dtype(complex if self._is_complex else float)

    def __add__(self, other: Any) -> Any:
        return self._combined(other, operator.add)

    def __sub__(self, other: Any) -> Any:
        other = self._operand(other)
        return self + -(other if isinstance(other, Arithmetic) else _plain_number(other))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return self._combined(other, operator.mul)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Self:
        return self._with_same_zeros(self._expression.scaled(-1))

    def __pos__(self) -> Self:
        return self

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic):
            return self * (1 / other)
        divisor = data_array(other) if is_data(other) else scalar(_plain(other), "A divisor")
        if not np.all(divisor):
            raise ZeroDivisionError("A vector cannot be divided by zero.")
        return self * (1 / divisor)

    def __pow__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic):
            return other.__rpow__(self)
        if (power := constant(other, "A power")) % 1 or power < 0:
            return self._function(power)
        check_limit(power, MAX_DEGREE, "Degree of an expression", "Use lower powers.")
        if self._is_complex:
            return reduce(operator.mul, [self] * int(power)) if power else 0 * self + 1
        expression = Expression.of(self._expression.num_wires)
        for _ in range(int(power)):
            expression *= self._expression
        return self._with_same_zeros(expression) if power else self._like(expression)

    def _with_same_zeros(self, expression: Expression) -> Any:
        made = self._like(expression)
        made._needs_mask = self._needs_mask
        return made

    def _function(self, name: str | float) -> Any:
        """The function of that name, or that power, of a number or of each entry."""
        if not self._is_complex:
            return self._real_function(name)
        if isinstance(name, str) or name % 1:
            what = f"np.{name}" if isinstance(name, str) else "A root"
            hint = "Take its .real, .imag or abs first, as in np.cos(t) + 1j * np.sin(t)."
            raise unsupported(f"{what} of a complex value", hint)
        return (self.conj() / abs(self) ** 2) ** -name

    def _real_function(self, name: str | float) -> Any:
        return self._like(function_of(name, self._expression))

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __rpow__(self, base: Any) -> Any:
        if not isinstance(base, Arithmetic) and np.any(data_array(base) <= 0):
            raise ValueError("An exponent that depends on a vector needs a positive base.")
        return np.exp(self * np.log(base))

    def __abs__(self) -> Any:
        return self._function("abs")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            *unsupported(f"The attribute {name!r}", _HINTS.get(name, _OTHERWISE)).args
        )

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        name = "linalg." * ("linalg" in function.__module__) + function.__name__
        if (own := self._functions.get(function)) is None:
            raise unsupported(f"np.{name}", _HINTS.get(name, _OTHERWISE))
        try:
            signature(own).bind(*args, **kwargs)
        except TypeError:
            hint = f"It takes {', '.join(signature(own).parameters)}."
            raise unsupported(f"np.{name} with these arguments", hint) from None
        return own(*args, **kwargs)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        name = ufunc.__name__
        if name in {*_UNARY, *_BINARY} and (kwargs or method != "__call__"):
            hint = "Call it with its operands alone, and write a += x as a = a + x."
            raise unsupported(f"This use of np.{name}", hint)
        if name not in {*_UNARY, *_BINARY}:
            is_comparison = name.endswith(("equal", "less", "greater"))
            raise unsupported(
                f"np.{name}", _MASK if is_comparison else _HINTS.get(name, _OTHERWISE)
            )
        if name == "logaddexp":
            base, other = inputs if self is inputs[1] else inputs[::-1]
            return (other - base)._function(name) + base
        if name in _UNARY:
            return _UNARY[name](self)
        left, right = inputs
        if isinstance(left, Arithmetic):
            return getattr(left, f"__{_BINARY[name]}__")(right)
        return getattr(right, f"__r{_BINARY[name]}__")(left)

    def __eq__(self, other: object) -> Any:
        return NotImplemented if other is None or isinstance(other, str) else self < other

    __array__ = _refusal(
        "Treating it as an array, as NumPy and the other optimizers do,",
        "To step on it, use VectorGradientOptimizer. Apply a matrix as M @ x, and add up a list of "
        "numbers with Python's sum. Outside a cost, to_array() gives its entries. "
        + MATRIX_FREE_REMEDY,
    )
    __matmul__ = __rmatmul__ = _refusal("@ with a number", "Use *.")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __round__ = _refusal(
        "Rounding", "Outside a cost, round x.to_array()."
    )
    __lt__ = __le__ = __gt__ = __ge__ = __bool__ = _refusal("A comparison or a branch", _MASK)
    __hash__ = object.__hash__
    __float__ = __int__ = __complex__ = _refusal(
        "Conversion to a plain number, as by math.sin,", "Use NumPy's functions, such as np.exp."
    )
    __iter__ = __setitem__ = _refusal(
        "Visiting or setting the entries one by one", "Use slices, as in x[:-1] @ x[1:], or np.pad."
    )


_UNARY: dict[str, Callable[[Any], Any]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "reciprocal": lambda x: 1 / x,
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    **{name: operator.methodcaller("_function", name) for name in FUNCTIONS},
    "absolute": abs,
    "fabs": abs,
    "conjugate": lambda x: x.conj(),
}
_BINARY = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv"}
_BINARY |= {"power": "pow", "matmul": "matmul"}


def check_one_call(variables: frozenset[tuple[CostCall, int]]) -> None:
    if len({call for call, _ in variables}) > 1:
        raise ValueError("The cost kept a vector from an earlier call. Use only its argument.")


def is_data(value: Any) -> bool:
    """Whether it is an array or a list of entries. An np.matrix is not, since its * is @."""
    if isinstance(value, Arithmetic | np.matrix | MatrixFree) or is_operator(value):
        return False
    if issparse(value):
        return bool(value.ndim == 1)
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _plain(value: Any) -> Any:
    if is_operator(value) or is_matrix(value):
        raise unsupported("This way of combining an operator with a vector", "Write H @ x.")
    return value


def _plain_number(value: Any) -> "Number":
    number = scalar(_plain(value), "A number in an expression")
    real, imag = (Expression.number(coefficient=part) for part in (number.real, number.imag))
    return ComplexNumber((real, imag)) if isinstance(number, complex) else Number._of(real)


PARTS: dict[Any, Callable[..., Any]] = {
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.iscomplexobj: lambda x: x._is_complex,
    np.isrealobj: lambda x: not x._is_complex,
}


class Number(Arithmetic):
    """A number inside a cost, which depends on the cost's argument."""

    shape, ndim, size = (), 0, 1
    _functions = {np.sum: lambda a: a, np.mean: lambda a: a, **PARTS}

    @classmethod
    def _of(cls, expression: Expression) -> "Number":
        number = Number()
        number._expression = expression
        return number

    def _like(self, expression: Expression) -> "Number":
        return Number._of(expression)

    def sum(self) -> "Number":
        return self

    @property
    def _parts(self) -> Pair:
        return self._expression, Expression(0)

    @property
    def real(self) -> "Number":
        return Number._of(self._parts[0])

    @property
    def imag(self) -> "Number":
        note_complex(self._parts[0])
        return Number._of(self._parts[1])

    def conj(self) -> "Number":
        return self

    def conjugate(self) -> "Number":
        return self.conj()

    def _combined_as_complex(self, other: Any, combine: Callable[[Any, Any], Any]) -> Any:
        (a, b), (c, d) = self._parts, other._parts
        is_sum = combine is operator.add
        return ComplexNumber((a + c, b + d) if is_sum else (a * c - b * d, a * d + b * c))


class ComplexNumber(Number):
    """A complex number inside a cost. It has an expression for each part, and none of its own."""

    _is_complex = True

    def __init__(self, parts: Pair) -> None:
        self._pair = parts
        for part in parts:
            note_complex(part)

    @property
    def _parts(self) -> Pair:
        return self._pair

    @property
    def _variables(self) -> frozenset[tuple[CostCall, int]]:
        return self._pair[0].variables | self._pair[1].variables

    def conj(self) -> Number:
        return ComplexNumber((self._pair[0], self._pair[1].scaled(-1)))

    def __neg__(self) -> Self:
        return self * -1

    def __abs__(self) -> "Norm":
        return Norm(self.real**2 + self.imag**2)


class Norm(Number):
    """``x.norm``, or the magnitude of a complex number, inside a cost.

    Its even powers are polynomials.
    """

    def __init__(self, square: Number) -> None:
        self._square, self._expression = square, function_of(0.5, square._expression)

    def __pow__(self, other: Any) -> Any:
        return self._square ** (other / 2)
