"""The circuits of one step on vectors as ``QuantumScript``s, to count, draw or export."""

from functools import cache
from itertools import chain

import pennylane as qml

from ..vectors.circuits import NumberTest
from ..vectors.expressions.expression import Total
from ..vectors.step import check_size
from ..vectors.tracing import TracedCost, classical_values
from .backend import Backend
from .decomposition import as_gates
from .experiment import Experiment
from .folding import Folding
from .new_points import Planned, Way


class _Rehearsal(Experiment):
    """Runs nothing, so the numbers that a step would measure first are computed classically."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.totals, self._classical = dict[Total, float](), classical_values()

    def number(self, total: Total) -> float:
        return self.totals.setdefault(total, self._classical(total))


def scripts_of_step(
    experiment: Experiment, way: Way, traced: TracedCost, rate: float
) -> list[qml.tape.QuantumScript]:
    shots, rehearsal = experiment.backend.shots, _Rehearsal(experiment.backend)
    points = list(map(way.point, traced.vectors))
    gradients = rehearsal.gradients(traced, points)
    found = [Planned(NumberTest(experiment.compiler.overlap(total))) for total in rehearsal.totals]
    for point, gradient in zip(points, gradients, strict=True):
        found += way.circuits(point, gradient.expression, rate)
    scripts, gates_of = [], cache(lambda stage: as_gates([stage]))  # the windows share most stages
    with qml.QueuingManager.stop_recording():
        for circuit, is_extrapolated, gives_state in found:
            check_size(circuit.block)
            gates = [gate for stage in circuit.stages() for gate in gates_of(stage)]
            measure = qml.sample if shots else qml.probs
            measurement = qml.state() if gives_state else measure(wires=circuit.wires)
            for factor in sorted(experiment.factors if is_extrapolated else [1]):
                passes = [gates] if factor == 1 else Folding(factor).passes(gates, bool)
                scripts.append(qml.tape.QuantumScript(chain(*passes), [measurement], shots))
    return scripts
