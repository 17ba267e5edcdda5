"""Gradients from circuits, for the ``grad_fn`` of any PennyLane optimizer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array, check_type
from ..circuits.assembly import HadamardTest, Input, mixing_per_stepsize
from ..circuits.jordan import JordanGradient, checked_grid
from ..circuits.methods.method import Method
from ..decoding import check_rounding
from ..execution.backend import Backend
from ..execution.gradient_readout import read_gradient
from ..execution.run import Run
from ..polynomials.polynomial import Polynomial, circuit_tensor, terms_of
from .arguments import Arguments
from .local_polynomial import Recognizer


class _GradientFunction(ABC):
    """Called like the cost. ``forward`` is the cost at the latest call, as in ``qml.grad``."""

    def __init__(self, cost: Any, backend: Backend, taylor_degree: int | None) -> None:
        check_type(cost, Callable, "cost", "a Polynomial or a function")
        self._cost, self._backend, self._recognizer = cost, backend, Recognizer(taylor_degree)
        self.forward: Any = None

    @abstractmethod
    def _gradient(self, polynomial: Polynomial, point: Array) -> Array: ...

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        arguments = Arguments(args, kwargs)
        if not arguments.trainable:
            self.forward = self._cost(*args, **kwargs)
            return ()
        polynomial, value, _ = self._recognizer.at(self._cost, arguments)
        gradients = arguments.typed(self._gradient(polynomial, arguments.point))
        self.forward = polynomial(arguments.point) if value is None else value
        return gradients[0] if len(gradients) == 1 else tuple(gradients)


class _HadamardGradient(_GradientFunction):
    def _gradient(self, polynomial: Polynomial, point: Array) -> Array:
        backend, tensor = self._backend, circuit_tensor(polynomial)
        source = Input.from_point(point, tensor.order)
        test = HadamardTest(tensor, source, backend.method.drawn(backend.rng))
        gradient, self.success_probability, _ = read_gradient(backend, test)
        terms = mixing_per_stepsize(test, False) * source.norm
        check_rounding(terms, gradient, _typical_slope(polynomial))
        return gradient


def _typical_slope(polynomial: Polynomial) -> float:
    """What to judge rounding by near a minimum, where the gradient itself vanishes.

    The leading coefficients serve, because shifting x inflates all the others.
    """
    monomials, coefficients = terms_of(polynomial)
    sizes = np.abs(coefficients)
    return float(max(sizes[monomials.all(axis=1)].max(initial=0), 1.0))


class _AllWiresRead:
    """One operator as a circuit with nothing to postselect."""

    has_closed_form = False

    def __init__(self, op: Operator) -> None:
        self._op = op
        self.wires = self.live_wires = self.read_wires = op.wires

    def stages(self) -> list[Operator]:
        return [op for op in self._op.expanded() if not isinstance(op, qml.Identity)]


class _JordanGradient(_GradientFunction):
    def __init__(self, cost: Any, backend: Backend, grid: dict[str, Any]) -> None:
        super().__init__(cost, backend, taylor_degree=1)
        self._grid = grid

    def _gradient(self, polynomial: Polynomial, point: Array) -> Array:
        with qml.QueuingManager.stop_recording():
            op = JordanGradient(point, polynomial, **self._grid)
        return op.decode(Run(self._backend, _AllWiresRead(op)).outcomes(None, self._backend.shots))


def quantum_grad(
    cost: Any,
    *,
    method: Method | None = None,
    device: Any = None,
    shots: int | None = None,
    noise_model: Any = None,
    taylor_degree: int | None = 1,
    seed: Any = None,
) -> Callable[..., Any]:
    """A ``grad_fn`` that reads ∇cost from the paper's block by a Hadamard test.

    The arguments are those of ``QuantumGradientOptimizer``.

    >>> qg.quantum_grad(lambda x: x[0] ** 2 * x[1])(np.array([3.0, 2.0]))
    array([12.,  9.])
    """
    backend = Backend(method=method, device=device, shots=shots, noise_model=noise_model, seed=seed)
    return _HadamardGradient(cost, backend, taylor_degree)


def jordan_grad(
    cost: Any,
    *,
    bits: int,
    span: float,
    bound: float,
    device: Any = None,
    shots: int | None = None,
    seed: Any = None,
) -> Callable[..., Any]:
    """A ``grad_fn`` that returns the likeliest reading of ``JordanGradient``.

    A component outside [−bound, bound) aliases into that range. A reading at its edge warns.

    >>> qg.jordan_grad(lambda x: x[0] ** 2 * x[1], bits=5, span=0.01, bound=16)([3.0, 2.0])
    array([12.,  9.])
    """
    backend = Backend(device=device, shots=shots, seed=seed)
    return _JordanGradient(cost, backend, checked_grid(bits, span, bound))
