"""x @ (H @ x) for a sum of Pauli words, measured in the words' own bases.

Words that agree on the wires that they share are measured together, as long as their circuit stays
narrow. Each circuit prepares only the light cone of its wires.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
from pennylane.operation import Operator

from ...checks import Array
from ...execution.backend import Backend
from ...gates.multiplexor import walsh_hadamard
from ...vectors.block_encodings.paulis import Letters, PauliSum
from ...vectors.block_encodings.states import StateBlock, Stored
from ...vectors.expressions.expression import Factor, Fixed, Total
from ...vectors.mps.mixed_canonical import MixedCanonical
from .light_cones import LightCone, NarrowCircuit
from .mitigation import Observable
from .words import hermitian_weight, pauli_sum_on, to_z_basis

_NARROW = 8  # a group may grow to this many wires, or further if its circuit gets no wider
_MOST_MEASURED = 12  # wires of a group, since each outcome takes an entry of an array
_WIDEST_MODELLED = 10
_OPEN_GROUPS = 64  # a word is offered only to the latest groups, which keeps long sums quick


class _Marginals(ABC):
    """The ways to prepare a few wires of a state."""

    @abstractmethod
    def width(self, wires: Collection[int]) -> int:
        """The wires of the circuit that prepares these."""

    @abstractmethod
    def preparation(self, wires: Collection[int]) -> tuple[list[Operator], dict[int, int]]:
        """The gates of that circuit, and the place of each wire in it."""


class _OfMPS(_Marginals):
    def __init__(self, state: Stored) -> None:
        self._point = MixedCanonical(state.mps_sum.whole, 1)

    def width(self, wires: Collection[int]) -> int:
        return self._point.width(self._point.bond_for(wires), wires)

    def preparation(self, wires: Collection[int]) -> tuple[list[Operator], dict[int, int]]:
        cone = LightCone(self._point, self._point.bond_for(wires), wires)
        return [*cone.centre, *cone.tensors], cone.places


class _OfGates(_Marginals):
    """The user's own gates, without those that cannot affect the wires. It needs no MPS."""

    def __init__(self, state: StateBlock) -> None:
        gates = state.gates(state.wiring(range(state.num_wires), is_controlled=False))
        self._gates = [gate for gate in gates if gate.wires]
        self._cones = [frozenset([wire]) for wire in range(state.num_wires)]
        for gate in self._gates:
            cone = self._cone(gate.wires)
            for wire in gate.wires:
                self._cones[wire] = cone

    def _cone(self, wires: Collection[int]) -> frozenset[int]:
        return frozenset().union(*(self._cones[wire] for wire in wires))

    def width(self, wires: Collection[int]) -> int:
        return len(self._cone(wires))

    def preparation(self, wires: Collection[int]) -> tuple[list[Operator], dict[int, int]]:
        places = {wire: place for place, wire in enumerate(sorted(self._cone(wires)))}
        kept, seen = [], set(wires)
        for gate in reversed(self._gates):
            if not seen.isdisjoint(gate.wires):
                kept.append(gate.map_wires(places))
                seen.update(gate.wires)
        return kept[::-1], places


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
    """The circuits for one number x @ (H @ x)."""

    def __init__(self, state: StateBlock, operator: PauliSum) -> None:
        self._marginals = _OfMPS(state) if isinstance(state, Stored) else _OfGates(state)
        self._groups: list[_Group] = []
        for letters, weight in operator.words:
            self._group_for(letters).words[letters] = hermitian_weight(letters, weight)

    @classmethod
    def of(cls, total: Total, backend: Backend) -> "DirectSum | None":
        """The direct measurement of a sum of entries, if it has one that suits the backend."""
        for point, image in permutations(total.product) if len(total.product) == 2 else ():
            match point, pauli_sum_on(image, point):
                case Factor(Fixed(block=StateBlock() as state), ()), PauliSum() as operator:
                    break
        else:
            return None
        if max(len(letters) for letters, _ in operator.words) > _MOST_MEASURED:
            return None
        # The classical model gives a Hadamard test at any size, and without shots all its digits.
        is_modelled = backend.is_model
        if is_modelled and not backend.shots:
            return None
        direct = cls(state, operator)
        is_large = len(direct._groups) > 4 * state.num_wires + _OPEN_GROUPS
        is_wide = max(group.width for group in direct._groups) > _WIDEST_MODELLED
        return None if is_modelled and (is_large or is_wide) else direct

    def _group_for(self, letters: Letters) -> _Group:
        bases = dict(letters)
        own = self._marginals.width(bases)
        for group in self._groups[-_OPEN_GROUPS:]:
            if any(group.bases.get(wire, letter) != letter for wire, letter in letters):
                continue
            both = group.bases | bases
            width = self._marginals.width(both)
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
        gates, places = self._marginals.preparation(group.bases)
        for wire, letter in group.bases.items():
            gates += to_z_basis(letter, places[wire])
        circuit = NarrowCircuit(group.width, [places[w] for w in sorted(group.bases)], gates.copy)
        circuit.gives_number = True
        return circuit
