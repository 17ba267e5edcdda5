"""From a vector and a Python cost to the block that prepares the next point."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import check_type
from .arithmetic import Arithmetic, constant
from .blocks.block import Block, Wiring
from .compiler import compiled, evaluated
from .form import Factor, Fixed, Form, Variable
from .gradient import gradient, substituted
from .train import Train
from .vector import QuantumVector


class Whole(Block):
    """A vector with flags of its own, such as a step's output, as one stage of a larger circuit."""

    title = "x"

    def __init__(self, block: Block) -> None:
        super().__init__(block.num_wires, block.needs, block, unit=block.unit)
        self._block = block

    def gates(self, wiring: Wiring) -> list[Operator]:
        return self._block.placed(wiring)

    def action(self, vector: Train) -> Train:
        return self._block.train


def as_one_factor(block: Block, depth: int) -> Form:
    return Form.of(block.num_wires, Factor(Fixed(Whole(block), depth + 1)))


class TracedStep:
    """x − stepsize · ∇cost, from one call of the cost on a symbolic vector.

    Attributes:
        start: Prepares x.
        block: Prepares the next point.
        depth: How many operators and steps that has inside one another.
    """

    def __init__(
        self,
        x: QuantumVector,
        cost: Callable[..., Any],
        rate: float,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> None:
        remedy = "a QuantumVector (for an array, use QuantumGradientOptimizer or from_array)"
        check_type(x, QuantumVector, "x", remedy)
        check_type(cost, Callable, "cost", "a function of a QuantumVector")
        self.start, self._rate, self._variable = x._block, rate, Variable()
        # As one term, x makes each of its powers one term too.
        is_sum = len(x._form.terms) > 1
        self._point = as_one_factor(self.start, x._form.depth) if is_sum else x._form
        symbol = QuantumVector._of(Form.of(x.num_wires, Factor(self._variable)))
        with qml.QueuingManager.stop_recording():
            self._cost = _number(cost(symbol, *args, **kwargs or {}), symbol._form)
        slope = gradient(self._cost, self._variable)
        self._gradient = substituted(slope, self._variable, self._point)
        moved = self._point + self._gradient.scaled(-rate)
        self.block, self.depth = compiled(moved), moved.depth

    @cached_property
    def scale(self) -> float:
        """The unit that the gradient would have on its own."""
        return compiled(self._gradient).unit

    @property
    def xi(self) -> float:
        """The weight of the gradient beside that of x, before like terms merge."""
        weight = abs(self._rate) * self.scale
        return weight and (weight / self.start.unit if self.start.unit else np.inf)

    def cost(self) -> float:
        """The cost at x, computed classically."""
        return evaluated(substituted(self._cost, self._variable, self._point))


def _number(value: Any, argument: Form) -> Form:
    """What the cost returned."""
    if isinstance(value, QuantumVector):
        raise TypeError(
            "The cost must return a number, but returned a vector. Reduce it with x.sum() or x @ y."
        )
    if not isinstance(value, Arithmetic):
        check_type(value, Real | np.ndarray, "The cost's value", "a real number")
        return Form.of(argument.num_wires, coefficient=constant(value, "The cost's value"))
    if value._form.variables - argument.variables:
        raise ValueError("The cost kept a vector from an earlier call. Use only its argument.")
    return value._form
