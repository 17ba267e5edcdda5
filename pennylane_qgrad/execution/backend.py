"""Where and how circuits run: the device, shots, noise and seed that a user chose."""

import copy
import pickle
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import DefaultMixed, DefaultQubit, Device
from pennylane.wires import Wires

from ..checks import check_type, whole_number
from ..circuits.assembly import checked_method
from ..devices.spectral import SpectralDevice
from ..limits import MAX_SAMPLED_SHOTS, MAX_SHOTS, check_limit
from .pickling import dumps

_PURE_DEVICES = ("default.qubit", "lightning.", "reference.qubit", "default.tensor")
_STOCK_SIMULATORS = (DefaultQubit, DefaultMixed, SpectralDevice)


class Backend:
    """Checked settings, and the one generator from which all of a run's randomness comes."""

    def __init__(
        self,
        *,
        method: Any = None,
        device: Any = None,
        shots: int | None = None,
        noise_model: Any = None,
        seed: Any = None,
    ) -> None:
        self.method, self.noise_model = checked_method(method), noise_model
        check_type(noise_model, qml.NoiseModel | None, "noise_model", "a qml.NoiseModel")
        check_type(device, str | Device | None, "device", "a device or its name")
        needs_mixed = noise_model is not None or self.method.discards_copies
        self.device = device or ("default.mixed" if needs_mixed else "default.qubit")
        if needs_mixed and self.name.startswith(_PURE_DEVICES):
            need = "Noise needs" if noise_model is not None else "State copies need"
            other = "" if noise_model is not None else ", or method=BlockEncoding()"
            raise ValueError(
                f"{need} a mixed state, which {self.name} cannot hold. "
                f"Use device='default.mixed'{other}."
            )
        if shots is None and isinstance(device, Device) and device.shots:
            shots = device.shots.total_shots
        self.shots = None if shots is None else whole_number(shots, "shots")
        most = MAX_SHOTS if self.name == SpectralDevice.name else MAX_SAMPLED_SHOTS
        check_limit(self.shots or 0, most, "Shots", "Use fewer, or device='qgrad.spectral'.")
        self.seed(seed)

    def seed(self, seed: Any) -> None:
        """Start the generator afresh."""
        try:
            self.rng = np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise type(error)(f"seed must be None or an integer of at least 0: {error}") from None
        self.is_seeded = seed is not None

    @property
    def name(self) -> str:
        if isinstance(self.device, str):
            return self.device
        return str(getattr(self.device, "short_name", self.device.name))

    @property
    def precision(self) -> float:
        """The relative rounding of the device's numbers."""
        return float(np.finfo(getattr(self.device, "c_dtype", complex)).eps)

    @property
    def is_mixed(self) -> bool:
        """Whether circuits run on a density matrix."""
        return self.noise_model is not None or self.method.discards_copies or "mixed" in self.name

    def open(self, num_wires: int, samples: bool) -> Device:
        """The device for one execution. If it samples, it is seeded from the generator."""
        device = self.device
        seed = int(self.rng.integers(2**31)) if samples else 0
        if isinstance(device, str):
            return (_create if samples else _reuse)(device, num_wires, seed)
        if not (samples and self.is_seeded):
            return device
        # A device takes a seed only when it is made, so a twin runs in its place.
        if type(device) in _STOCK_SIMULATORS:
            error = {"readout_prob": device.readout_err} if isinstance(device, DefaultMixed) else {}
            twin = type(device)(wires=device.wires, seed=seed, **error)
        elif type(device).__name__ == "LightningQubit":
            twin = type(device)(wires=device.wires, seed=seed, c_dtype=device.c_dtype)
        else:
            return device
        twin.tracker = device.tracker
        return twin

    def labels(self, count: int, needed: int) -> Wires:
        """Labels for a circuit's ``count`` wires, of which the device must hold ``needed``."""
        own = None if isinstance(self.device, str) else self.device.wires
        if own is None or set(range(needed)) <= set(own):
            return Wires(range(count))
        if len(own) < needed:
            raise ValueError(
                f"This circuit needs {needed} wires, but the device has {len(own)}. Give it at "
                f"least {needed}, or pass the device by name."
            )
        return (own + Wires([f"work {index}" for index in range(count)]))[:count]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Backend":
        twin = object.__new__(Backend)
        vars(twin).update(vars(self), rng=copy.deepcopy(self.rng))
        return twin

    def __getstate__(self) -> bytes:
        return dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


def _create(name: str, num_wires: int, seed: int) -> Device:
    if name.startswith(("default.qubit", "default.mixed", "lightning.", "qgrad.")):
        return qml.device(name, wires=num_wires, seed=seed)
    options = {"seed_simulator": seed} if name == "qiskit.aer" else {}
    return qml.device(name, wires=num_wires, **options)


def _reuse(name: str, num_wires: int, seed: int) -> Device:
    is_stateless = name in ("default.qubit", "default.mixed", SpectralDevice.name)
    return (_create_once if is_stateless else _create)(name, num_wires, seed)


_create_once = lru_cache(maxsize=16)(_create)
