"""The readout by a short evolution, whose circuits are narrow and shallow enough for today's chips.

The terms of the gradient that are a sum of Pauli words times x are read from one Trotter step under
that sum, with no ancilla and no control. All other terms go to the Hadamard tests.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from math import hypot, inf, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...checks import length, positive_number, whole_number
from ...execution.backend import Backend
from ...execution.tasks import Plan, together
from ...vectors.block_encodings.paulis import Letters, PauliSum, real_matrices
from ...vectors.expressions.expression import Expression, Term
from ...vectors.expressions.substitution import Substitution
from ...vectors.mps.mixed_canonical import MixedCanonical
from ...vectors.mps.state import MPS
from ...vectors.mps.sums import MPSSum
from ...vectors.tracing import TracedCost
from ..extrapolation import extrapolated
from .hadamard import HadamardReadout, known_multiple
from .numbers import Uncertain
from .reach import kept_words
from .readout import GradientEstimate, entries_of, state_of
from .trotter_tests import TrotterTests
from .words import pauli_sum_on

# The time is given as an angle: times the largest total weight of the words on one wire.
_USUAL_ANGLE, _USUAL_SHOTS = 0.42, 2000
_LARGEST_ANGLE = pi / 4
_SHARE_OF_NOISE = 0.2  # that a chosen reach may leave out
_NEGLIGIBLE = 1e-9  # of that weight, which it may leave out without shots
_WIDEST_NOISY, _WIDEST = 10, 14  # wires up to which a chosen reach may grow
_LARGE_MISS = 0.1  # of the gradient that was read
_HARMLESS = 1e-3  # of that weight at each site, which moves the energy only by its square
_MOST_BRIDGES = 16


class Evolution(NamedTuple):
    """The user's settings of this readout. None leaves the choice to it."""

    time: float | None = None
    reach: float | None = None

    @classmethod
    def checked(cls, time: Any = None, reach: Any = None) -> "Evolution":
        try:
            return cls(
                None if time is None else positive_number(time, "evolution_time"),
                reach if reach is None or reach == inf else whole_number(reach, "reach", 0),
            )
        except ValueError as error:
            raise ValueError(f"{error} Leave it at None, and the readout chooses it.") from None


