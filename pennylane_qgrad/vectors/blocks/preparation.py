"""A user's own preparation: its gates, checked, and the state that they leave."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...checks import Array, check_type
from ...frameworks import plain
from ...limits import MAX_BOND, MAX_VECTOR_GATES, check_limit
from ..train import Train
from .block import Needs
from .states import State, check_constant

_WIDEST_GATE = 3
_ROUNDING = 1e-10
_LOOSE_BOND = 16


class Prepared(State):
    """The state that a quantum function leaves."""

    def __init__(self, preparation: Callable[[], Any], num_wires: int) -> None:
        expected = "a function that queues gates, such as lambda: qml.H(0)"
        check_type(preparation, Callable, "preparation", expected)
        tape = qml.tape.make_qscript(preparation)()
        if tape.measurements:
            raise _not_a_gate(tape.measurements[0])
        self._gates: list[Operator] = []
        with qml.QueuingManager.stop_recording():
            for op in _narrow(tape.operations, num_wires):
                self._gates.append(op)
                check_limit(len(self._gates), MAX_VECTOR_GATES, "Gates of a vector", "Use fewer.")
            self._matrices = list(map(_unitary, self._gates))
        places = [(op.name, op.wires.labels) for op in self._gates]
        gates = sum(4 ** len(op.wires) for op in self._gates)
        super().__init__(num_wires, Needs(gates=gates), places, *self._matrices)
        if any(map(np.iscomplexobj, self._matrices)):
            self._state  # noqa: B018  (only the state itself can show whether it is real)

    @property
    def circuit(self) -> list[Operator]:
        return self._gates

    def action(self, vector: Train) -> Train:
        return self._state

    @cached_property
    def _state(self) -> Train:
        cores, tidy_bond = Train.basis(0, self.num_wires).cores, 1
        for op, matrix in zip(self._gates, self._matrices, strict=True):
            _apply(matrix, list(map(int, op.wires)) or [0], cores)
            if Train(cores).bond > np.clip(2 * tidy_bond, _LOOSE_BOND, MAX_BOND):
                cores = Train(cores).tight.cores
                tidy_bond = Train(cores).bond
        state = Train(cores).tight
        if not any(map(np.iscomplexobj, cores)):
            return state
        if state.scaled(1j).real_part().norm > _ROUNDING:
            raise ValueError(
                "The preparation leaves a complex state, but vectors are real. Use real gates, "
                "such as RY, H, X and CNOT, or undo a global phase with qml.GlobalPhase."
            )
        return state.real_part().tight


def _narrow(operations: Iterable[Operator], num_wires: int) -> Iterator[Operator]:
    """The same circuit in gates that have a small matrix, and plain numbers as their data."""
    for op in operations:
        if outside := [wire for wire in op.wires if wire not in range(num_wires)]:
            raise ValueError(
                f"The preparation acts on wires {outside[:5]}, outside 0 to {num_wires - 1}. Keep "
                "it on those, or raise num_wires."
            )
        check_constant(*op.data)
        if op.data:
            op = qml.ops.functions.bind_new_parameters(op, [np.array(plain(d)) for d in op.data])
        if isinstance(op, qml.GlobalPhase):
            yield qml.GlobalPhase(*op.data)
        elif op.has_matrix and 0 < len(op.wires) <= _WIDEST_GATE:
            yield op
        elif op.has_decomposition:
            yield from _narrow(op.decomposition(), num_wires)
        else:
            raise _not_a_gate(op)


def _unitary(op: Operator) -> Array:
    matrix = np.asarray(op.matrix(wire_order=op.wires or [0]))
    size = 2 ** max(1, len(op.wires))
    is_square = matrix.shape == (size, size)  # a broadcast gate has a matrix for each angle
    if not (is_square and np.abs(matrix @ matrix.conj().T - np.eye(size)).max() < _ROUNDING):
        raise _not_a_gate(op)
    return matrix if matrix.imag.any() else matrix.real.astype(float)


def _not_a_gate(op: Any) -> ValueError:
    return ValueError(
        f"A preparation may only apply unitary gates, but this one has {op!r:.60}. Leave out "
        "measurements, channels and observables, and give each gate finite angles, one of each."
    )


def _apply(matrix: Array, wires: list[int], cores: list[Array]) -> None:
    """Apply a gate in place. Its bonds pass by the wires between its own."""
    count, order = len(wires), np.argsort(wires)
    paired = matrix.reshape((2,) * 2 * count).transpose(np.c_[order, order + count].ravel())
    factors = dict(zip(sorted(wires), Train.of_array(paired, width=4).cores, strict=True))
    bond = 1
    for wire in range(min(wires), max(wires) + 1):
        factor = factors.get(wire, np.eye(bond)[:, None] * np.eye(2).reshape(4, 1))
        bond = factor.shape[2]
        merged = np.einsum("aoib,lir->alobr", factor.reshape(-1, 2, 2, bond), cores[wire])
        cores[wire] = merged.reshape(len(factor) * len(cores[wire]), 2, -1)
