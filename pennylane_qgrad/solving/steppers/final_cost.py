"""The cost to report for a run from counts on a vector: measured, with the noise taken out."""

from typing import Any

from ...errors import LimitError
from ...estimation.estimate import FEWEST_EVENTS
from ...estimation.vectors.numbers import Numbers
from ...estimation.vectors.rehearsal import planned_tasks
from ...execution.backend import Backend
from ...execution.folding import keeps_folds
from ...execution.runner import perform
from ...execution.tasks import Plan
from ...execution.usage import Usage
from ...vectors.compiler import Compiler
from ...vectors.points import stored_point_of
from ...vectors.tracing import TracedCost
from ...vectors.vector import QuantumVector
from ..history import Step


class FinalCost:
    """Measures as ``measure_cost(mitigate=True)`` does, and says where that cannot be done."""

    def __init__(self, backend: Backend, traced: TracedCost) -> None:
        self._backend, self._traced, self._mitigates = backend, traced, True

    def _plan(self, x: QuantumVector) -> Plan[Any]:
        numbers = Numbers(self._backend, [], Compiler(), is_direct=True, mitigates=self._mitigates)
        return numbers.cost(self._traced, [stored_point_of(x)])

    def circuits(self, x: QuantumVector) -> int:
        try:
            return len(planned_tasks(self._plan(x)))
        except LimitError:  # its circuits are too noisy to extrapolate from
            self._mitigates = False
            return len(planned_tasks(self._plan(x)))

    def measured(self, x: QuantumVector, in_all: float, each: float = 1e10) -> tuple[Step, Usage]:
        """The cost from at most so many shots in all, and for each circuit. Too few give none."""
        backend = self._backend
        shots = int(min(each, in_all / (self.circuits(x) or 1)))
        if shots < max(FEWEST_EVENTS, backend.target.shot_limits.least):
            return Step(), Usage()
        backend.shots = shots
        cost, usage = perform(self._plan(x), backend)
        left = (
            "gate noise" * (not keeps_folds(backend)) if self._mitigates else "the device's noise"
        )
        return Step(measured=cost, noise_left=left * backend.target.may_be_noisy), usage
