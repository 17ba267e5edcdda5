"""A vector's gradients from counts: by evolution where it can, and else by Hadamard tests."""

from contextlib import suppress
from math import hypot, isfinite
from typing import Any

from ....errors import LimitError, QGradError
from ....estimation.vectors.bond import BondRule
from ....estimation.vectors.evolution import EvolutionReadout
from ....estimation.vectors.rehearsal import planned_tasks
from ....execution.backend import Backend
from ....execution.runner import perform
from ....execution.tasks import Plan, Task, together
from ....vectors.expressions.expression import Group
from ....vectors.mps.sums import MPSSum
from ....vectors.points import mps_of
from ....vectors.vector import QuantumVector
from ...history import GradientReading, Step
from ...objectives.vector import VectorObjective
from ...objectives.vector_constraints import VectorConstraints
from ...objectives.vector_lagrangian import VectorLagrangian
from ..final_cost import FinalCost
from .sampler import GradientSampler, Sample

_ROOM_FOR_A_MEAN = 4  # times the bond dimension, so that only the finished mean is truncated


class VectorSampler(GradientSampler):
    """It holds a quotient's norm at 1, since a growing norm would shrink the steps."""

    def __init__(
        self,
        backend: Backend,
        objective: VectorObjective,
        constraints: VectorConstraints,
        lagrangian: VectorLagrangian | None,
        bond: int,
    ) -> None:
        super().__init__(backend)
        sectors = (c.is_vector and c.number.is_of_expectations for c in constraints.general)
        if objective.is_of_expectations and any(sectors):
            # Each other sector is a trap for a mild penalty, and a stiff one drowns the energy.
            raise ValueError(
                "A run from a budget cannot keep an energy to a sector, such as N @ x - 4 * x == "
                "0. Leave out max_shots. Or add a term to H, such as a chemical potential, that "
                "makes this sector the lowest, and check the result."
            )
        self._objective, self._constraints, self._lagrangian = objective, constraints, lagrangian
        objective.is_opaque = objective.traced.applies_circuit  # only the machine holds Ux
        self._bond, self._final = bond, FinalCost(backend, objective.traced)

    def _plan(self, x: QuantumVector) -> Plan[list[Any]]:
        """The circuits of a step. They measure the cost too, unless it has a classical value."""
        objective, readout = self._objective, EvolutionReadout(self.backend, BondRule(self._bond))
        try:
            objective.cost(x)
        except LimitError:
            objective.is_opaque = True
        x = objective.vector(self.entries(x))
        plans: list[Plan[Any]] = [readout.plan(objective.piece_near(x, MPSSum).traced, [x])]
        if objective.is_opaque:
            plans.append(readout.numbers.cost(objective.traced, [readout.point(x)]))
        return together(plans)

    def tasks(self, x: QuantumVector) -> list[Task]:
        return planned_tasks(self._plan(x))

    def read(self, x: QuantumVector) -> Sample:
        ((found,), _), *measured = perform(self._plan(x), self.backend)[0]
        gradient = self._objective.subspace.along(found.vector).settled
        norm, factor = gradient.rough_norm, self._lagrangian.factor if self._lagrangian else 1.0
        reading = GradientReading(
            hypot(norm, found.missed), norm, found.error or 0.0, found.scale, self._bond
        )
        cost = measured[0] if measured else None
        return Sample(gradient.scaled(factor), reading, found.success_probability, cost, factor)

    def identity(self) -> tuple[str, list[float]]:
        numbers = [self._objective, *(each.number for each in self._constraints.conditions)]
        kinds = [float(each.is_equality) for each in self._constraints.conditions]
        key = " ".join([*(Group(each.traced.expression).key for each in numbers), *map(str, kinds)])
        if self._objective.is_opaque:
            return key, []
        # A long Pauli word hardly shows in a value, but it does in the norm of a gradient.
        x, values = self._objective.typical(2), list[float]()
        for number in numbers:
            with suppress(QGradError, ValueError, ArithmeticError):  # it is undefined there
                plain = VectorObjective(number.given, x, 1.0)
                values += [plain.cost(x), plain.slope(x, MPSSum).gradient.rough_norm]
        return key, values + kinds if len(values) == 2 * len(numbers) else []

    def entries(self, x: QuantumVector) -> MPSSum:
        return self._normalised(mps_of(x))

    def _normalised(self, entries: MPSSum) -> MPSSum:
        is_held = self._objective.is_quotient and entries.norm
        return entries.scaled(1 / entries.norm) if is_held else entries

    def point(self, entries: MPSSum) -> QuantumVector:
        nearest = self._objective.subspace.nearest(entries.truncated(self._bond)[0], self._bond)
        return self._objective.vector(self._normalised(nearest))

    def is_defined(self, x: QuantumVector) -> bool:
        if self._objective.traced.is_polynomial:
            return True
        try:
            return isfinite(self._objective.cost(x))
        except (ValueError, ArithmeticError):
            return False
        except LimitError:  # only the machine can tell
            return True

    def _compressed(self, entries: MPSSum) -> MPSSum:
        return entries.truncated(_ROOM_FOR_A_MEAN * self._bond)[0]

    def closing_circuits(self, x: QuantumVector) -> int:
        # At zero the cost needs no circuit, but it will at the last point.
        return self._final.circuits(x) or self._final.circuits(self._objective.typical(2))

    def closing(self, x: QuantumVector, shots: int) -> Step:
        return self._final.measured(x, shots)[0]
