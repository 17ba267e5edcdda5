"""A run of noisy slices as one channel."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array
from ..circuits.methods.slices import Slices
from ..devices.density.maps import labels_of
from ..gates.channels import kraus_of_power, reshuffled
from ..limits import MAX_WRITTEN_SLICES, check_limit
from .decomposition import as_gates
from .noise import GateNoise


class NoisySlices:
    """Raises one noisy slice to a power, if two slices in a row get the same noise.

    Otherwise the noise is random or drifts, and each slice gets its own.
    """

    def __init__(
        self, noise: GateNoise, simulate: Callable[[list[Operator], Wires], Array]
    ) -> None:
        self._noise, self._simulate = noise, simulate
        self._steady: dict[Slices, Array] = {}

    def channel(self, run: Slices) -> Operator:
        single, repeats = run.single, run.repeats
        if single not in self._steady:
            gates = as_gates(single.one_slice())
            draws = (self._noise.added(gates) for _ in range(repeats))
            first, second = next(draws), next(draws, None)
            product = self._superoperator(single, first)
            if second is None or not _is_same(first, second):
                what = "Slices under noise that differs from one to the next"
                check_limit(repeats, MAX_WRITTEN_SLICES, what, "Use fewer, or a steady model.")
                for draw in chain([second], draws) if second else ():
                    product = self._superoperator(single, draw) @ product
                return qml.QubitChannel(kraus_of_power(product, 1), wires=run.wires)
            self._steady[single] = product
        return qml.QubitChannel(kraus_of_power(self._steady[single], repeats), wires=run.wires)

    def _superoperator(self, single: Slices, gates: list[Operator]) -> Array:
        """A noisy slice's channel, from its action on half of a maximally entangled state."""
        touched = {wire for op in gates for wire in labels_of(op)}
        if outside := touched - {*single.wires, *single.work_wires}:
            raise ValueError(
                f"The noise model lets a gate of the state copies disturb wires {list(outside)}, "
                "which lie outside the slice. Keep each gate's noise on the slice's own wires."
            )
        size = 2 ** len(single.wires)
        pair = single.wires + Wires([f"reference {index}" for index in range(len(single.wires))])
        entangled = qml.StatePrep(np.eye(size).ravel() / np.sqrt(size), wires=pair)
        return reshuffled(size * self._simulate([entangled, *gates], pair))


def _is_same(first: Sequence[Operator], second: Sequence[Operator]) -> bool:
    return len(first) == len(second) and all(map(_is_equal, first, second))


def _is_equal(first: Operator, second: Operator) -> bool:
    if first is second:
        return True
    if type(first) is not type(second) or first.wires.labels != second.wires.labels:
        return False
    # A rule mostly passes on the very same numbers, and qml.equal is slow.
    shares_data = first.data and [*map(id, first.data)] == [*map(id, second.data)]
    is_plain_twin = shares_data and not first.hyperparameters
    return bool(is_plain_twin or qml.equal(first, second, rtol=0, atol=0))