class EvolutionReadout(HadamardReadout):
    """Reads each gradient by evolution as far as it can, and adds the Hadamard tests' part."""

    measures_words_directly = True

    def __init__(
        self, backend: Backend, max_bond: int, factors: Sequence[float], settings: Evolution
    ) -> None:
        super().__init__(backend, max_bond, factors)
        self._settings = settings
        self._scales: Mapping[PauliSum, float] = {}

    def _gradients(self, traced: TracedCost, points: list[Expression]) -> Plan[list[Uncertain]]:
        """The gradients, in which each term Hx stands for its part that is orthogonal to x.

        The part along x becomes a multiple of x that holds the number x @ (H @ x). In a quotient it
        cancels against the gradient's own multiple of x, and then no number is measured at all.
        """
        self._scales = traced.scales_of_operators
        symbolic = map(traced.at(points, None), traced.for_sampling(of_gradients=True))
        pairs = zip(points, symbolic, strict=True)
        gradients = [_with_part_along(point, gradient.ungrouped()) for point, gradient in pairs]
        substitute = partial(Substitution, {})
        yield from self.numbers.measure(gradients, substitute)
        return self.numbers.evaluated(gradients, substitute)

    def gradient(
        self, point: Expression, gradient: Uncertain, rate: float | None
    ) -> Plan[GradientEstimate]:
        evolved, others = _split(point, gradient.expression)
        if not evolved.terms:
            return (yield from super().gradient(point, gradient, rate))
        multiple, rest = known_multiple(point, others)
        slopes = [_split(point, slope) for slope in gradient.slopes]
        changes = [known_multiple(point, change) for _, change in slopes]
        of_rest = Uncertain(rest, [change for _, change in changes])
        plans = self._evolved(point, evolved), super().gradient(point, of_rest, rate)
        first, second = yield from together(plans)
        assert first.gradient is not None
        assert second.gradient is not None
        x = entries_of(point)
        estimate = second._replace(
            gradient=x.scaled(multiple) + first.gradient + second.gradient,
            unit=max(first.unit, second.unit),
            scale=first.scale + second.scale,
            missed=hypot(first.missed, second.missed),
            warning=first.warning or second.warning,
            fits_bond=first.fits_bond and not rest.terms,
        )
        if first.error is None or first.noise is None:
            return estimate
        of_numbers = (
            hypot(along * x.norm, _norm_of_change(point, slope, evolved, first.gradient))
            for (slope, _), (along, _) in zip(slopes, changes, strict=True)
        )
        error = hypot(first.error, second.error or 0.0, *of_numbers)
        return estimate._replace(error=error, noise=first.noise + (second.noise or x.scaled(0)))

    def _evolved(self, point: Expression, evolved: Expression) -> Plan[GradientEstimate]:
        """The part of the terms Hx that is tangent at x and orthogonal to it."""
        n, shots, words = point.num_wires, self.backend.shots, _words_of(point, evolved)
        time, mps = self._time(point, evolved, words), state_of(point).mps_sum.whole
        bases = MixedCanonical(mps, self.max_bond, _bridges(mps, words))
        numbers = bases.centres[bases.bonds[0]].size
        noise = sqrt(numbers / (8 * shots)) / time if shots else 0.0  # at one site
        tolerance = max(_SHARE_OF_NOISE * noise, _NEGLIGIBLE * _weight_on_one_wire(words))
        widest = _WIDEST if self.backend.target.noise_model is None else _WIDEST_NOISY
        kept, left_out = kept_words(bases, words, self._settings.reach, tolerance, widest)
        tests = TrotterTests(bases, {word: time * weight for word, weight in words.items()}, kept)
        found = yield from extrapolated(partial(tests.plan, self.backend), self.factors)
        found = found.scaled(1 / time)
        errors = 0 * found.values if found.standard_error is None else found.standard_error
        read, error = length(found.values), length(errors)
        scale = sum(map(abs, words.values()))
        gradient = MPSSum([(1.0, tests.vector(found.values))], n)
        fits = max(bases.centres[bases.bonds[0]].shape) <= self.max_bond
        estimate = GradientEstimate(
            gradient, 1.0, 1 / time, scale, 1.0, missed=left_out, fits_bond=fits
        )
        harmless = _HARMLESS * _weight_on_one_wire(words) * sqrt(n)
        if left_out > max(_LARGE_MISS * read, error / 2, harmless):
            estimate = estimate._replace(warning=_reach_warning(left_out / hypot(read, left_out)))
        if not shots:
            return estimate
        drawn = tests.vector(errors * np.random.default_rng(0).normal(size=errors.shape))
        return estimate._replace(error=error, noise=MPSSum([(1.0, drawn)], n))

    def _time(
        self, point: Expression, evolved: Expression, words: Mapping[Letters, float]
    ) -> float:
        """The time for which to evolve under ``words``, which hold the factors of the gradient."""
        strength = _weight_on_one_wire(words)
        if (given := self._settings.time) is None:
            if not self.backend.shots:  # the bias is then as small as the rounding
                return float(self.backend.precision ** (1 / 3) / strength)
            # The bias grows as t², and shot noise as 1/(t √shots). A sixth root would keep their
            # ratio. With a fifth root, the bias fades beside the error that is reported.
            shortening = min(1, _USUAL_SHOTS / self.backend.shots) ** (1 / 5)
            return float(_USUAL_ANGLE * shortening / strength)
        # The user's time is for their own operator, and with several for the one that weighs most.
        operator, weight = max(
            _operators_of(point, evolved).items(),
            key=lambda item: abs(item[1]) * item[0].subnormalisation,
        )
        time = given * abs(self._scales.get(operator, 1.0) / weight)
        if time * strength > _LARGEST_ANGLE:
            usual, longest = (given * a / (time * strength) for a in (_USUAL_ANGLE, _LARGEST_ANGLE))
            raise ValueError(
                f"evolution_time={given:g} is so long that the signal can change its sign. For "
                f"this operator it must be below {longest:.3g}. Use about {usual:.2g}, or None."
            )
        return time


