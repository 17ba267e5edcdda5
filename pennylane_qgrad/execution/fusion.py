"""The fewest and cheapest operators that give a circuit's state on a simulator."""

from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array
from ..circuits.blocks.composition import apply_matrix
from ..circuits.blocks.subroutine import DENSE_WIRES, Subroutine, simulator_form
from ..limits import MAX_CHANNEL_BYTES, check_limit


def fused(stages: Sequence[Operator], state_wires: int, sparse: bool) -> list[Operator]:
    """Fast forms, with narrow neighbours multiplied together while that is the cheaper way.

    Args:
        stages: The circuit.
        state_wires: log₂ of the numbers that the simulator holds: twice the wires, if mixed.
        sparse: Whether the device applies sparse matrices.
    """
    widest = min(DENSE_WIRES if not sparse else DENSE_WIRES - 1, max(3, state_wires // 2))
    groups: list[tuple[list[Operator], set[Hashable]]] = []
    for op in simulator_form(stages, sparse):
        is_narrow = op.has_matrix and len(op.wires) <= widest
        if is_narrow and groups and groups[-1][1] and len(groups[-1][1] | {*op.wires}) <= widest:
            groups[-1][0].append(op)
            groups[-1][1].update(op.wires)
        else:
            groups.append(([op], set(op.wires) if is_narrow else set()))
    return [_product(ops) if len(ops) > 1 else _alone(ops[0], state_wires) for ops, _ in groups]


def _product(operations: list[Operator]) -> Operator:
    wires = list(dict.fromkeys(wire for op in operations for wire in op.wires))
    matrix: Array = np.eye(2 ** len(wires))
    for op in operations:
        matrix = apply_matrix(op.matrix(), [wires.index(wire) for wire in op.wires], matrix)
    return qml.QubitUnitary(matrix, wires=wires)


def _alone(op: Operator, state_wires: int) -> Operator:
    if not isinstance(op, Subroutine) or op.has_sparse_matrix:
        return op
    if op.has_matrix:
        return qml.QubitUnitary(op.matrix(), wires=op.wires)
    channel = op.fused()
    check_channel(channel, state_wires)
    return channel


def check_channel(channel: Operator, state_wires: int) -> None:
    """``default.mixed`` holds one copy of the state for each Kraus matrix."""
    size = len(channel.data) * 16 * 2**state_wires
    remedy = "Use fewer bits, or BlockEncoding()."
    check_limit(size, MAX_CHANNEL_BYTES, "Bytes to apply the state copies' channel", remedy)
