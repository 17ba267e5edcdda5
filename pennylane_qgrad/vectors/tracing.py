"""From a Python cost to its value and its gradients as forms. It knows no stepsize or device."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pennylane as qml

from ..checks import check_type
from .arithmetic import Arithmetic, check_one_call
from .compiler import Compiler
from .constants import constant
from .form import Factor, Form, Sealed, Source, Variable
from .gradient import gradients
from .model.entries import Entries
from .model.layers import Layers
from .substitution import Substitution, Values, value_of, with_numbers_outside
from .vector import QuantumVector


def point_of(x: QuantumVector) -> Form:
    """x as one term, which makes each of its powers one term too."""
    form = x._masked
    return Form.of(x.num_wires, Factor(Sealed(form))) if len(form.terms) > 1 else form


def classical_values(kind: type[Entries] = Layers) -> Values:
    """Sums of entries, computed classically."""
    compiler = Compiler(lowers_units=False)
    return lambda total: compiler.value(total, kind)


class TracedCost:
    """One call of a cost, with a symbol in place of each vector that moves.

    Attributes:
        vectors: The arguments that move.
        is_polynomial: Whether a circuit can supply all its numbers. Else they need values.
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
            symbols[position] = x._like(Form.of(x.num_wires, Factor(variable)))
        check_type(cost, Callable, "cost", "a function of a QuantumVector")
        with qml.QueuingManager.stop_recording():
            self._form = _number(cost(*symbols, **kwargs or {}))
        check_one_call(self._form.variables | {(call, 0)})
        self.is_polynomial = self._form.is_polynomial

    @cached_property
    def _gradients(self) -> list[Form]:
        found = gradients(self._form)
        pairs = zip(self._variables, self.vectors, strict=True)
        return [found.get(variable, Form(x.num_wires)) for variable, x in pairs]

    def for_sampling(self, of_gradients: bool) -> list[Form]:
        """The cost or its gradients, in forms whose circuits depend on no measured number."""
        return list(map(with_numbers_outside, self._gradients if of_gradients else [self._form]))

    def _by_variable(self, points: Sequence[Form]) -> dict[Source, Form]:
        return dict(zip(self._variables, points, strict=True))

    def at(self, points: Sequence[Form], values: Values | None) -> Substitution:
        return Substitution(self._by_variable(points), values)

    def gradients(self, points: Sequence[Form], values: Values) -> list[Form]:
        """The gradients at these points. A polynomial leaves its numbers to the circuit."""
        return list(map(self.at(points, None if self.is_polynomial else values), self._gradients))

    def value(self, points: Sequence[Form], values: Values) -> float:
        """The cost at these points."""
        return value_of(self._form, self._by_variable(points), values)


def _number(value: Any) -> Form:
    """What the cost returned."""
    if isinstance(value, QuantumVector) and value.size != 1:
        raise TypeError(
            "The cost must return a number, but returned a vector. Reduce it with x.sum() or x @ y."
        )
    if not isinstance(value, Arithmetic):
        check_type(value, Real | np.ndarray, "The cost's value", "a real number")
        return Form.number(coefficient=constant(value, "The cost's value"))
    return value._form
