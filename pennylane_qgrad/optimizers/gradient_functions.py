"""Gradients from circuits, for the ``grad_fn`` of any PennyLane optimizer."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ..checks import Tensor, check_type
from ..circuits.methods.method import Method
from ..errors import warn
from ..frameworks.framework import Answer
from .flat_cost import FlatCost, Given
from .foreign import answered
from .policy import checked_move
from .request import Request
from .settings import ReadoutSettings, Settings


class _GradientFunction(Settings, ABC):
    """A function that takes a cost's arguments, and returns its gradient from a circuit.

    ``forward`` is the cost at the latest call, as in ``qml.grad``.
    """

    def __init__(self, cost: Any, **settings: Any) -> None:
        check_type(cost, Callable, "cost", "a Polynomial or a function")
        super().__init__(**settings)
        self._cost = cost
        self.forward: Any = None

    @abstractmethod
    def _gradient(self, cost: FlatCost) -> tuple[Tensor, Any]:
        """The gradient, and the cost if that is known."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given, degree = Given(self._cost, args, kwargs), self.taylor_degree
        _, gradients, self.forward = answered(given, self._gradients, degree, as_grad=True)
        return gradients[0] if len(gradients) == 1 else tuple(gradients)

    def _gradients(self, cost: FlatCost) -> Answer:
        if not cost.trainable:
            return [], cost()
        if cost.is_unmarked and _is_called_by_a_stock_optimizer():
            warn(
                "PennyLane's optimizers move only arguments with requires_grad=True, so this one "
                "will stay where it is. Make it a pennylane.numpy array."
            )
        gradient, value = self._gradient(cost)
        return cost.typed(gradient), cost(cost.point) if value is None else value


def _is_called_by_a_stock_optimizer() -> bool:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(__package__):
        frame = frame.f_back
    return bool(frame and frame.f_globals.get("__name__", "").startswith("pennylane.optimize."))


class _HadamardGradient(_GradientFunction, ReadoutSettings):
    def _gradient(self, cost: FlatCost) -> tuple[Tensor, Any]:
        readout = self._readout_with()
        request = Request(cost, self._backend, self.method, readout, balanced=self.balanced)
        move = checked_move(request, self._recognizer)
        self.success_probability = move.estimate.success_probability
        return move.estimate.values, move.value


def quantum_grad(
    cost: Any,
    *,
    method: Method | None = None,
    device: Any = None,
    shots: int | None = None,
    noise_model: Any = None,
    taylor_degree: int | None = 1,
    seed: Any = None,
    balanced: bool = False,
    amplify: int = 0,
    extrapolate: Sequence[float] | None = None,
) -> Callable[..., Any]:
    """A ``grad_fn`` that reads ∇cost from the paper's block by a Hadamard test.

    On arrays of JAX or Torch it stands in for ``jax.grad`` or ``torch.func.grad``: the first
    argument is trained, and may be a pytree. The arguments after ``cost`` are those of
    ``QuantumGradientOptimizer``.

    Args:
        cost: A ``Polynomial``, or a function that returns a real number.

    Returns:
        A function that takes the cost's arguments and returns the gradient, as ``qml.grad(cost)``
        does. With several trainable arguments, it returns a tuple.

    >>> qg.quantum_grad(lambda x: x[0] ** 2 * x[1])(np.array([3.0, 2.0]))
    array([12.,  9.])
    """
    function = _HadamardGradient(
        cost,
        method=method,
        device=device,
        shots=shots,
        noise_model=noise_model,
        taylor_degree=taylor_degree,
        seed=seed,
    )
    function.balanced, function.amplify, function.extrapolate = bool(balanced), amplify, extrapolate
    return function
