"""Python's operators and NumPy's ufuncs, for vectors and for the numbers in a cost."""

import operator
from collections.abc import Callable
from inspect import signature
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator as MatrixFree

from ..checks import Array
from ..limits import MAX_DEGREE, check_limit
from .compiler import Compiler
from .constants import constant, data_array
from .expressions.expression import Expression
from .expressions.functions import function_of
from .expressions.substitution import value_of
from .operators import MATRIX_FREE_REMEDY, is_matrix, is_operator

_OPERATIONS = (
    "A QuantumVector has +, -, *, whole powers, division by a number, A @ x, x @ y, indices, "
    "slices, reshape, sum, cumsum, mean, norm, np.diff and x.roll(k). The numbers that a cost gets "
    "from it also have /, **, sqrt, exp, log and abs. Step on it with VectorGradientOptimizer or "
    "minimize. to_array() gives its entries."
)
_POLYNOMIAL = "Use a polynomial in its place, or for a constant vector QuantumVector.from_function."
_MASK = "A mask that depends on the entries has no circuit. Use a slice or a constant vector."
_HINTS = {
    **dict.fromkeys(
        "sin cos tan tanh exp log sqrt absolute sign arctan log1p expm1".split(), _POLYNOMIAL
    ),
    **dict.fromkeys("where maximum minimum clip max min amax amin".split(), _MASK),
    **dict.fromkeys(
        "concatenate stack hstack append pad".split(), "Add up the costs of the slices."
    ),
    **dict.fromkeys("gradient convolve".split(), "Use np.diff, or a sum of rolls."),
    **dict.fromkeys("var std".split(), "Write it with ((x - x.mean())**2).mean()."),
    **dict.fromkeys("T transpose".split(), "On one axis, write x @ y for x.T @ y."),
    "flatten": "Use ravel().",
    "outer": "Write x[:, None] * y.",
    "einsum": "Write it with *, sum and @.",
}


def unsupported(what: str, hint: str = "") -> TypeError:
    return TypeError(" ".join(filter(None, [f"{what} is not supported.", hint, _OPERATIONS])))


def _refusal(what: str, hint: str = "") -> Any:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise unsupported(what, hint)

    return refuse


def number_of(expression: Expression) -> Any:
    """The value as a float, computed classically, unless it depends on a cost's argument."""
    if expression.variables:
        return Number._of(expression)
    return value_of(expression, {}, Compiler(for_circuits=False).value)


class Arithmetic:
    """The operators that vectors and numbers share. Each builds a new ``Expression``."""

    _expression: Expression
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

    def _combined(self, other: Any, combine: Callable[[Expression, Expression], Expression]) -> Any:
        if not isinstance(other := self._operand(other), Arithmetic):
            return self._like(combine(self._expression, _plain_number(other)))
        if other._rank > self._rank:
            theirs, mine, like = other._beside(self)
        else:
            mine, theirs, like = self._beside(other)
        check_one_call(mine.variables | theirs.variables)
        return like._like(combine(mine, theirs))

    def __add__(self, other: Any) -> Any:
        return self._combined(other, operator.add)

    def __sub__(self, other: Any) -> Any:
        return self._combined(other, operator.sub)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return self._combined(other, operator.mul)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Self:
        return self._like(self._expression.scaled(-1))

    def __pos__(self) -> Self:
        return self

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic):
            return self * (1 / other)
        divisor = data_array(other) if is_data(other) else constant(_plain(other), "A divisor")
        if not np.all(divisor):
            raise ZeroDivisionError("A vector cannot be divided by zero.")
        return self * (1 / divisor)

    def __pow__(self, other: Any) -> Any:
        if isinstance(other, Arithmetic):
            return other.__rpow__(self)
        if (power := constant(other, "A power")) % 1 or power < 0:
            return self._function(power)
        check_limit(power, MAX_DEGREE, "Degree of an expression", "Use lower powers.")
        expression = Expression.of(self._expression.num_wires)
        for _ in range(int(power)):
            expression *= self._expression
        return self._like(expression)

    def _function(self, name: str | float) -> Any:
        what = (
            f"np.{name}"
            if isinstance(name, str)
            else "A power that is not a whole number of at least 0"
        )
        raise unsupported(f"{what} of a vector's entries", _POLYNOMIAL)

    def __abs__(self) -> Any:
        return self._function("abs")

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(*unsupported(f"The attribute {name!r}", _HINTS.get(name, "")).args)

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        name = "linalg." * ("linalg" in function.__module__) + function.__name__
        if (own := self._functions.get(function)) is None:
            raise unsupported(f"np.{name}", _HINTS.get(name, ""))
        try:
            signature(own).bind(*args, **kwargs)
        except TypeError:
            raise unsupported(f"np.{name} with these arguments") from None
        return own(*args, **kwargs)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or kwargs or name not in {*_UNARY, *_BINARY}:
            is_comparison = name.endswith(("equal", "less", "greater"))
            raise unsupported(f"np.{name}", _MASK if is_comparison else _HINTS.get(name, ""))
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
        "Apply a matrix as M @ x, and add up a list of numbers with Python's sum. "
        + MATRIX_FREE_REMEDY,
    )
    __rtruediv__ = _refusal("Division by a vector", "Multiply by a vector of the inverses.")
    __rpow__ = _refusal(
        "An exponent that depends on a vector", "Write a**t as np.exp(t * np.log(a))."
    )
    __matmul__ = __rmatmul__ = _refusal("@ with a number", "Use *.")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __round__ = _refusal("Rounding")
    __lt__ = __le__ = __gt__ = __ge__ = __bool__ = _refusal("A comparison or a branch", _MASK)
    __hash__ = object.__hash__
    __float__ = __int__ = __complex__ = _refusal("Conversion to a plain number, as by math.sin,")
    __iter__ = __setitem__ = _refusal("Visiting or setting the entries one by one")


_UNARY: dict[str, Callable[[Arithmetic], Any]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x**2,
    "sqrt": lambda x: x**0.5,
    "exp": lambda x: x._function("exp"),
    "log": lambda x: x._function("log"),
    "absolute": abs,
    "fabs": abs,
}
_BINARY = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv"}
_BINARY |= {"power": "pow", "matmul": "matmul"}


def check_one_call(variables: frozenset[tuple[object, int]]) -> None:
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
        raise unsupported("Combining an operator with a vector other than by H @ x")
    return value


def _plain_number(value: Any) -> Expression:
    return Expression.number(coefficient=constant(_plain(value), "A number in an expression"))


class Number(Arithmetic):
    """A number inside a cost, which depends on the cost's argument."""

    shape, ndim, size = (), 0, 1
    _functions = {np.sum: lambda a: a, np.mean: lambda a: a}

    @classmethod
    def _of(cls, expression: Expression) -> "Number":
        number = Number()
        number._expression = expression
        return number

    def _like(self, expression: Expression) -> "Number":
        return Number._of(expression)

    def _function(self, name: str | float) -> "Number":
        return Number._of(function_of(name, self._expression))

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def sum(self) -> "Number":
        return self


class Norm(Number):
    """``x.norm`` inside a cost. Its even powers are polynomials."""

    def __init__(self, square: Number) -> None:
        self._square, self._expression = square, function_of(0.5, square._expression)

    def __pow__(self, other: Any) -> Any:
        return self._square ** (other / 2)
