"""A vector's gradients from counts: by evolution where it can, and else by Hadamard tests."""

from typing import Any

from ....errors import LimitError
from ....estimation.vectors.bond import BondRule
from ....estimation.vectors.evolution import EvolutionReadout
from ....estimation.vectors.rehearsal import planned_tasks
from ....execution.backend import Backend
from ....execution.runner import perform
from ....execution.tasks import Plan, Task
from ....vectors.mps.sums import MPSSum
from ....vectors.points import mps_of
from ....vectors.vector import QuantumVector
from ...history import GradientReading, Step
from ...objectives.vector import VectorObjective
from ..final_cost import FinalCost
from .sampler import GradientSampler, Sample

_ROOM_FOR_A_MEAN = 4  # times the bond dimension, so that only the finished mean is truncated


class VectorSampler(GradientSampler):
    """It holds a quotient's norm at 1, since a growing norm would shrink the steps."""

    def __init__(self, backend: Backend, objective: VectorObjective, bond: int) -> None:
        super().__init__(backend)
        self._objective, self._bond = objective, bond
        self._final = FinalCost(backend, objective.traced)

    def _plan(self, x: QuantumVector) -> Plan[Any]:
        """The circuits of a step. They measure the cost too, unless it has a classical value."""
        objective, readout = self._objective, EvolutionReadout(self.backend, BondRule(self._bond))
        try:
            objective.cost(x)
        except LimitError:
            objective.is_opaque = True
        at = objective.vector(self.entries(x))
        return readout.plan(objective.traced, [at], needs_cost=objective.is_opaque)

    def tasks(self, x: QuantumVector) -> list[Task]:
        return planned_tasks(self._plan(x))

    def read(self, x: QuantumVector) -> Sample:
        ((found,), measured), _ = perform(self._plan(x), self.backend)
        norm, error = found.vector.rough_norm, found.error or 0.0
        whole = (norm**2 + found.missed**2) ** 0.5
        reading = GradientReading(whole, norm, error, found.scale, self._bond)
        return Sample(found.vector.settled, reading, found.success_probability, measured)

    def entries(self, x: QuantumVector) -> MPSSum:
        return self._normalised(mps_of(x))

    def _normalised(self, entries: MPSSum) -> MPSSum:
        is_held = self._objective.is_quotient and entries.norm
        return entries.scaled(1 / entries.norm) if is_held else entries

    def point(self, entries: MPSSum) -> QuantumVector:
        return self._objective.vector(self._normalised(entries.truncated(self._bond)[0]))

    def _compressed(self, entries: MPSSum) -> MPSSum:
        return entries.truncated(_ROOM_FOR_A_MEAN * self._bond)[0]

    def closing_circuits(self, x: QuantumVector) -> int:
        return self._final.circuits(x)

    def closing(self, x: QuantumVector, shots: int) -> Step:
        return self._final.measured(x, shots)[0]
