"""One run of ``minimize``, on an array or on a vector: its checks, its ending and its result."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np

from ..checks import check_type, positive_number, whole_number
from ..errors import PostselectionError
from ..progress import progress_bar
from .history import Finished, History, Stopped
from .problem import Problem
from .result import Result, Status
from .scipy_arguments import refuse

STOPPED_BY_USER = "Interrupted by Ctrl-C. To go on, start again from this result's x."


class Arguments(NamedTuple):
    """The arguments of ``minimize``."""

    problem: Any
    x0: Any
    optimizer: Any
    max_steps: int
    tol: float
    method: Any = None
    device: Any = None
    bounds: Any = None
    constraints: Any = ()
    callback: Any = None
    max_bond: int | None = None

    def checked(self) -> "Arguments":
        check_type(self.problem, Problem | Callable, "fun", "a Problem, a Polynomial or a function")
        if self.optimizer is not None:
            has_settings = self.method is not None or self.device is not None
            _check_optimizer(self.optimizer, has_settings or self.max_bond is not None)
        tol = positive_number(self.tol, "tol", or_zero=True)
        return self._replace(max_steps=whole_number(self.max_steps, "max_steps", 0), tol=tol)


class Driver(Protocol):
    def run(self) -> NoReturn:
        """Add steps to the history, until something raises ``Finished``."""


class Loop:
    """A history, and what drives it. Making one checks the arguments, and takes no step."""

    def __init__(self, history: History, driver: Driver) -> None:
        self._history, self._driver, self._began = history, driver, perf_counter()

    def run(self, progress: bool | None) -> Result:
        self._began, history = perf_counter(), self._history
        try:
            with progress_bar(history.max_steps, "step", progress) as history.bar:
                if not history.max_steps:
                    raise Finished("max_steps")
                with np.errstate(all="ignore"):
                    self._driver.run()
        except KeyboardInterrupt:
            return self.result("interrupted", STOPPED_BY_USER)
        except Stopped as wish:
            return self.result("interrupted", str(wish))
        except PostselectionError as error:
            if not (history.has_begun and history.steps):
                raise
            if end := history.blown_up():  # then more shots would only put the end off
                return self.result(end.status, self._message(end))
            return self.result("interrupted", str(error))
        except Finished as ending:
            return self.result(ending.status, self._message(ending))
        except Exception as error:
            # A TypeError in the first step is a fault in the cost, and nothing is lost by it.
            if history.has_begun and (history.steps or not isinstance(error, TypeError)):
                carry(error, self.stopped_by(error), "the run so far. To go on, start from its x")
            raise

    def stopped_by(self, error: BaseException) -> Result:
        """The ``Result`` of a run that an exception has ended."""
        return self.result("interrupted", f"Stopped by {type(error).__name__}: {error}")

    def _message(self, end: Finished) -> str:
        steps, violation = self._history.steps, self._violation()
        violated = f", and the constraints are violated by {violation:.3g}" if violation else ""
        verdict = {
            "converged": f"Converged after {steps} steps. {end.cause}",
            "max_steps": f"Not converged after {steps} steps{violated}. "
            + (end.cause or "Raise max_steps, or go on from x."),
            "diverged": f"The run diverged after {steps} steps. {end.cause}",
            "interrupted": f"Stalled after {steps} steps{violated}. {end.cause}",
            "infeasible": f"The problem looks infeasible: the constraints are violated by "
            f"{violation:.3g}, and no small move lessens that. Check them, or try another start.",
        }[end.status].strip()
        if (error := self._history.cost_error) is None:
            return verdict
        return f"{verdict} The cost was measured, to ±{error:.2g} apart from any gate noise."

    def _violation(self) -> float:
        """The largest violation of a constraint at the last point."""
        return 0.0

    def result(self, status: Status, message: str) -> Result:
        """The ``Result`` of the run so far."""
        history = self._history
        path = history.objective.path([x for x, _ in history.visits])
        return Result(
            x=history.objective.shaped(history.x),
            cost=history.cost,
            path=path,
            costs=np.array([cost for _, cost in history.visits]),
            steps=history.steps,
            status=status,
            message=message,
            violation=self._violation(),
            success_probabilities=np.array(history.probabilities),
            shots=history.usage.shots or None,
            seconds=perf_counter() - self._began,
            gradients=history.usage.gradients,
            calls=history.usage.calls,
            cost_error=history.cost_error,
            _calls_so_far=tuple(history.calls_so_far),
            _circuits=history.usage.circuits,
            _cnots=history.usage.cnots,
        )


def carry(error: BaseException, result: Any, description: str) -> None:
    """Let an exception carry the work that was done before it, as ``error.result``."""
    vars(error)["result"] = result
    error.add_note(f"This exception's attribute 'result' holds {description}.")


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
            "method, device and max_bond are for the default solver. Leave the optimizer out, or "
            "give them to it: QuantumGradientOptimizer(stepsize, method=..., device=...), or "
            "VectorGradientOptimizer(stepsize, max_bond=..., device=...)."
        )
