"""A cost with its trainable arguments as one real vector, and the way back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from autograd.tracer import getval

from ..checks import EPSILON, Array, Tensor, is_traced, numeric_array, real_array, untraced
from ..errors import warn
from ..frameworks.framework import Recorder
from ..polynomials.conversions import check_variables
from ..polynomials.front_ends.autograd.recording import AutogradRecording
from ..polynomials.tracing.recording import Recording
from ..polynomials.variables import as_inputs, as_variables


class Given(NamedTuple):
    """What the user passed, in any framework, and whether the cost's value is wanted too."""

    cost: Any
    args: Sequence[Any]
    kwargs: Mapping[str, Any]
    grad_fn: Any = None
    needs_value: bool = False

    def replaced(self, indices: Sequence[int], items: Sequence[Any]) -> list[Any]:
        """All the arguments, with ``items`` at these indices."""
        new = dict(zip(indices, items, strict=True))
        return [new.get(index, arg) for index, arg in enumerate(self.args)]


class RecordedCost(NamedTuple):
    """A cost of another framework, as a function of NumPy's arrays that records itself."""

    record: Recorder

    def __call__(self, *values: Array) -> Any:
        return self.record(list(map(np.asarray, values))).value


class FlatCost:
    """A cost at one point, with its trainable arguments as one real vector.

    Arguments marked ``requires_grad=True`` are trained. If none is, an unmarked first one is.

    Attributes:
        inputs: The trainable arguments as tensors in double precision, or as an outer ``qml.grad``
            traces them.
        values: Those arguments as plain arrays.
        point: Those arguments as one real vector.
        rounding: The relative precision in which the cost will see them.
    """

    def __init__(self, given: Given, rounding: float = EPSILON) -> None:
        self.given, self.rounding, args = given, rounding, given.args
        marks = [getattr(getval(arg), "requires_grad", None) for arg in args]
        self.trainable = [index for index, mark in enumerate(marks) if mark]
        self.is_unmarked = not self.trainable and marks[:1] == [None]
        if self.is_unmarked:
            self.trainable = [0]
        if not self.trainable:
            warn(
                "Attempted to differentiate a function with no trainable parameters. Mark one "
                "with requires_grad=True."
            )
        self.inputs = [_as_input(args[i], f"Argument {i} of the cost") for i in self.trainable]
        self.is_traced = any(map(is_traced, self.inputs))
        self.values = list(map(untraced, self.inputs))
        self.point = as_variables(self.values)
        if self.inputs and not self.point.size:
            raise ValueError("The trainable arguments are empty. Pass at least one variable.")
        check_variables(self.point.size)

    def replaced(self, inputs: Sequence[Any]) -> list[Any]:
        """All the arguments, with ``inputs`` in place of the trainable ones."""
        return self.given.replaced(self.trainable, inputs)

    def at(self, point: Array) -> "FlatCost":
        """The same cost at another point."""
        return FlatCost(self.given._replace(args=self.replaced(self.typed(point))), self.rounding)

    def __call__(self, *inputs: Tensor) -> Any:
        """The cost at these trainable arguments, with the others as the user gave them."""
        return self.given.cost(*self.replaced(inputs), **self.given.kwargs)

    def recording(self) -> Recording:
        if isinstance(self.given.cost, RecordedCost):
            return self.given.cost.record(self.values)
        return AutogradRecording(self, self.inputs)

    def supplied_gradient(self) -> Tensor:
        """What the user's ``grad_fn`` returns, as a vector like ``point``."""
        found = self.given.grad_fn(*self.replaced(self.inputs), **self.given.kwargs)
        gradients = [found] if len(self.inputs) == 1 else list(found)
        if len(gradients) != len(self.inputs):
            raise ValueError("grad_fn must return one gradient for each trainable argument.")
        shaped = []
        for gradient, array in zip(gradients, self.inputs, strict=True):
            values = numeric_array(gradient, "The result of grad_fn")
            if values.size != array.size or values.dtype.kind + array.dtype.kind == "cf":
                raise ValueError(
                    f"grad_fn returned {values.dtype} in shape {values.shape}, for an argument of "
                    f"{array.dtype} in shape {array.shape}. They must match."
                )
            shaped.append((gradient if is_traced(gradient) else values) + array.dtype.type(0))
        return as_variables(shaped)

    def spread(self, stepsize: Any) -> float | Array:
        """The stepsize as one number or, if it is an array, as a vector like ``point``."""
        sizes = real_array(stepsize, "stepsize")
        if sizes.size == 1:
            return float(sizes.item())
        try:
            each = [np.broadcast_to(sizes, array.shape) for array in self.inputs]
        except ValueError:
            raise ValueError(
                f"stepsize has shape {sizes.shape}, which does not fit every trainable argument. "
                "Pass one number, or one for each entry."
            ) from None
        units = (1 + 1j if array.dtype.kind == "c" else 1 for array in self.inputs)
        return np.asarray(as_variables([a * b for a, b in zip(each, units, strict=True)]))

    def typed(self, vector: Tensor) -> list[Any]:
        """A vector like ``point``, split into the shapes and types of the trainable arguments."""
        pieces = []
        for index, piece in zip(self.trainable, as_inputs(vector, self.inputs), strict=True):
            given, value = getval(self.given.args[index]), np.array(untraced(piece))
            if isinstance(given, qml.numpy.tensor):
                typed = qml.numpy.tensor(value, requires_grad=True)
            elif isinstance(given, np.ndarray | list | tuple):
                typed = value
            else:
                typed = value[()] if isinstance(given, np.generic) else value.item()
            pieces.append(piece - value + typed if is_traced(piece) else typed)
        return pieces

    def shaped(self, vector: Array | None) -> Array | None:
        """A vector like ``point`` in the shape of the only trainable argument, or else as it is."""
        if vector is None or vector.size != self.inputs[0].size:
            return vector
        return vector.reshape(self.inputs[0].shape)


def _as_input(arg: Any, name: str) -> Tensor:
    if qml.math.get_interface(arg) in ("jax", "torch", "tensorflow"):
        raise TypeError(f"{name} is of another framework than the rest. Use arrays of one kind.")
    if isinstance(arg, list | tuple) and any(map(is_traced, arg)):
        arg = qml.numpy.stack(arg)
    array = numeric_array(arg, name)
    return arg if is_traced(arg) else qml.numpy.tensor(array.copy())
