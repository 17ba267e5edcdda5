"""The circuit's gradient in place of Torch's ``loss.backward()``."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pennylane as qml

from ..checks import check_type
from ..circuits.methods.method import Method
from ..frameworks import framework_of
from .flat_cost import FlatCost, Given, RecordedCost
from .gradient_functions import _HadamardGradient
from .settings import Settings


class _Backward(_HadamardGradient):
    def __init__(self, parameters: Iterable[Any], **settings: Any) -> None:
        expected = "Torch tensors, such as model.parameters()"
        check_type(parameters, Iterable, "parameters", expected)
        given: list[Any] = [parameters] if hasattr(parameters, "is_leaf") else list(parameters)
        if not (given and all(getattr(each, "is_leaf", False) for each in given)):
            raise TypeError(f"parameters must be one or more leaf {expected}.")
        Settings.__init__(self, **settings)  # each call brings its own cost
        self._parameters = list({id(each): each for each in given}.values())

    def __call__(self, closure: Callable[[], Any]) -> Any:
        from ..polynomials.front_ends.torch.recording import TorchRecording

        expected = "a function that computes the loss, as in backward(lambda: loss_fn(model(x), y))"
        check_type(closure, Callable, "The argument", expected)
        trained = [each for each in self._parameters if each.requires_grad]
        if not (framework := framework_of(trained)):
            raise ValueError("Every parameter is frozen. Call requires_grad_() on one.")
        args = [qml.numpy.tensor(framework.plain(each)) for each in trained]
        cost = FlatCost(Given(RecordedCost(lambda _: recording), args, {}))
        recording = TorchRecording(closure, trained, cost.values, self.taylor_degree or 1)
        if all(each is None for each in recording.gradients):
            raise ValueError("The loss depends on no parameter. Compute it inside the function.")
        gradients, _ = self._gradients(cost)
        tensors = list(map(framework.like, gradients, trained))  # all, before any is changed
        for parameter, tensor, own in zip(trained, tensors, recording.gradients, strict=True):
            if own is not None:
                parameter.grad = tensor if parameter.grad is None else parameter.grad.add_(tensor)
        return recording.loss


def quantum_backward(
    parameters: Iterable[Any],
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
) -> Callable[[Callable[[], Any]], Any]:
    """A stand-in for Torch's ``loss.backward()``, which reads the gradient by a Hadamard test.

    Args:
        parameters: The tensors to train, such as ``model.parameters()``. The other arguments are
            those of ``QuantumGradientOptimizer``.

    Returns:
        A function ``backward(closure)``. It calls ``closure()`` once for the loss, adds the
        gradient to each parameter's ``.grad``, and returns the loss, detached. It leaves alone a
        parameter that is frozen, or that the loss does not use.
    """
    backward = _Backward(
        parameters,
        method=method,
        device=device,
        shots=shots,
        noise_model=noise_model,
        taylor_degree=taylor_degree,
        seed=seed,
    )
    backward.balanced, backward.amplify, backward.extrapolate = bool(balanced), amplify, extrapolate
    return backward
