"""The readout by a short evolution, whose circuits are narrow and shallow enough for today's chips.

The terms of the gradient that are a sum of Pauli words times x are read from one Trotter step under
that sum, with no ancilla and no control. So are the terms UᵀHUx, for a real circuit U, since
exp(−itUᵀHU) = Uᵀ exp(−itH) U. All other terms go to the Hadamard tests.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from math import hypot, sqrt

import numpy as np

from ...checks import length
from ...errors import LimitError
from ...execution.backend import Backend
from ...execution.tasks import Plan, together
from ...vectors.block_encodings.paulis import PauliSum
from ...vectors.expressions.expression import Expression, Term
from ...vectors.expressions.substitution import Substitution
from ...vectors.mps.mixed_canonical import MixedCanonical
from ...vectors.mps.sums import MPSSum
from ...vectors.tracing import TracedCost
from ..extrapolation import extrapolated
from .bond import BondRule
from .bridges import bridges
from .evolution_time import Clock, EvolutionSettings, weight_on_one_wire
from .hadamard import HadamardReadout, known_multiple
from .light_cones import cones_of
from .numbers import Uncertain
from .reach import kept_words
from .readout import VectorEstimate, VectorReadout, entries_of, state_of
from .trotter_tests import TrotterTests
from .words import FramedSum, FramedWord, Weights, pauli_sum_on

_SHARE_OF_NOISE = 0.2  # that a chosen reach may leave out
_NEGLIGIBLE = 1e-9  # of the weight on one wire, which it may leave out without shots
_WIDEST_NOISY, _WIDEST = 10, 14  # wires up to which a chosen reach may grow
_LARGE_MISS = 0.1  # of the gradient that was read
_HARMLESS = 1e-3  # of that weight at each site, which moves the energy only by its square
_ROUNDING = 1e-13  # of a squared norm


class EvolutionReadout(VectorReadout):
    """Reads each gradient by evolution as far as it can, and adds the Hadamard tests' part."""

    measures_words_directly = True

    def __init__(
        self,
        backend: Backend,
        bond: BondRule,
        factors: Sequence[float] = (),
        settings: EvolutionSettings = EvolutionSettings(),  # noqa: B008  (it is immutable)
    ) -> None:
        super().__init__(backend, bond, factors)
        self._hadamard, self._settings = HadamardReadout(backend, bond, factors), settings
        self._scales: Mapping[PauliSum, float] = {}

    def _gradients(self, traced: TracedCost, points: list[Expression]) -> Plan[list[Uncertain]]:
        """The gradients, in which each term Hx stands for its part that is orthogonal to x.

        The part along x becomes a multiple of x that holds the number x @ (H @ x). In a quotient it
        cancels against the gradient's own multiple of x, and then no number is measured at all.
        """
        self._scales = traced.scales_of_operators
        at = traced.at(points, None, conjugates=not self._settings.is_of_version_5)
        symbolic = map(at, traced.for_sampling(of_gradients=True))
        pairs = zip(points, symbolic, strict=True)
        gradients = [_with_part_along(point, gradient.ungrouped()) for point, gradient in pairs]
        substitute = partial(Substitution, {})
        yield from self.numbers.measure(gradients, substitute)
        return self.numbers.evaluated(gradients, substitute)

    def gradient(self, point: Expression, gradient: Uncertain) -> Plan[VectorEstimate]:
        evolved, others = _split(point, gradient.expression)
        if not evolved.terms:
            return (yield from self._hadamard.gradient(point, gradient))
        multiple, rest = known_multiple(point, others)
        slopes = [_split(point, slope) for slope in gradient.slopes]
        changes = [known_multiple(point, change) for _, change in slopes]
        of_rest = Uncertain(rest, [change for _, change in changes])
        plans = self._evolved(point, evolved), self._hadamard.gradient(point, of_rest)
        first, second = yield from together(plans)
        x = entries_of(point)
        estimate = second._replace(
            vector=x.scaled(multiple) + first.vector + second.vector,
            unit=max(first.unit, second.unit),
            scale=first.scale + second.scale,
            missed=hypot(first.missed, second.missed),
            warning=first.warning or second.warning,
            fits_bond=first.fits_bond and not rest.terms,
        )
        if first.error is None or first.noise is None:
            return estimate
        of_numbers = (
            hypot(along * x.norm, _norm_of_change(point, slope, evolved, first.vector))
            for (slope, _), (along, _) in zip(slopes, changes, strict=True)
        )
        error = hypot(first.error, second.error or 0.0, *of_numbers)
        return estimate._replace(error=error, noise=first.noise + (second.noise or x.scaled(0)))

    def _evolved(self, point: Expression, evolved: Expression) -> Plan[VectorEstimate]:
        """The part of the terms Hx that is tangent at x and orthogonal to it."""
        n, shots, words = point.num_wires, self.backend.shots, _words_of(point, evolved)
        x, operators = state_of(point).mps_sum, _operators_of(point, evolved)
        bond, strength, settings = self.bond.at(x), weight_on_one_wire(words), self._settings
        clock = Clock(settings, self.backend, words, self._unit_of_time(operators))
        bare = {word.letters: weight for word, weight in words.items()}  # behind U, a guess
        held = bridges(x.whole, bond, bare, settings.is_of_version_5)
        bases = MixedCanonical(x.whole, bond, held)
        centre = bases.centres[bases.bonds[0]]
        noise = sqrt(centre.size / (8 * shots)) / clock.longest if shots else 0.0  # at one site
        tolerance = max(_SHARE_OF_NOISE * noise, _NEGLIGIBLE * strength)
        widest = _WIDEST if self.backend.target.noise_model is None else _WIDEST_NOISY
        has_circuit = any(word.circuit for word in words)  # then any word may matter
        reach = n if has_circuit and settings.reach is None else settings.reach
        kept, left_out, tangent = kept_words(bases, words, reach, tolerance, widest)
        tests = TrotterTests(bases, kept, times := clock.times(kept.values()))
        found = yield from extrapolated(partial(tests.plan, self.backend), self.factors)
        errors = 0 * found.values if found.standard_error is None else found.standard_error
        read, error = length(found.values), length(errors)
        estimate = VectorEstimate(
            MPSSum([(1.0, tests.vector(found.values))], n),
            success_probability=1.0,
            unit=1 / min(times),
            scale=sum(map(abs, words.values())),
            point_unit=1.0,
            missed=left_out if has_circuit else hypot(left_out, _outside(x, operators, tangent)),
            fits_bond=max(centre.shape) <= bond,
        )
        if left_out > max(_LARGE_MISS * read, error / 2, _HARMLESS * strength * sqrt(n)):
            estimate = estimate._replace(warning=_reach_warning(left_out / hypot(read, left_out)))
        if not shots:
            return estimate
        drawn = tests.vector(errors * np.random.default_rng(0).normal(size=errors.shape))
        return estimate._replace(error=error, noise=MPSSum([(1.0, drawn)], n))

    def _unit_of_time(self, operators: Mapping[FramedSum, float]) -> float:
        """A user's time is for their own operator, and with several for the heaviest."""
        heaviest = max(operators, key=lambda each: abs(operators[each]) * each[0].subnormalisation)
        return abs(self._scales.get(heaviest[0], heaviest[0].scale) / operators[heaviest])


