"""A batch as ``QuantumScript``s of RX, RY, RZ and CNOT gates, for a user to run or to inspect."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..gates.subroutine import unrecorded
from .decomposition import SharedGates, as_gates
from .folding import FirmBarrier, folded, is_cnot
from .tasks import GateCounts, Task


def exported(
    tasks: Sequence[Task], measure: Callable[..., Any], has_barriers: bool = False
) -> list[tuple[QuantumScript, GateCounts]]:
    """For each task its script, and the counts of its CNOTs.

    Args:
        tasks: The batch.
        measure: ``qml.sample`` or ``qml.counts``, for the tasks that have shots.
        has_barriers: Whether to keep a compiler from cancelling one fold against the next.
    """
    shared, scripts = SharedGates(), []
    with unrecorded():
        for circuit, shots, reads, basis, noise_factor, _ in tasks:
            circuit.check_size()
            passes, cnots = folded(shared.of(circuit.stages()), noise_factor, is_cnot)
            for each in passes[:-1] if has_barriers else ():
                each += [FirmBarrier(1, Wires([wire])) for wire in circuit.wires]
            turn = as_gates(basis.operations(circuit.read_wires, circuit.wires)) if basis else []
            wires = circuit.measured_wires
            last = (
                qml.state() if reads == "state" else (measure if shots else qml.probs)(wires=wires)
            )
            scripts.append((QuantumScript([*chain(*passes), *turn], [last], shots), cnots))
    return scripts
