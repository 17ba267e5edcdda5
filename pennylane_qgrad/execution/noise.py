"""Putting a ``qml.NoiseModel`` into every gate of a circuit."""

from collections.abc import Hashable, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from ..devices.density.maps import labels_of


class GateNoise:
    """Does what ``qml.add_noise`` does to standard gates, in a fraction of its time.

    A rule may be random or have a state, so it is called for every gate, and nothing outlives the
    circuit. As in ``qml.add_noise``, equal gates share a condition's answer.
    """

    def __init__(self, model: Any) -> None:
        self._rules, self._metadata = list(model.model_map.items()), model.metadata
        self._matches: dict[Hashable, list[Any]] = {}
        self._settled: dict[Hashable, list[Operator]] = {}

    def added(self, gates: Sequence[Operator]) -> list[Operator]:
        operations = []
        for gate in gates:
            if gate.name == "QubitDensityMatrix":  # handed over from an earlier step: no gate
                operations.append(gate)
                continue
            wires, around = labels_of(gate), [gate]
            for noise in self.matching(gate):
                added = self._settled.get((id(noise), wires)) or self._drawn(noise, gate)
                around = _around(gate, around, added)
            operations += around
        return operations

    def matching(self, gate: Operator) -> list[Any]:
        """The noise of each rule whose condition the gate meets."""
        key = gate.name, labels_of(gate), *map(float, gate.data)
        if key not in self._matches:
            self._matches[key] = [noise for condition, noise in self._rules if condition(gate)]
        return self._matches[key]

    def _drawn(self, noise: Any, gate: Operator) -> list[Operator]:
        with qml.queuing.AnnotatedQueue() as queue:
            noise(gate, **self._metadata)
        added = list(queue.queue)
        # What partial_wires makes of one of PennyLane's channels depends on the wires alone.
        is_partial = getattr(noise, "__module__", None) == qml.noise.partial_wires.__module__
        if is_partial and all(type(op).__module__ == qml.BitFlip.__module__ for op in added):
            self._settled[id(noise), labels_of(gate)] = added
        return added


def _around(gate: Operator, so_far: list[Operator], added: list[Operator]) -> list[Operator]:
    """Noise follows its gate, unless the rule applies the gate itself to mark its place."""
    for place, op in enumerate(added):
        if op.name == gate.name and qml.equal(op, gate):
            return added[:place] + so_far + added[place + 1 :]
    return so_far + added
