"""The isometry T, and the quantum walk built from it."""

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...gates.amplitudes import AmplitudeTree
from ...gates.composition import Composed
from ...gates.controlled import ControlledSwap, SignFlip, reflect_about_zero
from ...gates.subroutine import Subroutine
from .oracles import EntryOracle, EntryPhases, PositionOracle


def halves(wires: Wires) -> tuple[Wires, Wires]:
    """The walk's wires as (system, flag) and (partner, flag)."""
    return wires[: len(wires) // 2], wires[len(wires) // 2 :]


class Isometry(Subroutine):
    """The paper's T: puts row j's square roots beside |j⟩, with one query to each oracle."""

    title = "T"

    def parts(self) -> list[Operator]:
        matrix = self.hyperparameters["matrix"]
        first, second = halves(self.wires)
        pair = first[:-1] + second[:-1]
        slots = np.full(matrix.sparsity, matrix.sparsity**-0.5)
        slot_wires = second[-1 - (matrix.sparsity - 1).bit_length() : -1]
        return [
            *([AmplitudeTree(slots, wires=slot_wires)] if slot_wires else []),
            PositionOracle(wires=pair, work_wires=first[-1:] + second[-1:], matrix=matrix),
            EntryOracle(wires=pair + second[-1:], matrix=matrix),
            *([EntryPhases(wires=pair, matrix=matrix)] if matrix.is_complex else []),
        ]

    @staticmethod
    def cnots(sparsity: int) -> int:
        return AmplitudeTree.cnots((sparsity - 1).bit_length())


class Walk(Composed):
    """W = S(2TT† − I), where the first wires hold ``control_values``.

    Its eigenphases are ±arccos of the matrix's eigenvalues over sparsity × peak.
    """

    title = "W"

    def parts(self) -> list[Operator]:
        matrix, values = self.hyperparameters["matrix"], self.hyperparameters["control_values"]
        controls, wires = dict(zip(self.wires, values, strict=False)), self.wires[len(values) :]
        first, second = halves(wires)
        pairs = zip(first, second, strict=True)
        return [
            Isometry(wires=wires, matrix=matrix, inverse=True),
            *reflect_about_zero(first[-1:] + second, controls, first),
            Isometry(wires=wires, matrix=matrix),
            *(ControlledSwap(wires=[*controls, *pair], values=values) for pair in pairs),
        ]

    @staticmethod
    def cnots(system: int, sparsity: int) -> int:
        """The CNOTs outside the oracles, with two controls."""
        reflection = SignFlip.cnots(system + 4) + SignFlip.cnots(2)
        return 2 * Isometry.cnots(sparsity) + reflection + (system + 1) * ControlledSwap.cnots(4)
