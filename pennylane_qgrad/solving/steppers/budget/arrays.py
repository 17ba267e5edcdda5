"""An array's gradients from counts, by the Hadamard test in the balanced encoding."""

from contextlib import suppress
from typing import Any

import numpy as np

from ....checks import Array, length
from ....circuits.methods.method import Method
from ....estimation.arrays.gradient import GradientReadout
from ....execution.backend import Backend
from ....execution.tasks import Outcome, Task
from ....optimizers.flat_cost import FlatCost, Given
from ....optimizers.local_polynomial import Recognizer
from ....optimizers.policy import checked_move
from ....optimizers.request import Request
from ....vectors.mps.entries import Dense
from ...history import GradientReading
from ...objectives.array import Objective
from ...objectives.constraints import Constraints
from ..on_arrays import ArrayFeed
from .sampler import GradientSampler, Sample

_PROBES = 3


class _Planned(Exception):
    """Leaves a reading once its circuits are known."""


class ArraySampler(GradientSampler):
    """Its points stay within the bounds, and a slope that a bound holds back counts as none."""

    def __init__(
        self,
        backend: Backend,
        method: Method,
        objective: Objective,
        constraints: Constraints,
        feed: ArrayFeed,
    ) -> None:
        super().__init__(backend)
        self._method, self._objective, self._feed = method, objective, feed
        self._constraints = constraints
        self._low, self._high, self._recognizer = constraints.low, constraints.high, Recognizer(1)

    def tasks(self, x: Array) -> list[Task]:
        def note(batch: list[Task]) -> list[Outcome]:
            tasks.extend(batch)
            raise _Planned

        tasks, run, self.backend.by_hand = list[Task](), self.backend.by_hand, note
        with suppress(_Planned):
            self.read(x)
        self.backend.by_hand = run
        return tasks

    def read(self, x: Array) -> Sample:
        cost = self._feed.cost_near(x, direction=1.0, may_expand=True)
        flat = FlatCost(Given(cost, (self._objective.shaped(x),), {}))
        request = Request(flat, self.backend, self._method, GradientReadout(), balanced=True)
        found = checked_move(request, self._recognizer).estimate
        gradient, errors = found.values, found.standard_error
        assert errors is not None
        is_free = np.where(gradient > 0, x > self._low, x < self._high)
        norm, error = length(gradient * is_free), length(errors)
        reading = GradientReading(norm, norm, error)
        return Sample(Dense(gradient * is_free), reading, found.success_probability)

    def is_defined(self, x: Array) -> bool:
        objective, constraints = self._objective, self._constraints
        if not (objective.python or constraints.python):
            return True
        with suppress(ValueError, ArithmeticError):
            values = objective.cost(x) + constraints.values(x)[constraints.is_general].sum()
            return bool(np.isfinite(values) and np.isfinite(objective.gradient(x)).all())
        return False

    def identity(self) -> tuple[str, list[float]]:
        objective, values = self._objective, [self._objective.sign]
        size = np.maximum(np.abs(objective.start), 1.0)
        for move in np.random.default_rng(0).uniform(-0.1, 0.1, (_PROBES, objective.size)):
            with suppress(Exception):  # the cost may be undefined there
                x = objective.box.beside(objective.start, size * move)
                values += [
                    objective.cost(x),
                    *self._constraints.values(x),
                    *self._constraints.is_equality,
                ]
        return "", list(map(float, values))

    def entries(self, x: Array) -> Dense:
        return Dense(x)

    def point(self, entries: Any) -> Array:
        return np.clip(entries.values, self._low, self._high)
