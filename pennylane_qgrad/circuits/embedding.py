"""Subroutine 1: the dressed amplitude encoding."""

from collections.abc import Hashable, Iterable
from math import prod

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from ..checks import Tensor, is_traced, positive_number, real_array
from ..errors import DivergenceError
from ..frameworks import framework_of, plain
from ..gates.amplitudes import AmplitudeTree

_FARTHEST = 1e140


def held_parameter(value: Tensor, name: str) -> Tensor:
    """A checked copy of an operator's parameter, which stays trainable if it was."""
    if isinstance(value, list | tuple) and any(map(is_traced, value)):
        value = anp.array(value)
    array = real_array(value, name)
    if is_traced(value):
        return value
    if isinstance(value, qml.numpy.tensor):
        return qml.numpy.array(array, requires_grad=value.requires_grad)
    return array.copy()


def derivable_parameter(value: Tensor, name: str) -> Tensor:
    """A copy as from ``held_parameter``, but an array of JAX or Torch stays in its framework."""
    if not (framework := framework_of(value)):
        return held_parameter(value, name)
    array = framework.array(value)
    if not framework.hides(array):
        real_array(plain(array), name)
    return framework.copy(array)


def flat(parameter: Tensor) -> Tensor:
    """A parameter as a vector: traced, or else plain NumPy, which is the quickest."""
    return anp.ravel(parameter) if is_traced(parameter) else plain(parameter).ravel()


def dress(x: Tensor, power: int = 2) -> tuple[Tensor, Tensor]:
    """|X⟩ and ‖X‖ for X = (1, x), provided that ‖X‖ to ``power`` is well inside a float's range."""
    dressed = anp.concatenate([np.ones(1), flat(x)])
    with np.errstate(over="ignore"):
        norm = anp.sqrt(anp.dot(dressed, dressed))
    if not norm < _FARTHEST ** (1 / power):
        raise DivergenceError(
            "The point is so far out that its powers overflow. If a run led here, use a smaller "
            "stepsize; otherwise rescale the variables."
        )
    return dressed / norm, norm


class DressedAmplitudeEmbedding(AmplitudeTree):
    """Prepares |X⟩ = (1, x)/‖(1, x)‖ from |0…0⟩, zero-padded to fill ``wires``.

    Args:
        x: The point, in any shape.
        wires: At least ⌈log₂(d + 1)⌉ wires, for d variables.
        unit: Encode (1, x/unit) instead, as a balanced step does.

    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qg.DressedAmplitudeEmbedding([2.0, -2.0], wires=[0, 1])
    ...     return qml.state()
    >>> (3 * circuit().real).round(12) + 0
    array([ 1.,  2., -2.,  0.])
    """

    title = "|X⟩"

    def __init__(self, x: Tensor, wires: Iterable[Hashable], *, unit: float = 1.0) -> None:
        x, labels = derivable_parameter(x, "x"), Wires(wires)
        size = prod(x.shape)
        needed = max(1, size.bit_length())
        if len(labels) < needed:
            raise ValueError(
                f"x has length {size}, so (1, x) needs {needed} wires, not {len(labels)}."
            )
        unit = positive_number(unit, "unit")
        super().__init__(x, wires=labels, **({} if unit == 1 else {"unit": unit}))

    @property
    def amplitudes(self) -> Tensor:
        return dress(self.data[0] / self.hyperparameters.get("unit", 1.0))[0]
