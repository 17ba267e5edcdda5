"""Folding a circuit's standard gates, which multiplies its noise and leaves its unitary alone."""

from collections.abc import Callable
from itertools import chain, groupby, pairwise
from typing import Any

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from .decomposition import as_gates

_PIECES = 8


class Folding:
    """Folds circuits to about ``factor`` times their gates, and counts how near it came."""

    def __init__(self, factor: float) -> None:
        self.factor = factor
        self._noisy_before = self._noisy_after = 0

    @property
    def reached(self) -> float:
        """By how much the noisy gates of all circuits so far grew, or ``factor`` without any."""
        return self._noisy_after / self._noisy_before if self._noisy_before else self.factor

    def passes(
        self, gates: list[Operator], is_noisy: Callable[[Operator], bool]
    ) -> list[list[Operator]]:
        """U, U†, U, … as standard gates."""
        # A factor that is not odd folds only a circuit's end, so spread that over several pieces.
        count = 1 if self.factor % 2 == 1 else _PIECES
        ends = [len(gates) * index // count for index in range(count + 1)]
        pieces = [qml.tape.QuantumScript(gates[start:end]) for start, end in pairwise(ends)]
        tapes, _ = qml.noise.fold_global(pieces, self.factor)
        operations = (op for tape in tapes for op in tape.operations)
        runs = groupby(operations, lambda op: isinstance(op, qml.ops.Adjoint))
        passes = [as_gates(each) for _, each in runs]
        self._noisy_before += sum(map(is_noisy, gates))
        self._noisy_after += sum(map(is_noisy, chain(*passes)))
        return passes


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
