"""Applying 𝒟 = ⟨X|^⊗(p−1) M |X⟩^⊗(p−1) directly, with no phase estimation."""

from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array, Tensor
from ...gates.amplitudes import AmplitudeTree, Unprepare
from ...gates.channels import prepare_state
from ...gates.multiplexor import ShortMultiplexor
from ...gates.subroutine import inverted
from ...limits import MAX_PURE_WIRES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor, MatrixEntries
from ...polynomials.terms import distinct_rows
from ..registers import in_groups
from .method import SCALE_OF_ZERO, Cost, Method, MethodBlock, Registers, Sizes


@dataclass(frozen=True)
class BlockEncoding(Method):
    """Prepares p − 1 copies of |X⟩, applies a block encoding of M, and unprepares them.

    It is exact, has no register ``e`` and never computes 𝒟. It needs the circuit that prepares
    |X⟩, and is not in the paper.
    """

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        copies = (tensor.order - 1) * tensor.num_wires
        return {}, {"copies": copies, "index": _encoding(tensor).index_wires}

    def block(self, tensor: CoefficientTensor, state: Tensor) -> MethodBlock:
        scale = _encoding(tensor).scale
        operations = partial(_operations, tensor, state)
        return MethodBlock(scale, operations, lambda v: tensor.sparse_operator(state) @ v / scale)

    def copies(self, order: int) -> int:
        return 2 * order - 1

    def cost(self, sizes: Sizes) -> Cost:
        index, extra = (sizes.order * sizes.sparsity - 1).bit_length(), sizes.order - 1
        # The count of copies already has one tree for each unpreparation.
        unpreparing = Unprepare.cnots(sizes.wires) - AmplitudeTree.cnots(sizes.wires)
        gates = 2 * AmplitudeTree.cnots(index) + extra * unpreparing
        return Cost(index + extra * sizes.wires, self.copies(sizes.order), 1, gates)


class _Encoding:
    """M as Σₗ X^(flipsₗ) · diagonalₗ: its Pauli words, grouped by which wires they flip."""

    def __init__(self, entries: MatrixEntries, factor_wires: int) -> None:
        self._entries, self._factor_wires = entries, factor_wires
        self.flips, self._groups = distinct_rows(entries.rows ^ entries.columns)
        self.weights = np.zeros(max(1, len(self.flips)))
        np.maximum.at(self.weights, self._groups, np.abs(entries.values))
        self.scale = float(self.weights.sum()) or SCALE_OF_ZERO
        self.index_wires = (len(self.weights) - 1).bit_length()

    def _packed(self, indices: Array) -> Array:
        shifts = self._factor_wires * np.arange(indices.shape[1])[::-1]
        return np.asarray((indices << shifts).sum(axis=1))

    @cached_property
    def flip_masks(self) -> Array:
        masks = np.zeros(2**self.index_wires, dtype=int)
        masks[: len(self.flips)] = self._packed(self.flips)
        return masks

    def entry_ratios(self) -> Array:
        """For each group and column, the entry over the group's largest."""
        width = self._factor_wires * self._entries.columns.shape[1]
        columns = self._packed(self._entries.columns)
        # A PositionFlip that does not flip its wire is a Z. Make up for that here.
        negated = columns & (np.bitwise_or.reduce(self.flip_masks) ^ self.flip_masks[self._groups])
        signs = (-1.0) ** np.bitwise_count(negated)
        ratios = np.zeros((2**self.index_wires, 2**width))
        ratios[self._groups, columns] = signs * self._entries.values / self.weights[self._groups]
        return ratios.ravel()


_encodings: WeakKeyDictionary[CoefficientTensor, _Encoding] = WeakKeyDictionary()


def _encoding(tensor: CoefficientTensor) -> _Encoding:
    if tensor not in _encodings:
        _encodings[tensor] = _Encoding(tensor.m_entries, tensor.num_wires)
    return _encodings[tensor]


class EntryRotation(ShortMultiplexor):
    """On wires (up, index, v, copies, d): puts an entry of M in the amplitude of d = 0."""

    title = "M entries"

    @property
    def angles(self) -> Array:
        rotated = 2 * np.arccos(_encoding(self.hyperparameters["tensor"]).entry_ratios())
        return np.concatenate([np.zeros_like(rotated), rotated])


class PositionFlip(ShortMultiplexor):
    """On wires (up, index, target): flips bit ``bit`` of a column on the way to its row."""

    title = "M positions"

    @property
    def angles(self) -> Array:
        masks = _encoding(self.hyperparameters["tensor"]).flip_masks
        flipped = np.pi * (masks >> self.hyperparameters["bit"] & 1)
        return np.concatenate([np.zeros_like(flipped), flipped])


def _operations(tensor: CoefficientTensor, state: Tensor, registers: Registers) -> list[Operator]:
    """M/scale between the copies' preparation and its inverse."""
    up, d, v = (registers[name] for name in ("up", "d", "v"))
    copy_wires, index = (registers.get(name, Wires([])) for name in ("copies", "index"))
    system, encoding = v + copy_wires, _encoding(tensor)
    remedy = "Use PhaseEstimation(), or device='qgrad.spectral'."
    check_limit(2 + len(index + system), MAX_PURE_WIRES, "Wires of the block encoding", remedy)

    copies = in_groups(copy_wires, len(v))
    # No circuit unprepares a mixed state, so its nearest pure one stands in.
    pure = state if state.ndim == 1 else np.linalg.eigh(state.real)[1][:, -1]
    weights = np.sqrt(encoding.weights / encoding.scale)
    select = [AmplitudeTree(weights, wires=index)] if index else []
    flipped = int(np.bitwise_or.reduce(encoding.flip_masks))
    return [
        *(prepare_state(state, wires) for wires in copies),
        *select,
        EntryRotation(wires=up + index + system + d, tensor=tensor),
        *(
            PositionFlip(wires=[*up, *index, wire], tensor=tensor, bit=bit)
            for bit, wire in enumerate(reversed(system))
            if flipped >> bit & 1
        ),
        *inverted(select),
        *(Unprepare(pure, wires=wires, work_wires=v) for wires in copies),
    ]
