"""The gradient's projection on the tangent space of x, from one Hadamard test for each site.

All that it computes classically is the MPS of x itself and the bases of its tangent space.
"""

from collections.abc import Sequence
from functools import partial
from math import hypot, sqrt

import numpy as np

from ...checks import Array, length
from ...execution.tasks import Plan, Task
from ...vectors.block_encodings.sums import Chain
from ...vectors.expressions.expression import Expression
from ...vectors.mps.state import MPS, bits_of
from ...vectors.mps.sums import MPSSum
from ...vectors.mps.tangent import TangentSpace
from ...vectors.step import check_subnormalisation
from ..estimate import Estimate
from ..extrapolation import extrapolated
from ..interference import interfered, with_enough_shots
from .circuits import Preparation, SiteTests
from .numbers import Uncertain
from .readout import Shortfall, VectorEstimate, VectorReadout, entries_of, state_of

_MOST_GUIDES = 2
_SURE = 4  # standard errors by which the norm that was read must fall short, for that to count
_ROUNDING = 1e-13  # of a squared norm
_NEGLIGIBLE = 1e-7  # the share of a point's norm that is not worth a larger bond dimension
_MOST_PASSES = 8
_LARGE_MISS = 0.1  # of the norm of the vector that the circuits prepare


class HadamardReadout(VectorReadout):
    """Reads the gradient in the directions in which a small step can change the MPS of x."""

    def gradient(self, point: Expression, gradient: Uncertain) -> Plan[VectorEstimate]:
        x, shots = entries_of(point), self.backend.shots
        if not gradient.expression.terms:
            return VectorEstimate(x.scaled(0), 1.0, 0.0, 0.0, x.norm, 0.0 if shots else None)
        # A known multiple of x needs no circuit, which lowers the subnormalisation of the rest.
        multiple, rest = known_multiple(point, gradient.expression)
        multiple, rest = (multiple, rest) if rest.terms else (0.0, gradient.expression)
        block = self.compiler.vector(rest)
        tests, seen = self._tests(point, block), Shortfall()
        if len(tests.circuits) > 1:  # a single site holds every direction
            seen, guides = yield from self._sampled(tests)
            tests = self._tests(point, block, guides) if guides else tests
        bond, was_missed = self.bond.at(x), False
        has_room = not shots and x.whole.within(_NEGLIGIBLE).bond_dimension < bond
        for _ in range(_MOST_PASSES):
            found = yield from extrapolated(partial(self._sites, tests), self.factors)
            measured = tests.turned_back(found.values)
            errors = 0 * found.values if found.standard_error is None else found.standard_error
            shortfall = _shortfall(seen, measured.rough_norm, errors, tests.space.noise_shares)
            missed = sqrt(shortfall.square) if shortfall.square > _SURE * shortfall.error else 0.0
            if not (has_room and (missed or was_missed)):
                break
            # Exact probabilities cost no shots, so read again with what was found in the bases.
            # One pass after the norms agree gains the digits that a squared norm cannot show.
            was_missed = bool(missed)
            tests = self._tests(point, block, [measured.truncated(bond)[0].whole])
        unit = block.subnormalisation
        # The classical model may have had to truncate an entrywise product.
        lost = block.mps_sum.lost_norm if self.backend.is_model and not self.backend.by_hand else 0
        estimate = VectorEstimate(
            x.scaled(multiple) + measured,
            found.success_probability,
            unit=unit,
            scale=unit,
            point_unit=x.norm,
            missed=hypot(missed, lost),
            warning=missed_warning(shortfall) * (missed > _LARGE_MISS * sqrt(seen.whole)),
            shortfall=shortfall,
        )
        if not shots:
            return estimate
        noise = tests.turned_back(errors * np.random.default_rng(0).normal(size=errors.shape))
        of_numbers = (self._norm_of(each, point, rest, x, measured) for each in gradient.slopes)
        error = hypot(sqrt(np.sum(errors**2, axis=1) @ tests.space.noise_shares), *of_numbers)
        return estimate._replace(error=error, noise=noise)

    def _tests(self, point: Expression, block: Chain, guides: Sequence[MPS] = ()) -> SiteTests:
        state, n = state_of(point), point.num_wires
        # The gradient of a cost with slices is often large at the first and last entries. With
        # shots those get no place in the bases, since their noise would swamp a spread point.
        ends = () if self.backend.shots else (0, -1)
        spares = [MPS.uniform(n), *(MPS.basis(end, n) for end in ends)]
        space = TangentSpace(state.mps_sum.whole, self.bond.at(state.mps_sum), guides, spares)
        return SiteTests(block, state, space)

    def _sites(self, tests: SiteTests) -> Plan[Estimate]:
        """The vector's numbers at every site. A row of the values is one site."""
        check_subnormalisation(tests.block)
        outcomes = yield [Task(circuit, self.backend.shots) for circuit in tests.circuits]
        rows = [with_enough_shots(interfered(self.backend, outcome)) for outcome in outcomes]
        found = Estimate(
            np.array([row.values for row in rows]),
            float(np.mean([row.success_probability for row in rows])),
            np.array([row.standard_error for row in rows]) if self.backend.shots else None,
        )
        return found.scaled(tests.block.subnormalisation)

    def _sampled(self, tests: SiteTests) -> Plan[tuple[Shortfall, list[MPS]]]:
        """Sample the vector itself, for its squared norm and for basis states that the sites lack.

        Those basis states are outcomes that come far more often than x itself would give them.
        """
        circuit = Preparation(tests.block, is_controlled=False)
        (((kept, counts), shots, _),) = yield [Task(circuit, self.backend.shots, "frequent")]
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
        chance, square = min(1.0, kept / (shots or 1)), tests.block.subnormalisation**2
        error = sqrt(chance * (1 - chance) / (shots or np.inf))
        return Shortfall(chance * square, error * square, chance * square), guides[:_MOST_GUIDES]

    def _norm_of(
        self, change: Expression, point: Expression, rest: Expression, x: MPSSum, measured: MPSSum
    ) -> float:
        """The norm of what the error of a measured number does to the gradient.

        The change is known along x and along the vector that was read. For any other part, its
        subnormalisation is an upper bound.
        """
        multiple, other = known_multiple(point, change)
        own = np.array(list(rest.terms.values()))
        share = float(own @ [other.terms.get(term, 0.0) for term in rest.terms]) / length(own) ** 2
        along = x.scaled(multiple) + measured.scaled(share)
        return hypot(along.rough_norm, self.compiler.subnormalisation(other - rest.scaled(share)))


