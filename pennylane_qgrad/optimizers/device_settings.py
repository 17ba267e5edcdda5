"""The settings that say where and how circuits run, which can also be set later."""

import copy
from typing import Any

from ..execution.backend import Backend
from ..execution.pickling import StoredValue, restored

_OF_THE_BACKEND = ("device", "shots", "noise_model", "discards_wires")


class BackendSetting:
    """One argument of the backend as an attribute. Setting it makes a new backend."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else getattr(instance._backend, self._name)

    def __set__(self, instance: Any, value: Any) -> None:
        if "_backend" not in vars(instance):
            return  # a subclass's own __init__, which goes on to pass the value to ours
        instance._change_backend(**{self._name: value})


class DeviceSettings:
    """The device, shots, noise and seed. A new value is checked, and then takes effect."""

    device = BackendSetting()
    shots = BackendSetting()
    noise_model = BackendSetting()
    _seed: Any = None

    def __init__(self, seed: Any, **settings: Any) -> None:
        self._backend, self._seed = Backend(seed=seed, **settings), seed

    def _change_backend(self, **changes: Any) -> None:
        old = self._backend
        new = Backend(**{name: getattr(old, name) for name in _OF_THE_BACKEND} | changes)
        self._check_backend(new)
        new.rng, new.is_seeded, new.ledger = old.rng, old.is_seeded, old.ledger
        self._backend = new

    def _check_backend(self, backend: Backend) -> None:
        """Refuse a backend that the other settings rule out."""

    @property
    def seed(self) -> Any:
        return self._seed

    @seed.setter
    def seed(self, seed: Any) -> None:
        if "_backend" in vars(self):
            self._backend.seed(seed)
        self._seed = seed


def reseed(optimizer: Any, seed: Any) -> None:
    """Give one of our optimizers a new stream of random numbers. Others have none."""
    if isinstance(optimizer, DeviceSettings):
        optimizer._backend.seed(seed)


def own_entropy(optimizer: Any) -> int | None:
    """A number that follows from the optimizer's seed, if it has one. Nothing is used up."""
    if isinstance(optimizer, DeviceSettings) and optimizer._backend.is_seeded:
        return int(copy.deepcopy(optimizer._backend.rng).integers(2**63))
    return None


def stored_backend(backend: Backend) -> Any:
    """What a pickle holds of a backend. It names no private class, so that those can move."""
    settings = {name: getattr(backend, name) for name in ("device", "shots", "noise_model")}
    return StoredValue(value=settings), backend.rng, backend.is_seeded


def restored_backend(stored: Any) -> Backend:
    """The backend of which ``stored_backend`` gave this."""
    settings, rng, is_seeded = stored
    backend = Backend(**restored(settings))
    backend.rng, backend.is_seeded = rng, is_seeded
    return backend
