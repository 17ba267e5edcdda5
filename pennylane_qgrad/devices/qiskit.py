"""What the devices of the Qiskit plugin give without shots, and the machine behind one."""

import copy
from typing import Any

import pennylane as qml


def _holds_state(device: Any) -> bool:
    if getattr(device, "short_name", None) != "qiskit.aer":
        return False
    method = device.backend.options.get("method") or device.backend.name
    return "statevector" in method or "unitary" in method


def _is_noisy(device: Any) -> bool:
    model = device.backend.options.get("noise_model")
    return model is not None and not model.is_ideal()


def needs_shots(device: Any) -> bool:
    """Whether it has no exact result, and would give 1,024 shots or one noisy trajectory."""
    return not _holds_state(device) or _is_noisy(device)


def sampler(device: Any) -> Any:
    """The device, or a twin if the plugin would draw all its shots from one noisy trajectory."""
    if not (_holds_state(device) and _is_noisy(device)):
        return device
    backend = copy.deepcopy(device.backend)
    backend.set_options(method="automatic")
    options = {"compile_backend": device.compile_backend, **device.run_args}
    return qml.device("qiskit.aer", wires=device.wires, backend=backend, **options)


def is_at_vendor(device: Any) -> bool:
    return any(each.__name__ == "IBMBackend" for each in type(getattr(device, "backend", 0)).mro())


def machine(device: Any) -> Any:
    """The ``Machine`` behind ``qiskit.remote``, or None if its plugin has to run the circuits."""
    # The plugin has no public names for the user's options, which must not be lost.
    options = [getattr(device, name, None) for name in ("_kwargs", "_transpile_args")]
    if any(each is None for each in options):
        return None
    from .ibm.machine import Machine  # it imports Qiskit

    return Machine(device, *options)  # type: ignore[arg-type]
