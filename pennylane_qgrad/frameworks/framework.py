"""What the package asks of JAX or Torch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..checks import Array
from ..errors import DivergenceError
from ..polynomials.tracing.recording import Recording

Recorder: TypeAlias = Callable[[Sequence[Array]], Recording]  # of a cost, at these inputs
Answer: TypeAlias = tuple[list[Any], Any]  # an array for each input, and the cost or None
Work: TypeAlias = Callable[[list[Array], Recorder], Answer]
# From arrays to arrays, and to their vector-Jacobian product as autograd gives it.
Linearized: TypeAlias = Callable[[list[Array]], tuple[list[Array], Callable[[list[Array]], Any]]]


class Framework(ABC):
    """A way in and out for a framework's arrays, pytrees, costs and derivatives."""

    @abstractmethod
    def flatten(self, tree: Any) -> tuple[list[Any], Callable[[Sequence[Any]], Any]]:
        """A pytree's leaves, and a function that builds the same tree around others."""

    @abstractmethod
    def array(self, value: Any) -> Any:
        """A leaf, or a list of numbers, as an array of a type that has derivatives."""

    @abstractmethod
    def plain(self, array: Any) -> Array:
        """An array's value in NumPy."""

    @abstractmethod
    def like(self, values: Array, array: Any) -> Any:
        """``values`` as an array of the same type and on the same device as ``array``."""

    @abstractmethod
    def rounding(self, arrays: Sequence[Any]) -> float:
        """The coarsest relative precision among them."""

    @abstractmethod
    def is_traced(self, array: Any) -> bool:
        """Whether the framework follows what becomes of it."""

    def hides(self, array: Any) -> bool:
        """Whether an array has no value yet, since its program is still being compiled."""
        return False

    def copy(self, array: Any) -> Any:
        """A copy that later writes to ``array`` do not change."""
        return array

    def is_marked(self, leaf: Any) -> bool:
        """Whether a leaf asks to be trained."""
        return False

    def as_point(self, array: Any, old: Any) -> Any:
        """A new point, marked as the old one was."""
        return array

    def as_gradient(self, ascent: Any) -> Any:
        """Between the direction of ascent and the framework's gradient, either way."""
        return ascent

    @abstractmethod
    def answer(
        self, work: Work, function: Any, inputs: list[Any], degree: int | None, has_grad_fn: bool
    ) -> Answer:
        """Do ``work`` in NumPy on the values of ``inputs``, and give its results their types.

        It may record ``function`` of the inputs, with derivatives up to the Taylor ``degree``.
        The function is None for a cost that needs no recording. With a ``grad_fn``, the work calls
        the framework itself.
        """

    @abstractmethod
    def attach(self, inputs: list[Any], linearized: Linearized, blank: Array | None) -> list[Any]:
        """The results of ``linearized`` on the values of ``inputs``, with their derivatives.

        ``blank`` has the shape and type of the one result, if those are known beforehand.
        """


def in_double(array: Array) -> Array:
    return array.astype(np.result_type(array, float))


def check_range(values: Array, largest: float, kind: Any) -> None:
    """Refuse values that the caller's number type would turn into infinity."""
    if any(float(abs(part).max(initial=0)) > float(largest) for part in (values.real, values.imag)):
        raise DivergenceError(
            f"The result overflows {kind}. Use a smaller stepsize, or a wider number type."
        )
