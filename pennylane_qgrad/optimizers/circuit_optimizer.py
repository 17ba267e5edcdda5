"""PennyLane's optimizer contract, around a step that a circuit takes."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import pennylane as qml

from ..checks import Array, real_number
from ..circuits.assembly import Circuit
from ..errors import DivergenceError
from ..execution.backend import Backend
from ..execution.estimate import Estimate
from ..polynomials.polynomial import Polynomial
from .arguments import Arguments
from .local_polynomial import Local, Recognizer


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
    """

    success_probability: float
    xi: float
    scale: float
    num_wires: int
    shots: int | None
    standard_error: Array | None
    approximated: bool


class CircuitOptimizer(qml.GradientDescentOptimizer, ABC):
    """Finds the polynomial, has a subclass run a circuit on it, and answers as PennyLane does."""

    def __init__(
        self, stepsize: float, maximize: bool, backend: Backend, recognizer: Recognizer
    ) -> None:
        real_number(stepsize, "stepsize")
        super().__init__(stepsize)
        self.maximize = bool(maximize)
        self.last_step: StepReport | None = None
        self._backend, self._recognizer = backend, recognizer

    @abstractmethod
    def _advance(
        self, polynomial: Polynomial, point: Array, rate: float
    ) -> tuple[Estimate, Circuit, float]:
        """The next point, the circuit that gave it, and ξ. ``rate`` is negative for ascent."""

    def _local(self, cost: Any, arguments: Arguments, grad_fn: Any) -> Local:
        return self._recognizer.at(cost, arguments, grad_fn)

    def step(self, objective_fn: Any, *args: Any, grad_fn: Any = None, **kwargs: Any) -> Any:
        """The arguments after one step: bare if there is one, and else in a list."""
        return self._step(objective_fn, Arguments(args, kwargs), grad_fn)[0]

    def step_and_cost(
        self, objective_fn: Any, *args: Any, grad_fn: Any = None, **kwargs: Any
    ) -> tuple[Any, Any]:
        """The arguments after one step, and the cost before it."""
        arguments = Arguments(args, kwargs)
        new_args, value = self._step(objective_fn, arguments, grad_fn)
        if value is None:
            value = arguments.bound(objective_fn)(*arguments.inputs)
        return new_args, value

    def _step(self, cost: Any, arguments: Arguments, grad_fn: Any) -> tuple[Any, Any]:
        new_args, value = list(arguments.args), None
        if arguments.trainable:
            stepsize = real_number(self.stepsize, "stepsize")
            try:
                polynomial, value, approximated = self._local(cost, arguments, grad_fn)
                rate = -stepsize if self.maximize else stepsize
                estimate, circuit, xi = self._advance(polynomial, arguments.point, rate)
            except DivergenceError as error:
                raise DivergenceError(
                    f"The step with stepsize={stepsize:g} failed. {error}"
                ) from None
            new_args = arguments.replaced(arguments.typed(estimate.values))
            self.last_step = StepReport(
                estimate.success_probability,
                float(abs(xi)),
                float(circuit.block.scale),
                len(circuit.wires),
                self._backend.shots,
                arguments.shaped(estimate.standard_error),
                approximated,
            )
        return new_args[0] if len(new_args) == 1 else new_args, value

    def compute_grad(
        self, objective_fn: Any, args: Any, kwargs: Any, grad_fn: Any = None
    ) -> tuple[tuple[Any, ...], Any]:
        """What ``apply_grad`` needs to repeat the circuit's step, and the cost if it is known."""
        stepsize = real_number(self.stepsize, "stepsize")
        if not stepsize:
            raise ValueError("A step of stepsize 0 shows no gradient. Use quantum_grad.")
        arguments = Arguments(args, kwargs)
        new_args, value = self._step(objective_fn, arguments, grad_fn)
        moved = [new_args] if len(args) == 1 else new_args
        pairs = zip(arguments.trainable, arguments.inputs, strict=True)
        return tuple((start - moved[index]) / stepsize for index, start in pairs), value

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shared generator would tie the two runs together


def reseed(optimizer: Any, seed: Any) -> None:
    """Give one of our optimizers a new stream of random numbers. Others have none."""
    if isinstance(optimizer, CircuitOptimizer):
        optimizer._backend.seed(seed)


def own_entropy(optimizer: Any) -> int | None:
    """A number that follows from the optimizer's seed, if it has one. Nothing is used up."""
    if isinstance(optimizer, CircuitOptimizer) and optimizer._backend.is_seeded:
        return int(copy.deepcopy(optimizer._backend.rng).integers(2**63))
    return None
