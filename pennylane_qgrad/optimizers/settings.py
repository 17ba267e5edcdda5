"""The arguments that optimizers and gradient functions share, which can also be set later."""

from typing import Any

from ..estimation.arrays import readout_for
from ..estimation.arrays.readout import Readout
from ..execution.backend import Backend
from .device_settings import BackendSetting, DeviceSettings
from .local_polynomial import Recognizer


class Settings(DeviceSettings):
    """The settings of an optimizer or a gradient function, as attributes that check new values."""

    method = BackendSetting()

    def __init__(self, taylor_degree: int | None, seed: Any, **settings: Any) -> None:
        DeviceSettings.__init__(self, seed, **settings)
        self._recognizer = Recognizer(taylor_degree)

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

    def _check_backend(self, backend: Backend) -> None:
        self._readout_with().check(backend.method)
