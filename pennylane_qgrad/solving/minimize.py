"""``minimize``: one run, from its arguments to its result."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from ..checks import check_type, numeric_array, positive_number, whole_number
from ..circuits.methods.method import Method
from ..errors import PostselectionError
from ..optimizers.sphere import SphereGradientOptimizer
from ..polynomials.polynomial import Polynomial
from ..polynomials.problem import Problem
from ..progress import progress_bar
from .constraints import Constraints
from .given_optimizer import GivenOptimizer
from .lagrangian import AugmentedLagrangian
from .objectives import objective_of
from .optimality import Optimality
from .result import Result, Status
from .solver import Solver
from .trail import Finished, Trail

STOPPED_BY_USER = "Interrupted by Ctrl-C. To go on, start again from this result's x."


def minimize(
    problem: Any,
    x0: Any,
    optimizer: Any = None,
    *,
    max_steps: int = 1000,
    tol: float = 1e-6,
    progress: bool | None = None,
    method: Method | None = None,
    device: Any = None,
) -> Result:
    """Look for a local optimum from ``x0``, until the run converges or has to stop.

    Args:
        problem: A ``Problem``, a ``Polynomial`` or a cost function of one array.
        x0: The start.
        optimizer: Anything with PennyLane's ``step``. None is the default solver, which hands
            the circuit's gradients to SciPy's quasi-Newton and SQP methods.
        max_steps: The most steps to take.
        tol: Converged means that no component of the gradient, less what the constraints hold
            back, is larger than this. Constraints must hold to this, and to 1e-6.
        progress: Whether to show a bar. None shows one on long runs, in a terminal or notebook.
        method: How the default solver's circuits apply 𝒟. None is ``PhaseEstimation()``.
        device: Where they run: a name or a device.

    Returns:
        The ``Result``, which holds the path so far however the run ended.

    >>> result = qg.minimize(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, [1.0, 1.0])
    >>> result.status, result.x.round(5)
    ('converged', array([2. , 0.5]))
    """
    return Loop(problem, x0, optimizer, max_steps, tol, method, device).run(progress)


class Loop:
    """One run. Making it checks the arguments and evaluates the start, and takes no step."""

    def __init__(
        self,
        problem: Any,
        x0: Any,
        optimizer: Any,
        max_steps: int,
        tol: float,
        method: Method | None = None,
        device: Any = None,
    ) -> None:
        check_type(problem, Problem | Callable, "problem", "a Problem, a Polynomial or a function")
        if optimizer is not None:
            _check_optimizer(optimizer, method is not None or device is not None)
        max_steps = whole_number(max_steps, "max_steps", 0)
        tol, start = positive_number(tol, "tol", or_zero=True), numeric_array(x0, "x0").copy()
        if not start.size:
            raise ValueError("x0 is empty. Pass at least one variable.")
        maximize = any(getattr(each, "maximize", False) for each in (problem, optimizer))
        cost = problem
        limits: tuple[Any, ...] = ()
        if isinstance(problem, Problem):
            cost = problem.objective
            limits = problem.equalities, problem.inequalities, problem.bounds
        self._objective = objective_of(cost, start, -1.0 if maximize else 1.0)
        self._trail = Trail(self._objective, max_steps)
        if not np.isfinite(self._trail.cost):
            raise ValueError("The cost is NaN or infinite at x0. Start where it is defined.")
        self._constraints = Constraints(self._trail.x.size, *limits)
        judged = self._constraints
        if isinstance(optimizer, SphereGradientOptimizer) and not judged.count:
            size = self._trail.x.size
            judged = Constraints(size, [Polynomial.from_function(lambda x: x @ x - 1, size)])
        optimality = Optimality(self._objective, judged, tol)
        self._driver: Solver | GivenOptimizer
        if optimizer is None:
            self._driver = Solver(optimality, self._trail, method, device)
        else:
            lagrangian = AugmentedLagrangian(cost, optimality) if self._constraints.count else None
            self._driver = GivenOptimizer(optimizer, optimality, self._trail, lagrangian)
        self._began = perf_counter()

    def run(self, progress: bool | None) -> Result:
        self._began, trail = perf_counter(), self._trail
        try:
            with progress_bar(trail.max_steps, "step", progress) as trail.bar:
                if not trail.max_steps:
                    raise Finished("max_steps")
                with np.errstate(all="ignore"):
                    self._driver.run()
        except KeyboardInterrupt:
            return self.result("interrupted", STOPPED_BY_USER)
        except PostselectionError as error:
            if not trail.steps:
                raise
            return self.result("interrupted", str(error))
        except Finished as end:
            return self.result(end.status, self._message(end))

    def _message(self, end: Finished) -> str:
        steps, violation = self._trail.steps, self._violation()
        violated = f", and the constraints are violated by {violation:.3g}" if violation else ""
        return {
            "converged": f"Converged after {steps} steps. {end.cause}",
            "max_steps": f"Not converged after {steps} steps{violated}. "
            + (end.cause or "Raise max_steps, or go on from x."),
            "diverged": f"The run diverged after {steps} steps. {end.cause}",
            "interrupted": f"Stalled after {steps} steps{violated}. {end.cause}",
            "infeasible": f"The problem looks infeasible: the constraints are violated by "
            f"{violation:.3g}, and no small move lessens that. Check them, or try another start.",
        }[end.status].strip()

    def _violation(self) -> float:
        with np.errstate(all="ignore"):
            return self._constraints.violation(self._trail.x)

    def result(self, status: Status, message: str) -> Result:
        """The run so far."""
        trail = self._trail
        path = np.array([self._objective.shaped(x) for x, _ in trail.visits])
        return Result(
            x=np.array(path[-1]),
            cost=trail.cost,
            path=path,
            costs=np.array([cost for _, cost in trail.visits]),
            steps=trail.steps,
            status=status,
            message=message,
            violation=self._violation(),
            success_probabilities=np.array(trail.probabilities),
            shots=trail.shots or None,
            seconds=perf_counter() - self._began,
            gradients=trail.gradients,
        )


def _check_optimizer(optimizer: Any, has_circuit_settings: bool) -> None:
    if isinstance(optimizer, type) or not hasattr(optimizer, "step"):
        raise TypeError(
            f"An optimizer must be an object with a step method, such as "
            f"qml.AdamOptimizer(), not {optimizer!r:.60}."
        )
    if has_circuit_settings:
        raise ValueError(
            "method and device are for the default solver. Leave the optimizer out, or give them "
            "to it: QuantumGradientOptimizer(stepsize, method=..., device=...)."
        )
