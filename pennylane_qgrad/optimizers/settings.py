"""The arguments that optimizers and gradient functions share, which can also be set later."""

from typing import Any

import pennylane as qml

from ..circuits.assembly import checked_method
from ..circuits.methods.method import Method
from ..estimation.arrays import readout_for
from ..estimation.arrays.readout import Readout
from ..execution.pickling import StoredValue, restored
from .device_settings import DeviceSettings
from .local_polynomial import Recognizer


class Settings(DeviceSettings):
    """The settings of an optimizer or a gradient function, as attributes that check new values."""

    def __init__(
        self, taylor_degree: int | None, seed: Any, method: Method | None = None, **settings: Any
    ) -> None:
        self._method = checked_method(method)
        DeviceSettings.__init__(self, seed, discards_wires=self._method.discards_copies, **settings)
        self._recognizer = Recognizer(taylor_degree)

    @property
    def method(self) -> Method:
        return self._method

    @method.setter
    def method(self, method: Method | None) -> None:
        if "_backend" in vars(self):  # before that, a subclass's __init__ has yet to call ours
            self._check_method(method := checked_method(method))
            self._change_backend(discards_wires=method.discards_copies)
            self._method = method

    def _check_method(self, method: Method) -> None:
        """Refuse a method that the other settings rule out."""

    def __getstate__(self) -> dict[str, Any]:
        # A user's own method may be a local class, and a QNode holds a device.
        stored = {n: v for n, v in vars(self).items() if isinstance(v, Method | qml.QNode)}
        return vars(self) | dict.fromkeys(stored) | {"_stored": StoredValue(value=stored)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_stored" in state:
            vars(self).update(restored(vars(self).pop("_stored")))
        else:  # up to version 5, the backend held the method
            self._method = vars(self._backend).pop("method")
            self._backend.discards_wires = self._method.discards_copies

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
