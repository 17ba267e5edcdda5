"""The sparse real polynomial that every other part works on."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import comb, prod
from numbers import Real
from typing import Any, NoReturn

import autograd.numpy as anp
import numpy as np
import pennylane as qml
import scipy.sparse

from ..checks import (
    Array,
    Tensor,
    is_traced,
    real_array,
    real_number,
    real_point,
    untraced,
    whole_number,
)
from ..errors import DivergenceError
from ..limits import MAX_TERMS, check_limit
from . import conversions
from .coefficient_tensor import CoefficientTensor
from .front_ends.autograd.everywhere import recognize_everywhere
from .front_ends.autograd.recording import derivatives_of
from .terms import (
    Terms,
    check_size,
    collect,
    constant,
    hessian_at,
    multiply,
    slopes_at,
    term_values,
    terms_from_derivatives,
)


class Polynomial:
    """An immutable polynomial f(x) in d real variables. Build one with a ``from_`` method.

    Polynomials and numbers combine with ``+``, ``-`` and ``*``. You can also divide one by a
    number, raise it to a whole power, and compare two with ``==``.

    >>> f = qg.Polynomial.from_terms({(2, 0): 1.0, (0, 1): -3.0})
    >>> f
    Polynomial(x0**2 - 3*x1, num_variables=2)
    >>> (f**2).gradient([1.0, 0.0])
    array([ 4., -6.])
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to our operators

    def __init__(
        self, terms: Terms, num_variables: int = 0, given: CoefficientTensor | None = None
    ) -> None:
        if not isinstance(terms, Terms):
            raise TypeError("Build a Polynomial with a from_ method, such as from_terms.")
        if not np.isfinite(terms.coefficients).all():
            raise ValueError("A coefficient is NaN or infinite. Check the data, or rescale it.")
        for array in terms:
            array.flags.writeable = False
        self._terms, self._num_variables, self._given = terms, num_variables, given

    @classmethod
    def from_terms(cls, terms: Mapping[tuple[int, ...], float]) -> "Polynomial":
        """Build a polynomial from its terms.

        Args:
            terms: Maps a tuple with one exponent for each variable to the term's coefficient.

        Returns:
            The sum of the terms.
        """
        return cls(*conversions.read_exponents(terms))

    @classmethod
    def from_matrix(cls, A: Any, num_variables: int) -> "Polynomial":
        """Build a polynomial from the paper's matrix of coefficients.

        Args:
            A: A dense or sparse real matrix, (d + 1)ᵖ wide for some whole p. It is made symmetric,
                and circuits then use it as it stands.
            num_variables: The number d of variables.

        Returns:
            ½ YᵀAY, where Y is the tensor product of p copies of X = (1, x).
        """
        num_variables = whole_number(num_variables, "num_variables")
        tensor = conversions.read_matrix(A, num_variables)
        return cls(tensor.terms(), num_variables, tensor)

    @classmethod
    def from_function(cls, fn: Callable[..., Any], shape: int | Sequence[int]) -> "Polynomial":
        """Record a Python function, and multiply it out into terms.

        Args:
            fn: A function of one array that returns a real number.
            shape: The shape of that array, or its length.

        Returns:
            The polynomial that ``fn`` computes. Its variables are the flattened array's entries.

        Raises:
            NotPolynomialError: If ``fn`` is no polynomial, or branches on its input.
        """
        sizes = shape if isinstance(shape, Sequence) else [shape]
        sizes = tuple(whole_number(size, "Each size in shape") for size in sizes)
        conversions.check_variables(prod(sizes))
        return cls(recognize_everywhere(fn, sizes), prod(sizes))

    @classmethod
    def from_sympy(cls, expression: Any, symbols: Sequence[Any]) -> "Polynomial":
        """Convert a SymPy expression.

        Args:
            expression: A polynomial in the symbols, with real coefficients.
            symbols: The variables, in order.

        Returns:
            The same polynomial.
        """
        return cls(*conversions.read_sympy(expression, symbols))

    @classmethod
    def from_hamiltonian(cls, H: Any) -> "Polynomial":
        """Build the energy of a vector of real amplitudes.

        Args:
            H: A PennyLane operator with a real matrix. Integer wires count in ascending order,
                and others in the order of ``H.wires``.

        Returns:
            The quadratic ``x @ H @ x``, with one variable for each basis state.
        """
        return cls(*conversions.read_hamiltonian(H))

    @classmethod
    def taylor(cls, fn: Callable[..., Any], x0: Any, degree: int) -> "Polynomial":
        """Approximate any smooth function, from autograd's classical derivatives.

        Args:
            fn: A function of one array that returns a real number.
            x0: The point about which to expand.
            degree: The highest order of derivative to use.

        Returns:
            The Taylor polynomial, as a function of x itself and not of x − x0.
        """
        point, degree = real_array(x0, "x0"), whole_number(degree, "degree", 0)
        found = derivatives_of(lambda x: fn(anp.reshape(x, point.shape)), point.ravel(), degree)
        terms = terms_from_derivatives(found, point.ravel())
        return cls(terms, whole_number(point.size, "The size of x0"))

    @property
    def degree(self) -> int:
        """The highest total degree of a term."""
        return int(self._terms.monomials.shape[1])

    @property
    def num_variables(self) -> int:
        """The number of variables, which the paper calls d."""
        return self._num_variables

    @property
    def num_terms(self) -> int:
        """The number of monomials whose coefficient is not zero."""
        return len(self._terms.coefficients)

    def __call__(self, x: Tensor) -> Tensor:
        """Evaluate the polynomial classically.

        Args:
            x: The point, with one entry for each variable.

        Returns:
            The number f(x), which ``qml.grad``, JAX and Torch can differentiate.
        """
        if qml.math.get_interface(x) in ("jax", "torch"):
            return self._in_framework(qml.math.reshape(x, (-1,)))
        if isinstance(x, list | tuple) and any(map(is_traced, x)):
            x = anp.array(x)
        point = real_point(x, self.num_variables)
        flat = anp.ravel(x) if is_traced(x) else point
        with np.errstate(over="ignore", invalid="ignore"):
            # The zero keeps a constant's gradient defined.
            value = anp.sum(term_values(self._terms, flat)) + 0.0 * flat[0]
        _finite(untraced(value))
        return value

    def _in_framework(self, x: Tensor) -> Tensor:
        real_point(np.zeros(len(x)), self.num_variables)
        dressed = qml.math.concatenate([qml.math.ones_like(x[:1]), x]) * 1.0
        # Not cast_like, which needs a function that JAX has removed.
        values = qml.math.convert_like(self._terms.coefficients.copy(), dressed)
        values = qml.math.cast(values, dressed.dtype)
        for column in self._terms.monomials.T:
            values = values * dressed[column.astype(int)]
        return values.sum() + 0.0 * x[0]

    def gradient(self, x: Any) -> Array:
        """Compute the gradient classically.

        Args:
            x: The point, with one entry for each variable.

        Returns:
            ∇f(x), in the shape of ``x``.
        """
        slopes = slopes_at(self._terms, real_point(x, self.num_variables))
        return _finite(slopes.gradient).reshape(np.shape(x))

    def hessian(self, x: Any) -> Array:
        """Compute the second derivatives classically.

        Args:
            x: The point, with one entry for each variable.

        Returns:
            A dense d × d matrix.
        """
        point, remedy = real_point(x, self.num_variables), "Use gradient_operator, which is sparse."
        check_limit(self.num_variables**2, 5 * MAX_TERMS, "Entries of the Hessian", remedy)
        return _finite(hessian_at(self._terms, point)[1:, 1:].toarray())

    def gradient_operator(self, x: Any) -> scipy.sparse.csr_array:
        """Compute the matrix that takes X = (1, x) to the gradient.

        Args:
            x: The point, with one entry for each variable.

        Returns:
            The paper's D̂, sparse and d + 1 wide. D̂X without its first entry is ∇f(x).
        """
        dressed = np.r_[1.0, real_point(x, self.num_variables)]
        with np.errstate(over="ignore", invalid="ignore"):
            operator = self._whole_tensor.sparse_operator(dressed).copy()
        _finite(operator.data)
        return operator

    def coefficient_matrix(self) -> scipy.sparse.coo_array:
        """Give the paper's matrix of coefficients.

        Returns:
            The symmetric A, which is (d + 1)ᵖ wide for a degree of up to 2p. It is in COO format,
            the only one that holds nothing of that size.
        """
        return self._whole_tensor.a_entries.sparse(self.num_variables + 1).copy()

    @cached_property
    def _whole_tensor(self) -> CoefficientTensor:
        return self._given or CoefficientTensor.from_terms(self._terms, self.num_variables, True)

    @cached_property
    def _circuit_tensor(self) -> CoefficientTensor:
        if self._given:
            return self._given
        monomials, coefficients = self._terms
        start = int(self.num_terms > 0 and not monomials[0].any())
        varying = Terms(monomials[start:], coefficients[start:])
        return CoefficientTensor.from_terms(varying, self.num_variables, True)

    @cached_property
    def _sphere_tensor(self) -> CoefficientTensor:
        if self.degree % 2 or not self.degree or not self._terms.monomials.all():
            raise ValueError(
                "The sphere algorithm needs a homogeneous polynomial of even degree. "
                "Use QuantumGradientOptimizer, which takes any polynomial."
            )
        return CoefficientTensor.from_terms(self._terms, self.num_variables, False)

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        if isinstance(other, Polynomial):
            return weighted_sum([self, other], [1.0, 1.0])
        if not _is_number(other):
            return NotImplemented
        summand = constant(real_number(other, "A summand"))
        return Polynomial(collect(self._terms, summand), self.num_variables)

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(other, Polynomial):
                size = max(self.num_variables, other.num_variables)
                return Polynomial(multiply(self._terms, other._terms), size)
            if not _is_number(other):
                return NotImplemented
            factor = real_number(other, "A factor")
            terms = collect(Terms(self._terms.monomials, self._terms.coefficients * factor))
            return Polynomial(terms, self.num_variables, self._given and self._given.scaled(factor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + -other

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    def __truediv__(self, other: float) -> "Polynomial":
        return self * (1 / real_number(other, "A divisor")) if _is_number(other) else NotImplemented

    def __pow__(self, exponent: int) -> "Polynomial":
        exponent = whole_number(exponent, "A polynomial's exponent", 0)
        check_size(0, max(self.degree, 1) * exponent)
        if self.degree == 1:  # the size is known, so refuse before starting
            check_size(comb(self.num_terms + exponent - 1, exponent), exponent)
        result = self if exponent else Polynomial(constant(1.0), self.num_variables)
        for _ in range(exponent - 1):
            result = result * self
        return result

    def __eq__(self, other: object) -> bool:
        """Equal polynomials have the same terms and, if one was given its A, the same A."""
        if not isinstance(other, Polynomial):
            return NotImplemented
        same_kind = self.num_variables == other.num_variables and self._given == other._given
        return self is other or (same_kind and all(map(np.array_equal, self._terms, other._terms)))

    def __ge__(self, other: object) -> NoReturn:
        raise TypeError(
            "Polynomials cannot be compared. Write a constraint as a polynomial that must not be "
            "negative: Problem(f, inequalities=[x - 1]) for x >= 1, [1 - x] for x <= 1, and "
            "equalities=[x - 1] for x == 1."
        )

    __le__ = __gt__ = __lt__ = __ge__

    @cached_property
    def _hash(self) -> int:
        return hash((self.num_variables, *(array.tobytes() for array in self._terms)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial, (self._terms, self.num_variables, self._given)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Polynomial":
        return self

    def __repr__(self) -> str:
        if self.num_terms > 8:
            text = f"{self.num_terms:,} terms of degree up to {self.degree}"
        else:
            shown = [_format_term(*term) for term in zip(*self._terms, strict=True)]
            text = " + ".join(reversed(shown)).replace("+ -", "- ") or "0"
        return f"Polynomial({text}, num_variables={self.num_variables})"


def terms_of(polynomial: Polynomial) -> Terms:
    """A polynomial's terms, read-only."""
    return polynomial._terms


def circuit_tensor(polynomial: Polynomial, dressed: bool = True) -> CoefficientTensor:
    """The A that circuits use. Built from terms it omits the constant, which only inflates ‖A‖."""
    return polynomial._circuit_tensor if dressed else polynomial._sphere_tensor


def weighted_sum(polynomials: Sequence[Polynomial], weights: Sequence[float]) -> Polynomial:
    """Σ weight · polynomial, collected once."""
    parts = [
        Terms(f._terms.monomials, f._terms.coefficients * weight)
        for f, weight in zip(polynomials, weights, strict=True)
    ]
    return Polynomial(collect(*parts), max(f.num_variables for f in polynomials))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (isinstance(value, np.ndarray) and value.ndim == 0)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise DivergenceError(
            "The polynomial overflows at this point. If a run led here, use a smaller stepsize."
        )
    return values


def _format_term(monomial: Array, coefficient: float) -> str:
    variables, powers = np.unique(monomial[monomial > 0], return_counts=True)
    factors = [f"x{v - 1}" + f"**{k}" * int(k > 1) for v, k in zip(variables, powers, strict=True)]
    return "*".join([f"{coefficient:g}", *factors]).removeprefix("1*").replace("-1*x", "-x")
