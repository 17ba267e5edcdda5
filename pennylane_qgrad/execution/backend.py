"""Where and how circuits run: the device, shots, noise and seed that a user chose."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..checks import check_type, whole_number
from ..circuits.runnable import Runnable
from ..devices.absent import AbsentDevice
from ..devices.kinds import MIXED, SPECTRAL, STOCK_MIXED
from ..devices.target import Target
from ..errors import QGradError
from ..limits import check_limit
from .ledger import Ledger
from .pickling import StoredValue, restored
from .tasks import Outcome, Task


class _SameBatch(qml.Tracker):
    """Passes on to a tracker all but the start of a batch, which it has already counted."""

    def __init__(self, tracker: qml.Tracker) -> None:
        self.__dict__.update(vars(tracker))
        self._tracker = tracker

    def update(self, **counts: Any) -> None:
        self._tracker.update(**{name: n for name, n in counts.items() if name != "batches"})

    def record(self) -> None:
        self._tracker.record()


class Backend:
    """Checked settings, and the one generator from which all of a run's randomness comes.

    Attributes:
        by_hand: If it is set, it answers every batch in place of the device.
        ledger: If it is set, it records every job that samples, and answers those that it holds.
        discards_wires: Whether circuits reset wires on their way, which needs a mixed state.
    """

    by_hand: Callable[[list[Task]], list[Outcome]] | None = None
    ledger: Ledger | None = None
    discards_wires = False

    def __init__(
        self,
        *,
        device: Any = None,
        shots: int | None = None,
        noise_model: Any = None,
        seed: Any = None,
        discards_wires: bool = False,
    ) -> None:
        self.device, self.noise_model, self.discards_wires = device, noise_model, discards_wires
        check_type(noise_model, qml.NoiseModel | None, "noise_model", "a qml.NoiseModel")
        check_type(device, str | Device | None, "device", "a device or its name")
        target = self.target
        if self._needs_mixed and not target.is_mixed:
            need = "Noise needs" if noise_model is not None else "State copies need"
            other = "" if noise_model is not None else ", or method=BlockEncoding()"
            raise ValueError(
                f"{need} a mixed state, which {target.name} cannot hold. "
                f"Use device='{MIXED}' or '{STOCK_MIXED}'{other}."
            )
        if shots is None and isinstance(device, Device) and device.shots:
            shots = device.shots.total_shots
        self.shots = None if shots is None else whole_number(shots, "shots")
        remedy = f"Use fewer, or device='{SPECTRAL}'."
        check_limit(self.shots or 0, target.kind.max_shots, "Shots", remedy)
        self.seed(seed)

    def seed(self, seed: Any) -> None:
        """Start the generator afresh."""
        try:
            self.rng = np.random.default_rng(seed)
        except (TypeError, ValueError) as error:
            raise type(error)(f"seed must be None or an integer of at least 0: {error}") from None
        self.is_seeded = seed is not None

    @property
    def _needs_mixed(self) -> bool:
        return self.noise_model is not None or self.discards_wires

    @cached_property
    def target(self) -> Target:
        try:
            return Target(self.device, self.noise_model, self._needs_mixed)
        except QGradError:  # version 5 stored a transformed device as another Python's bytecode
            return Target(AbsentDevice("with a transform"), self.noise_model, self._needs_mixed)

    @property
    def precision(self) -> float:
        """The relative rounding of the device's numbers."""
        return self.target.precision

    @property
    def is_mixed(self) -> bool:
        """Whether circuits run on a density matrix."""
        return self.target.is_mixed

    @property
    def is_costly(self) -> bool:
        """Whether a run spends shots or simulates noise, so that none should be wasted."""
        return bool(self.shots) or self.target.noise_model is not None

    @property
    def max_wires(self) -> int:
        """A simulator's limit, or all the wires of a foreign device that only samples."""
        target = self.target
        is_foreign = target.kind.form == "gates" and target.kind.state == "either"
        return max(target.max_wires, len(target.wires or ()) * bool(is_foreign and self.shots))

    @property
    def has_readout_noise(self) -> bool:
        """Whether a noise model has rules for the measurements."""
        return bool(getattr(self.target.noise_model, "meas_map", None)) or self.target.misreads

    @property
    def is_model(self) -> bool:
        """Whether the device computes a circuit's result classically, where that is possible."""
        return self.target.kind.has_closed_form and not self.target.is_mixed

    def takes_closed_form(self, circuit: Runnable) -> bool:
        return self.is_model and circuit.has_closed_form

    def open(self, num_wires: int, samples: bool) -> Device:
        """The device for one execution. If it samples, it is seeded from the generator."""
        seed = int(self.rng.integers(2**31)) if samples else None
        return self.target.open(num_wires, seed, overrides=samples and self.is_seeded)

    def results(
        self,
        scripts: Sequence[QuantumScript],
        send: Callable[[Device, Sequence[QuantumScript]], Sequence[Any]],
    ) -> list[Any]:
        """What ``send`` gets from the device for each script.

        A device object gets them as one batch. Where we make the simulator, from a name or to seed
        it, each script gets its own. Its samples then do not depend on how a batch is put together.
        """
        target, is_sampled = self.target, bool(scripts[0].shots)
        if target.is_named:  # such a device has the wires 0, 1, 2, …, and no more than it needs
            opened = (self.open(1 + max(script.wires), is_sampled) for script in scripts)
            return [send(device, [s])[0] for device, s in zip(opened, scripts, strict=True)]
        if not (is_sampled and self.is_seeded and target.has_twins):
            return list(send(self.open(0, is_sampled), scripts))
        found: list[Any] = []
        for script in scripts:
            twin = self.open(0, is_sampled)
            if found and twin.tracker.active:
                twin.tracker = _SameBatch(twin.tracker)
            found += send(twin, [script])
        return found

    def __deepcopy__(self, memo: dict[int, Any]) -> "Backend":
        twin = object.__new__(Backend)
        vars(twin).update(vars(self), rng=copy.deepcopy(self.rng))
        return twin

    def __getstate__(self) -> StoredValue:
        return StoredValue(
            value={n: v for n, v in vars(self).items() if n not in ("target", "ledger")}
        )

    def __setstate__(self, state: Any) -> None:
        vars(self).update(restored(state))
