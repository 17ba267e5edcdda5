"""Gradient descent on a vector that is held as a circuit, read out after every step."""

from typing import Any

from ..checks import whole_number
from ..errors import ApproximationWarning, DivergenceError, warn
from ..execution.backend import Backend
from ..execution.readouts.train import read_train
from ..vectors.compiler import Compiler
from ..vectors.constants import constant
from ..vectors.layout import stored
from ..vectors.model.train import check_bond
from ..vectors.tracing import TracedCost, classical_values, point_of
from ..vectors.vector import QuantumVector
from .circuit_optimizer import StepReport

_LARGE_CUT = 0.01


class VectorGradientOptimizer:
    """Gradient descent on a ``QuantumVector``, with the circuit of ``VectorGradientStep``.

    It reads each step's kept state as a matrix product state, which the next step prepares. On
    "qgrad.spectral" it computes that state on tensor trains, which is a classical model.

    Args:
        stepsize: The step is x − stepsize · ∇f.
        max_bond: The largest bond of that state. A cut of over 1% of its length warns once.
        device: A simulator that gives a state, or its name. None is "default.qubit".
        maximize: Ascend instead.

    Attributes:
        last_step: The ``StepReport`` of the latest step, or None before the first.

    >>> x = qg.QuantumVector(lambda: qml.X(99), 100)
    >>> opt = qg.VectorGradientOptimizer(0.25, device="qgrad.spectral")
    >>> x = opt.step(lambda x: x @ x.roll(1), x)
    >>> [round(x[i], 9) for i in range(4)]
    [-0.25, 1.0, -0.25, 0.0]
    """

    def __init__(
        self, stepsize: float, *, max_bond: int = 16, device: Any = None, maximize: bool = False
    ) -> None:
        constant(stepsize, "stepsize")
        self.stepsize, self.max_bond, self.device = stepsize, max_bond, device
        self.maximize, self._has_warned = bool(maximize), False
        self.last_step: StepReport | None = None

    @property
    def max_bond(self) -> int:
        return self._max_bond

    @max_bond.setter
    def max_bond(self, max_bond: int) -> None:
        check_bond(max_bond := whole_number(max_bond, "max_bond"))
        self._max_bond = max_bond

    @property
    def device(self) -> Any:
        return self._backend.device

    @device.setter
    def device(self, device: Any) -> None:
        backend = Backend(device=device)
        if backend.shots:
            raise ValueError(
                "This optimizer reads a simulator's state. Use a device without shots."
            )
        self._backend = backend

    def step(self, objective_fn: Any, x: QuantumVector, /, *args: Any, **kwargs: Any) -> Any:
        """Take one step.

        Args:
            objective_fn: The cost, which returns a number.
            x: Its first argument, which moves.
            *args: Passed on to the cost.
            **kwargs: Passed on to the cost.

        Returns:
            The new point. With further ``args``, it comes first in a list with them.
        """
        moved = self._moved(self._traced(objective_fn, x, args, kwargs))
        return [moved, *args] if args else moved

    def step_and_cost(
        self, objective_fn: Any, x: QuantumVector, /, *args: Any, **kwargs: Any
    ) -> tuple[Any, float]:
        """Take one step, and also return the cost. The arguments are those of ``step``.

        Returns:
            What ``step`` returns, and the cost before the step, computed classically.
        """
        traced = self._traced(objective_fn, x, args, kwargs)
        cost, moved = traced.value([point_of(x)], classical_values()), self._moved(traced)
        return [moved, *args] if args else moved, cost

    def _traced(self, cost: Any, x: QuantumVector, args: Any, kwargs: dict[str, Any]) -> TracedCost:
        if kwargs.pop("grad_fn", None) is not None:
            raise TypeError("The circuit is built from the cost itself. Leave grad_fn out.")
        return TracedCost(cost, [x, *args], kwargs)

    def _moved(self, traced: TracedCost) -> QuantumVector:
        stepsize, (x,), compiler = constant(self.stepsize, "stepsize"), traced.vectors, Compiler()
        try:
            (gradient,) = traced.gradients([start := point_of(x)], classical_values())
            block = compiler.vector(
                start + gradient.scaled(stepsize if self.maximize else -stepsize)
            )
            point, probability, num_wires = read_train(self._backend, block)
            kept, truncation = point.cut(self.max_bond)
        except DivergenceError as error:
            raise DivergenceError(f"The step with stepsize={stepsize:g} failed. {error}") from None
        scale, length = compiler.vector(gradient).unit, compiler.vector(start).unit
        weight = abs(stepsize) * scale
        if truncation > _LARGE_CUT and not self._has_warned:
            warn(
                f"max_bond={self.max_bond} cut off {truncation:.1%} of the new point's length. Use "
                "a larger max_bond. last_step.truncation reports each step's cut.",
                ApproximationWarning,
            )
            self._has_warned = True
        self.last_step = StepReport(
            probability,
            weight and (weight / length if length else float("inf")),
            scale,
            num_wires,
            shots=None,
            standard_error=None,
            approximated=False,
            unit=block.unit,
            truncation=truncation,
        )
        return x._like(stored(kept))
