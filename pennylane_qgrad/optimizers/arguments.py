"""A cost's trainable arguments, as one real vector and back."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml

from ..checks import Array, Tensor, numeric_array
from ..polynomials.tracing.recognition import as_variables


class Arguments:
    """Those marked ``requires_grad=True`` are trained. If none is, an unmarked first one is."""

    def __init__(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> None:
        self.args, self.kwargs = tuple(args), kwargs
        self.trainable = [i for i, arg in enumerate(args) if getattr(arg, "requires_grad", False)]
        if not self.trainable and args and not hasattr(args[0], "requires_grad"):
            self.trainable = [0]
        if not self.trainable:
            warnings.warn(
                "Attempted to differentiate a function with no trainable parameters. Mark one "
                "with requires_grad=True.",
                stacklevel=4,
            )
        self.inputs = [_as_input(args[i], f"Argument {i} of the cost") for i in self.trainable]
        self.point = as_variables(self.inputs) if self.inputs else np.zeros(0)
        if self.inputs and not self.point.size:
            raise ValueError("The trainable arguments are empty. Pass at least one variable.")

    def replaced(self, inputs: Sequence[Any]) -> list[Any]:
        """All the arguments, with ``inputs`` in place of the trainable ones."""
        given = dict(zip(self.trainable, inputs, strict=True))
        return [given.get(index, arg) for index, arg in enumerate(self.args)]

    def bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """``function`` of the trainable arguments alone."""
        return lambda *inputs: function(*self.replaced(inputs), **self.kwargs)

    def split(self, vector: Tensor) -> list[Tensor]:
        """A vector like ``point`` in the trainable arguments' shapes. Autograd can trace it."""
        pieces, start = [], 0
        for array in self.inputs:
            piece = vector[start : start + array.size]
            start += array.size
            if array.dtype.kind == "c":
                piece = piece + 1j * vector[start : start + array.size]
                start += array.size
            pieces.append(anp.reshape(piece, array.shape))
        return pieces

    def typed(self, vector: Array) -> list[Any]:
        """``split``, each piece of the type that its argument has."""
        pieces = []
        for index, piece in zip(self.trainable, self.split(vector), strict=True):
            given, piece = self.args[index], np.array(piece)
            if isinstance(given, qml.numpy.tensor):
                piece = qml.numpy.tensor(piece, requires_grad=True)
            elif not isinstance(given, np.ndarray | list | tuple):
                piece = piece[()] if isinstance(given, np.generic) else piece.item()
            pieces.append(piece)
        return pieces

    def shaped(self, vector: Array | None) -> Array | None:
        """One number for each real variable: in the argument's shape, if there is just one."""
        if vector is None or vector.size != self.inputs[0].size:
            return vector
        return vector.reshape(self.inputs[0].shape)


def _as_input(arg: Any, name: str) -> Tensor:
    """A trainable copy in double precision."""
    if qml.math.get_interface(arg) not in ("numpy", "autograd"):
        raise TypeError(f"{name} must be a NumPy array, as for PennyLane's own optimizers.")
    return qml.numpy.tensor(numeric_array(arg, name).copy())
