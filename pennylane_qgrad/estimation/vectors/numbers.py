"""The numbers in a cost, such as x @ (H @ x): measuring them, and following their errors."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from math import ceil, hypot, sqrt
from typing import NamedTuple, TypeAlias

import numpy as np

from ...errors import PostselectionError
from ...execution.backend import Backend
from ...execution.tasks import Plan, Task, together
from ...vectors.compiler import Compiler
from ...vectors.expressions.expression import Expression, Source, Total
from ...vectors.expressions.functions import is_singular
from ...vectors.expressions.substitution import Substitution, Values
from ...vectors.step import check_subnormalisation
from ...vectors.tracing import TracedCost
from ..estimate import Estimate
from ..extrapolation import extrapolated
from ..interference import interfered, with_enough_shots
from .circuits import NumberTest
from .direct import DirectSum
from .mitigation import ControlTest, mitigated_mean, plain_mean

_SURE = 3  # standard errors by which a divisor must differ from zero

# Given the values of the sums, it gives the substitution that puts them and the points in.
Substitute: TypeAlias = Callable[[Values], Substitution]


class MeasuredCost(NamedTuple):
    """A measured cost, and its standard error if there were shots."""

    value: float
    error: float | None


class Uncertain(NamedTuple):
    """An expression that holds measured numbers, and what the error of each does to it.

    Attributes:
        slopes: For each number, the first-order change that one standard error makes.
        bends: For each number, the second-order change.
    """

    expression: Expression
    slopes: Sequence[Expression] = ()
    bends: Sequence[Expression] = ()


class Numbers:
    """Measures each sum of entries that a step needs, once.

    Args:
        backend: The shots, and the facts about the device.
        factors: The noise factors to extrapolate from, if any.
        compiler: Gives the block encodings of the Hadamard tests.
        is_direct: Whether to measure a sum of Pauli words in the words' own bases.
        mitigates: Whether to undo readout error and gate noise, in place of ``factors``.
    """

    def __init__(
        self,
        backend: Backend,
        factors: list[float],
        compiler: Compiler,
        is_direct: bool,
        mitigates: bool = False,
    ) -> None:
        self._backend, self._factors = backend, factors
        self._compiler, self._is_direct = compiler, is_direct
        self._mitigates = mitigates and backend.target.may_be_noisy
        self._found: dict[Total, Estimate] = {}
        self._asked: set[Total] = set()

    def gradients(self, traced: TracedCost, points: Sequence[Expression]) -> Plan[list[Uncertain]]:
        """The cost's gradients. Unless it is a polynomial, its numbers are measured first."""
        substitute = partial(traced.at, points)
        if self._backend.shots and not traced.is_polynomial:
            expressions = traced.for_sampling(of_gradients=True)
            yield from self.measure(expressions, substitute)
            return self.evaluated(expressions, substitute)
        if not traced.is_polynomial:
            yield from self.measure(traced.symbolic_gradients, substitute)
        return list(map(Uncertain, traced.gradients(points, self._value)))

    def cost(self, traced: TracedCost, points: Sequence[Expression]) -> Plan[MeasuredCost]:
        """The cost from circuits alone."""
        substitute = partial(traced.at, points, conjugates=self._is_direct)
        if not self._backend.shots:
            substitute = partial(substitute, merges=self._is_direct and traced.applies_circuit)
            yield from self.measure([traced.expression], substitute)
            return MeasuredCost(substitute(self._value)(traced.expression).constant or 0.0, None)
        expressions = traced.for_sampling(of_gradients=False)
        yield from self.measure(expressions, substitute)
        (cost,) = self.evaluated(expressions, substitute)
        changes = [*cost.slopes, *(bend.scaled(sqrt(2)) for bend in cost.bends)]
        error = hypot(*(each.constant or 0.0 for each in changes))
        return MeasuredCost(cost.expression.constant or 0.0, error)

    def measure(self, expressions: Iterable[Expression], substitute: Substitute) -> Plan[None]:
        """Measure the sums in these expressions. A sum that holds another waits for its value.

        Plans that run side by side share their sums. They go on in the order in which they began,
        so the first to ask for a sum has stored its value before any other needs it.
        """
        for level in _sums_by_depth(expressions):
            needed = self._unknown(level, substitute)
            new = [total for total in needed if total not in self._asked]
            self._asked.update(new)
            if needed:
                plans = (extrapolated(self._planner(total), self._factors) for total in new)
                found = yield from together(plans) if new else _one_empty_batch()
                self._found.update(zip(new, found, strict=True))

    def _unknown(self, sums: Sequence[Total], substitute: Substitute) -> list[Total]:
        """The sums of entries that these become at the points, and that have no value yet."""
        unknown: dict[Total, float] = {}
        substitution = substitute(
            lambda total: (
                self._value(total) if total in self._found else unknown.setdefault(total, 1)
            )
        )
        for each in sums:
            substitution(Expression.number(each))
        return list(unknown)

    def _planner(self, total: Total) -> Callable[[], Plan[Estimate]]:
        if self._is_direct and (direct := DirectSum.of(total, self._backend)):
            observables = direct.observables
        elif self._mitigates:
            check_subnormalisation(overlap := self._compiler.overlap(total))
            observables = [ControlTest(overlap).observable]
        else:
            return partial(self._hadamard_test, total)
        if self._mitigates:
            return partial(mitigated_mean, observables, self._backend)
        return partial(plain_mean, observables, self._backend.shots)

    def _hadamard_test(self, total: Total) -> Plan[Estimate]:
        backend, overlap = self._backend, self._compiler.overlap(total)
        test, unit = NumberTest(overlap), overlap.subnormalisation
        if backend.takes_closed_form(test) and not backend.shots:
            # A difference of two probabilities would lose the digits of a small number.
            (outcome,) = yield [Task(test, reads="value")]
            return Estimate(np.array([outcome.values]), 1.0)
        check_subnormalisation(overlap)
        (outcome,) = yield [Task(test, backend.shots)]
        found = with_enough_shots(interfered(backend, outcome))
        is_zero = not backend.shots and abs(found.values[0]) < 50 * backend.precision
        return found.scaled(0.0 if is_zero else unit)  # a cost may divide by it

    def _value(self, total: Total) -> float:
        return float(self._found[total].values[0])

    def evaluated(
        self, expressions: Sequence[Expression], substitute: Substitute
    ) -> list[Uncertain]:
        """The expressions with their measured numbers put in, and the effect of those errors."""
        used: dict[Total, None] = {}

        def value(total: Total) -> float:
            used[total] = None
            return self._value(total)

        central = substitute(value)
        try:
            found = list(map(central, expressions))
        except (ValueError, ZeroDivisionError):
            self._check_arguments(central, [self._shifted(total, substitute) for total in used])
            raise
        sides = [self._shifted(total, substitute) for total in used if self._backend.shots]
        self._check_arguments(central, sides)
        uncertain = []
        for expression, middle in zip(expressions, found, strict=True):
            pairs = [(up(expression), down(expression)) for up, down in sides]
            slopes = [(up - down).scaled(0.5) for up, down in pairs]
            bends = [(up + down).scaled(0.5) - middle for up, down in pairs]
            uncertain.append(Uncertain(middle, slopes, bends))
        return uncertain

    def _shifted(self, total: Total, substitute: Substitute) -> tuple[Substitution, Substitution]:
        """The substitutions in which one number is a standard error higher, and one lower."""
        error = float(np.sum(self._found[total].standard_error or 0.0))
        return (
            substitute(lambda each: self._value(each) + error * (each == total)),
            substitute(lambda each: self._value(each) - error * (each == total)),
        )

    def _check_arguments(
        self, central: Substitution, sides: Sequence[tuple[Substitution, Substitution]]
    ) -> None:
        """Refuse a function whose measured argument may lie on its singularity."""
        for function, argument in central.arguments.items():
            if not is_singular(function.name):
                continue
            size = abs(argument.constant or 0.0)
            shifted = (side(function.expression).constant or 0.0 for pair in sides for side in pair)
            doubt = hypot(*(each - (argument.constant or 0.0) for each in shifted)) / sqrt(2)
            if size < _SURE * doubt:
                raise _too_close(self._backend.shots or 1, doubt / max(size, doubt / 10))


def _too_close(shots: int, relative_error: float) -> PostselectionError:
    enough = ceil(float(f"{shots * (10 * relative_error) ** 2:.1e}"))
    return PostselectionError(
        f"With {shots:,} shots, a number that the cost divides by, or takes a root or logarithm "
        f"of, cannot be told from zero. About {enough:,} shots would do, unless it is zero."
    )


def _one_empty_batch() -> Plan[list[Estimate]]:
    yield []
    return []


def _sums_by_depth(expressions: Iterable[Expression]) -> list[list[Total]]:
    """The sums of entries in these expressions. Each list holds only sums of the lists before."""
    levels: dict[int, list[Total]] = {}

    @cache
    def depth_of(source: Source) -> int:
        if not source.has_numbers:
            return 0
        depth = max(map(depth_of, source.parts), default=0)
        if isinstance(source, Total):
            levels.setdefault(depth := depth + 1, []).append(source)
        return depth

    for expression in expressions:
        for source in expression.sources:
            depth_of(source)
    return [levels[depth] for depth in sorted(levels)]
