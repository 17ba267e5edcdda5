"""The gradient from Jordan's algorithm, for the ``grad_fn`` of any PennyLane optimizer."""

from collections.abc import Callable
from typing import Any

from pennylane.operation import Operator

from ..checks import Tensor, is_traced
from ..circuits.jordan import JordanGradient, checked_grid
from ..circuits.runnable import Runnable
from ..execution.runner import run_one
from ..execution.tasks import Task
from ..gates.subroutine import Idle, unrecorded
from .flat_cost import FlatCost
from .gradient_functions import _GradientFunction
from .request import underivable


class _AllWiresRead(Runnable):
    """One operator as a circuit with nothing to postselect."""

    def __init__(self, op: Operator) -> None:
        self._op = op
        self.wires = self.live_wires = self.read_wires = op.wires

    def stages(self) -> list[Operator]:
        return [op for op in self._op.expanded() if not isinstance(op, Idle)]


class JordanFunction(_GradientFunction):
    def __init__(self, cost: Any, grid: dict[str, Any], **settings: Any) -> None:
        super().__init__(cost, taylor_degree=1, **settings)
        self._grid = grid

    def _gradient(self, cost: FlatCost) -> tuple[Tensor, Any]:
        local = self._recognizer.plainest(cost)
        if cost.is_traced or is_traced(local.value):
            raise underivable()
        with unrecorded():
            op = JordanGradient(local.offset, local.polynomial, **self._grid)
        outcomes = run_one(self._backend, Task(_AllWiresRead(op), self._backend.shots)).values
        return op.decode(outcomes), local.value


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

    A component outside [−bound, bound) would wrap around. So the classical gradient is checked
    before the circuit runs, and an error names the bound that is needed.

    Args:
        cost: A ``Polynomial``, or a function that returns a real number.
        bits: The size of each variable's register. Readings lie 2 · bound/2^bits apart.
        span: The width of the grid around the point, on which the cost should be nearly quadratic.
        bound: Components are read in [−bound, bound).
        device: A name or a device. None is "default.qubit".
        shots: The shots for one gradient. None uses exact probabilities.
        seed: Makes the shots repeatable.

    Returns:
        A function that takes the cost's arguments and returns the gradient.

    >>> qg.jordan_grad(lambda x: x[0] ** 2 * x[1], bits=5, span=0.01, bound=16)([3.0, 2.0])
    array([12.,  9.])
    """
    grid = checked_grid(bits, span, bound)
    return JordanFunction(cost, grid, device=device, shots=shots, seed=seed)
