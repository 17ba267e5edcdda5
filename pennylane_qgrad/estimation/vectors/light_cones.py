"""Narrow circuits on the part of a point that a few wires can see, which is their light cone."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from pennylane.operation import Operator
from pennylane.ops import ControlledOp
from pennylane.wires import Wires

from ...checks import Array
from ...execution.decomposition import as_gates
from ...gates.composition import apply_operations
from ...gates.real_pair import rotation_gates, state_gates
from ...limits import MAX_PURE_WIRES, check_limit
from ...vectors.block_encodings.block import Block
from ...vectors.mps.mixed_canonical import MixedCanonical
from .circuits import VectorCircuit


class LightCone:
    """The gates that prepare some wires of an MPS, outwards from a bond, on a line of wires.

    Attributes:
        width: The number of wires on the line.
        sign: The factor that the gates leave out. Without a register, it is the centre itself.
        places: The place of each wire that was asked for.
        gates: About how many standard gates it has, which is known before any is built.
        register: The places that hold the centre matrix at the start: its row, and then its column.
    """

    def __init__(self, point: MixedCanonical, bond: int, wires: Collection[int]) -> None:
        self._centre, self._sides = point.centres[bond], point.sides(bond, wires)
        left, right = self._sides
        self.width = left.width + right.width
        self.sign = self._centre.item() if self._centre.size == 1 else 1.0
        last_wire, last = point.num_wires - 1, self.width - 1
        self.places = left.places | {last_wire - w: last - p for w, p in right.places.items()}
        rows = range(left.width - point.left.width, left.width)
        self.register = [*rows, *reversed(range(left.width, left.width + point.right.width))]
        self.gates = sum(side.entries for side in self._sides) + self._centre.size

    @cached_property
    def centre(self) -> list[Operator]:
        """The gates that put the centre matrix on the register."""
        return state_gates(self._centre.ravel(), self.register)

    @cached_property
    def tensors(self) -> list[Operator]:
        """The gates of the tensors, which follow them."""
        (left, right), last = self._sides, self.width - 1
        mirrored = ((matrix, [last - p for p in places]) for matrix, places in right.rotations())
        rotations = [*((matrix, list(places)) for matrix, places in left.rotations()), *mirrored]
        return [gate for matrix, places in rotations for gate in rotation_gates(matrix, places)]


class CausalCones:
    """A user's circuits in turn, cut down to the gates that can affect some wires."""

    def __init__(self, *blocks: Block | None) -> None:
        self._gates: list[Operator] = []
        for block in filter(None, blocks):
            for op in block.gates(block.wiring(range(block.num_wires), is_controlled=False)):
                # A simulator would build the whole matrix of a gate with many controls.
                self._gates += as_gates([op]) if isinstance(op, ControlledOp) else [op]
        self._cones: dict[int, frozenset[int]] = {}
        for gate in self._gates:
            self._cones |= dict.fromkeys(gate.wires, self.wires(gate.wires))

    def wires(self, wires: Collection[int]) -> frozenset[int]:
        """The wires at its start on which these wires at its end depend."""
        return frozenset().union(*(self._cones.get(wire, [wire]) for wire in wires))

    def gates(self, wires: Collection[int], places: Mapping[int, int]) -> list[Operator]:
        """The gates on which they depend, with each wire at its place."""
        kept, seen = [], set(wires)
        for gate in reversed(self._gates):
            if not seen.isdisjoint(gate.wires):
                kept.append(gate.map_wires(dict(places)))
                seen.update(gate.wires)
        return kept[::-1]


cones_of = lru_cache(maxsize=16)(CausalCones)


class NarrowCircuit(VectorCircuit):
    """A circuit without ancillas. It measures some wires, and ignores the others.

    Its closed form is a plain simulation of its gates.
    """

    def __init__(
        self, width: int, read: Sequence[int], stages: Callable[[], list[Operator]]
    ) -> None:
        self.wires = self.live_wires = Wires(range(width))
        self.read_wires, self._stages = Wires(read), stages

    @property
    def measured_wires(self) -> Wires:
        return self.read_wires

    def stages(self) -> list[Operator]:
        return self._stages()

    def closed_form(self) -> Array:
        """The root of the probability of each outcome."""
        width, read = len(self.wires), self.read_wires.tolist()
        what = "Wires of a light cone on the classical model"
        check_limit(width, MAX_PURE_WIRES, what, self.remedy_if_too_wide())
        state = apply_operations(self.stages(), self.wires, np.eye(1 << width, 1))
        state = np.moveaxis(state.reshape((2,) * width), read, range(len(read)))
        return np.linalg.norm(state.reshape(1 << len(read), -1), axis=1)

    def remedy_if_too_wide(self) -> str:
        return "Use a smaller max_bond or reach, or Pauli words on fewer wires."
