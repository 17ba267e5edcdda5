"""Reading the vector that a block prepares, as a tensor train, from a simulator's state."""

from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import length
from ...devices.kinds import SPECTRAL
from ...limits import check_limit
from ...vectors.blocks.block import Block
from ...vectors.model.layers import Layers
from ...vectors.step import check_size, layers_from
from ..backend import Backend
from ..run import Run
from ..ways import keeps_global_phase


class Reading(NamedTuple):
    point: Layers
    success_probability: float
    num_wires: int


def read_train(backend: Backend, block: Block) -> Reading:
    target = backend.target
    if target.kind.has_closed_form and not target.is_mixed:
        amplitude = min(1.0, block.layers.rough_norm / block.unit) if block.unit else 1.0
        return Reading(block.layers, amplitude**2, sum(block.sizes(is_controlled=False)))
    # Where the global phase is lost, a branch that does nothing gives the sign its meaning.
    has_reference = not keeps_global_phase(backend)
    count = sum(block.sizes(has_reference))
    remedy = f"device='{SPECTRAL}' models the step classically, and needs no wires."
    check_limit(count, target.max_wires, f"Wires of this step on {target.name}", remedy)
    check_size(block)
    amplitudes = kept = Run(backend, _Circuit(block, has_reference)).state()
    if has_reference:
        column = kept if kept.ndim == 1 else kept[:, 0]
        amplitudes = column[len(kept) // 2 :] / column[0]
    probability = length(amplitudes) ** 2
    if kept.ndim == 2:
        probability = 2 * float(kept.diagonal()[len(kept) // 2 :].real.sum())
    return Reading(layers_from(amplitudes.real, block.unit, backend.precision), probability, count)


class _Circuit:
    has_closed_form = False

    def __init__(self, block: Block, has_reference: bool) -> None:
        self.wires = self.live_wires = Wires(range(sum(block.sizes(has_reference))))
        self._block, self._wiring = block, block.wiring(self.wires, has_reference)
        self.read_wires = Wires([*self._wiring.control, *self._wiring.target])

    def stages(self) -> list[Operator]:
        opening = [qml.RY(np.pi / 2, [wire]) for wire in self._wiring.control]
        # A device without wires of its own must see every wire, even if no gate needs it.
        idle = [qml.RY(0.0, [wire]) for wire in self._wiring.target]
        return [*opening, *idle, *self._block.gates(self._wiring)]
