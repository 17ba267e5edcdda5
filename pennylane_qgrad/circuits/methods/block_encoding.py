"""Applying 𝒟 = ⟨X|^⊗(p−1) M |X⟩^⊗(p−1) directly, with no phase estimation."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array, Tensor
from ...gates.amplitudes import AmplitudeTree, Unprepare
from ...gates.channels import prepare_state
from ...gates.multiplexor import Multiplexor
from ...limits import MAX_PURE_WIRES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor, Entries
from ...polynomials.terms import distinct_rows
from ..registers import in_groups
from .method import SCALE_OF_ZERO, Block, Method, Registers


@dataclass(frozen=True)
class BlockEncoding(Method):
    """Prepares p − 1 copies of |X⟩, applies a block encoding of M, and unprepares them.

    It is exact, has no register ``e`` and never computes 𝒟. It needs the circuit that prepares
    |X⟩, and is not in the paper.
    """

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        copies = (tensor.order - 1) * tensor.num_wires
        return {}, {"copies": copies, "index": _encoding(tensor).index_wires}

    def block(self, tensor: CoefficientTensor, state: Tensor) -> "EncodedBlock":
        return EncodedBlock(tensor, state)

    def copies(self, order: int) -> int:
        return 2 * order - 1


class _Encoding:
    """M as Σₗ X^(flipsₗ) · diagonalₗ: its Pauli words, grouped by which wires they flip."""

    def __init__(self, entries: Entries, factor_wires: int) -> None:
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
        # The flips are RY(π), which negates a 1. Make up for that here.
        flipped_ones = columns & self.flip_masks[self._groups]
        signs = (-1.0) ** sum(flipped_ones >> bit & 1 for bit in range(width))
        ratios = np.zeros((2**self.index_wires, 2**width))
        ratios[self._groups, columns] = signs * self._entries.values / self.weights[self._groups]
        return ratios.ravel()


_encodings: WeakKeyDictionary[CoefficientTensor, _Encoding] = WeakKeyDictionary()


def _encoding(tensor: CoefficientTensor) -> _Encoding:
    if tensor not in _encodings:
        _encodings[tensor] = _Encoding(tensor.m_entries, tensor.num_wires)
    return _encodings[tensor]


class EntryRotation(Multiplexor):
    """On wires (up, index, v, copies, d): puts an entry of M in the amplitude of d = 0."""

    title = "M entries"

    @property
    def angles(self) -> Array:
        rotated = 2 * np.arccos(_encoding(self.hyperparameters["tensor"]).entry_ratios())
        return np.concatenate([np.zeros_like(rotated), rotated])


class PositionFlip(Multiplexor):
    """On wires (up, index, target): flips bit ``bit`` of a column on the way to its row."""

    title = "M positions"

    @property
    def angles(self) -> Array:
        masks = _encoding(self.hyperparameters["tensor"]).flip_masks
        flipped = np.pi * (masks >> self.hyperparameters["bit"] & 1)
        return np.concatenate([np.zeros_like(flipped), flipped])


class EncodedBlock(Block):
    """M/scale between the copies' preparation and its inverse."""

    has_closed_form = True

    def __init__(self, tensor: CoefficientTensor, state: Tensor) -> None:
        self.tensor, self._state = tensor, state
        self.scale = _encoding(tensor).scale

    def closed_form(self, vector: Array) -> Array:
        return self.tensor.sparse_operator(self._state) @ vector / self.scale

    def operations(self, registers: Registers) -> list[Operator]:
        up, d, v = (registers[name] for name in ("up", "d", "v"))
        copy_wires, index = (registers.get(name, Wires([])) for name in ("copies", "index"))
        system, encoding = v + copy_wires, _encoding(self.tensor)
        remedy = "Use PhaseEstimation(), or device='qgrad.spectral'."
        check_limit(2 + len(index + system), MAX_PURE_WIRES, "Wires of the block encoding", remedy)

        copies = in_groups(copy_wires, len(v))
        # No circuit unprepares a mixed state, so its nearest pure one stands in.
        pure = self._state if self._state.ndim == 1 else np.linalg.eigh(self._state.real)[1][:, -1]
        weights = np.sqrt(encoding.weights / encoding.scale)
        select = [AmplitudeTree(weights, wires=index)] if index else []
        flipped = int(np.bitwise_or.reduce(encoding.flip_masks))
        return [
            *(prepare_state(self._state, wires) for wires in copies),
            *select,
            EntryRotation(wires=up + index + system + d, tensor=self.tensor),
            *(
                PositionFlip(wires=[*up, *index, wire], tensor=self.tensor, bit=bit)
                for bit, wire in enumerate(reversed(system))
                if flipped >> bit & 1
            ),
            *(qml.adjoint(op, lazy=False) for op in select),
            *(Unprepare(pure, wires=wires, work_wires=v) for wires in copies),
        ]
