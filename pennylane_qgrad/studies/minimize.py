"""The loop that runs an optimizer to its end."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, check_type, numeric_array, positive_number, whole_number
from ..errors import DivergenceError, PostselectionError
from ..optimizers.circuit_optimizer import StepReport
from ..polynomials.problem import Problem
from ..progress import progress_bar
from .lagrangian import AugmentedLagrangian
from .merit import Merit
from .result import Result, Status
from .steppers import AdaptiveSteps, GivenSteps

STOPPED_BY_USER = "Interrupted by Ctrl-C. To go on, start again from this result's x."
_FARTHEST = 1e100


def minimize(
    problem: Any,
    x0: Any,
    optimizer: Any = None,
    *,
    max_steps: int = 1000,
    tol: float = 1e-6,
    progress: bool | None = None,
) -> Result:
    """Run an optimizer from ``x0`` until it converges or has to stop.

    Args:
        problem: A ``Problem``, a ``Polynomial`` or a cost function of one array.
        x0: The start.
        optimizer: Anything with PennyLane's ``step``. None is the quantum optimizer, with
            stepsizes chosen from past steps and cost values.
        max_steps: The most steps to take.
        tol: Converged means a step shorter than this or, with no optimizer given, a gradient
            smaller than this. Constraints must also hold to this, and to 1e-6.
        progress: Whether to show a bar. None shows one on long runs, in a terminal or notebook.

    >>> result = qg.minimize(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, [1.0, 1.0])
    >>> result.status, result.x.round(5)
    ('converged', array([2. , 0.5]))
    """
    return Loop(problem, x0, optimizer, max_steps, tol).run(progress)


class _Visit(NamedTuple):
    x: Array
    cost: float
    report: StepReport | None = None


class Loop:
    """One run. Making it checks the arguments and evaluates the start, and takes no step."""

    def __init__(self, problem: Any, x0: Any, optimizer: Any, max_steps: int, tol: float) -> None:
        check_type(problem, Problem | Callable, "problem", "a Problem, a Polynomial or a function")
        if optimizer is not None and (
            isinstance(optimizer, type) or not hasattr(optimizer, "step")
        ):
            raise TypeError(
                f"An optimizer must be an object with a step method, such as "
                f"qml.AdamOptimizer(), not {optimizer!r:.60}."
            )
        self._max_steps = whole_number(max_steps, "max_steps", 0)
        tol, start = positive_number(tol, "tol", or_zero=True), numeric_array(x0, "x0").copy()
        maximize = any(getattr(each, "maximize", False) for each in (problem, optimizer))
        if not isinstance(problem, Problem):
            self.merit = Merit(problem, maximize, tol)
        elif problem.equalities or problem.inequalities:
            self.merit = AugmentedLagrangian(problem, maximize, tol, start)
        else:
            self.merit = Merit(problem.objective, maximize, tol)
        self._steps = AdaptiveSteps() if optimizer is None else GivenSteps(optimizer)
        self._visits = [_Visit(start, self.merit.cost(start))]
        if not np.isfinite(self._visits[0].cost):
            raise ValueError("The cost is NaN or infinite at x0. Start where it is defined.")
        self._began = perf_counter()

    def run(self, progress: bool | None) -> Result:
        self._began = perf_counter()
        try:
            with progress_bar(self._max_steps, "step", progress) as bar:
                status = self._iterate(bar)
        except KeyboardInterrupt:
            return self.result("interrupted", STOPPED_BY_USER)
        except PostselectionError as error:
            if len(self._visits) == 1:
                raise
            return self.result("interrupted", str(error))
        except (DivergenceError, OverflowError) as error:
            return self.result("diverged", self._divergence_message(error))
        return self.result(status, self._message(status))

    def _iterate(self, bar: Any) -> Status:
        for _ in range(self._max_steps):
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                x, residual = self._steps.advance(self.merit, self._visits[-1].x)
                cost = self.merit.cost(x) if np.linalg.norm(x) < _FARTHEST else np.inf
                if not np.isfinite(cost):
                    raise OverflowError
                report = getattr(self._steps.optimizer, "last_step", None)
                self._visits.append(
                    _Visit(x, cost, report if isinstance(report, StepReport) else None)
                )
                status = self.merit.review(x, residual)
            bar.set_postfix_str(f"cost {cost:.6g}", refresh=False)
            bar.update()
            if status:
                return status
        return "max_steps"

    def _divergence_message(self, error: Exception) -> str:
        start = f"The run diverged after {len(self._visits) - 1} steps."
        cause = str(error) if isinstance(error, DivergenceError) else "The cost is not finite."
        if isinstance(self._steps, AdaptiveSteps):
            return f"{start} {cause}"
        stepsize = getattr(self._steps.optimizer, "stepsize", None)
        advice = f"Use a stepsize below {stepsize}" if stepsize else "Use a smaller stepsize"
        return f"{start} {advice}, and check that the cost is bounded. ({cause})"

    def _message(self, status: Status) -> str:
        steps, violation = len(self._visits) - 1, self._violation()
        if status == "converged":
            return f"Converged after {steps} steps."
        if status == "infeasible":
            return (
                f"The problem looks infeasible: the constraints are violated by {violation:.3g}, "
                "and no small move lessens that. Check them, or try another start."
            )
        violated = f", and the constraints are violated by {violation:.3g}" if violation else ""
        return f"Not converged after {steps} steps{violated}. Raise max_steps, or go on from x."

    def _violation(self) -> float:
        try:
            return self.merit.violation(self._visits[-1].x)
        except DivergenceError:
            return np.inf

    def result(self, status: Status, message: str) -> Result:
        """The run so far."""
        points, costs, _ = zip(*self._visits, strict=True)
        reports = [visit.report for visit in self._visits if visit.report]
        return Result(
            x=points[-1],
            cost=costs[-1],
            path=np.array(points),
            costs=np.array(costs),
            steps=len(points) - 1,
            status=status,
            message=message,
            violation=self._violation(),
            success_probabilities=np.array([report.success_probability for report in reports]),
            shots=sum(report.shots or 0 for report in reports) or None,
            seconds=perf_counter() - self._began,
        )