def known_multiple(point: Expression, vector: Expression) -> tuple[float, Expression]:
    """The multiple of the point among the vector's terms, and the other terms."""
    multiple = sum(vector.terms.get(term, 0.0) / size for term, size in point.items)
    others = (item for item in vector.items if item[0] not in point.terms)
    return multiple, Expression(vector.num_wires, others)


def missed_warning(shortfall: Shortfall) -> str:
    share = sqrt(shortfall.square / shortfall.whole) if shortfall.square > 0 else 0.0
    return (
        f"The readout missed {share:.0%} of the norm of the gradient's circuit, since it lies "
        "outside the tangent space of x. So the run may settle at a wrong point. Use a larger "
        "max_bond, more shots, or a start that is more like the answer. Gate noise has the same "
        "effect. last_step.truncation counts what each step missed."
    )


def _shortfall(seen: Shortfall, read: float, errors: Array, shares: Array) -> Shortfall:
    """The squared norm outside the tangent space, from the whole and from the norm inside it."""
    if not seen.whole:
        return Shortfall()
    variances, counts = np.mean(errors**2, axis=1), shares * errors.shape[1]
    error = hypot(seen.error, 2 * read * sqrt(variances.max()), sqrt(2 * counts @ variances**2))
    # Shot noise adds its own square to the square of what was read.
    square = seen.whole - (read**2 - float(variances @ counts))
    return Shortfall(square, error + _ROUNDING * seen.whole / _SURE, seen.whole)
