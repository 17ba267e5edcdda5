"""The circuits that read the tangent part of Hx from one short Trotter step.

To first order, exp(∓itH)x is x ∓ itHx. After the tensors' gates are undone, one wire, the *probe*,
is 0 on x and 1 on the tangent directions of a site. Measuring it in the Y basis makes the two
interfere. Half the difference between the two signs of t has no terms of even order, and none of
the noise that does not depend on that sign. For UᵀHU, the step stands between U and its inverse.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...checks import Array
from ...execution.backend import Backend
from ...execution.tasks import Plan, Task
from ...gates.composition import apply_operations
from ...gates.subroutine import inverted
from ...limits import MAX_VECTOR_GATES, check_limit
from ...vectors.block_encodings.paulis import Letters
from ...vectors.block_encodings.preparation import Gates
from ...vectors.mps.mixed_canonical import MixedCanonical
from ...vectors.mps.state import MPS
from ..estimate import Estimate, weighted_sum
from ..interference import interfered, with_enough_shots
from .light_cones import LightCone, NarrowCircuit, cones_of
from .reach import Site
from .words import Weights, hermitian_weight, to_z_basis, trotter_step


class _SiteTests:
    """The circuits of one site, for both signs of the time.

    Each of its readings has a probe, and some wires that are turned into the uniform state. An
    ordinary site has one, whose probe lies just before the register. The last site has one for each
    wire of the register, which reads the states whose first 1 is on that wire.
    """

    def __init__(self, point: MixedCanonical, site: Site, words: Weights, time: float) -> None:
        self._cone = cone = LightCone(point, site.bond, site.wires(words))
        self._sums: dict[Gates | None, dict[Letters, float]] = defaultdict(dict)
        for (letters, circuit, _), weight in words.items():
            self._sums[circuit][letters] = hermitian_weight(letters, weight)
        around = sum(len(circuit.operations) for circuit in self._sums if circuit)
        self.gates = 2 * (cone.gates + around)  # which prepare Ux and undo it, in all its circuits
        self.time, self._is_last = time, site.is_last
        self._shape, register = point.centres[site.bond].shape, cone.register
        if site.is_last:
            self.readings = [register[first:] for first in reversed(range(len(register)))]
        else:
            self.readings = [[cone.places[site.bond - 1] - point.left.width, *register]]
        self._evolved = cache(self._evolution)

    def _evolution(self, sign: int) -> list[Operator]:
        cone, steps = self._cone, list[Operator]()
        for circuit, words in self._sums.items():
            gates = cones_of(circuit).gates({w for word in words for w, _ in word}, cone.places)
            angles = {word: sign * self.time * w for word, w in words.items()}
            steps += [*gates, *trotter_step(angles, cone.places), *inverted(gates)]
        preparation = [*cone.centre, *cone.tensors]
        return [*preparation, *steps, *inverted(preparation)]

    def _stages(self, read: list[int], sign: int) -> list[Operator]:
        return [*self._evolved(sign), *to_z_basis("Y", read[0]), *_to_uniform(read[1:])]

    def circuits(self) -> list[NarrowCircuit]:
        return [
            NarrowCircuit(self._cone.width, read, partial(self._stages, read, sign))
            for read in self.readings
            for sign in (-1, 1)
        ]

    def components(self, values: Array) -> Array:
        """The site's matrix of components, from the values of all its readings in turn."""
        parts, register = [np.zeros(int(self._is_last))], self._cone.register
        for read in self.readings:
            own, values = np.split(values, [1 << len(read) - 1])
            parts.append(apply_operations(inverted(_to_uniform(read[1:])), read[1:], own))
        turned = apply_operations(self._cone.centre, register, np.concatenate(parts))
        return turned.real.reshape(self._shape) * self._cone.sign


def _to_uniform(wires: Sequence[int]) -> list[Operator]:
    return [qml.RY(np.pi / 2, [wire]) for wire in wires]


class TrotterTests:
    """The circuits of all sites, for the evolution exp(∓itH).

    Args:
        point: x, of norm 1.
        kept: The words of H that each site evolves under, as a ``PauliSum`` writes them.
        times: The t of each site.
    """

    def __init__(
        self, point: MixedCanonical, kept: Mapping[Site, Weights], times: Sequence[float]
    ) -> None:
        self._point, self._sites = point, list(kept)
        self._tests = {
            site: _SiteTests(point, site, own, time)
            for (site, own), time in zip(kept.items(), times, strict=True)
            if own
        }
        gates, remedy = sum(t.gates for t in self._tests.values()), "Use a smaller max_bond."
        check_limit(gates, MAX_VECTOR_GATES, "Gates of a step on a vector", remedy)

    def plan(self, backend: Backend) -> Plan[Estimate]:
        """The values of all the readings, which hold the components of Hx."""
        circuits = [circuit for tests in self._tests.values() for circuit in tests.circuits()]
        outcomes = yield [Task(circuit, backend.shots) for circuit in circuits]
        found = [with_enough_shots(interfered(backend, outcome)) for outcome in outcomes]
        pairs = zip(found[::2], found[1::2], strict=True)
        times = (tests.time for tests in self._tests.values() for _ in tests.readings)
        rows = [
            weighted_sum(pair, [0.25 / time, -0.25 / time])
            for pair, time in zip(pairs, times, strict=True)
        ]
        errors = [row.standard_error for row in rows if row.standard_error is not None]
        values = np.concatenate([np.zeros(0), *(row.values for row in rows)])
        return Estimate(values, 1.0, np.concatenate(errors) if errors else None)

    def vector(self, values: Array) -> MPS:
        """The tangent vector that has these values in the readings."""
        found = {site: 0 * self._point.centres[site.bond] for site in self._sites}
        for site, tests in self._tests.items():
            own, values = np.split(values, [sum(1 << len(read) - 1 for read in tests.readings)])
            found[site] = tests.components(own)
        *sites, last = found.values()
        return self._point.tangent_vector(sites, last)
