"""Uniformly controlled rotations, and the diagonal unitaries built from them."""

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array, Tensor
from .subroutine import DENSE_WIRES, Subroutine
from .subroutine.sparse_form import SparseForm


def walsh_hadamard(values: Tensor) -> Tensor:
    """Σⱼ (−1)^(i·j) values[j] along the first axis, whose length is a power of two."""
    shape = anp.shape(values)
    for level in range(shape[0].bit_length() - 1):
        halves = anp.reshape(values, (2**level, 2, -1))
        low, high = halves[:, :1], halves[:, 1:]
        values = anp.concatenate([low + high, low - high], axis=1)
    return anp.reshape(values, shape)


def rotation_matrices(angles: Tensor, axis: str = "Y") -> Tensor:
    """RY or RZ of each angle, in an array of shape (len(angles), 2, 2)."""
    generator = np.array([[0.0, -1.0], [1.0, 0.0]] if axis == "Y" else [[-1j, 0], [0, 1j]])
    halves = anp.reshape(angles, (-1, 1, 1)) / 2
    return anp.cos(halves) * np.eye(2) + anp.sin(halves) * generator


class Multiplexor(Subroutine):
    """Rotates the last wire about ``axis`` by ``angles[j]`` where the other wires hold j.

    ``qml.SelectPauliRot`` does the same, but simulators multiply its gates out densely.
    """

    dense_wires = DENSE_WIRES
    has_sparse_form = True

    @property
    def angles(self) -> Tensor:
        return self.data[0]

    @property
    def axis(self) -> str:
        return str(self.hyperparameters.get("axis", "Y"))

    def blocks(self) -> Tensor:
        return rotation_matrices(self.angles, self.axis)

    def dense(self) -> Tensor:
        blocks = self.blocks()
        count = len(blocks)
        spread = blocks[:, :, None, :] * np.eye(count)[:, None, :, None]
        return anp.reshape(spread, (2 * count, 2 * count))

    def sparse(self) -> SparseForm:
        blocks = self.blocks()
        diagonal, off_diagonal = blocks[:, [0, 1], [0, 1]], blocks[:, [0, 1], [1, 0]]
        form: SparseForm = [(0, diagonal.ravel()), (1, off_diagonal.ravel())]
        return form if self.axis == "Y" else form[:1]

    def parts(self) -> list[Operator]:
        return self._gray_code(self.angles)

    def _gray_code(self, all_angles: Tensor) -> list[Operator]:
        # A Gray code over the controls. A wide multiplexor leaves its last controls to narrow
        # ones, so that devices without sparse matrices stop there.
        split = len(self.wires) - (1 if self.has_matrix else DENSE_WIRES)
        outer, inner = self.wires[:split], self.wires[split:]
        spectrum = walsh_hadamard(anp.reshape(all_angles, (2**split, -1))) / 2**split
        rotation = qml.RY if self.axis == "Y" else qml.RZ
        operations = []
        for index in range(2**split):
            angles = spectrum[index ^ index >> 1]
            if self.has_matrix:
                operations.append(rotation(angles[0], wires=inner))
            else:
                operations.append(Multiplexor(angles, wires=inner, axis=self.axis))
            if split:
                changed_bit = min(((index + 1) & -(index + 1)).bit_length(), split)
                operations.append(qml.CNOT([outer[-changed_bit], inner[-1]]))
        return operations


def short_signs(count: int) -> Array:
    """The factor that ``ShortMultiplexor`` gives to each column of its ``count`` blocks."""
    signs = np.ones((count, 1, 2))
    signs[(count + 1) // 2 :, :, 1] = -1
    return signs


class ShortMultiplexor(Multiplexor):
    """RYs with one CNOT fewer, after a CZ between the first wire and the last.

    That CZ does nothing to a target that starts in 0.
    """

    def blocks(self) -> Tensor:
        return super().blocks() * short_signs(2 ** (len(self.wires) - 1))

    def parts(self) -> list[Operator]:
        if len(self.wires) == 1:
            return super().parts()
        low, high = anp.reshape(self.angles, (2, -1))
        return self._gray_code(anp.concatenate([low, np.pi - high]))[:-1]  # X RY(π − θ) = RY(θ) Z

    @staticmethod
    def cnots(wires: int) -> int:
        return int(
            2 ** (wires - 1) - 1 + (2 ** (wires - DENSE_WIRES) if wires > DENSE_WIRES else 0)
        )


class Diagonal(Subroutine):
    """diag(exp(i · phases))."""

    dense_wires = DENSE_WIRES
    has_sparse_form = True

    @property
    def phases(self) -> Tensor:
        return self.data[0]

    def dense(self) -> Tensor:
        return anp.diag(anp.exp(1j * self.phases))

    def fused(self) -> Operator | None:
        if not self.is_traced:
            return super().fused()
        # default.mixed differentiates this at any width.
        entries = self.derived(lambda op: anp.exp((-1j if op.inverse else 1j) * op.phases))
        return qml.DiagonalQubitUnitary(entries, wires=self.wires)

    def sparse(self) -> SparseForm:
        return [(0, np.exp(1j * self.phases))]

    def parts(self) -> list[Operator]:
        operations, phases = [], self.phases
        for width in range(len(self.wires), 0, -1):
            even, odd = phases[0::2], phases[1::2]
            operations.append(Multiplexor(odd - even, wires=self.wires[:width], axis="Z"))
            phases = (even + odd) / 2
        return [*operations, qml.GlobalPhase(-phases[0])]
