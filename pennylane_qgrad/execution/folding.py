"""Folding a circuit's standard gates, which multiplies its noise and leaves its unitary alone."""

from collections.abc import Callable
from itertools import chain, groupby, pairwise
from typing import Any

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from ..limits import MAX_REPEATED_GATES, check_limit
from .decomposition import as_gates

_PIECES = 8


def is_cnot(gate: Operator) -> bool:
    """A device's own noise is not known, but on hardware most of it comes with the CNOTs."""
    return bool(gate.name == "CNOT")


def folded(
    gates: list[Operator], factor: float | None, is_noisy: Callable[[Operator], bool]
) -> tuple[list[list[Operator]], tuple[int, int]]:
    """U, U†, U, … with about ``factor`` times the gates, and the noisy gates before and after."""
    if factor is None:
        return [gates], (0, 0)
    what, remedy = "Gates of an amplified or folded circuit", "Use smaller factors in extrapolate=."
    check_limit(factor * len(gates), MAX_REPEATED_GATES, what, remedy)
    # A factor that is not odd folds only a circuit's end, so spread that over several pieces.
    count = 1 if factor % 2 == 1 else _PIECES
    ends = [len(gates) * index // count for index in range(count + 1)]
    pieces = [qml.tape.QuantumScript(gates[start:end]) for start, end in pairwise(ends)]
    tapes, _ = qml.noise.fold_global(pieces, factor)
    operations = (op for tape in tapes for op in tape.operations)
    runs = groupby(operations, lambda op: isinstance(op, qml.ops.Adjoint))
    passes = [as_gates(each) for _, each in runs]
    return passes, (sum(map(is_noisy, gates)), sum(map(is_noisy, chain(*passes))))


class Barrier(Operation):
    """Keeps a compiler from cancelling one pass against the next.

    Qiskit's barrier needs its width, which the plugin fails to supply for ``qml.Barrier``.
    """

    grad_method = None

    def __init__(self, width: int, wires: Wires) -> None:
        super().__init__(width, wires=wires)

    @staticmethod
    def compute_decomposition(*_: Any, **__: Any) -> list[Operator]:
        return []


@qml.register_resources({})
def _as_nothing(*_: Any, **__: Any) -> None:
    pass


qml.add_decomps(Barrier, _as_nothing)
