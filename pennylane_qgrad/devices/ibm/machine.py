"""Compiling a batch for a machine, sending it as one job of Qiskit's sampler, and fetching it.

``qiskit.remote`` itself queues a job for each circuit, lays each out by itself, and takes a wire's
label for its qubit. Only its settings are used here.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from pennylane.tape import QuantumScript
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime import IBMBackend, SamplerV2

from .apart import PartsApart
from .chip import Chip

_METHODS = {"RX": "rx", "RY": "ry", "RZ": "rz", "CNOT": "cx"}
_LEAVE_THE_LAYOUT_TO_US = {"seed_transpiler", "optimization_level", "approximation_degree"}
_NOT_FOLDED = "rz", "delay", "barrier", "measure"  # a machine's rz is a change of frame


class Compiled(NamedTuple):
    """A circuit on the machine's qubits, and its turn among those that want the same ones."""

    turn: int
    circuit: Any


class Machine:
    """The machine behind a device, with the options of its sampler and of its transpiler."""

    def __init__(self, device: Any, options: dict[str, Any], compiling: dict[str, Any]) -> None:
        self._device, self._options = device, options
        self._compiling = {"seed_transpiler": 0, **compiling}
        self._chip = Chip(device.compile_backend.target)
        self._packs = self._chip.is_calibrated and set(compiling) <= _LEAVE_THE_LAYOUT_TO_US

    def compiled(
        self, scripts: Sequence[QuantumScript], groups: Sequence[Hashable], factors: Sequence[float]
    ) -> list[Compiled]:
        """The scripts with their noise multiplied by ``factors``, each group on its own qubits."""
        members: dict[Hashable, list[int]] = {}
        for index, group in enumerate(groups):
            members.setdefault(group, []).append(index)
        circuits = {g: self._converted([scripts[i] for i in each]) for g, each in members.items()}
        choices = {g: lines for g, each in circuits.items() if len(lines := self._lines(each))}
        order = sorted(choices, key=lambda g: (-len(members[g]), -choices[g].shape[1]))
        shared = self._chip.shared([choices[group] for group in order], len(self._device.wires))
        places, found = dict(zip(order, shared, strict=True)), {}
        for group, indices in members.items():
            turn, line = places.get(group, (len(scripts), None))
            for index, circuit in zip(indices, self._routed(circuits[group], line), strict=True):
                found[index] = Compiled(turn, self._folded(circuit, factors[index]))
        return [found[index] for index in range(len(scripts))]

    def _converted(self, scripts: Sequence[QuantumScript]) -> list[Any]:
        wires = self._device.wires.tolist()
        if "initial_layout" not in self._compiling:  # which has a qubit for each of those wires
            used = {wire for script in scripts for wire in script.wires}
            wires = sorted(used, key=lambda w: w if isinstance(w, int) else wires.index(w))
        circuits = []
        for script in scripts:
            measured = list(map(wires.index, script.measurements[0].wires))
            circuits.append(circuit := QuantumCircuit(len(wires), len(measured)))
            for op in script.operations:
                add = getattr(circuit, _METHODS[op.name])
                add(*map(float, op.data), *map(wires.index, op.wires))
            circuit.measure(measured, range(len(measured)))
        return circuits

    def _lines(self, circuits: Sequence[Any]) -> Any:
        """The lines on which these circuits could run, if their CNOTs all join neighbours."""
        cnots, reads = np.zeros(circuits[0].num_qubits - 1), np.zeros(circuits[0].num_qubits)
        for circuit in circuits:
            for gate in circuit.data:
                first, *others = sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)
                if not self._packs or others not in ([], [first + 1]):
                    return []
                if others or gate.name == "measure":
                    (cnots if others else reads)[first] += 1
        return self._chip.lines(cnots, reads)

    def _routed(self, circuits: Sequence[Any], line: list[int] | None) -> list[Any]:
        """The routed circuits. All start on the first one's qubits, and twins share a route.

        A circuit without CNOTs calibrates the readout, so it runs where routing leaves the wires.
        """

        def laid_out(circuit: Any, qubits: list[int] | None) -> Any:
            layout = {"initial_layout": qubits} if qubits else {}
            return transpile(circuit, self._device.compile_backend, **self._compiling | layout)

        routed = [laid_out(circuits[0], line)]
        layout = routed[0].layout  # a simulator without couplers has none
        start = layout and layout.initial_index_layout(filter_ancillas=True)
        end = layout and layout.final_index_layout()
        for index, circuit in enumerate(circuits[1:], 1):
            twin, qubits = circuits.index(circuit), start if circuit.num_nonlocal_gates() else end
            routed.append(routed[twin] if twin < index else laid_out(circuit, qubits))
        return routed

    def _folded(self, circuit: Any, factor: float) -> Any:
        """Folds the machine's own gates, so that the noise of the routing grows with the rest."""
        if factor == 1:
            return circuit
        folded, seen = QuantumCircuit(circuit.num_qubits, circuit.num_clbits), Counter[int]()
        for gate in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            folded.append(gate.operation, qubits, gate.clbits)
            if gate.name not in _NOT_FOLDED:
                before, share = seen[len(qubits)], (factor - 1) / 2
                seen[len(qubits)] += 1
                for _ in range(round((before + 1) * share) - round(before * share)):
                    for operation in gate.operation.inverse(), gate.operation:
                        folded.barrier(qubits)
                        folded.append(operation, qubits)
        plainly = {"optimization_level": 0, "initial_layout": list(range(circuit.num_qubits))}
        return transpile(folded, self._device.compile_backend, **plainly)

    def clean_chance(self, script: QuantumScript) -> float | None:
        """The chance that no gate of the routed circuit errs, or None without a calibration."""
        if not self._chip.is_calibrated:
            return None
        target = self._device.compile_backend.target
        circuit = self.compiled([script], [0], [1])[0].circuit
        gates = (gate for gate in circuit.data if gate.name not in _NOT_FOLDED)
        found = (target[g.name][tuple(circuit.find_bit(q).index for q in g.qubits)] for g in gates)
        return prod(1 - (getattr(each, "error", None) or 0.0) for each in found)

    def send(self, batch: Sequence[Compiled], shots: int, seed: int | None) -> tuple[Any, Any]:
        """The job, and for each circuit the wide one that holds it, with its range of bits."""
        wide: list[tuple[set[int], list[Any]]] = []
        places = [[0, 0, 0]] * len(batch)
        for index in sorted(range(len(batch)), key=lambda index: batch[index].turn):
            circuit, room = batch[index].circuit, len(self._device.wires) * self._packs
            own = {circuit.find_bit(qubit).index for gate in circuit.data for qubit in gate.qubits}
            fits = [not own & taken and len(own | taken) <= room for taken, _ in wide]
            if (place := [*fits, True].index(True)) == len(wide):
                wide.append((set(), []))
            taken, parts = wide[place]
            first = sum(part.num_clbits for part in parts)
            places[index] = [place, first, first + circuit.num_clbits]
            taken |= own
            parts.append(circuit)
        job = self._sampler(seed).run([(_side_by_side(parts), None, shots) for _, parts in wide])
        if (tracker := self._device.tracker).active:
            tracker.update(batches=1, executions=len(wide), shots=len(wide) * shots)
            tracker.record()
        return job, places

    def _sampler(self, seed: int | None) -> Any:
        backend = self._device.backend
        is_local = not isinstance(backend, IBMBackend) and "seed_simulator" in backend.options
        sampler = SamplerV2(PartsApart(backend) if is_local else self._device.session or backend)
        sampler.options.update(**self._options)
        if is_local and seed is not None:
            sampler.options.simulator.seed_simulator = seed
        return sampler

    def fetch(self, name: str) -> Any:
        """The job of that id, or None if it has to be sent again. A fake backend keeps no jobs."""
        job = self._device.service and self._device.service.job(name)
        return None if not job or job.status() in ("ERROR", "CANCELLED") else job

    @staticmethod
    def counts(job: Any, places: Any) -> list[dict[str, int]]:
        """Wait for a job, and take each circuit's counts from its own bits."""
        results = [result.join_data() for result in job.result()]
        counts = (results[wide].slice_bits(range(*ends)).get_counts() for wide, *ends in places)
        # Qiskit writes the first bit last.
        return [{bits[::-1]: count for bits, count in each.items()} for each in counts]


def _side_by_side(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    wide, first = QuantumCircuit(parts[0].num_qubits, sum(part.num_clbits for part in parts)), 0
    for part in parts:
        wide.compose(part, clbits=range(first, first := first + part.num_clbits), inplace=True)
    return wide
