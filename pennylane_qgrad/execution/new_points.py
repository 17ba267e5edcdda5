"""The two ways to get a new point from circuits: from a simulator's state, and through windows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from ..checks import Array, length
from ..errors import DivergenceError
from ..vectors.block_encodings.states import State, Stored, uniform
from ..vectors.block_encodings.sums import Chain
from ..vectors.circuits import NumberTest, Preparation, SiteTest, SiteTests
from ..vectors.expressions.expression import Expression, Factor, Fixed, Term
from ..vectors.layout import stored
from ..vectors.mps.state import MPS, bits_of
from ..vectors.mps.sums import MPSSum
from ..vectors.points import point_of
from ..vectors.tangent_sites import TangentSpace
from ..vectors.vector import QuantumVector
from .experiment import Doubted, Experiment
from .readouts.vectors import StateVectorReadout, WindowReadout, execution_of, preparation_on

_RAREST = 1 / 2000  # the least share of an outcome that may get a place in the windows
_MOST_GUIDES = 2
_SURE = 4  # standard errors by which the windows must fall short, for that to count
_ROUNDING = 1e-13  # of a squared length
_JUNK = 1e-7  # the share of a point's length that is not worth a place in its bond
_MOST_PASSES = 8


class NewPoint(NamedTuple):
    """x − rate · gradient, before it is cut to a bond.

    Attributes:
        unit: That of the circuit that was read.
        scale: The unit of the gradient in it.
        xi: The weight of the gradient beside that of the point, before like terms merge.
        noise: A vector of shot noise like that in it, if there were shots.
        error: The expected length of that noise.
        missed: The length that the circuits saw of it, but could not read.
        missed_share: That, as a share of all they saw.
    """

    vector: MPSSum
    success_probability: float
    unit: float
    scale: float
    xi: float
    error: float | None = None
    noise: MPSSum | None = None
    missed: float = 0.0
    missed_share: float = 0.0


class Planned(NamedTuple):
    """A circuit that a step will run."""

    circuit: NumberTest | Preparation | SiteTest
    is_extrapolated: bool = True
    gives_state: bool = False


class Way(ABC):
    """A way to read steps, in one experiment."""

    def __init__(self, experiment: Experiment, max_bond: int) -> None:
        self._experiment, self._max_bond = experiment, max_bond
        self._backend, self._compiler = experiment.backend, experiment.compiler

    @abstractmethod
    def point(self, x: QuantumVector) -> Expression:
        """x, as the circuits prepare it."""

    @abstractmethod
    def read(self, point: Expression, gradient: Doubted, rate: float) -> NewPoint: ...

    @abstractmethod
    def circuits(self, point: Expression, gradient: Expression, rate: float) -> list[Planned]:
        """What ``read`` runs if no outcome adds to it."""


class FromState(Way):
    """The circuit takes the whole step, and a simulator hands over its state."""

    def point(self, x: QuantumVector) -> Expression:
        return point_of(x)

    def read(self, point: Expression, gradient: Doubted, rate: float) -> NewPoint:
        block = self._compiler.vector(point + gradient.expression.scaled(-rate))
        found = self._experiment.read(StateVectorReadout(), block)
        scale, own = (
            self._compiler.subnormalisation(gradient.expression),
            self._compiler.subnormalisation(point),
        )
        is_modelled = self._backend.takes_closed_form(found.circuit)
        terms = found.values.longest_part if is_modelled else block.subnormalisation
        if own and max(own, found.values.rough_norm) < 100 * self._backend.precision * terms:
            raise DivergenceError(
                f"Its terms have the length {terms:.1e} and cancel, so rounding hides the new "
                "point. Use a smaller stepsize, or start farther from where the cost is singular."
            )
        xi = _mixing(rate * scale, own)
        return NewPoint(found.values, found.success_probability, block.subnormalisation, scale, xi)

    def circuits(self, point: Expression, gradient: Expression, rate: float) -> list[Planned]:
        block = self._compiler.vector(point + gradient.scaled(-rate))
        return [Planned(preparation_on(self._backend, block), gives_state=True)]


class ThroughWindows(Way):
    """Hadamard tests read the gradient in the directions in which the point's MPS can move.

    All that it computes classically is the point's own MPS, the windows around it, and the step.
    """

    def point(self, x: QuantumVector) -> Expression:
        expression = x._masked
        match list(expression.terms):
            case [Term(product=(Factor(Fixed(block=Stored()), rolls=()),), numbers=())]:
                return expression
        return stored(x._mps_sum)

    def circuits(self, point: Expression, gradient: Expression, rate: float) -> list[Planned]:
        if not gradient.terms:
            return []
        tests = self._tests(point, self._compiler.vector(_split(point, gradient)[1]))
        sampled = Planned(Preparation(tests.block, is_controlled=False), is_extrapolated=False)
        return [sampled] * (len(tests.circuits) > 1) + list(map(Planned, tests.circuits))

    def _tests(self, point: Expression, block: Chain, guides: Sequence[MPS] = ()) -> SiteTests:
        state = _state_of(point)
        # Slices end at the first and last entries, but shot noise there would swamp a spread point.
        n, ends = point.num_wires, () if self._backend.shots else (0, -1)
        spares = [MPS.uniform(n), *(MPS.basis(end, n) for end in ends)]
        space = TangentSpace(state.mps_sum.whole, self._max_bond, guides, spares)
        return SiteTests(block, state, space)

    def read(self, point: Expression, gradient: Doubted, rate: float) -> NewPoint:
        x, shots = _state_of(point).mps_sum.scaled(sum(point.terms.values())), self._backend.shots
        if not gradient.expression.terms:
            return NewPoint(x, 1.0, 0.0, 0.0, 0.0, 0.0 if shots else None)
        multiple, rest = _split(point, gradient.expression)
        block = self._compiler.vector(rest)
        tests = self._tests(point, block)
        unit, square, doubt = block.subnormalisation, 0.0, 0.0
        if len(tests.circuits) > 1:  # a single window holds everything
            chance, guides = self._sampled(tests)
            square = chance * unit**2
            doubt = sqrt(chance * (1 - chance) / (shots or np.inf)) * unit**2
            tests = self._tests(point, block, guides) if guides else tests
        has_room = not shots and x.whole.within(_JUNK).bond_dimension < self._max_bond
        was_missed = False
        for _ in range(_MOST_PASSES):
            found = self._experiment.read(WindowReadout(), tests, tests.circuits)
            measured = tests.turned_back(found.values)
            errors = 0 * found.values if found.standard_error is None else found.standard_error
            missed = _missed(square, doubt, measured.rough_norm, errors, tests.space.shares)
            if not (has_room and (missed or was_missed)):
                break
            was_missed = bool(missed)  # one more pass gives the digits that no length can show
            # Exact probabilities cost nothing, and the bond has room. So look along what was found.
            tests = self._tests(point, block, [measured.truncated(self._max_bond)[0].whole])
        result = NewPoint(
            x.scaled(1 - rate * multiple) + measured.scaled(-rate),
            found.success_probability,
            unit=unit,
            scale=unit,
            xi=_mixing(rate * unit, x.norm),
            missed=abs(rate) * missed,
            missed_share=missed and missed / sqrt(square),
        )
        if not shots:
            return result
        noise = tests.turned_back(errors * np.random.default_rng(0).normal(size=errors.shape))
        of_numbers = (self._length(each, point, rest, x, measured) for each in gradient.slopes)
        error = hypot(sqrt(np.sum(errors**2, axis=1) @ tests.space.shares), *of_numbers)
        return result._replace(error=abs(rate) * error, noise=noise.scaled(rate))

    def _sampled(self, tests: SiteTests) -> tuple[float, list[MPS]]:
        """Sample the vector itself: its success rate, and basis states that the windows need.

        Those are outcomes that come far more often than the point would give them.
        """
        circuit, shots = Preparation(tests.block, is_controlled=False), self._backend.shots
        kept, counts = execution_of(self._backend, circuit).frequent(shots, _RAREST)
        self._experiment.count([circuit])
        n, guides = tests.block.num_wires, list[MPS]()
        indices = sorted(counts, key=lambda index: (-counts[index], index))
        bits = np.array([bits_of(index, n) for index in indices]).reshape(-1, n)
        expected = kept * tests.point.mps_sum.whole.rows(bits)[:, 0] ** 2
        # The root of a count has the standard error ½.
        roots, margin = np.sqrt([counts[index] for index in indices]), 2.5 if shots else 0
        is_surprise = roots > 2 * np.sqrt(expected) + margin
        for place in np.flatnonzero(is_surprise)[: 8 * _MOST_GUIDES]:
            state = MPS.basis(indices[place], n)
            if tests.space.held_share(state) < (0.99 if shots else 1 - _ROUNDING):
                guides.append(state)
        return min(1.0, kept / (shots or 1)), guides[:_MOST_GUIDES]

    def _length(
        self, change: Expression, point: Expression, rest: Expression, x: MPSSum, measured: MPSSum
    ) -> float:
        """The length of a change in the gradient's coefficients.

        It is known along the point and along what was measured. Its unit bounds what remains.
        """
        multiple, other = _known_multiple(point, change)
        own = np.array(list(rest.terms.values()))
        share = float(own @ [other.terms.get(term, 0.0) for term in rest.terms]) / length(own) ** 2
        along = x.scaled(multiple) + measured.scaled(share)
        return hypot(along.rough_norm, self._compiler.subnormalisation(other - rest.scaled(share)))


def _mixing(weight: float, length: float) -> float:
    return weight and (abs(weight) / length if length else np.inf)


def _state_of(point: Expression) -> State:
    """The unit vector along a point that is one state, and else the uniform one."""
    match point.sources:
        case [Fixed(block=State() as state)]:
            return state
    return uniform(point.num_wires)


def _known_multiple(point: Expression, vector: Expression) -> tuple[float, Expression]:
    """The multiple of the point among the vector's terms, and the other terms."""
    multiple = sum(vector.terms.get(term, 0.0) / size for term, size in point.items)
    return multiple, Expression(
        vector.num_wires, (i for i in vector.items if i[0] not in point.terms)
    )


def _split(point: Expression, gradient: Expression) -> tuple[float, Expression]:
    """A known multiple of the point needs no circuit, which lowers the unit of what does."""
    multiple, rest = _known_multiple(point, gradient)
    return (multiple, rest) if rest.terms else (0.0, gradient)


def _missed(square: float, doubt: float, held: float, errors: Array, shares: Array) -> float:
    """The length outside the windows, from the whole squared length and the length inside them."""
    variances = np.mean(errors**2, axis=1)
    noise, counts = float(variances @ shares) * errors.shape[1], shares * errors.shape[1]
    doubt = hypot(doubt, 2 * held * sqrt(variances.max()), sqrt(2 * counts @ variances**2))
    missed = square - (held**2 - noise)
    return sqrt(missed) if missed > _SURE * doubt + _ROUNDING * square else 0.0
