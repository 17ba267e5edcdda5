"""The device that a user chose, by name or as an object, with any transforms around it."""

import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.wires import Wires

from ..limits import MAX_MIXED_WIRES, MAX_PURE_WIRES
from .absent import AbsentDevice, is_storable, name_of
from .kinds import MIXED, PURE, kind_of
from .misreading import for_any_measurement
from .noise_rules import check_rules

ON_A_MACHINE = "on a machine"


class Target:
    """A device of a known ``kind``, and the noise that circuits on it suffer.

    ``qml.add_noise`` around a device counts as ``noise_model``, so both give one result. Any other
    wrapping stays on the device, and sees the circuit as gates.

    Attributes:
        wrappers: The transformed devices that stay, innermost first.
        misreads: Whether one of them adds readout noise.
        is_named: Whether it was given by name, or left to us.
        has_twins: Whether we can make another like it, with another seed.
        may_be_noisy: Whether it is anything but a known simulator without noise.
        shot_limits: The vendor's rules for its shots.
    """

    def __init__(self, device: Any, noise_model: Any, needs_mixed: bool) -> None:
        self._given: Any = device or (MIXED if needs_mixed else PURE)
        plain = self._given
        self.wrappers: list[Any] = []
        while hasattr(plain, "original_device"):
            self.wrappers.insert(0, plain)
            plain = plain.original_device
        self._plain, self.is_wrapped = plain, bool(self.wrappers)
        self.is_named = isinstance(plain, str)
        self.name = name_of(plain)
        self.kind = kind_of(self.name)
        is_stock = type(plain).__module__.startswith("pennylane")
        self.has_twins = is_stock and self.kind.settings is not None
        models = [_model_of(wrapper) for wrapper in self.wrappers]
        self._unchecked = [each for each in [noise_model, *models] if each is not None]
        if noise_model is None and len(models) == 1 and models[0] is not None:
            noise_model, self.wrappers = models.pop(), []
        self.noise_model = noise_model
        self.misreads = any(getattr(model, "meas_map", None) for model in models)
        may_mix = needs_mixed or self.is_wrapped
        self.is_mixed = self.kind.state == "mixed" or (self.kind.state == "either" and may_mix)
        is_ideal = self.kind.state == "pure" or self.kind.has_closed_form
        self.may_be_noisy = may_mix or not (is_ideal and (self.is_named or is_storable(plain)))
        self.postselects = self.kind.postselects and self.is_mixed and not self.wrappers
        self.max_wires = MAX_MIXED_WIRES if self.is_mixed else MAX_PURE_WIRES
        self.needs_shots = self.kind.needs_shots(plain)
        self.precision = float(np.finfo(getattr(plain, "c_dtype", complex)).eps)
        self.wires: Wires | None = getattr(plain, "wires", None)
        self.shot_limits = self.kind.shot_limits(plain)

    @cached_property
    def machine(self) -> Any:
        """What lays out its circuits and sends them as jobs, if we do that for its plugin."""
        return self.kind.machine(self._plain) if self.kind.machine and not self.is_mixed else None

    @property
    def setting(self) -> str:
        """In words, where its counts come from. Those of two settings must not be mixed."""
        if self.kind.is_at_vendor(self._plain):
            return ON_A_MACHINE
        if model := self.noise_model:
            rules = [*model.model_map.items(), *model.meas_map.items()]
            noise = ", ".join(f"{when}: {getattr(what, '__name__', '?')}" for when, what in rules)
            return f"in a simulation with the noise {noise}"
        return f"in a simulation {'of a machine' if self.kind.machine else 'with no noise model'}"

    def check(self) -> None:
        """Refuse to run here. A stored optimizer must open, so this waits for the first circuit."""
        if isinstance(self._plain, AbsentDevice):
            self._plain.execute()
        for model in self._unchecked:
            check_rules(model, self.wires)
        self._unchecked = []

    def open(self, num_wires: int, seed: int | None, overrides: bool = False) -> Device:
        """The device for one execution. An object takes ``seed`` only if that ``overrides``."""
        device, settings = self._plain, self.kind.settings or {}
        if isinstance(device, str):
            is_shared = seed is None and self.kind.is_stateless
            return (_create_once if is_shared else _create)(device, num_wires, seed or 0)
        # A device takes a seed only when it is made, so a twin runs in its place.
        if overrides and self.has_twins:
            options = {keyword: getattr(device, name) for keyword, name in settings.items()}
            device = type(device)(wires=device.wires, seed=seed, **options)
        elif (sampler := self.kind.sampler(device)) is not device:
            device = sampler
        elif self.is_wrapped and not self.wrappers:
            device = copy.copy(device)
        elif not self.misreads:
            return self._given
        for wrapper in self.wrappers:
            device = _wrapped_like(wrapper, device)
        device.tracker = self._given.tracker
        return device

    def labels(self, count: int, needed: int) -> Wires:
        """Labels for a circuit's ``count`` wires, of which the device must hold ``needed``."""
        is_plain = self.wires is None or self.wires.tolist() == list(range(len(self.wires)))
        if self.kind.needs_plain_labels and self.wrappers and not is_plain:
            raise ValueError(
                f"{self.name} gives wrong counts unless its wires are 0, 1, 2, … in order. Pass "
                f"wires={len(self.wires or ())}, and choose the qubits with initial_layout=."
            )
        if self.wires is None or set(range(needed)) <= set(self.wires):
            return Wires(range(count))
        if len(self.wires) < needed:
            raise ValueError(
                f"This circuit needs {needed} wires, but the device has {len(self.wires)}. Give it "
                f"at least {needed}, or pass the device by name."
            )
        return (self.wires + Wires([f"work {index}" for index in range(count)]))[:count]


def _model_of(wrapper: Any) -> Any:
    if wrapper.transform.tape_transform is not qml.add_noise.tape_transform:
        return None
    return wrapper.targs[0] if wrapper.targs else wrapper.tkwargs["noise_model"]


def _wrapped_like(wrapper: Any, device: Device) -> Device:
    model = _model_of(wrapper)
    if not getattr(model, "meas_map", None):
        return wrapper.transform(device, *wrapper.targs, **wrapper.tkwargs)
    options = {name: value for name, value in wrapper.tkwargs.items() if value is not model}
    return qml.add_noise(device, for_any_measurement(model), *wrapper.targs[1:], **options)


def _create(name: str, num_wires: int, seed: int) -> Device:
    keyword = kind_of(name).seed_keyword
    return qml.device(name, wires=num_wires, **({keyword: seed} if keyword else {}))


_create_once = lru_cache(maxsize=16)(_create)
