"""The record of one run."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ..checks import Array
from ..execution.usage import Usage

Status: TypeAlias = Literal[
    "converged", "saddle", "max_steps", "max_shots", "diverged", "infeasible", "interrupted"
]


@dataclass(frozen=True)
class Result:
    """Where a run ended, how it got there, and why it stopped.

    Attributes:
        x: The last point, in the shape of the start, or a ``QuantumVector`` if that was one.
        cost: The objective there.
        path: Every point, the start included. For vectors it is a list.
        costs: The objective at each of them.
        steps: The steps taken.
        status: "converged", "saddle", "max_steps", "max_shots", "diverged", "infeasible" or
            "interrupted".
        message: Why it stopped, and what to do about it.
        violation: The largest violation of a constraint at ``x``.
        success_probabilities: That of each step of a quantum optimizer. It is empty for others.
        shots: The shots of all steps together, or None if the run took none.
        seconds: The time that the run took.
        gradients: How many gradients the circuit gave, those of constraints included.
        calls: How often the method's block encoding or its inverse ran, over all steps and shots.
        cost_error: The standard error of ``cost`` if that was measured with shots, and else None.
        classical_steps: The moves whose direction came from a classical search. Only the default
            solver takes any, to leave a saddle.
    """

    x: Any
    cost: float
    path: Any = field(repr=False)
    costs: Array = field(repr=False)
    steps: int
    status: Status
    message: str
    violation: float
    success_probabilities: Array = field(repr=False)
    shots: int | None = field(repr=False)
    seconds: float = field(repr=False)
    gradients: int = field(default=0, repr=False)
    calls: int = field(default=0, repr=False)
    _calls_so_far: tuple[int, ...] = field(default=(), repr=False)
    _circuits: int = field(default=0, repr=False)
    _cnots: int = field(default=0, repr=False)
    cost_error: float | None = field(default=None, repr=False)
    classical_steps: int = field(default=0, repr=False)

    @property
    def fun(self) -> float:
        """SciPy's name for ``cost``."""
        return self.cost

    @property
    def nit(self) -> int:
        """SciPy's name for ``steps``."""
        return self.steps

    @property
    def success(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle without counts ran a circuit for each probability, and the block once a shot.
        gradients = state.get("gradients", len(state["success_probabilities"]))
        vars(self).update({"gradients": gradients, "calls": state["shots"] or gradients, **state})


def usage_of(result: Result) -> Usage:
    """All that the run's circuits took."""
    shots, gradients = result.shots or 0, result.gradients
    return Usage(result._circuits, shots, result.calls, result._cnots, gradients=gradients)


def calls_so_far(result: Result) -> tuple[int, ...]:
    """The calls up to each point of the path. An old pickle may have no such record."""
    return result._calls_so_far
