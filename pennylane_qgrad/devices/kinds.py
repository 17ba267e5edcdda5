"""What each kind of device can do. The defaults are safe for one that we do not know."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ..limits import MAX_SAMPLED_SHOTS, MAX_SHOTS

PURE, MIXED, SPECTRAL = "default.qubit", "default.mixed", "qgrad.spectral"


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
    """

    state: Literal["pure", "mixed", "either"] = "either"
    form: Literal["gates", "dense", "sparse", "named sparse"] = "gates"
    seed_keyword: str | None = None
    settings: Mapping[str, str] | None = None
    selects_wires: bool = False
    is_stateless: bool = False
    has_closed_form: bool = False
    max_shots: int = MAX_SAMPLED_SHOTS


_KINDS = {
    PURE: Kind("pure", "sparse", "seed", {}, True, True),
    "default.mixed": Kind("mixed", "dense", "seed", {"readout_prob": "readout_err"}, True, True),
    "default.tensor": Kind("pure", "dense"),
    "lightning.qubit": Kind("pure", "named sparse", "seed", {"c_dtype": "c_dtype"}),
    "lightning": Kind("pure", "dense", "seed"),
    "reference.qubit": Kind("pure", "gates", "seed", {}),
    "qiskit.aer": Kind(seed_keyword="seed_simulator"),
    SPECTRAL: Kind("either", "sparse", "seed", {}, True, True, True, MAX_SHOTS),
}


def kind_of(name: str) -> Kind:
    """The kind of that name, or else of its family."""
    unknown = Kind("mixed" if "mixed" in name else "either")
    return _KINDS.get(name) or _KINDS.get(name.partition(".")[0], unknown)
