"""Preparing and unpreparing a state with real amplitudes."""

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array, Tensor, untraced
from ..limits import MAX_DENSE_WIRES
from .controlled import SignFlip, reflect_about_zero
from .eigenbasis import varying_rotation
from .multiplexor import ShortMultiplexor, rotation_matrices, short_signs
from .subroutine import DENSE_WIRES, Subroutine


def padded(vector: Tensor, num_wires: int) -> Tensor:
    """``vector`` followed by zeros, with one entry for each basis state."""
    return anp.concatenate([vector, np.zeros(2**num_wires - len(vector))])


class AmplitudeTree(Subroutine):
    """Takes |0…0⟩ to a real unit vector, zero-padded, with one multiplexed RY for each wire."""

    title = "Prepare"

    @property
    def amplitudes(self) -> Tensor:
        return self.data[0]

    @property
    def dense_wires(self) -> int:  # type: ignore[override]
        return MAX_DENSE_WIRES if self.is_traced else DENSE_WIRES

    def dense(self) -> Tensor:
        amplitudes = self.amplitudes
        levels, is_smooth = _angles(amplitudes, len(self.wires))
        if is_smooth or not self.is_traced:
            return _tree_matrix(levels)
        # The angles jump where a whole branch is zero. This product has the tree's value and the
        # derivative of the state that it prepares.
        fixed = untraced(amplitudes)
        tree = _tree_matrix(_angles(fixed, len(self.wires))[0])
        here, there = (_reflection(each, len(self.wires)) for each in (amplitudes, fixed))
        return anp.dot(here, there @ tree)

    def parts(self) -> list[Operator]:
        levels, is_smooth = _angles(self.amplitudes, len(self.wires))
        if self.is_traced and not is_smooth:
            return [*varying_rotation(self.dense(), self.wires), self.fixed]
        return [ShortMultiplexor(each, wires=self.wires[: k + 1]) for k, each in enumerate(levels)]

    @staticmethod
    def cnots(wires: int) -> int:
        return sum(map(ShortMultiplexor.cnots, range(1, wires + 1)))


def tree_image(amplitudes: Array, vector: Array, inverse: bool = False) -> Array:
    """What the ``AmplitudeTree`` of these amplitudes, or its inverse, makes of a vector."""
    levels = _angles(amplitudes, len(vector).bit_length() - 1)[0]
    for angles in reversed(levels) if inverse else levels:
        blocks = rotation_matrices(angles) * short_signs(len(angles))
        vector = (blocks.swapaxes(1, 2) if inverse else blocks) @ vector.reshape(len(angles), 2, -1)
    return vector.ravel()


class Unprepare(Subroutine):
    """The reflection that exchanges a real unit vector with |0…0⟩.

    It takes twice the gates of an inverted tree, but is smooth in the vector on every input.
    """

    dense_wires = MAX_DENSE_WIRES

    def dense(self) -> Tensor:
        return _reflection(self.data[0], len(self.wires))

    def parts(self) -> list[Operator]:
        axis, sign = _mirror(self.data[0])
        return [
            AmplitudeTree(axis, wires=self.wires, inverse=True),
            *reflect_about_zero(self.wires, {}, self.work_wires),
            AmplitudeTree(axis, wires=self.wires),
            qml.GlobalPhase(np.pi * (sign < 0)),
        ]

    @staticmethod
    def cnots(wires: int) -> int:
        return 2 * AmplitudeTree.cnots(wires) + SignFlip.cnots(wires)


def _mirror(vector: Tensor) -> tuple[Tensor, float]:
    """The unit vector halfway between ±``vector`` and |0⟩, and the sign that keeps it stable."""
    sign = -1.0 if untraced(vector)[0] < 0 else 1.0
    axis = sign * vector + np.eye(1, len(vector))[0]
    return axis / anp.sqrt(anp.sum(axis**2)), sign


def _reflection(vector: Tensor, num_wires: int) -> Tensor:
    axis, sign = _mirror(vector)
    axis = padded(axis, num_wires)
    return sign * (2 * anp.outer(axis, axis) - np.eye(2**num_wires))


def _angles(amplitudes: Tensor, num_wires: int) -> tuple[list[Tensor], bool]:
    """Each wire's angles, and whether they are smooth in the amplitudes."""
    values, used = padded(amplitudes, num_wires), len(amplitudes)
    levels, is_smooth = [], True
    for _ in range(num_wires):
        left, right = values[0::2], values[1::2]
        # A value beside padding moves up as it is, sign included, which stays smooth through 0.
        is_alone = np.arange(len(left)) >= max(used // 2, len(left) == 1)
        is_zero = (left == 0) & (right == 0)
        is_smooth = is_smooth and not (is_zero & ~is_alone).any()
        safe_left = anp.where(is_alone | is_zero, 1.0, left)
        levels.append(2 * anp.arctan2(right, safe_left))
        values = anp.where(is_alone | is_zero, left, anp.hypot(safe_left, right))
        used = (used + 1) // 2
    return levels[::-1], is_smooth


def _tree_matrix(levels: list[Tensor]) -> Tensor:
    matrix = np.ones((1, 1))
    for angles in levels:
        blocks = rotation_matrices(angles) * short_signs(len(angles))
        grown = blocks[:, :, None, :] * matrix[:, None, :, None]
        matrix = anp.reshape(grown, (2 * len(angles), 2 * len(angles)))
    return matrix
