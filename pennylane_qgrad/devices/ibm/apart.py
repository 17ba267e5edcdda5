"""Simulating a circuit that is as wide as a chip, one connected part at a time."""

import copy
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2
from scipy.cluster.hierarchy import DisjointSet


class PartsApart(BackendV2):
    """A local simulator that runs the parts apart. That is exact, since it has no crosstalk."""

    max_circuits = None

    def __init__(self, simulator: Any) -> None:
        super().__init__(name=simulator.name)
        self._simulator, self._target = simulator, simulator.target

    @property
    def target(self) -> Any:
        return self._target

    @classmethod
    def _default_options(cls) -> Any:
        return Options()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # the sampler copies its backend, and a copy would build its noise model anew

    def run(self, circuits: list[Any], **options: Any) -> Any:
        """A finished job, with as much of a result as Qiskit's sampler reads."""
        parts = list(map(_parts, circuits))
        options = {name: value for name, value in options.items() if value is not None}
        simulator = self._simulator
        if isinstance(simulator, FakeBackendV2) and not simulator.options.get("noise_model"):
            simulator = _quick_copy(simulator, repr(simulator.options))
        job = simulator.run([part for each in parts for part in each], **options)
        found, results = iter(job.result().results), []
        for each in parts:  # each part sets only its own bits of a shot
            shots = zip(*(next(found).data.memory for _ in each), strict=True)
            memory = [hex(sum(int(bits, 16) for bits in shot)) for shot in shots]
            results.append(SimpleNamespace(data=SimpleNamespace(memory=memory)))
        return SimpleNamespace(result=lambda: SimpleNamespace(results=results))


@lru_cache(maxsize=2)
def _quick_copy(fake: Any, _options: str) -> Any:
    """A copy that writes out its noise model once. Aer asks at each job, and that takes seconds."""
    twin = copy.deepcopy(fake)
    twin.run(QuantumCircuit(1)).result()  # its first job makes the model
    if model := twin.options.get("noise_model"):
        model.to_dict = cache(model.to_dict)
    return twin


def _parts(circuit: Any) -> list[Any]:
    """The connected parts that measure something."""
    joined, parts = DisjointSet(circuit.qubits), {}
    for gate in circuit.data:
        for qubit in gate.qubits[1:]:
            joined.merge(gate.qubits[0], qubit)
    for gate in circuit.data:
        if (root := joined[gate.qubits[0]]) not in parts:
            parts[root] = circuit.copy_empty_like()
        parts[root].append(gate)
    return [part for part in parts.values() if "measure" in part.count_ops()]