def _outside(x: MPSSum, operators: Mapping[FramedSum, float], tangent: float) -> float:
    """The norm of the part of Hx outside the tangent space, which no circuit here can see.

    It is classical, and is only reported. If no MPS can hold Hx, it counts as 0.
    """
    try:
        image = sum((H.action(x).scaled(w) for (H, _), w in operators.items()), x.scaled(0))
        energy = sum(weight * part.dot(x.whole) for weight, part in image.parts)
        whole = (image - x.scaled(energy)).rough_norm
    except LimitError:
        return 0.0
    square = whole**2 - tangent**2
    return sqrt(square) if square > _ROUNDING * whole * hypot(whole, energy) else 0.0


def _operators_of(point: Expression, vector: Expression) -> dict[FramedSum, float]:
    """The weight of each sum of words that acts on the unit vector along x."""
    return {found: weight for term, weight in vector.items if (found := _operator_in(point, term))}


def _operator_in(point: Expression, term: Term) -> FramedSum | None:
    """H and U, if the term is Hx or UᵀHUx times any numbers."""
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


def _words_of(point: Expression, evolved: Expression) -> Weights:
    words: Weights = defaultdict(float)
    for (operator, circuit), factor in _operators_of(point, evolved).items():
        for letters, weight in operator.words:
            wires = cones_of(circuit).wires(dict(letters))
            words[FramedWord(letters, circuit, wires)] += factor * weight
    return dict(words)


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
