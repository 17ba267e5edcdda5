"""A circuit as the standard gates that noise and hardware act on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..gates.subroutine import Structure, Subroutine, inverted, is_channel

_GATES = frozenset({"RX", "RY", "RZ", "CNOT", "GlobalPhase", "ResetError"})
_CACHED_WIRES = 8  # a wider subroutine has too many gates to keep, but its parts are kept


def as_gates(stages: Iterable[Operator]) -> list[Operator]:
    """What ``qml.transforms.decompose`` gives, without global phases.

    Runs of slices, and states handed over from an earlier step, stay whole.
    """
    return [gate for gate in _with_phases(stages) if gate.name != "GlobalPhase"]


class SharedGates:
    """Decomposes each stage once, since the circuits of a batch have most stages in common."""

    def __init__(self) -> None:
        self._found: dict[int, tuple[Operator, list[Operator]]] = {}

    def of(self, stages: Iterable[Operator], keeps_phase: bool = False) -> list[Operator]:
        """What ``as_gates`` gives, or the same with its global phases."""
        gates = []
        for stage in stages:
            if id(stage) not in self._found:  # holding the stage keeps its id from being reused
                self._found[id(stage)] = stage, _with_phases([stage])
            gates += self._found[id(stage)][1]
        return gates if keeps_phase else [gate for gate in gates if gate.name != "GlobalPhase"]


def _with_phases(stages: Iterable[Operator]) -> list[Operator]:
    gates: list[Operator] = []
    for op in stages:
        if op.name in _GATES or not _is_gates(op):
            gates.append(op)
        elif qml.decomposition.enabled_graph():
            (tape,), _ = qml.transforms.decompose(QuantumScript([op]), gate_set=set(_GATES))
            gates += _with_phases(tape.operations)
        elif key := _key(op):
            gates += _remembered(_Known(key, op))
        else:
            gates += _expanded(op)
    return gates


def count_cnots(operations: Iterable[Operator]) -> int:
    """The CNOTs among their standard gates. Each kind of subroutine is taken apart only once."""
    return sum(
        _cnots_of(Structure(op))
        if isinstance(op, Subroutine)
        else sum(gate.name == "CNOT" for gate in as_gates([op]))
        for op in operations
    )


@lru_cache(maxsize=256)
def _cnots_of(structure: Structure) -> int:
    return count_cnots(structure.op.expanded())


def _is_gates(op: Operator) -> bool:
    return not is_channel(op) and not isinstance(op, qml.QubitDensityMatrix)


def _key(op: Operator, **changes: object) -> object:
    """All that an operator's gates depend on, or None if we cannot be sure of that."""
    if isinstance(op, Subroutine) and len(op.wires) <= _CACHED_WIRES:
        data = tuple((array.shape, array.tobytes()) for array in op.data)
        return type(op), op.wires.labels, frozenset({**op.hyperparameters, **changes}.items()), data
    if type(op) in (qml.Toffoli, qml.SWAP, qml.H, qml.X, qml.MultiControlledX):
        return type(op), op.wires.labels, repr(op.hyperparameters)
    return None


@dataclass(frozen=True)
class _Known:
    key: object
    op: Operator = field(compare=False)


def _expanded(op: Operator) -> list[Operator]:
    return _with_phases(op.expanded() if isinstance(op, Subroutine) else op.decomposition())


@lru_cache(maxsize=256)
def _remembered(known: _Known) -> list[Operator]:
    op = known.op
    if not isinstance(op, Subroutine):
        return _expanded(op)
    # Uncomputing uses the parts that were just built, and making a CNOT is slow.
    parts = _parts(_Known(_key(op, inverse=False), op))
    if op.inverse:
        parts = [each if each.name == "CNOT" else inverted([each])[0] for each in reversed(parts)]
    return _with_phases(parts)


@lru_cache(maxsize=256)
def _parts(known: _Known) -> list[Operator]:
    return known.op.parts()
