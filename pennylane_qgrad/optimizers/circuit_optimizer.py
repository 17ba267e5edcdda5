"""PennyLane's optimizer contract, around a step that a circuit takes."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pennylane as qml

from ..checks import Array, Tensor, is_traced, real_array
from ..errors import DivergenceError
from ..polynomials.variables import as_variables
from .arguments import Arguments
from .checked_move import Move
from .foreign import Given, arguments_of
from .settings import Settings


@dataclass(frozen=True)
class StepReport:
    """What one step took.

    Attributes:
        success_probability: The chance that postselection succeeds; with shots, the rate seen.
        xi: The mixing rate ξ = tan²η.
        scale: The circuit applied 𝒟/scale.
        num_wires: The wires of the whole circuit.
        shots: The shots used, failed ones included, or None.
        standard_error: The shot noise in each coordinate of the new point, or None without shots.
        approximated: Whether the step ran on a Taylor polynomial.
        unit: The circuit encoded (1, x/unit). The paper's encoding has unit 1.
    """

    success_probability: float
    xi: float
    scale: float
    num_wires: int
    shots: int | None
    standard_error: Array | None
    approximated: bool
    unit: float = 1.0


class CircuitOptimizer(Settings, qml.GradientDescentOptimizer, ABC):
    """Has a subclass read a move from a circuit, and answers as PennyLane does."""

    def __init__(self, stepsize: Any, maximize: bool, **settings: Any) -> None:
        real_array(stepsize, "stepsize")
        Settings.__init__(self, **settings)
        super(Settings, self).__init__(stepsize)
        self.maximize = bool(maximize)
        self.last_step: StepReport | None = None

    @abstractmethod
    def _move(self, cost: Any, arguments: Arguments, grad_fn: Any) -> Move:
        """From the point to the next."""

    @abstractmethod
    def _direction(self, cost: Any, arguments: Arguments, grad_fn: Any) -> Move:
        """What ``apply_grad`` multiplies by the stepsize and subtracts, to make that move."""

    def _destination(self, arguments: Arguments, values: Tensor) -> Tensor:
        start = as_variables(arguments.inputs) if arguments.is_traced else arguments.point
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
        return self._step(objective_fn, arguments_of(args, kwargs), grad_fn)[0]

    def step_and_cost(
        self, objective_fn: Any, *args: Any, grad_fn: Any = None, **kwargs: Any
    ) -> tuple[Any, Any]:
        """Take one step, and also return the cost. The arguments are those of ``step``.

        Returns:
            The arguments after the step, and the cost before it.
        """
        return self._step(objective_fn, arguments_of(args, kwargs), grad_fn, needs_cost=True)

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
        arguments = arguments_of(args, kwargs)
        if not arguments.trainable:
            return (), None
        found, value = arguments.answer(self._directions, objective_fn, grad_fn, self.taylor_degree)
        return tuple(found), value

    def _directions(self, cost: Any, arguments: Arguments, grad_fn: Any) -> tuple[list[Any], Any]:
        move = self._direction(cost, arguments, grad_fn)
        self._report(move, arguments, np.abs(arguments.spread(self.stepsize)))
        return arguments.typed(move.estimate.values), move.value

    def _step(
        self, cost: Any, arguments: Given, grad_fn: Any, needs_cost: bool = False
    ) -> tuple[Any, Any]:
        def action(cost: Any, given: Arguments, grad_fn: Any) -> tuple[list[Any], Any]:
            take = self._in_two_parts if self._has_two_parts else self._at_once
            try:
                point, value = take(cost, given, grad_fn) if given.trainable else ([], None)
            except DivergenceError as error:
                stepsize = np.abs(real_array(self.stepsize, "stepsize")).max()
                raise DivergenceError(
                    f"The step with stepsize={stepsize:g} failed. {error}"
                ) from None
            if value is None and needs_cost:
                value = given.bound(cost)(*given.inputs)
            return point, value

        point, value = arguments.answer(action, cost, grad_fn, self.taylor_degree)
        new_args = arguments.replaced(point)
        return new_args[0] if len(new_args) == 1 else new_args, value

    @property
    def _has_two_parts(self) -> bool:
        """Whether a subclass, or ``qml.grad``, must see the gradient between the two points."""
        stock = CircuitOptimizer.compute_grad, qml.GradientDescentOptimizer.apply_grad
        own = (getattr(part, "__func__", None) for part in (self.compute_grad, self.apply_grad))
        return tuple(own) != stock or is_traced(self.stepsize)

    def _at_once(self, cost: Any, arguments: Arguments, grad_fn: Any) -> tuple[list[Any], Any]:
        move = self._move(cost, arguments, grad_fn)
        point = _finite(self._destination(arguments, move.estimate.values))
        self._report(move, arguments)
        return arguments.typed(point), move.value

    def _in_two_parts(self, cost: Any, arguments: Arguments, grad_fn: Any) -> tuple[list[Any], Any]:
        if is_traced(self.stepsize):
            self._check_derivable()
        args = arguments.replaced(arguments.inputs)
        gradients, value = self.compute_grad(cost, tuple(args), arguments.kwargs, grad_fn=grad_fn)
        # PennyLane's apply_grad passes over what qml.grad traces, so give it the values.
        plain = [qml.numpy.tensor(each) for each in arguments.values]
        moved = self.apply_grad(gradients, tuple(arguments.replaced(plain)))
        point = _finite(as_variables([moved[index] for index in arguments.trainable]))
        if arguments.is_traced:
            if (
                getattr(self.apply_grad, "__func__", None)
                is not qml.GradientDescentOptimizer.apply_grad
            ):
                raise ValueError(
                    "qml.grad cannot follow the point through a subclass's apply_grad."
                )
            point = point + (as_variables(arguments.inputs) - arguments.point)
        return arguments.typed(point), value

    def _report(self, move: Move, arguments: Arguments, stepsize: Any = 1.0) -> None:
        error = move.estimate.standard_error
        self.last_step = StepReport(
            move.estimate.success_probability,
            float(abs(move.xi) * np.max(stepsize)),
            float(move.circuit.block.scale),
            len(move.circuit.wires),
            self._backend.shots,
            arguments.shaped(None if error is None else error * stepsize),
            move.approximated,
            move.unit,
        )

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shared generator would tie the two runs together


def _finite(point: Tensor) -> Tensor:
    if not qml.numpy.isfinite(point).all():
        raise DivergenceError("The new point overflows. Use a smaller stepsize.")
    return point


def reseed(optimizer: Any, seed: Any) -> None:
    """Give one of our optimizers a new stream of random numbers. Others have none."""
    if isinstance(optimizer, CircuitOptimizer):
        optimizer._backend.seed(seed)


def own_entropy(optimizer: Any) -> int | None:
    """A number that follows from the optimizer's seed, if it has one. Nothing is used up."""
    if isinstance(optimizer, CircuitOptimizer) and optimizer._backend.is_seeded:
        return int(copy.deepcopy(optimizer._backend.rng).integers(2**63))
    return None
