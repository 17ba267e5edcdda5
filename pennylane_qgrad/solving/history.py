"""The points of a run as they come, and what its circuits took and showed."""

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..checks import Array
from ..execution.usage import Usage
from .scipy_arguments import read_callback


class GradientReading(NamedTuple):
    """What circuits have shown of the gradient at a point.

    Attributes:
        norm: The gradient's norm, with any part that the readout is known to have missed.
        usable: The norm of the part that a step can follow within the bond dimension.
        error: The expected norm of its shot noise.
        unit: The size of the terms that add up to it.
        bond: The bond dimension of a step from there, if that is limited.
    """

    norm: float
    usable: float
    error: float = 0.0
    unit: float = 0.0
    bond: int | None = None


class Step(NamedTuple):
    """What a stepper tells the loop. All but ``x`` is about the point at which the run then is.

    Attributes:
        x: The next point, or None to stay.
        probability: The success probability of the circuit that led there.
        measured: The cost and its standard error, if circuits have measured it.
        noise_left: The noise of the device that is still in that cost, in words for the message.
        length: How far a user's optimizer has moved its own point.
        gradient: The circuit's gradient on an array, for a check to compare with its own.
        idle: How many of the stepper's attempts in a row have gained nothing.
        is_last: Whether the stepper has no move left that would gain anything.
        units: If steps no longer lessen the violation, the size of each constraint.
        needed_shots: The least that a further step and the end of the run would take.
    """

    x: Any = None
    probability: float | None = None
    reading: GradientReading | None = None
    measured: tuple[float, float | None] | None = None
    noise_left: str = ""
    length: float | None = None
    gradient: Array | None = None
    idle: int = 0
    is_last: bool = False
    units: Array | None = None
    needed_shots: int = 0


class RunObjective(Protocol):
    """What a run asks of a cost and its points, which are flat arrays or vectors.

    Attributes:
        sign: −1 for a maximum.
        usual_size: The size up to which a point is not far out.
        if_unbounded: What to say of a point of a given size, when the cost has no lower bound.
    """

    sign: float
    start: Any
    usual_size: float
    if_unbounded: str

    def cost(self, x: Any) -> float: ...

    def size_of(self, x: Any) -> float: ...

    def admitted(self, x: Any) -> Any:
        """The nearest point at which the cost may be called."""

    def shaped(self, x: Any) -> Any:
        """The point as the user sees it."""

    def path(self, points: list[Any]) -> Any: ...


class RunConstraints(Protocol):
    """What a run asks of its constraints, of which there are ``count``."""

    count: int

    def violation(self, x: Any) -> float: ...

    def hold(self, x: Any) -> bool: ...


class History:
    """A run's points with their costs. It runs no circuit, and ends nothing.

    Attributes:
        cost_error: The standard error of the last cost, if that was measured.
        noise_left: The device's noise that is still in that cost.
        classical_steps: The moves whose direction came from a classical search.
        stepsize: The largest that a user's optimizer has now, or infinity if it names none. It is
            None if the run chooses its own.
        is_noisy: Whether the circuits are known to suffer gate or readout noise.
        is_stopped: Whether the callback has asked to end the run.
    """

    def __init__(
        self,
        objective: RunObjective,
        constraints: RunConstraints,
        max_steps: int,
        max_shots: float = np.inf,
        callback: Any = None,
        is_from_budget: bool = False,
    ) -> None:
        self.objective, self.constraints = objective, constraints
        self.max_steps, self.max_shots = max_steps, max_shots
        self.is_from_budget = is_from_budget
        self._callback = None if callback is None else read_callback(callback)
        self.points, self.probabilities = [objective.start], list[float]()
        self.readings: list[GradientReading] = []
        self.cost_error: float | None = None
        self.noise_left = ""
        self.usage, self.counts_cnots = Usage(), False
        self.calls_so_far = [0]  # at each point
        self.classical_steps, self.is_noisy, self.is_stopped = 0, False, False
        self.stepsize: float | None = None
        self.bar: Any = None

    @cached_property
    def costs(self) -> list[float]:
        """The first is computed only when it is asked for, since circuits may measure it."""
        return [self.objective.cost(self.objective.start)]

    @property
    def x(self) -> Any:
        return self.points[-1]

    @property
    def cost(self) -> float:
        return self.costs[-1]

    @property
    def steps(self) -> int:
        return len(self.points) - 1

    @property
    def is_feasible(self) -> bool:
        return self.constraints.hold(self.x)

    def count(self, usage: Usage) -> None:
        """Add to the account of the run's circuits."""
        self.usage += usage.closed(self.counts_cnots)

    def add(self, step: Step) -> None:
        """Note a step. Its point is moved inside the bounds, and may not overflow."""
        self.readings += [step.reading] if step.reading else []
        if step.x is None:
            if step.measured:
                (cost, self.cost_error), self.noise_left = step.measured, step.noise_left
                self.costs = [*(self.costs[:-1] if self.steps else ()), cost]
            return
        if not self.objective.size_of(step.x) < 1e100:
            raise OverflowError("The point is not finite.")
        x = self.objective.admitted(step.x)
        cost, error = step.measured or (self.objective.cost(x), None)
        if not np.isfinite(cost):
            raise OverflowError("The cost is not finite.")
        self.costs.append(cost)
        self.points.append(x)
        self.cost_error, self.noise_left = error, step.noise_left
        self.calls_so_far.append(self.usage.calls)
        self.probabilities += [] if step.probability is None else [step.probability]
        self.bar.set_postfix_str(f"cost {cost:.6g}", refresh=False)
        self.bar.update()
        try:
            if self._callback:
                self._callback(self.objective.shaped(x), cost)
        except StopIteration:
            self.is_stopped = True
