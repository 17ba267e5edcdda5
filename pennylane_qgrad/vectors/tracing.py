"""From a Python cost to expressions for its value and its gradients."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml

from ..checks import check_type
from ..errors import QGradError
from .arithmetic import Arithmetic, check_one_call
from .block_encodings.paulis import PauliSum
from .compiler import Compiler
from .conjugation import ConjugatedSum, Conjugation
from .constants import constant
from .expressions.expression import Applied, CostCall, Expression, Factor, Source, Variable
from .expressions.gradient import gradients
from .expressions.substitution import Substitution, Values, value_of, with_numbers_outside
from .mps.entries import Entries
from .mps.sums import MPSSum
from .real_start import has_imaginary_gradient
from .vector import QuantumVector

Points: TypeAlias = Sequence[Expression]  # one for each vector that moves
_REAL_START = (
    "The vector is real, but this cost's gradient has an imaginary part, so a run would end above "
    "the minimum. Start from x.astype(complex). If the variables are meant to be real, write "
    "x.real for x in the cost."
)


def classical_values(kind: type[Entries] = MPSSum) -> Values:
    """A function that computes each sum of entries classically."""
    return Compiler(for_circuits=False, kind=kind).value


class TracedCost:
    """One call of a cost, with a symbol in place of each vector that moves.

    If it ``takes_steps``, it refuses a real vector whose gradient has an imaginary part.

    Attributes:
        vectors: The arguments that move.
        call: The call that made the symbols.
        expression: What the cost returned.
        is_polynomial: Whether a circuit can supply all its numbers. If not, they are found first.
    """

    def __init__(
        self,
        cost: Callable[..., Any],
        args: Sequence[Any],
        kwargs: Mapping[str, Any] | None = None,
        moving: Sequence[int] = (0,),
        takes_steps: bool = True,
    ) -> None:
        self.vectors: list[QuantumVector] = [args[position] for position in moving]
        for position, x in zip(moving, self.vectors, strict=True):
            remedy = "a QuantumVector (for an array, use QuantumGradientOptimizer or from_array)"
            check_type(x, QuantumVector, f"Argument {position}" if position else "x", remedy)
            if x.size < 2:
                raise ValueError(
                    "A vector that moves needs two entries or more. Take a longer one."
                )
        check_type(cost, Callable, "cost", "a function of a QuantumVector")
        self._called = partial(_called, cost, list(args), dict(kwargs or {}), list(moving))
        value, self._variables, self.call = self._called(self.vectors)
        self.expression = _number(value)
        check_one_call(self.expression.variables | {(self.call, 0)})
        self.is_polynomial = self.expression.is_polynomial
        if takes_steps and self._drops_imaginary_gradient():
            raise ValueError(_REAL_START)

    def _drops_imaginary_gradient(self) -> bool:
        """Whether a real vector would gain imaginary parts if it were complex.

        Only a cost that has complex parts can do that, and only such a cost is called again.
        """
        if not self.call.is_complex or all(x._is_complex for x in self.vectors):
            return False
        try:
            value, variables, _ = self._called([x.astype(complex) for x in self.vectors])
        except (TypeError, ValueError, QGradError):  # the cost takes only real vectors
            return False
        starts = tuple(
            (variable, x._expression.num_wires, x._layout)
            for variable, x in zip(variables, self.vectors, strict=True)
        )
        return has_imaginary_gradient(tuple(_number(value.real).items), starts)

    @cached_property
    def symbolic_gradients(self) -> list[Expression]:
        """The gradient for each vector that moves, as an expression in their symbols."""
        found = gradients(self.expression)
        pairs = zip(self._variables, self.vectors, strict=True)
        return [found.get(each, Expression(x._expression.num_wires)) for each, x in pairs]

    @property
    def scales_of_operators(self) -> dict[PauliSum, float]:
        """For each sum of Pauli words in the cost, the multiple of it that the user wrote."""
        operators = _operators_in(self.expression)
        return {each: each.scale for each in operators if isinstance(each, PauliSum)}

    @cached_property
    def applies_circuit(self) -> bool:
        """Whether it holds an energy of Ux for a user's circuit U, which no MPS need hold."""
        cost = self.expression
        has_gates = not all(each.has_mpo for each in _operators_in(cost))
        return has_gates and ConjugatedSum in map(type, _operators_in(Conjugation({})(cost)))

    def for_sampling(self, of_gradients: bool) -> list[Expression]:
        """The cost or its gradients, as expressions whose circuits depend on no measured number."""
        expressions = self.symbolic_gradients if of_gradients else [self.expression]
        return list(map(with_numbers_outside, expressions))

    def _by_variable(self, points: Points) -> dict[Source, Expression]:
        return dict(zip(self._variables, points, strict=True))

    def at(
        self, points: Points, values: Values | None, merges: bool = True, conjugates: bool = False
    ) -> Substitution:
        kind = Conjugation if conjugates else Substitution
        return kind(self._by_variable(points), values, merges)

    def gradients(self, points: Points, values: Values) -> list[Expression]:
        """The gradients at these points. A polynomial leaves its numbers to the circuit."""
        substitution = self.at(points, None if self.is_polynomial else values)
        return list(map(substitution, self.symbolic_gradients))

    def value(self, points: Points, values: Values) -> float:
        """The cost at these points."""
        return value_of(self.expression, self._by_variable(points), values)


def _operators_in(expression: Expression) -> list[Any]:
    sources = list(dict.fromkeys(expression.sources))
    seen = set(sources)
    for source in sources:
        sources += (new := [part for part in dict.fromkeys(source.parts) if part not in seen])
        seen.update(new)
    return [source.operator for source in sources if isinstance(source, Applied)]


def _called(
    cost: Callable[..., Any],
    args: list[Any],
    kwargs: dict[str, Any],
    moving: list[int],
    vectors: list[QuantumVector],
) -> tuple[Any, list[Source], CostCall]:
    """What the cost returns for a symbol like each of these vectors, and those symbols."""
    symbols, call = list(args), CostCall()
    variables: list[Source] = [Variable(call, position) for position in moving]
    for position, variable, x in zip(moving, variables, vectors, strict=True):
        symbols[position] = x._like(Expression.of(x._expression.num_wires, Factor(variable)))
    with qml.QueuingManager.stop_recording():
        return cost(*symbols, **kwargs), variables, call


def _number(value: Any) -> Expression:
    """The expression for what the cost returned, which must be one number."""
    if isinstance(value, QuantumVector) and value.size != 1:
        raise TypeError(
            "The cost must return a number, but returned a vector. Reduce it with x.sum() or x @ y."
        )
    if isinstance(value, complex) or getattr(getattr(value, "dtype", None), "kind", "") == "c":
        raise TypeError(
            "The cost must be real, but returned a complex number. Take its .real, as in "
            "np.vdot(x, H @ x).real, or use abs(x)**2. Unlike np.vdot, x @ y does not conjugate."
        )
    if not isinstance(value, Arithmetic):
        check_type(value, Real | np.ndarray, "The cost's value", "a real number")
        return Expression.number(coefficient=constant(value, "The cost's value"))
    return value._expression
