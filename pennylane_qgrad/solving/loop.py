"""The one loop of every run: it asks a stepper for points, and the checks for a verdict."""

from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from ..progress import progress_bar
from .checkpoint import Checkpoint
from .history import History, Step
from .result import Result
from .steppers.stepper import Stepper
from .verdicts.ending import BY_CTRL_C, Ending
from .verdicts.policy import Checks, ending_after, ending_after_error

_CARRIED = "This exception's attribute 'result' holds"


class Loop:
    """One run. Making it takes no step."""

    def __init__(
        self,
        history: History,
        stepper: Stepper,
        checks: Checks,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._checkpoint = checkpoint
        self._history, self._stepper, self._checks = history, stepper, checks
        self._began = perf_counter()
        self._ending: Ending | None = None

    def run(self, progress: bool | None) -> Result:
        self._began, history = perf_counter(), self._history
        try:
            with progress_bar(history.max_steps, "step", progress) as history.bar:
                history.bar.update(history.steps)
                with np.errstate(all="ignore"):
                    return self.result(self._until_it_ends())
        except KeyboardInterrupt as error:
            cause = " ".join([BY_CTRL_C.cause, *_notes(error)])
            if result := self.result_so_far(BY_CTRL_C._replace(cause=cause)):
                return result
            raise
        except BaseException as error:
            # A TypeError in the first step is a fault in the cost, and nothing is lost by it.
            is_bad_input = isinstance(error, TypeError) and not history.steps
            if not is_bad_input and (result := self.result_so_far(stopped_by(error))):
                carry(error, result, "the run so far. To go on, start from its x")
            raise

    def _until_it_ends(self) -> Ending:
        history, stepper = self._history, self._stepper
        if self._checkpoint and self._checkpoint.ending:
            return self._checkpoint.ending
        try:
            self._take(stepper.opening)
            while (ending := self._ending) is None or self._steps_aside(ending):
                self._save()
                stepper.advance(self._take)
            if ending.kind not in ("diverged", "interrupted"):
                history.add(stepper.closing())
            self._save(None if ending.kind == "interrupted" else ending)
            return ending
        except Exception as error:
            if ending := ending_after_error(error, history):
                return ending
            raise

    def _save(self, ending: Ending | None = None) -> None:
        if self._checkpoint:
            self._checkpoint.save(ending)

    def _take(self, step: Step) -> bool:
        self._history.add(step)
        self._ending = ending_after(step, self._history, self._checks)
        return self._ending is None

    def _steps_aside(self, ending: Ending) -> bool:
        """Whether the stepper goes on from the lower point that a check has found."""
        history = self._history
        has_way = ending.lower is not None and history.steps < history.max_steps
        if not (has_way and self._stepper.step_aside(ending.lower)):
            return False
        history.classical_steps, self._ending = history.classical_steps + 1, None
        return True

    def result_so_far(self, ending: Ending) -> Result | None:
        """The result of a run that was cut off. It runs no circuit, so its cost may be unknown."""
        with suppress(Exception):
            return self.result(ending)
        return None

    def result(self, ending: Ending) -> Result:
        history = self._history
        with np.errstate(all="ignore"):
            violation = history.constraints.violation(history.x)
        return Result(
            x=history.objective.shaped(history.x),
            cost=history.cost,
            path=history.objective.path(list(history.points)),
            costs=np.array(history.costs),
            steps=history.steps,
            status=ending.status,
            message=ending.message(history, violation),
            violation=violation,
            success_probabilities=np.array(history.probabilities),
            shots=history.usage.shots or None,
            seconds=perf_counter() - self._began,
            gradients=history.usage.gradients,
            calls=history.usage.calls,
            cost_error=history.cost_error,
            classical_steps=history.classical_steps,
            _calls_so_far=tuple(history.calls_so_far),
            _circuits=history.usage.circuits,
            _cnots=history.usage.cnots,
        )


def stopped_by(error: BaseException) -> Ending:
    """The ending after an exception, with its notes, which may name a job that is under way."""
    text = " ".join([f"Stopped by {type(error).__name__}: {error}", *_notes(error)])
    return Ending("interrupted", text)


def _notes(error: BaseException) -> list[str]:
    return [note for note in getattr(error, "__notes__", ()) if not note.startswith(_CARRIED)]


def carry(error: BaseException, result: Any, description: str) -> None:
    """Let an exception carry the work that was done before it, as ``error.result``."""
    vars(error)["result"] = result
    error.add_note(f"{_CARRIED} {description}.")
