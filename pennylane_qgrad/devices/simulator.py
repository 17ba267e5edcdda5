"""What our two devices share: a generator of their own, and postselection."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.measurements import MeasurementProcess

from ..checks import Array


class Kept(MeasurementProcess):
    """What postselection keeps on these wires, unnormalised, or with shots each outcome's count."""

    _shortname = "kept"  # qml.Tracker lists measurements by it


class Simulator(Device):
    """A device that reads no global random state."""

    pennylane_requires = ">=0.45.1"

    def __init__(self, wires: Any = None, shots: Any = None, *, seed: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        self._rng = np.random.default_rng(seed)

    def kept_counts(self, chances: Array, shots: int) -> Array:
        """Shots for outcomes whose chances add up to less than 1. The other shots are lost."""
        chances = np.append(chances, max(0.0, 1 - chances.sum()))
        return self._rng.multinomial(shots, chances / chances.sum())[:-1]


def is_exact(measurement: MeasurementProcess) -> bool:
    """Whether our devices can take the measurement without shots."""
    return isinstance(measurement, Kept | qml.measurements.StateMeasurement)


def is_sampled(measurement: MeasurementProcess) -> bool:
    """Whether our devices can take the measurement with shots."""
    kinds, observable = qml.measurements, measurement.obs
    known = Kept, kinds.SampleMeasurement, kinds.ClassicalShadowMP, kinds.ShadowExpvalMP
    return isinstance(measurement, known) and not isinstance(observable, qml.SparseHamiltonian)
