"""The fewest and cheapest operators that give a circuit's state on a simulator."""

from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..gates.composition import apply_matrix, apply_operations
from ..gates.subroutine import DENSE_WIRES, Structure, Subroutine, simulator_form
from ..limits import MAX_CHANNEL_BYTES, check_limit


def with_product_start(stages: Sequence[Operator], wires: Wires) -> list[Operator]:
    """The stages that act before any two registers meet, as one ``StatePrep`` of their product."""
    factors: dict[tuple[Hashable, ...], Array] = {}
    count = 0
    for op in stages:
        home = next((key for key in factors if set(key) & set(op.wires)), op.wires.labels)
        if not set(op.wires) <= set(home) or len(home) == len(wires) or not _is_unitary(op):
            break
        factors[home] = apply_operations([op], home, factors.get(home, np.eye(2 ** len(home), 1)))
        count += 1
    if not count:
        return list(stages)
    order = [wire for home in factors for wire in home]
    state: Array = np.ones(1)
    for factor in factors.values():
        state = np.outer(state, factor)
    whole = np.zeros((2,) * len(wires), dtype=complex)
    in_order = state.reshape((2,) * len(order)).transpose(np.argsort(wires.indices(order)))
    whole[tuple(slice(None) if wire in order else 0 for wire in wires)] = in_order
    return [qml.StatePrep(whole.ravel(), wires=wires, validate_norm=False), *stages[count:]]


def _is_unitary(op: Operator) -> bool:
    return op.is_unitary if isinstance(op, Subroutine) else op.has_matrix


def fused(stages: Sequence[Operator], state_wires: int, sparse: bool) -> list[Operator]:
    """Fast forms, with narrow neighbours multiplied together while that is the cheaper way.

    Args:
        stages: The circuit.
        state_wires: log₂ of the numbers that the simulator holds: twice the wires, if mixed.
        sparse: Whether the device applies sparse matrices.
    """
    widest = min(DENSE_WIRES - sparse, max(3, state_wires // 2))
    groups: list[list[Operator]] = []
    for op in simulator_form(stages, sparse):
        joined = [*groups[-1], op] if groups else []
        # A product that is the same at every step is found once, so it may be wider.
        width = DENSE_WIRES if all(map(_is_constant, joined)) else widest
        if joined and all(map(_is_dense, joined)) and len(_wires_of(joined)) <= width:
            groups[-1] = joined
        else:
            groups.append([op])
    return [_merged(ops) if len(ops) > 1 else _alone(ops[0], state_wires) for ops in groups]


def _is_dense(op: Operator) -> bool:
    return bool(op.has_matrix and op.wires)


def _is_constant(op: Operator) -> bool:
    return isinstance(op, Subroutine) and not op.data


def _wires_of(operations: Sequence[Operator]) -> list[Hashable]:
    return list(dict.fromkeys(wire for op in operations for wire in op.wires.labels))


def _merged(operations: list[Operator]) -> Operator:
    wires = _wires_of(operations)
    places = tuple(tuple(map(wires.index, op.wires.labels)) for op in operations)
    if all(map(_is_constant, operations)):
        return qml.QubitUnitary(_constant_product(tuple(map(Structure, operations)), places), wires)
    return qml.QubitUnitary(_product(operations, places), wires)


def _product(operations: Sequence[Operator], places: Sequence[Sequence[int]]) -> Array:
    matrix: Array = np.eye(2 ** (1 + max(map(max, places))))
    for op, axes in zip(operations, places, strict=True):
        matrix = apply_matrix(op.matrix(), axes, matrix)
    return matrix


@lru_cache(maxsize=16)
def _constant_product(structures: tuple[Structure, ...], places: Sequence[Sequence[int]]) -> Array:
    return _product([structure.op for structure in structures], places)


def _alone(op: Operator, state_wires: int) -> Operator:
    if not isinstance(op, Subroutine) or op.has_sparse_matrix:
        return op
    if op.has_matrix:
        return qml.QubitUnitary(op.matrix(), wires=op.wires)
    channel = op.fused()
    check_channel(channel, state_wires)
    return channel


def check_channel(channel: Operator, state_wires: int) -> None:
    """Refuse a channel too large for ``default.mixed``, which holds a state per Kraus matrix."""
    size = len(channel.data) * 16 * 2**state_wires
    remedy = "Use fewer bits, or BlockEncoding()."
    check_limit(size, MAX_CHANNEL_BYTES, "Bytes to apply the state copies' channel", remedy)
