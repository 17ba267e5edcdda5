"""The arguments that optimizers and gradient functions share, which can also be set later."""

from typing import Any

from ..circuits.methods.method import Method
from ..execution.backend import Backend
from ..execution.readouts import readout_for
from ..execution.readouts.readout import Readout
from .local_polynomial import Recognizer

_OF_THE_BACKEND = ("method", "device", "shots", "noise_model")


class _BackendSetting:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else getattr(instance._backend, self._name)

    def __set__(self, instance: Any, value: Any) -> None:
        if "_backend" not in vars(instance):
            return  # a subclass's own __init__, which goes on to pass the value to ours
        old = instance._backend
        settings = {name: getattr(old, name) for name in _OF_THE_BACKEND}
        new = Backend(**{**settings, self._name: value})
        instance._check_method(new.method)
        new.rng, new.is_seeded = old.rng, old.is_seeded
        instance._backend = new


class Settings:
    """The settings of an optimizer or a gradient function, as attributes that check new values."""

    method = _BackendSetting()
    device = _BackendSetting()
    shots = _BackendSetting()
    noise_model = _BackendSetting()
    _seed: Any = None

    def __init__(self, taylor_degree: int | None, seed: Any, **settings: Any) -> None:
        self._backend = Backend(seed=seed, **settings)
        self._recognizer, self._seed = Recognizer(taylor_degree), seed

    def _check_method(self, method: Method) -> None:
        """Refuse a method that the other settings rule out."""

    @property
    def seed(self) -> Any:
        return self._seed

    @seed.setter
    def seed(self, seed: Any) -> None:
        if "_backend" in vars(self):
            self._backend.seed(seed)
        self._seed = seed

    @property
    def taylor_degree(self) -> int | None:
        return self._recognizer.degree

    @taylor_degree.setter
    def taylor_degree(self, degree: int | None) -> None:
        self._recognizer = Recognizer(degree)


class _ReadoutSetting:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else getattr(instance, f"_{self._name}")

    def __set__(self, instance: Any, value: Any) -> None:
        if "_backend" in vars(instance):
            instance._readout_with(**{self._name: value}).check(instance.method)
        setattr(instance, f"_{self._name}", value)


class ReadoutSettings(Settings):
    """``Settings`` with those that choose a readout, which must suit each other and the method."""

    readout = _ReadoutSetting()
    amplify = _ReadoutSetting()
    extrapolate = _ReadoutSetting()
    balanced = False
    _readout, _amplify, _extrapolate = "gradient", 0, None

    def _readout_with(self, **changes: Any) -> Readout:
        own = {"readout": self.readout, "amplify": self.amplify, "extrapolate": self.extrapolate}
        return readout_for(**own | changes)

    def _check_method(self, method: Method) -> None:
        self._readout_with().check(method)
