"""What a pickle holds in place of a device that may carry an account's token."""

from typing import Any, NoReturn

import pennylane as qml
from pennylane.devices import Device

_SIMULATORS = "pennylane", "pennylane_lightning", "pennylane_qgrad"


class AbsentDevice(Device):
    """The name and the wires of a device, from which a step can still plan the same circuits."""

    def __init__(self, name: str, wires: Any = None) -> None:
        super().__init__(wires)
        self._name = name

    @property
    def name(self) -> str:
        return self._name

    def execute(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"The device {self.name} was not stored, since it may hold an account's token. Make "
            "it again, and set opt.device to it. A QNode needs it again too."
        )


def is_storable(device: Device) -> bool:
    """Whether it is a simulator of ours or of PennyLane's. A facade holds a vendor's device."""
    is_facade = isinstance(device, qml.devices.LegacyDeviceFacade)
    return type(device).__module__.partition(".")[0] in _SIMULATORS and not is_facade


def name_of(device: Any) -> str:
    """The name by which ``qml.device`` knows a device."""
    return device if isinstance(device, str) else getattr(device, "short_name", device.name)
