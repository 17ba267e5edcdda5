"""The circuits for one step on vectors, or for one cost: which of them run, and what they took."""

from collections.abc import Sequence
from math import ceil, hypot, sqrt
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from ..errors import PostselectionError
from ..vectors.compiler import Compiler
from ..vectors.expressions.expression import Expression, Total
from ..vectors.expressions.functions import is_singular
from ..vectors.expressions.substitution import Substitution, Values
from ..vectors.tracing import TracedCost
from .backend import Backend, Runnable
from .decomposition import count_cnots
from .readouts import extrapolated
from .readouts.estimate import Estimate
from .readouts.readout import Readout, Task
from .readouts.vectors import NumberReadout

_SURE = 3  # standard errors by which a divisor must differ from zero


class Doubted(NamedTuple):
    """A form that holds measured numbers, and what one standard error of each does to it.

    Attributes:
        slopes: For each number, half the difference between the forms one error up and down.
        bends: For each number, what the mean of those two forms adds.
    """

    expression: Expression
    slopes: Sequence[Expression] = ()
    bends: Sequence[Expression] = ()


class Experiment:
    """Runs circuits on a backend, and keeps the account.

    Attributes:
        circuits: How many ran, each with all the shots.
        num_wires: Those of the widest.
    """

    def __init__(self, backend: Backend, extrapolate: Any = None) -> None:
        self.backend, self._extrapolate, self.compiler = backend, extrapolate, Compiler()
        self.circuits = self.num_wires = 0
        self._repeats: list[tuple[Runnable, float]] = []  # each circuit, and its calls in a shot
        self._numbers: dict[Total, Estimate] = {}

    @property
    def factors(self) -> list[float]:
        """The noise factors at which a circuit runs."""
        return [1.0] if self._extrapolate is None else list(self._extrapolate)

    def read(
        self, readout: Readout[Task], task: Task, circuits: Sequence[Runnable] = ()
    ) -> Estimate:
        """The readout's estimate. ``circuits`` are those that it runs, if there are several."""
        estimate = extrapolated(readout, self._extrapolate).read(self.backend, task)
        self.count(circuits or [estimate.circuit], estimate.circuits, estimate.calls)
        return estimate

    def count(self, circuits: Sequence[Runnable], runs: int = 1, calls: float = 1) -> None:
        self.circuits += runs
        self.num_wires = max(self.num_wires, len(circuits[0].wires))
        self._repeats += [(circuit, calls / len(circuits)) for circuit in circuits]

    @property
    def shots(self) -> int | None:
        return self.backend.shots and self.backend.shots * self.circuits

    @property
    def calls(self) -> int:
        """How often a block ran, over all shots. Without shots, each circuit counts once."""
        return round(sum(calls for _, calls in self._repeats) * (self.backend.shots or 1))

    @property
    def cnots(self) -> int:
        """The CNOTs of all those calls."""
        with qml.QueuingManager.stop_recording():
            each = sum(count_cnots(circuit.stages()) * calls for circuit, calls in self._repeats)
        return round(each * (self.backend.shots or 1))

    def number(self, total: Total) -> float:
        """A sum of entries, from one Hadamard test."""
        if total not in self._numbers:
            self._numbers[total] = self.read(NumberReadout(), self.compiler.overlap(total))
        return float(self._numbers[total].values[0])

    def gradients(self, traced: TracedCost, points: Sequence[Expression]) -> list[Doubted]:
        """The cost's gradients. Unless it is a polynomial, its numbers are measured first."""
        if traced.is_polynomial or not self.backend.shots:
            return list(map(Doubted, traced.gradients(points, self.number)))
        return self._sampled(traced, points, traced.for_sampling(of_gradients=True))

    def cost(self, traced: TracedCost, points: Sequence[Expression]) -> tuple[float, float | None]:
        """The cost from circuits alone, and its standard error."""
        if not self.backend.shots:
            return traced.value(points, self.number), None
        (cost,) = self._sampled(traced, points, traced.for_sampling(of_gradients=False))
        changes = [*cost.slopes, *(bend.scaled(sqrt(2)) for bend in cost.bends)]
        return cost.expression.constant or 0.0, hypot(*(each.constant or 0.0 for each in changes))

    def _sampled(
        self, traced: TracedCost, points: Sequence[Expression], expressions: list[Expression]
    ) -> list[Doubted]:
        def with_values(values: Values) -> tuple[list[Expression], Substitution]:
            substitution = traced.at(points, values)
            return list(map(substitution, expressions)), substitution

        def shifted(total: Total, sign: int) -> Values:
            shift = sign * self._error(total)
            return lambda each: self.number(each) + shift * (each == total)

        try:
            found, substitution = with_values(self.number)
            sides = [
                [with_values(shifted(total, s)) for s in (1, -1)] for total in list(self._numbers)
            ]
        except (ValueError, ZeroDivisionError) as error:
            if any(abs(self.number(each)) < _SURE * self._error(each) for each in self._numbers):
                raise self._too_close(1.0) from error
            raise
        self._check_arguments(substitution, [(up, down) for (_, up), (_, down) in sides])
        pairs = [
            [(up[k], down[k]) for (up, _), (down, _) in sides] for k in range(len(expressions))
        ]
        return [
            Doubted(
                expression,
                [(a - b).scaled(0.5) for a, b in own],
                [(a + b).scaled(0.5) - expression for a, b in own],
            )
            for expression, own in zip(found, pairs, strict=True)
        ]

    def _check_arguments(
        self, found: Substitution, sides: Sequence[tuple[Substitution, Substitution]]
    ) -> None:
        """Refuse a function whose argument may lie on its singularity."""
        for function, argument in found.arguments.items():
            changes = (up.arguments[function] - down.arguments[function] for up, down in sides)
            doubt = hypot(*((each.constant or 0.0) / 2 for each in changes))
            size = abs(argument.constant or 0.0)
            if is_singular(function.name) and size < _SURE * doubt:
                raise self._too_close(doubt / max(size, doubt / 10))

    def _error(self, total: Total) -> float:
        return float(np.sum(self._numbers[total].standard_error))  # type: ignore[arg-type]

    def _too_close(self, share: float) -> PostselectionError:
        shots = self.backend.shots or 1
        enough = ceil(float(f"{shots * (10 * share) ** 2:.1e}"))
        return PostselectionError(
            f"With {shots:,} shots, a number that the cost divides by, or takes a root or "
            f"logarithm of, cannot be told from zero. About {enough:,} shots would do, unless it "
            "is zero."
        )
