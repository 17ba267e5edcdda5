"""``minimize``: one run, from its arguments to its result."""

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from ..checks import check_type, numeric_array, positive_number, real_point, whole_number
from ..circuits.methods.method import Method
from ..errors import PostselectionError
from ..optimizers.sphere import SphereGradientOptimizer
from ..polynomials.polynomial import Polynomial
from ..polynomials.variables import as_variables
from ..progress import progress_bar
from .box import Box
from .constraints import Constraints, constraints_of
from .given_optimizer import GivenOptimizer
from .objective import Objective
from .optimality import Optimality
from .problem import Problem
from .result import Result, Status
from .scipy_arguments import read_bounds, refuse, with_args
from .solver import Solver
from .system import System
from .trail import Finished, Stopped, Trail

STOPPED_BY_USER = "Interrupted by Ctrl-C. To go on, start again from this result's x."


def minimize(
    fun: Any = None,
    x0: Any = None,
    optimizer: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    max_steps: int = 1000,
    tol: float | None = 1e-6,
    progress: bool | None = None,
    method: Method | None = None,
    device: Any = None,
    problem: Any = None,
    **unused: Any,
) -> Result:
    """Look for a local optimum from ``x0``, until the run converges or has to stop.

    Args:
        fun: A ``Problem``, a ``Polynomial`` or a cost function of one array.
        x0: The start, in any shape.
        optimizer: Anything with PennyLane's ``step``. None is the default solver, which hands
            the circuit's gradients to SciPy's quasi-Newton and SQP methods.
        args: Further arguments of a cost function.
        bounds: A (low, high) pair for each variable, or SciPy's ``Bounds``. The start is moved
            inside them, and no function is called outside.
        constraints: SciPy's dictionary, ``LinearConstraint`` or ``NonlinearConstraint``, or a list
            of them. These and the bounds add to those of a ``Problem``.
        callback: Called after each step with the point or, if its one parameter is named
            ``intermediate_result``, with an ``x`` and a ``fun``. ``StopIteration`` ends the run.
        max_steps: The most steps to take.
        tol: Converged means that no component of the gradient, less what the constraints hold
            back, is larger than this. Constraints must hold to this, and to 1e-6.
        progress: Whether to show a bar. None shows one on long runs, in a terminal or notebook.
        method: How the default solver's circuits apply 𝒟. None is ``PhaseEstimation()``.
        device: Where they run: a name or a device.
        problem: Another name for ``fun``.
        **unused: SciPy's other arguments, each of which gets an error that says what to write.

    Returns:
        The ``Result``, which holds the path so far however the run ended.

    >>> result = qg.minimize(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, [1.0, 1.0])
    >>> result.status, result.x.round(5)
    ('converged', array([2. , 0.5]))
    """
    refuse(unused | {"method": method if isinstance(method, str) else None})
    if (fun is None) == (problem is None) or x0 is None:
        raise TypeError("Give one cost or Problem, and a start: minimize(fun, x0).")
    fun, args = problem if fun is None else fun, args if isinstance(args, tuple) else (args,)
    if args and isinstance(fun, Problem | Polynomial):
        raise TypeError("args are for a cost function. A Problem or a Polynomial takes none.")
    settings = optimizer, max_steps, 1e-6 if tol is None else tol, method, device
    limits = [list(each) if isinstance(each, Iterator) else each for each in (bounds, constraints)]
    try:
        loop = Loop(with_args(fun, args), x0, *settings, limits[0], limits[1], callback)
    except Exception:
        if numeric_array(x0, "x0").ndim:
            raise
        # SciPy makes a vector of a single number, and a function may fail in any way without one.
        loop = Loop(with_args(fun, args), [x0], *settings, limits[0], limits[1], callback)
    return loop.run(progress)


class Loop:
    """One run of ``minimize``. Making it checks the arguments and the start, and takes no step."""

    def __init__(
        self,
        problem: Any,
        x0: Any,
        optimizer: Any,
        max_steps: int,
        tol: float,
        method: Method | None = None,
        device: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Any = None,
    ) -> None:
        check_type(problem, Problem | Callable, "fun", "a Problem, a Polynomial or a function")
        if optimizer is not None:
            _check_optimizer(optimizer, method is not None or device is not None)
        max_steps = whole_number(max_steps, "max_steps", 0)
        tol, start = positive_number(tol, "tol", or_zero=True), numeric_array(x0, "x0").copy()
        if not start.size:
            raise ValueError("x0 is empty. Pass at least one variable.")
        cost = problem.objective if isinstance(problem, Problem) else problem
        if isinstance(problem, Problem | Polynomial):
            real_point(start, cost.num_variables, "x0")
        sign = -1.0 if any(getattr(each, "maximize", 0) for each in (problem, optimizer)) else 1.0
        if bounds is not None:
            bounds = read_bounds(bounds, as_variables([start]).size, one_for_all=True)
        box = Box.of(bounds, problem.bounds if isinstance(problem, Problem) else None)
        with np.errstate(all="ignore"):
            self._objective = objective = Objective(cost, start, sign, box)
            self._constraints = judged = constraints_of(problem, start, bounds, constraints, box)
            self._trail = Trail(objective, max_steps, callback)
            if not _is_defined(self._trail, judged):
                objective.start = judged.inside(objective.given_start, 0.1)
                self._trail = Trail(objective, max_steps, callback)
            if not _is_defined(self._trail, judged):
                raise ValueError(
                    "The cost or a constraint is NaN or infinite at x0. Start where it is defined."
                )
            if isinstance(optimizer, SphereGradientOptimizer) and not judged.count:
                sphere = Polynomial.from_function(lambda x: x @ x - 1, objective.size)
                judged = Constraints(objective.size, [(System.of(sphere), True)])
            optimality = Optimality(objective, judged, tol)
            self._driver = (
                Solver(optimality, self._trail, method, device)
                if optimizer is None
                else GivenOptimizer(optimizer, optimality, self._trail, self._constraints.count > 0)
            )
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
        except Stopped as wish:
            return self.result("interrupted", str(wish))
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
        """The ``Result`` of the run so far."""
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
            calls=trail.calls,
            _calls_so_far=tuple(trail.calls_so_far),
        )


def _is_defined(trail: Trail, constraints: Constraints) -> bool:
    is_nan = constraints.python and np.isnan(constraints.values(trail.x)).any()
    return bool(np.isfinite(trail.cost) and not is_nan)


def _check_optimizer(optimizer: Any, has_circuit_settings: bool) -> None:
    if isinstance(optimizer, str):
        refuse({"method": optimizer})
    if isinstance(optimizer, type) or not hasattr(optimizer, "step"):
        raise TypeError(
            f"An optimizer must be an object with a step method, such as "
            f"qml.AdamOptimizer(), not {optimizer!r:.60}. The cost's arguments go in args=."
        )
    if has_circuit_settings:
        raise ValueError(
            "method and device are for the default solver. Leave the optimizer out, or give them "
            "to it: QuantumGradientOptimizer(stepsize, method=..., device=...)."
        )