def _operators_of(point: Expression, vector: Expression) -> dict[PauliSum, float]:
    """The weight of each sum of words that acts on the unit vector along x."""
    found = ((_operator_in(point, term), weight) for term, weight in vector.items)
    return {operator: weight for operator, weight in found if operator}


def _operator_in(point: Expression, term: Term) -> PauliSum | None:
    """The sum of words H, if the term is Hx times any numbers."""
    match list(point.terms), term.product:
        case [Term((own,))], (factor,):
            return pauli_sum_on(factor, own)
    return None


def _split(point: Expression, vector: Expression) -> tuple[Expression, Expression]:
    """The terms that evolution can read, and the others."""
    evolved = [item for item in vector.items if _operator_in(point, item[0])]
    others = [item for item in vector.items if not _operator_in(point, item[0])]
    return Expression(vector.num_wires, evolved), Expression(vector.num_wires, others)


def _with_part_along(point: Expression, gradient: Expression) -> Expression:
    evolved, _ = _split(point, gradient)
    direction = Expression(point.num_wires, [(term, 1.0) for term in point.terms])
    return gradient + direction.times(evolved).total().times(direction)


def _words_of(point: Expression, evolved: Expression) -> dict[Letters, float]:
    words: dict[Letters, float] = defaultdict(float)
    for operator, factor in _operators_of(point, evolved).items():
        for letters, weight in operator.words:
            words[letters] += factor * weight
    return dict(words)


def _weight_on_one_wire(words: Mapping[Letters, float]) -> float:
    """The largest sum of the sizes of the weights, over the words that touch one wire."""
    sums: dict[int, float] = defaultdict(float)
    for letters, weight in words.items():
        for wire, _ in letters:
            sums[wire] += abs(weight)
    return max(sums.values()) or 1.0


def _bridges(mps: MPS, words: Mapping[Letters, float]) -> list[tuple[MPS, range]]:
    """The images of x under the heaviest long words, each with the bonds that the word spans.

    Where x does not fill its bond dimension, these let its tangent space follow such a word.
    """
    long = [word for word in words if word[-1][0] - word[0][0] > 1]
    long = sorted(long, key=lambda word: -abs(words[word]))[:_MOST_BRIDGES]
    matrices = real_matrices(long, len(mps.tensors)).swapaxes(0, 1)
    return [
        (MPS(list(map(np.matmul, own, mps.tensors))), range(word[0][0] + 1, word[-1][0] + 1))
        for word, own in zip(long, matrices, strict=True)
    ]


def _norm_of_change(
    point: Expression, change: Expression, evolved: Expression, measured: MPSSum
) -> float:
    """The norm of what the error of a measured number does to the evolved terms.

    It is known along the vector that was read. The other words count as orthogonal unit vectors.
    """
    words, changed = _words_of(point, evolved), _words_of(point, change)
    own, new = np.array([[weight, changed.get(word, 0.0)] for word, weight in words.items()]).T
    share = float(own @ new / (own @ own)) if own.any() else 0.0
    return hypot(share * measured.rough_norm, length(new - share * own))


def _reach_warning(share: float) -> str:
    return (
        f"The reach leaves out {share:.0%} of the norm of the gradient, so the run may settle at a "
        "wrong point. Use a larger reach, up to math.inf, which takes wider circuits. "
        "last_step.truncation counts what each step left out."
    )
