"""Folding a circuit's standard gates, which multiplies its noise and leaves its unitary alone."""

from collections.abc import Callable
from itertools import chain, groupby, pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from ..checks import Array
from ..gates.subroutine import inverted, is_channel
from ..limits import MAX_REPEATED_GATES, check_limit
from .backend import Backend
from .decomposition import as_gates
from .tasks import GateCounts

_PIECES = 8


def is_cnot(gate: Operator) -> bool:
    """Whether a gate counts as noisy on a device. Most of a machine's noise comes with CNOTs."""
    return bool(gate.name == "CNOT")


def cnots_in(gates: list[Operator]) -> int | None:
    """The CNOTs among standard gates, or None if slices stand there as one channel."""
    return None if any(map(is_channel, gates)) else sum(map(is_cnot, gates))


def folded(
    gates: list[Operator], factor: float | None, is_noisy: Callable[[Operator], bool]
) -> tuple[list[list[Operator]], GateCounts]:
    """U, U†, U, … with about ``factor`` times the gates, and the counts of those gates."""
    if factor is None:
        return [gates], GateCounts(cnots=cnots_in(gates))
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
    before, after = sum(map(is_noisy, gates)), sum(map(is_noisy, chain(*passes)))
    return passes, GateCounts(before, after, cnots_in([*chain(*passes)]))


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


class FirmBarrier(Operation):
    """A barrier on one wire, for a circuit that the user runs. Nothing can drop it silently."""

    def __init__(self, width: int, wires: Wires) -> None:
        super().__init__(width, wires=wires)
        self.name = "Barrier"

    @staticmethod
    def compute_matrix(*_: Any) -> Array:
        return np.eye(2)

    @staticmethod
    def compute_decomposition(*_: Any, **__: Any) -> list[Operator]:
        raise ValueError(
            "This would drop the barriers between the folds of extrapolate=, and a compiler would "
            "then cancel the folds. Turn each Barrier into your machine's own, as the manual's "
            "run() does, or leave extrapolate= out."
        )


def keeps_folds(backend: Backend) -> bool:
    """Whether a folded circuit reaches the machine whole, and on the qubits of the plain one."""
    target = backend.target
    if target.noise_model is not None or not (target.wrappers or target.kind.may_compile):
        return True  # the noise is in place before any compiler comes
    if target.kind.machine:  # its plugin would lay out each circuit by itself
        return target.machine is not None
    wires = target.labels(2, 2)
    with qml.QueuingManager.stop_recording():
        barrier = Barrier(len(target.wires or wires), target.wires or wires)
        forward = [qml.CNOT(wires), qml.RY(1, wires[0])]
        gates = [*forward, barrier, *inverted(forward)]
        last = qml.counts(wires=wires) if backend.shots else qml.probs(wires)
        probe = qml.tape.QuantumScript(gates, [last], backend.shots)
        (sent, *_), _ = target.open(2, None).preprocess_transforms()([probe])
    names = [op.name for op in sent.operations if not isinstance(op, qml.operation.Channel)]
    is_whole = len(names) - names.count("Barrier") >= len(gates) - 1
    return is_whole and ("Barrier" in names or not target.kind.may_compile)


def check_folds(backend: Backend, setting: str = "extrapolate=") -> None:
    if not keeps_folds(backend):
        raise ValueError(
            f"{setting} folds the gates, but on {backend.target.name} a compiler or a transform "
            "may cancel the folds, or move them to other qubits. Leave it out, or use a simulator "
            "or a Qiskit device without such a transform."
        )
