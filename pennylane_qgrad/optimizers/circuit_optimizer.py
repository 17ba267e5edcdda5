"""PennyLane's optimizer contract, around a step that a circuit takes."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pennylane as qml

from ..checks import Array, Tensor, is_traced, real_array
from ..errors import DivergenceError
from ..frameworks.framework import Answer
from ..polynomials.variables import as_variables
from .by_hand import PendingStep
from .device_settings import DeviceSettings
from .flat_cost import FlatCost, Given
from .foreign import answered
from .request import Move
from .settings import Settings


@dataclass(frozen=True)
class StepReport:
    """What one step took.

    Attributes:
        success_probability: The chance that postselection succeeds; with shots, the rate seen.
        xi: The mixing rate ξ = tan²η.
        scale: The circuit applied 𝒟/scale.
        num_wires: The wires of the whole circuit.
        shots: The shots of all its circuits, failed ones included, or None.
        standard_error: The shot noise in each coordinate of the new point, or None without shots.
            For a ``QuantumVector`` it is one number, the expected norm of the error.
        approximated: Whether the step ran on a Taylor polynomial.
        unit: The circuit encoded (1, x/unit). The paper's encoding has unit 1. For a
            ``QuantumVector``, the vector that was read is the kept amplitudes times this.
        truncation: The share of a ``QuantumVector``'s norm that was lost, by truncation to
            ``max_bond`` or because the readout missed a part of the gradient.
        calls: How often the method's block or its inverse ran, over all shots. Without shots, each
            circuit counts once.
        rounds: The rounds of amplitude amplification in the deepest circuit.
        cnots: The CNOTs of the longest circuit, with its folds but before any routing, or None if
            no circuit was built as gates.
    """

    success_probability: float
    xi: float
    scale: float
    num_wires: int
    shots: int | None
    standard_error: Array | float | None
    approximated: bool
    unit: float = 1.0
    truncation: float = 0.0
    calls: int = 1
    rounds: int = 0
    cnots: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle that has no count ran the block once in each shot.
        vars(self).update({"calls": state["shots"] or 1, **state})


class CircuitOptimizer(Settings, qml.GradientDescentOptimizer, ABC):
    """An optimizer with PennyLane's contract, whose subclass reads each move from a circuit."""

    def __init__(self, stepsize: Any, maximize: bool, **settings: Any) -> None:
        real_array(stepsize, "stepsize")
        Settings.__init__(self, **settings)
        super(DeviceSettings, self).__init__(stepsize)
        self.maximize = bool(maximize)
        self.last_step: StepReport | None = None

    @abstractmethod
    def _move(self, cost: FlatCost) -> Move:
        """The move from the cost's point to the next, as a circuit gives it."""

    @abstractmethod
    def _direction(self, cost: FlatCost) -> Move:
        """The step's direction, which ``apply_grad`` multiplies by the stepsize and subtracts."""

    def _destination(self, cost: FlatCost, values: Tensor) -> Tensor:
        start = as_variables(cost.inputs) if cost.is_traced else cost.point
        with np.errstate(over="ignore"):
            return start + values

    def _check_derivable(self) -> None:
        """Refuse a traced stepsize, unless the move is the stepsize times the direction."""

    def step(self, objective_fn: Any, *args: Any, grad_fn: Any = None, **kwargs: Any) -> Any:
        """Take one step.

        Args:
            objective_fn: The cost: a ``Polynomial``, or a function of ``args`` and ``kwargs``.
            *args: Those marked ``requires_grad=True`` move. If none is, an unmarked first one does.
                With JAX or Torch, each may be a pytree.
            grad_fn: Gives the cost's gradient, on whose Taylor polynomial the circuit then steps.
            **kwargs: Passed on to the cost.

        Returns:
            The arguments after the step. One comes back bare, and several in a list.
        """
        return self._step(Given(objective_fn, args, kwargs, grad_fn))[0]

    def step_and_cost(
        self, objective_fn: Any, *args: Any, grad_fn: Any = None, **kwargs: Any
    ) -> tuple[Any, Any]:
        """Take one step, and also return the cost. The arguments are those of ``step``.

        Returns:
            The arguments after the step, and the cost before it.
        """
        return self._step(Given(objective_fn, args, kwargs, grad_fn, needs_value=True))

    def ask(self, objective_fn: Any, /, *args: Any, **kwargs: Any) -> PendingStep:
        """Begin a step whose circuits you run yourself. The arguments are those of ``step``.

        It needs ``shots``, and runs nothing.

        Returns:
            The ``PendingStep``, which hands out circuits and takes their counts.
        """
        return PendingStep(self, [objective_fn, *args], kwargs)

    def compute_grad(
        self, objective_fn: Any, args: Any, kwargs: Any, grad_fn: Any = None
    ) -> tuple[tuple[Any, ...], Any]:
        """Read the step's direction from the circuit, for ``apply_grad``.

        Args:
            objective_fn: The cost.
            args: A tuple of its positional arguments.
            kwargs: A dictionary of its keyword arguments.
            grad_fn: Gives the cost's gradient, as in ``step``.

        Returns:
            An array for each trainable argument, and the cost, or None if it is not known.
        """
        given = Given(objective_fn, args, kwargs, grad_fn)
        _, found, value = answered(given, self._directions, self.taylor_degree)
        return tuple(found), value

    def _directions(self, cost: FlatCost) -> Answer:
        if not cost.trainable:
            return [], None
        move = self._direction(cost)
        self._report(move, cost, np.abs(cost.spread(self.stepsize)))
        return cost.typed(move.estimate.values), move.value

    def _step(self, given: Given) -> tuple[Any, Any]:
        trainable, point, value = answered(given, self._moved, self.taylor_degree)
        args = given.replaced(trainable, point)
        return args[0] if len(args) == 1 else args, value

    def _moved(self, cost: FlatCost) -> Answer:
        """The trainable arguments after the step, and the cost if it is known or wanted."""
        try:
            if not cost.trainable:
                point, value = list[Any](), None
            elif self._has_two_parts:
                point, value = self._in_two_parts(cost)
            else:
                point, value = self._at_once(cost)
        except DivergenceError as error:
            stepsize = np.abs(real_array(self.stepsize, "stepsize")).max()
            raise DivergenceError(f"The step with stepsize={stepsize:g} failed. {error}") from None
        return point, cost(*cost.inputs) if value is None and cost.given.needs_value else value

    @property
    def _has_two_parts(self) -> bool:
        """Whether a subclass, or ``qml.grad``, must see the gradient between the two points."""
        parts = self.compute_grad, self.apply_grad
        return any(map(_is_overridden, parts)) or is_traced(self.stepsize)

    def _at_once(self, cost: FlatCost) -> Answer:
        move = self._move(cost)
        point = _finite(self._destination(cost, move.estimate.values))
        self._report(move, cost)
        return cost.typed(point), move.value

    def _in_two_parts(self, cost: FlatCost) -> Answer:
        if is_traced(self.stepsize):
            self._check_derivable()
        given, args = cost.given, tuple(cost.replaced(cost.inputs))
        gradients, value = self.compute_grad(given.cost, args, given.kwargs, grad_fn=given.grad_fn)
        # PennyLane's apply_grad passes over what qml.grad traces, so give it the values.
        plain = [qml.numpy.tensor(each) for each in cost.values]
        moved = self.apply_grad(gradients, tuple(cost.replaced(plain)))
        point = _finite(as_variables([moved[index] for index in cost.trainable]))
        if cost.is_traced:
            if _is_overridden(self.apply_grad):
                raise ValueError(
                    "qml.grad cannot follow the point through a subclass's apply_grad."
                )
            point = point + (as_variables(cost.inputs) - cost.point)
        return cost.typed(point), value

    def _report(self, move: Move, cost: FlatCost, stepsize: Any = 1.0) -> None:
        error, usage = move.estimate.standard_error, move.usage
        self.last_step = StepReport(
            move.estimate.success_probability,
            float(abs(move.xi) * np.max(stepsize)),
            float(move.estimate.circuit.block.scale),
            usage.num_wires,
            usage.shots or None,
            cost.shaped(None if error is None else error * stepsize),
            move.approximated,
            move.unit,
            calls=usage.calls,
            rounds=move.estimate.rounds,
            cnots=usage.longest,
        )

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shared generator would tie the two runs together


def _is_overridden(method: Any) -> bool:
    stock = CircuitOptimizer.compute_grad, CircuitOptimizer.apply_grad
    return getattr(method, "__func__", None) not in stock


def _finite(point: Tensor) -> Tensor:
    if not qml.numpy.isfinite(point).all():
        raise DivergenceError("The new point overflows. Use a smaller stepsize.")
    return point
