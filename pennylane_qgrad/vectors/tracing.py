"""From a Python cost to expressions for its value and its gradients."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pennylane as qml

from ..checks import check_type
from .arithmetic import Arithmetic, check_one_call
from .block_encodings.paulis import PauliSum
from .compiler import Compiler
from .constants import constant
from .expressions.expression import Applied, Expression, Factor, Source, Variable
from .expressions.gradient import gradients
from .expressions.substitution import Substitution, Values, value_of, with_numbers_outside
from .mps.entries import Entries
from .mps.sums import MPSSum
from .vector import QuantumVector


def classical_values(kind: type[Entries] = MPSSum) -> Values:
    """A function that computes each sum of entries classically."""
    compiler = Compiler(for_circuits=False)
    return lambda total: compiler.value(total, kind)


class TracedCost:
    """One call of a cost, with a symbol in place of each vector that moves.

    Attributes:
        vectors: The arguments that move.
        expression: What the cost returned.
        warnings: For each topic, what a run on this cost should tell the user once.
        is_polynomial: Whether a circuit can supply all its numbers. If not, they are found first.
    """

    def __init__(
        self,
        cost: Callable[..., Any],
        args: Sequence[Any],
        kwargs: Mapping[str, Any] | None = None,
        moving: Sequence[int] = (0,),
    ) -> None:
        self.vectors: list[QuantumVector] = [args[position] for position in moving]
        symbols, self._variables, call = list(args), list[Source](), object()
        for position, x in zip(moving, self.vectors, strict=True):
            remedy = "a QuantumVector (for an array, use QuantumGradientOptimizer or from_array)"
            check_type(x, QuantumVector, f"Argument {position}" if position else "x", remedy)
            if x.size < 2:
                raise ValueError(
                    "A vector that moves needs two entries or more. Take a longer one."
                )
            self._variables.append(variable := Variable(call, position))
            symbols[position] = x._like(Expression.of(x.num_wires, Factor(variable)))
        check_type(cost, Callable, "cost", "a function of a QuantumVector")
        with qml.QueuingManager.stop_recording():
            self.expression = _number(cost(*symbols, **kwargs or {}))
        check_one_call(self.expression.variables | {(call, 0)})
        self.is_polynomial = self.expression.is_polynomial
        self.warnings: dict[str, str] = {}

    @cached_property
    def symbolic_gradients(self) -> list[Expression]:
        """The gradient for each vector that moves, as an expression in their symbols."""
        found = gradients(self.expression)
        pairs = zip(self._variables, self.vectors, strict=True)
        return [found.get(variable, Expression(x.num_wires)) for variable, x in pairs]

    @property
    def scales_of_operators(self) -> dict[PauliSum, float]:
        """For each sum of Pauli words in the cost, the multiple of it that the user wrote."""
        sources = list(dict.fromkeys(self.expression.sources))
        seen = set(sources)
        for source in sources:
            sources += (new := [part for part in dict.fromkeys(source.parts) if part not in seen])
            seen.update(new)
        operators = (source.operator for source in sources if isinstance(source, Applied))
        return {each: each.scale for each in operators if isinstance(each, PauliSum)}

    def for_sampling(self, of_gradients: bool) -> list[Expression]:
        """The cost or its gradients, as expressions whose circuits depend on no measured number."""
        return list(
            map(
                with_numbers_outside, self.symbolic_gradients if of_gradients else [self.expression]
            )
        )

    def _by_variable(self, points: Sequence[Expression]) -> dict[Source, Expression]:
        return dict(zip(self._variables, points, strict=True))

    def at(
        self, points: Sequence[Expression], values: Values | None, merges: bool = True
    ) -> Substitution:
        return Substitution(self._by_variable(points), values, merges)

    def gradients(self, points: Sequence[Expression], values: Values) -> list[Expression]:
        """The gradients at these points. A polynomial leaves its numbers to the circuit."""
        return list(
            map(self.at(points, None if self.is_polynomial else values), self.symbolic_gradients)
        )

    def value(self, points: Sequence[Expression], values: Values) -> float:
        """The cost at these points."""
        return value_of(self.expression, self._by_variable(points), values)


def _number(value: Any) -> Expression:
    """The expression for what the cost returned, which must be one number."""
    if isinstance(value, QuantumVector) and value.size != 1:
        raise TypeError(
            "The cost must return a number, but returned a vector. Reduce it with x.sum() or x @ y."
        )
    if not isinstance(value, Arithmetic):
        check_type(value, Real | np.ndarray, "The cost's value", "a real number")
        return Expression.number(coefficient=constant(value, "The cost's value"))
    return value._expression
