"""What a run may learn of our optimizers, also where a user's wrapper holds them."""

import copy
from collections.abc import Callable
from typing import Any

from ..estimation.vectors.rehearsal import planned_tasks
from ..execution.runner import perform
from ..execution.usage import Usage
from ..vectors.points import point_of
from ..vectors.tracing import TracedCost
from ..vectors.vector import QuantumVector
from .device_settings import DeviceSettings, own_entropy
from .vector import VectorGradientOptimizer, VectorStep


class WatchedCost:
    """A cost that is told of each step that a ``VectorGradientOptimizer`` takes on it.

    However a wrapper passes the cost on, the optimizer calls it on a symbol, and reports to that.

    Attributes:
        is_traced: Whether it has been called on a symbol.
    """

    def __init__(self, cost: Callable[..., Any]) -> None:
        self.cost, self.steps, self.is_traced = cost, list[VectorStep](), False

    def __call__(self, x: Any) -> Any:
        for call, _ in point_of(x).variables if isinstance(x, QuantumVector) else ():
            self.is_traced = True
            if self._note not in call.listeners:
                call.listeners.append(self._note)
        return self.cost(x)

    def _note(self, step: VectorStep) -> None:
        self.steps.append(step)


class CostMeter:
    """Measures costs as an optimizer would. Its own generator leaves that one's steps unchanged."""

    def __init__(self, optimizer: VectorGradientOptimizer) -> None:
        self.backend = copy.deepcopy(optimizer._backend)
        self.backend.seed(own_entropy(optimizer))
        self._optimizer = optimizer

    @classmethod
    def of(cls, optimizer: VectorGradientOptimizer) -> "CostMeter | None":
        """A meter if the optimizer's device gives only counts. The model has the costs for free."""
        is_model = optimizer._backend.target.kind.has_closed_form
        return cls(optimizer) if optimizer.shots and not is_model else None

    def measure(self, traced: TracedCost, x: QuantumVector) -> tuple[Any, Usage]:
        readout = self._optimizer._readout(self.backend)
        return perform(readout.numbers.cost(traced, [readout.point(x)]), self.backend)


def first_shots(optimizer: VectorGradientOptimizer, traced: TracedCost, x: QuantumVector) -> int:
    """The shots of a step from x, with the costs at both of its ends if those are measured."""
    readout, again = (optimizer._readout(optimizer._backend) for _ in range(2))
    tasks = planned_tasks(readout.plan(traced, [x]))
    if CostMeter.of(optimizer):
        tasks += 2 * planned_tasks(again.numbers.cost(traced, [again.point(x)]))
    return sum(task.shots or 0 for task in tasks)


def copied_with_ours(optimizer: Any) -> tuple[Any, list[DeviceSettings]]:
    """A deep copy of any optimizer, and each of ours in that copy."""
    twin = copy.deepcopy(optimizer, copies := dict[int, Any]())
    return twin, [each for each in copies.values() if isinstance(each, DeviceSettings)]


def suffers_noise(optimizer: Any) -> bool:
    """Whether it is one of ours, and its circuits have gate or readout noise."""
    if not isinstance(optimizer, DeviceSettings):
        return False
    return optimizer._backend.target.noise_model is not None or optimizer._backend.has_readout_noise
