"""What it takes to read a circuit that runs on a device's wires."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from .backend import Backend
from .bases import Interference


@dataclass
class Reader(ABC):
    """``operations`` on the ``live`` wires, with ``misreading`` just before each measurement."""

    backend: Backend
    circuit: Any
    live: Wires
    operations: list[Operator]
    misreading: list[Operator]

    @property
    def read(self) -> Wires:
        return self.live.subset(self.circuit.read_wires.tolist())

    @property
    def has_readout_noise(self) -> bool:
        return bool(self.misreading) or self.backend.target.misreads

    def misreading_beside(self, wires: Wires) -> list[Operator]:
        """The readout noise that leaves ``wires`` alone, as they are not measured yet."""
        return [op for op in self.misreading if not set(op.wires) & set(wires)]

    @abstractmethod
    def state(self) -> Array:
        """As ``Run.state``."""

    @abstractmethod
    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        """As ``Run.outcomes``."""
