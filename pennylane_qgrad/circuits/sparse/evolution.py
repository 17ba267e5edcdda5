"""exp(−i · matrix · time), by signal processing on the quantum walk."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array, is_traced, real_number
from ...gates.multiplexor import Multiplexor
from ...gates.subroutine import Subroutine
from ...polynomials.conversions import square_matrix
from ..registers import lay_out, wires_for
from .angles import checked_tolerance, signal_angles
from .oracles import SparseMatrix
from .walk import Isometry, Walk


def _register_sizes(matrix: SparseMatrix) -> dict[str, int]:
    size = matrix.num_wires
    return {"system": size, "system_flag": 1, "partner": size, "partner_flag": 1, "signal": 1}


def _angles(matrix: SparseMatrix, time: float, tolerance: float) -> Array:
    return signal_angles(matrix.sparsity * matrix.peak * time, -matrix.shift * time, tolerance)


class SignalSequence(Subroutine):
    """The evolution on the last wires, controlled by any wires that stand before them."""

    title = "exp(−iHt)"

    @property
    def angles(self) -> Array:
        return _angles(*(self.hyperparameters[name] for name in ("matrix", "time", "tolerance")))

    def parts(self) -> list[Operator]:
        matrix = self.hyperparameters["matrix"]
        count = len(self.wires) - sum(_register_sizes(matrix).values())
        controls, walk, signal = self.wires[:count], self.wires[count:-1], self.wires[-1:]
        operations = [Isometry(wires=walk, matrix=matrix)]
        for layer, angles in enumerate(self.angles):
            if layer:
                is_even = layer % 2 == 0
                values = (1,) * count + (int(is_even),)
                wires = controls + signal + walk
                operations.append(
                    Walk(wires=wires, matrix=matrix, control_values=values, inverse=is_even)
                )
            operations += _rotation(angles, controls, signal)
        return [*operations, Isometry(wires=walk, matrix=matrix, inverse=True)]

    @staticmethod
    def cnots(system: int, sparsity: int, order: int) -> int:
        """The CNOTs outside the oracles, with one control and a matrix on ``system`` wires."""
        walks, rotations = 2 * order * Walk.cnots(system, sparsity), 6 * (2 * order + 1)
        return 2 * Isometry.cnots(sparsity) + walks + rotations


def _rotation(angles: Array, controls: Wires, signal: Wires) -> list[Operator]:
    if not controls:
        return [qml.Rot(*angles, wires=signal)]
    where_all_set = np.eye(2 ** len(controls))[-1]
    return [
        Multiplexor(angle * where_all_set, wires=controls + signal, axis=axis)
        for angle, axis in zip(angles, "ZYZ", strict=True)
    ]


class SparseEvolution(SignalSequence):
    """exp(−i · matrix · time) on ``registers["system"]``, with the other wires going from 0 to 0.

    Args:
        matrix: Real symmetric or Hermitian, dense or sparse. It is padded with zeros to 2ⁿ.
        time: Any real number.
        tolerance: A bound on the spectral norm of the block's error, global phase included.
        wires: 2n + 3 wires in the order of ``registers``, or None for 0, 1, 2, …

    >>> op = qg.SparseEvolution([[1.0, 0.5], [0.5, -1.0]], 2.0)
    >>> op.registers["system"], len(op.wires), op.queries
    (Wires([0]), 5, 94)
    """

    def __init__(
        self,
        matrix: Any,
        time: float,
        *,
        tolerance: float = 1e-8,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        if is_traced(matrix) or is_traced(time):
            raise ValueError("SparseEvolution has no derivative. Use qml.evolve for that.")
        oracles = SparseMatrix(square_matrix(matrix, "matrix"))
        time, tolerance = real_number(time, "time"), checked_tolerance(tolerance)
        wires = wires_for(_register_sizes(oracles), wires)
        # Finding the angles now reports a time or tolerance out of reach before anything is queued.
        _angles(oracles, time, tolerance)
        super().__init__(wires=wires, matrix=oracles, time=time, tolerance=tolerance)

    @property
    def registers(self) -> dict[str, Wires]:
        """The wires of each register, in order."""
        return lay_out(_register_sizes(self.hyperparameters["matrix"]), self.wires)

    @property
    def queries(self) -> int:
        """The calls of each oracle, inverses included."""
        return 2 * len(self.angles)

    def parts(self) -> list[Operator]:
        return self.whole_circuit(super().parts(), self.wires)
