"""A real tensor whose axes are named bits, in whichever order the last product left them."""

from collections.abc import Sequence

import numpy as np

from ...checks import Array


def bits_of(wires: Sequence[int]) -> list[int]:
    """Wire w has the bits 2w, which is its sector, and 2w + 1."""
    return [bit for wire in wires for bit in (2 * wire, 2 * wire + 1)]


class Tensor:
    """The values lie in one of two buffers, which take turns so that no operation allocates."""

    def __init__(self, values: Array, bits: Sequence[int], capacity: int) -> None:
        # One allocation, which the allocator then keeps for the next circuit.
        (self._held, self._spare), self.bits = np.empty((2, capacity)), list(bits)
        self._held[: values.size] = values.ravel()

    def leading(self, bits: list[int]) -> Array:
        """The values themselves, with a row for each value of ``bits``."""
        old, size = self.bits, 1 << len(self.bits)
        if old[: len(bits)] != bits:
            self.bits = bits + [bit for bit in old if bit not in bits]
            shape, order = (2,) * len(old), [old.index(bit) for bit in self.bits]
            self._spare[:size].reshape(shape)[...] = (
                self._held[:size].reshape(shape).transpose(order)
            )
            self._swap()
        return self._held[:size].reshape(1 << len(bits), -1)

    def multiply(self, blocks: Array, bits: list[int]) -> None:
        """Apply a block-diagonal matrix, in shape (blocks, rows, columns), to ``bits``."""
        values = self.leading(bits).reshape(*blocks.shape[:2], -1)
        np.matmul(blocks, values, out=self._spare[: values.size].reshape(values.shape))
        self._swap()

    def add(self, wire: int) -> None:
        """Add a wire in the state |0⟩."""
        size = 1 << len(self.bits)
        self._held[size : 4 * size] = 0.0
        self.bits = bits_of([wire]) + self.bits

    def trace_out(self, wire: int) -> None:
        values = self.leading(bits_of([wire]))
        values[0] += values[1]
        self.bits = self.bits[2:]

    def _swap(self) -> None:
        self._held, self._spare = self._spare, self._held
