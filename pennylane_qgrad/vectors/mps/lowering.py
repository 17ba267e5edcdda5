"""Between a complex MPS and its lowering: the real MPS whose further, last wire is the phase wire.

The lowering has the real parts where that wire is 0, and the imaginary parts where it is 1. Its
bond dimension is up to twice that of the complex MPS.
"""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from .maps import GateMaps, LinearMap
from .state import MPS


def lowered_array(values: Array) -> Array:
    """The real and imaginary parts, along a further, last axis."""
    return np.stack([values.real, values.imag], axis=-1)


def raised_array(values: Array) -> Array:
    """The complex array whose parts lie along the last axis of this one."""
    return values[..., 0] + 1j * values[..., 1]


def lowered_mps(mps: MPS) -> MPS:
    return MPS([*mps.tensors, np.array([1, -1j]).reshape(1, 2, 1)]).real_part()


def raised_mps(mps: MPS) -> MPS:
    """The canonical complex MPS of which this is the lowering."""
    *others, last, phase = mps.tensors
    return MPS([*others, last @ raised_array(phase.swapaxes(1, 2))]).canonical


class LoweredMaps(LinearMap):
    """Complex unitary maps in turn, acting on a lowering."""

    def __init__(self, gates: Sequence[LinearMap]) -> None:
        self._gates = gates

    def on_array(self, values: Array) -> Array:
        values = raised_array(values.reshape(-1, 2))
        for gate in self._gates:
            values = gate.on_array(values)
        return lowered_array(values).ravel()

    def on_mps(self, mps: MPS) -> MPS:
        return lowered_mps(GateMaps(self._gates).complex_image(raised_mps(mps)))
