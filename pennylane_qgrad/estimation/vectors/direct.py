"""x @ (H @ x) for a sum of Pauli words, measured in the words' own bases.

Words that agree on the wires that they share are measured together, as long as their circuit stays
narrow. Each circuit prepares only the light cone of its wires.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from ...checks import Array
from ...execution.backend import Backend
from ...gates.multiplexor import walsh_hadamard
from ...limits import MAX_PURE_WIRES
from ...vectors.block_encodings.paulis import Letters, PauliSum
from ...vectors.block_encodings.preparation import Gates
from ...vectors.block_encodings.states import StateBlock, Stored
from ...vectors.expressions.expression import Factor, Fixed, Total
from ...vectors.mps.mixed_canonical import MixedCanonical
from .light_cones import LightCone, NarrowCircuit, cones_of
from .mitigation import Observable
from .words import hermitian_weight, pauli_sum_on, to_z_basis

_NARROW = 8  # a group may grow to this many wires, or further if its circuit gets no wider
_MOST_MEASURED = 12  # wires of a group, since each outcome takes an entry of an array
_WIDEST_MODELLED = 10
_OPEN_GROUPS = 64  # a word is offered only to the latest groups, which keeps long sums quick


@dataclass
class _Group:
    """Words that one circuit measures, the basis of each wire, and the width of that circuit."""

    width: int
    bases: dict[int, str]
    words: dict[Letters, float] = field(default_factory=dict)

    def values(self) -> Array:
        """The weighted sum of its words for each outcome."""
        bits = {wire: 1 << place for place, wire in enumerate(sorted(self.bases)[::-1])}
        weights = np.zeros(1 << len(bits))
        for letters, weight in self.words.items():
            weights[sum(bits[wire] for wire, _ in letters)] = weight
        return walsh_hadamard(weights)


class DirectSum:
    """The circuits for one number y @ (H @ y), where y is a state x, or Ux for a circuit U."""

    def __init__(self, state: StateBlock, operator: PauliSum, circuit: Gates | None) -> None:
        # A state that is given by its gates needs no MPS.
        self._point = MixedCanonical(state.mps_sum.whole, 1) if isinstance(state, Stored) else None
        self._cones = cones_of(circuit) if self._point else cones_of(state, circuit)
        self._groups: list[_Group] = []
        for letters, weight in operator.words:
            self._group_for(letters).words[letters] = hermitian_weight(letters, weight)

    @classmethod
    def of(cls, total: Total, backend: Backend) -> "DirectSum | None":
        """The direct measurement of a sum of entries, if it has one that suits the backend."""
        for point, image in permutations(total.product) if len(total.product) == 2 else ():
            match point, pauli_sum_on(image, point):
                case Factor(Fixed(block=StateBlock() as state), ()), (operator, circuit):
                    break
        else:
            return None
        if max(len(letters) for letters, _ in operator.words) > _MOST_MEASURED:
            return None
        # The classical model gives a Hadamard test at any size, and without shots all its digits.
        is_modelled = backend.is_model
        if is_modelled and not backend.shots:
            return None
        direct = cls(state, operator, circuit)
        is_large = len(direct._groups) > 4 * state.num_wires + _OPEN_GROUPS
        widest = MAX_PURE_WIRES if circuit else _WIDEST_MODELLED  # no MPS may hold Ux
        is_wide = max(group.width for group in direct._groups) > widest
        return None if is_modelled and (is_large or is_wide) else direct

    def _width(self, wires: Collection[int]) -> int:
        """The wires of the circuit that prepares these."""
        cone, point = self._cones.wires(wires), self._point
        return point.width(point.bond_for(cone), cone) if point else len(cone)

    def _group_for(self, letters: Letters) -> _Group:
        bases = dict(letters)
        own = self._width(bases)
        for group in self._groups[-_OPEN_GROUPS:]:
            if any(group.bases.get(wire, letter) != letter for wire, letter in letters):
                continue
            both = group.bases | bases
            width = self._width(both)
            if width <= max(_NARROW, own, group.width) and len(both) <= _MOST_MEASURED:
                group.width, group.bases = width, both
                return group
        self._groups.append(_Group(own, bases))
        return self._groups[-1]

    @property
    def observables(self) -> list[Observable]:
        """For each group its circuit and its values. The number is the sum of their means."""
        return [Observable(self._circuit(group), group.values()) for group in self._groups]

    def _circuit(self, group: _Group) -> NarrowCircuit:
        wires = self._cones.wires(group.bases)
        gates, places = [], {wire: place for place, wire in enumerate(sorted(wires))}
        if self._point:
            cone = LightCone(self._point, self._point.bond_for(wires), wires)
            gates, places = [*cone.centre, *cone.tensors], cone.places
        gates += self._cones.gates(group.bases, places)
        for wire, letter in group.bases.items():
            gates += to_z_basis(letter, places[wire])
        circuit = NarrowCircuit(group.width, [places[w] for w in sorted(group.bases)], gates.copy)
        circuit.gives_number = True
        return circuit
