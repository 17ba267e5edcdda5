"""What the devices of the Qiskit plugin give without shots, and how they take a batch."""

import copy
from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

_METHODS = {"RX": "rx", "RY": "ry", "RZ": "rz", "CNOT": "cx"}


def _holds_state(device: Any) -> bool:
    if getattr(device, "short_name", None) != "qiskit.aer":
        return False
    method = device.backend.options.get("method") or device.backend.name
    return "statevector" in method or "unitary" in method


def _is_noisy(device: Any) -> bool:
    model = device.backend.options.get("noise_model")
    return model is not None and not model.is_ideal()


def needs_shots(device: Any) -> bool:
    """Without shots, the plugin takes 1,024 unasked, or under noise one random trajectory."""
    return not _holds_state(device) or _is_noisy(device)


def sampler(device: Any) -> Any:
    """The device, or a twin if the plugin would draw all its shots from one noisy trajectory."""
    if not (_holds_state(device) and _is_noisy(device)):
        return device
    backend = copy.deepcopy(device.backend)
    backend.set_options(method="automatic")
    options = {"compile_backend": device.compile_backend, **device.run_args}
    return qml.device("qiskit.aer", wires=device.wires, backend=backend, **options)


def one_job(device: Any, scripts: Sequence[QuantumScript]) -> list[dict[str, int]] | None:
    """The counts of a batch from one job of Qiskit's sampler, in the device's own session.

    ``qiskit.remote`` itself queues a job for each circuit, and takes a wire's label for its qubit.
    """
    from qiskit_ibm_runtime import SamplerV2

    # The plugin has no public name for the sampler's options, which must not be lost.
    options = getattr(device, "_kwargs", None)
    names = {op.name for script in scripts for op in script.operations}
    if options is None or not names <= {*_METHODS, "Barrier"}:
        return None
    sampler = SamplerV2(mode=device.session or device.backend)
    sampler.options.update(**options)
    circuits = device.compile_circuits([_converted(script, device.wires) for script in scripts])
    shots = [script.shots.total_shots for script in scripts]
    results = sampler.run([(c, None, n) for c, n in zip(circuits, shots, strict=True)]).result()
    if device.tracker.active:
        device.tracker.update(batches=1, executions=len(scripts), shots=sum(shots))
        device.tracker.record()
    # Qiskit writes the first bit last.
    counts = (result.join_data().get_counts() for result in results)
    return [{bits[::-1]: count for bits, count in each.items()} for each in counts]


def _converted(script: QuantumScript, wires: qml.wires.Wires) -> Any:
    from qiskit import QuantumCircuit

    measured = wires.indices(script.measurements[0].wires)
    circuit = QuantumCircuit(len(wires), len(measured))
    for op in script.operations:
        if op.name == "Barrier":
            circuit.barrier()
        else:
            getattr(circuit, _METHODS[op.name])(*map(float, op.data), *wires.indices(op.wires))
    circuit.measure(measured, range(len(measured)))
    return circuit
