"""PennyLane's measurements of a final state, exact or from shots."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import (
    ClassicalShadowMP,
    ExpectationMP,
    MeasurementProcess,
    ProbabilityMP,
    ShadowExpvalMP,
    VarianceMP,
)
from pennylane.operation import Operator
from pennylane.wires import Wires

from .simulation import State


def exact(state: State, measurement: MeasurementProcess) -> Any:
    """One measurement's result without shots."""
    if _is_sum(measurement):
        return _term_by_term(measurement.obs, lambda term: exact(state, term))
    wires, observable = measurement.wires, measurement.obs
    state = state.on(wires)
    if not isinstance(measurement, ExpectationMP | VarianceMP | ProbabilityMP):
        # Some of these take a wire's label for its position.
        numbered = measurement.map_wires({wire: place for place, wire in enumerate(wires)})
        return numbered.process_density_matrix(state.matrix(), Wires(range(len(wires))))
    if observable is not None and not observable.has_diagonalizing_gates:
        matrix = observable.sparse_matrix(wires)
        image = matrix @ state.matrix()
        mean = np.trace(image).real
        is_mean = isinstance(measurement, ExpectationMP)
        return mean if is_mean else np.trace(matrix @ image).real - mean**2
    chances = state.then(measurement.diagonalizing_gates()).probabilities(wires)
    return measurement.process_state(np.sqrt(chances), wires)


def sampled(
    state: State, measurements: Sequence[MeasurementProcess], shots: int, rng: np.random.Generator
) -> list[Any]:
    """Each measurement's result. Those that agree on each wire's basis share their samples."""
    results: dict[int, Any] = {}
    settings: list[_Setting] = []
    # Plain bits go first, so that all of them are read together.
    for position, each in sorted(enumerate(measurements), key=lambda pair: pair[1].obs is not None):
        if _is_sum(each):
            results[position] = _term_by_term(
                each.obs, lambda term: sampled(state, [term], shots, rng)[0]
            )
        elif isinstance(each, ClassicalShadowMP | ShadowExpvalMP):
            tensor = state.on(each.wires).matrix().reshape((2, 2) * len(each.wires))
            results[position] = each.process_density_matrix_with_shots(
                tensor, each.wires, shots, rng
            )
        elif not any(setting.takes(position, each) for setting in settings):
            settings.append(_Setting())
            settings[-1].takes(position, each)
    for setting in settings:
        wires = Wires(list(setting.bases))
        chances = state.on(wires).then(setting.gates).probabilities(wires)
        numbers = rng.choice(len(chances), shots, p=chances / chances.sum())
        bits = numbers[:, None] >> np.arange(len(wires))[::-1] & 1
        for position in setting.positions:
            results[position] = measurements[position].process_samples(bits, wires)
    return [results[position] for position in range(len(measurements))]


class _Setting:
    """A basis for each of some wires, and the measurements that are read in it."""

    def __init__(self) -> None:
        self.bases: dict[Hashable, list[Operator]] = {}
        self.gates: list[Operator] = []
        self.positions: list[int] = []

    def takes(self, position: int, measurement: MeasurementProcess) -> bool:
        gates = measurement.diagonalizing_gates()
        bases = {wire: [op for op in gates if wire in op.wires] for wire in measurement.wires}
        if any(self.bases.get(wire, basis) != basis for wire, basis in bases.items()):
            return False
        self.gates += [op for op in gates if not any(wire in self.bases for wire in op.wires)]
        self.bases.update(bases)
        self.positions.append(position)
        return True


def _is_sum(measurement: MeasurementProcess) -> bool:
    is_linear = isinstance(measurement.obs, qml.ops.Sum | qml.ops.SProd)
    return is_linear and isinstance(measurement, ExpectationMP)


def _term_by_term(observable: Operator, mean: Callable[[MeasurementProcess], Any]) -> Any:
    terms = zip(*observable.terms(), strict=True)
    total = sum(weight * (mean(qml.expval(term)) if term.wires else 1.0) for weight, term in terms)
    return np.float64(np.real(total))
