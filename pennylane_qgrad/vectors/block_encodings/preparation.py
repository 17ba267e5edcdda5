"""A user's own gates, as a preparation and as an operator."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator

from ...gates.amplitudes import AmplitudeTree
from ...gates.controlled import controlled_x
from ..gate_list import GateList, is_product, mps_of_state
from ..mps.entries import Dense, Parts
from ..mps.lowering import LoweredMaps, lowered_mps
from ..mps.maps import GateMaps
from ..mps.state import MPS
from ..named_gates import recipe_of
from ..recipes import Recipe
from .block import Block, E, LinearOperator, Needs, Wiring
from .complex_gates import lowered_gates
from .paulis import PauliSum
from .states import StateBlock, one_wire_state, orthogonal_gate, preparing_gates, preparing_matrices

_CONTROLLED = {"RX": qml.CRX, "RY": qml.CRY, "RZ": qml.CRZ}
_GROWTH = 4  # about how many times as many gates a complex circuit has once it is lowered


class _Circuit(Block):
    """A user's gates as a block.

    Attributes:
        is_lowered: Whether the last wire is the phase wire of a complex vector. The user's gates
            are on the other wires, and may then be complex.
    """

    _from_zero: bool

    def __init__(
        self, num_wires: int, operations: Iterable[Operator], is_lowered: bool = False
    ) -> None:
        self._list = GateList(operations, num_wires - is_lowered, self._from_zero)
        self.operations, self.is_lowered = self._list.gates, is_lowered
        needs = Needs(gates=self._list.size * (_GROWTH if is_lowered else 1))
        super().__init__(num_wires, needs, *self._list.key, *["lowered"] * is_lowered)

    @property
    def has_complex_gates(self) -> bool:
        return self._list.is_complex

    @property
    def recipes(self) -> list[Recipe]:
        """Its gates as they are stored."""
        return list(map(recipe_of, self.operations))

    @cached_property
    def _on_all_wires(self) -> GateList:
        if not self.is_lowered:
            return self._list
        return lowered_gates(self._list, self.num_wires - 1, self._from_zero)

    def gates(self, wiring: Wiring) -> list[Operator]:
        return _placed(self._on_all_wires, wiring, self._from_zero)


class Prepared(_Circuit, StateBlock):
    """The state that a user's gates prepare from |0…0⟩, which must be real unless it is lowered."""

    _from_zero = True

    @property
    def is_real(self) -> bool:
        """Whether the state is known to be real, as it can be after complex gates."""
        return not self.has_complex_gates or self._real_state is not None

    @cached_property
    def _real_state(self) -> MPS | None:
        return self._list.real_image(MPS.basis(0, self.num_wires))

    @cached_property
    def parts(self) -> Parts:
        if self.is_lowered:
            image = GateMaps(self._list.maps).complex_image(MPS.basis(0, self.num_wires - 1))
            return [(1.0, lowered_mps(image).canonical.levelled())]
        assert self._real_state is not None
        return [(1.0, self._real_state.levelled())]

    def action(self, vector: E) -> E:
        match self.operations:
            case [qml.StatePrep(wires=wires, is_sparse=False)] if isinstance(vector, Dense):
                if wires.tolist() == list(range(self.num_wires)):  # an array needs no MPS
                    return type(vector)(self._list.arrays[0].real)
        return super().action(vector)


class Gates(_Circuit, LinearOperator):
    """A circuit, which must be real unless it is lowered. It may be too deep for any MPS."""

    title = "U"
    is_orthogonal = True
    has_mpo = False
    _from_zero = False

    @cached_property
    def is_real(self) -> bool:
        """Whether it is known to be real. Else it makes almost every real vector complex."""
        if self._list.has_real_parts:
            return True
        angles = np.random.default_rng(0).uniform(0, np.pi, self.num_wires)
        generic = MPS.product_state(angles)
        probes = MPS.basis(-1, self.num_wires), generic  # the first is far quicker
        return all(self._list.real_image(probe) is not None for probe in probes)

    @cached_property
    def transposed(self) -> tuple[int, LinearOperator]:
        with qml.QueuingManager.stop_recording():
            inverses = [qml.adjoint(op, lazy=False) for op in reversed(self.operations)]
        return 1, Gates(self.num_wires, inverses, self.is_lowered)

    def action(self, vector: E) -> E:
        return vector.mapped((LoweredMaps if self.is_lowered else GateMaps)(self._list.maps))


def as_circuit(operator: Any) -> Gates | None:
    """The operator as gates, if it is a circuit or one word of X and Z."""
    match operator:
        case PauliSum(words=[(letters, 1.0)]) if all(letter != "Y" for _, letter in letters):
            with qml.QueuingManager.stop_recording():
                return Gates(operator.num_wires, [getattr(qml, p)(wire) for wire, p in letters])
    return operator if isinstance(operator, Gates) else None


def _placed(given: GateList, wiring: Wiring, from_zero: bool) -> list[Operator]:
    """The gates on the target, and under the control if there is one."""
    control, gates, bare = wiring.control, list[Operator](), list[Operator]()
    fresh = set(range(len(wiring.target))) if from_zero else set()
    for op, array in given.pairs:
        is_first = len(op.wires) == 1 and op.wires[0] in fresh and not isinstance(op, qml.StatePrep)
        fresh -= set(op.wires)
        if control and is_first and not array[:, 0].imag.any():
            gates += one_wire_state(array[:, 0].real, wiring.target[op.wires[0]], control)
            continue
        is_done, parts = _own_gates(op, array, wiring)
        if is_done or not control:
            gates += parts
            continue
        gate_set = {*_CONTROLLED, "CNOT", "GlobalPhase"}
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(parts), gate_set=gate_set)
        for gate in tape.operations:
            if gate.name == "GlobalPhase":
                gates.append(qml.PhaseShift(-gate.data[0], control))
            elif gate.name != "CNOT":
                gates.append(_CONTROLLED[gate.name](*gate.data, [*control, *gate.wires]))
            elif from_zero:
                bare.append(qml.CNOT(gate.wires))
                gates.append(gate)
            else:
                gates += controlled_x({control[0]: 1, gate.wires[0]: 1}, gate.wires[1])
    # CNOTs need no control if their inverses come first, which do nothing to |0…0⟩.
    return bare[::-1] + gates


def _own_gates(op: Operator, array: Any, wiring: Wiring) -> tuple[bool, list[Operator]]:
    """Whether the gates for one operation include the control already, and those gates.

    Real states and matrices get our own gates, since PennyLane's lose digits and are complex.
    """
    wires: Sequence[Hashable] = [wiring.target[wire] for wire in op.wires]
    if isinstance(op, qml.StatePrep):
        if np.iscomplexobj(array):
            dense = array.toarray().ravel() if scipy.sparse.issparse(array) else array
            return False, qml.StatePrep.compute_decomposition(dense, wires)
        if len(wires) > 1 and not scipy.sparse.issparse(array):
            return False, [AmplitudeTree(array, wires=wires)]
        matrices = preparing_matrices(mps_of_state(array, op.wires.tolist()))
        rising = [wiring.target[wire] for wire in sorted(op.wires)]
        return True, preparing_gates(matrices, rising, wiring.control)
    placed = op.map_wires(dict(enumerate(wiring.target)))
    is_matrix = isinstance(op, qml.QubitUnitary) and np.isrealobj(array)
    if is_matrix and not (len(wires) <= 2 and is_product(placed, placed.decomposition())):
        return True, [orthogonal_gate(array, wires, wiring.control)]
    return False, [placed]
