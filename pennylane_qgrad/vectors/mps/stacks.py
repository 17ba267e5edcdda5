"""A stack of small matrices as one block-diagonal map on an MPS or an array."""

import numpy as np

from ...checks import Array
from .maps import LinearMap, split_tensor
from .state import MPS, check_bond


class StackMap(LinearMap):
    """Square matrices on neighbouring wires from ``first`` on, of which the highest choose one."""

    def __init__(self, matrices: Array, first: int) -> None:
        self._matrices, self._first = matrices, first
        self._span = (len(matrices) * matrices.shape[1]).bit_length() - 1

    def _applied(self, values: Array, before: int) -> Array:
        return self._matrices @ values.reshape(before, *self._matrices.shape[:2], -1)

    def on_array(self, values: Array) -> Array:
        return self._applied(values, 1 << self._first).ravel()

    def on_mps(self, mps: MPS) -> MPS:
        start, stop = self._first, self._first + self._span
        block, *others = mps.tensors[start:stop]
        ends = len(block) * mps.tensors[stop - 1].shape[2]
        check_bond(int((ends << self._span) ** 0.5), is_loose=True)
        for tensor in others:
            block = np.tensordot(block, tensor, 1).reshape(len(block), -1, tensor.shape[2])
        block = self._applied(block, len(block)).reshape(block.shape)
        return MPS([*mps.tensors[:start], *split_tensor(block, 2), *mps.tensors[stop:]])
