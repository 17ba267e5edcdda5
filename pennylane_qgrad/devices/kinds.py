"""What each kind of device can do. The defaults are safe for one that we do not know."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..limits import MAX_SAMPLED_SHOTS, MAX_SHOTS
from . import qiskit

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


_SIMULATOR = Kind("pure", "sparse", "seed", {}, selects_wires=True, is_stateless=True)
_OURS = replace(_SIMULATOR, postselects=True, max_shots=MAX_SHOTS)
_QISKIT = Kind(needs_shots=qiskit.needs_shots, sampler=qiskit.sampler)
_KINDS = {
    PURE: _SIMULATOR,
    MIXED: replace(_OURS, state="mixed", form="gates"),
    SPECTRAL: replace(_OURS, state="either", has_closed_form=True),
    STOCK_MIXED: replace(
        _SIMULATOR, state="mixed", form="dense", settings={"readout_prob": "readout_err"}
    ),
    "default.tensor": Kind("pure", "dense"),
    "lightning.qubit": Kind("pure", "named sparse", "seed", {"c_dtype": "c_dtype"}),
    "lightning": Kind("pure", "dense", "seed"),
    "reference.qubit": Kind("pure", "gates", "seed", {}),
    "qiskit.aer": replace(_QISKIT, seed_keyword="seed_simulator"),
    "qiskit": _QISKIT,
}


def kind_of(name: str) -> Kind:
    """The kind of that name, or else of its family."""
    unknown = Kind("mixed" if "mixed" in name else "either")
    return _KINDS.get(name) or _KINDS.get(name.partition(".")[0], unknown)
