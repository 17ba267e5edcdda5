"""What each kind of device can do. The defaults are safe for one that we do not know."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, Literal

from ..limits import MAX_SAMPLED_SHOTS, MAX_SHOTS
from . import qiskit
from .shot_limits import ShotLimits, braket_limits

PURE, MIXED, SPECTRAL = "default.qubit", "qgrad.mixed", "qgrad.spectral"
STOCK_MIXED = "default.mixed"


@dataclass(frozen=True)
class Kind:
    """One kind of device.

    Attributes:
        state: What it holds. With "either", the circuit decides.
        form: The operators that it takes. A "named sparse" matrix must be a ``QubitUnitary``.
        seed_keyword: The argument of its constructor that seeds it.
        settings: Each other argument that a seeded twin needs, and the attribute that holds it.
            With None, no twin can be made.
        selects_wires: Whether it gives the state on just the wires asked for, in their order.
        is_stateless: Whether one instance can serve every exact execution.
        postselects: Whether it drops each ancilla of a mixed state after its last gate, and draws
            shots from probabilities. Its limit then counts the wires that are alive at once.
        needs_shots: Whether a device of this kind, or its name, has no exact results.
        sampler: The device that runs in place of a device of this kind, to take true samples.
        fuses_up_to: Past this many wires, it runs a few standard gates faster than wide matrices.
        gives_samples: Whether it takes ``qml.sample(wires=…)``. Otherwise it is asked for counts.
        shot_limits: Gives the vendor's rules for the shots on a device.
        machine: Gives what sends a batch as one job, for a plugin that would queue each circuit.
        is_at_vendor: Whether a device is known to send its circuits to a vendor's service.
        may_compile: Whether a compiler that we cannot see may cancel gates on their way to it.
        needs_plain_labels: Whether its plugin is right only on the wires 0, 1, 2, … in order.
    """

    state: Literal["pure", "mixed", "either"] = "either"
    form: Literal["gates", "dense", "sparse", "named sparse"] = "gates"
    seed_keyword: str | None = None
    settings: Mapping[str, str] | None = None
    selects_wires: bool = False
    is_stateless: bool = False
    postselects: bool = False
    has_closed_form: bool = False
    max_shots: int = MAX_SAMPLED_SHOTS
    needs_shots: Callable[[Any], bool] = lambda device: False
    sampler: Callable[[Any], Any] = lambda device: device
    fuses_up_to: float = inf
    gives_samples: bool = True
    shot_limits: Callable[[Any], ShotLimits] = lambda device: ShotLimits()
    machine: Callable[[Any], Any] | None = None
    is_at_vendor: Callable[[Any], bool] = lambda device: False
    may_compile: bool = True
    needs_plain_labels: bool = False


_Local = partial(Kind, may_compile=False)
_SIMULATOR = _Local("pure", "sparse", "seed", {}, selects_wires=True, is_stateless=True)
_OURS = replace(_SIMULATOR, postselects=True, max_shots=MAX_SHOTS)
_QISKIT = Kind(needs_shots=qiskit.needs_shots, sampler=qiskit.sampler)
_BRAKET = Kind(gives_samples=False, shot_limits=braket_limits)
_KINDS = {
    PURE: _SIMULATOR,
    MIXED: replace(_OURS, state="mixed", form="gates"),
    SPECTRAL: replace(_OURS, state="either", has_closed_form=True),
    STOCK_MIXED: replace(
        _SIMULATOR, state="mixed", form="dense", settings={"readout_prob": "readout_err"}
    ),
    "default.tensor": _Local("pure", "dense"),
    "lightning.qubit": _Local(
        "pure", "named sparse", "seed", {"c_dtype": "c_dtype"}, fuses_up_to=11
    ),
    "lightning": _Local("pure", "dense", "seed", fuses_up_to=11),
    "reference.qubit": _Local("pure", "gates", "seed", {}),
    "qiskit.aer": replace(_QISKIT, seed_keyword="seed_simulator"),
    "qiskit.remote": replace(
        _QISKIT,
        shot_limits=lambda device: ShotLimits(1, 10_000_000, 10_000_000, are_equal=True),
        machine=qiskit.machine,
        is_at_vendor=qiskit.is_at_vendor,
        needs_plain_labels=True,
    ),
    "qiskit": _QISKIT,
    "braket.local.qubit": replace(_BRAKET, may_compile=False),
    "braket.aws.qubit": replace(_BRAKET, is_at_vendor=lambda device: True),
    "braket": _BRAKET,
    "ionq.qpu": Kind(is_at_vendor=lambda device: True),
}


def kind_of(name: str) -> Kind:
    """The kind of that name, or else of its family."""
    unknown = Kind("mixed" if "mixed" in name else "either")
    return _KINDS.get(name) or _KINDS.get(name.partition(".")[0], unknown)
