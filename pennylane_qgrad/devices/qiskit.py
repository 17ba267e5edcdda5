"""What the devices of the Qiskit plugin give without shots, and with them."""

import copy
from typing import Any

import pennylane as qml


def _holds_state(device: Any) -> bool:
    if isinstance(device, str) or device.short_name != "qiskit.aer":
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
