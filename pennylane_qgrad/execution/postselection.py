"""What it takes to keep the outcomes of a circuit in which every ancilla is 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from .backend import Backend
from .bases import Interference


@dataclass
class Postselection(ABC):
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
        """As ``Execution.state``."""

    @abstractmethod
    def outcomes(self, basis: Interference | None, shots: int | None) -> Array:
        """As ``Execution.outcomes``."""

    def frequent(self, shots: int | None, share: float) -> tuple[float, dict[int, float]]:
        """As ``Execution.frequent``."""
        counts = self.outcomes(None, shots)
        indices = np.flatnonzero((counts >= share * counts.sum()) & (counts > 0))
        return float(counts.sum()), dict(
            zip(indices.tolist(), counts[indices].tolist(), strict=True)
        )
