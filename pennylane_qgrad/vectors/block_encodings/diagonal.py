"""A known MPS as a diagonal operator, whose subnormalisation is near its largest entry."""

from collections.abc import Hashable, Sequence
from functools import cached_property, reduce
from itertools import islice
from math import prod
from operator import add

import numpy as np
from pennylane.operation import Operator

from ...checks import Array
from ...gates.eigenbasis import ChosenBasis
from ...gates.multiplexor import Multiplexor
from ..mps.entries import Parts
from ..mps.gauge import contractions
from ..mps.maps import MPO
from ..mps.sums import MPSSum
from .block import E, LinearOperator, Needs, Wiring


class DiagonalOperator(LinearOperator):
    """Multiplies each entry by that of an MPS on some rising ``places``.

    An entry of the MPS is a product of matrices, each scaled to a spectral norm of at most 1. A
    register holds the bond index, and each pair of wires chooses the matrix to apply to it. That is
    applied as its singular value decomposition: an orthogonal gate, a rotation of a fresh ancilla
    for the singular values, and another orthogonal gate.

    If it ``is_table``, all the wires choose one rotation instead. That takes a gate for each entry,
    and its subnormalisation is the largest entry exactly.
    """

    title, name_in_digest = "diag", "Diagonal"
    symmetry = 1

    def __init__(
        self, num_wires: int, places: Sequence[int], parts: Parts, is_table: bool = False
    ) -> None:
        self.places, self.parts, self.is_table = tuple(places), parts, is_table
        mps = MPSSum.of(parts, len(places)).joined()
        if is_table:
            sizes = [float(np.abs(entries := mps.to_array()).max())]
            self._stacks = [entries.reshape(-1, 1, 1) / sizes[0]]
        else:
            self._stacks, sizes = contractions(mps.tensors)
        self._width = (max(stack.shape[1] for stack in self._stacks) - 1).bit_length()
        count = self._width + len(self._stacks)
        gates = sum(8 * len(stack) * max(stack.shape[1:]) ** 2 for stack in self._stacks)
        numbers = np.concatenate(mps.tensors, axis=None)
        key = self.places, [len(tensor) for tensor in mps.tensors], numbers, *["table"] * is_table
        super().__init__(
            num_wires, Needs(count, count, gates=gates), *key, subnormalisation=prod(sizes)
        )

    def gates(self, wiring: Wiring) -> list[Operator]:
        register, postselected = wiring.scratch[: self._width], wiring.scratch[self._width :]
        targets, gates = iter([wiring.target[place] for place in self.places]), []
        for stack, ancilla in zip(self._stacks, postselected, strict=False):
            choosers = [*wiring.control, *islice(targets, len(stack).bit_length() - 1)]
            gates += _gates_of(stack, choosers, list(register), ancilla, bool(wiring.control))
        return gates

    @cached_property
    def _maps(self) -> list[tuple[float, MPO]]:
        return [(weight, MPO.diagonal(mps, self.places)) for weight, mps in self.parts]

    def action(self, vector: E) -> E:
        if len(self.places) == self.num_wires:
            return vector * vector.of(self.parts, self.num_wires)
        return reduce(add, (vector.mapped(each).scaled(weight) for weight, each in self._maps))


def _gates_of(
    stack: Array,
    choosers: list[Hashable],
    register: list[Hashable],
    ancilla: Hashable,
    is_controlled: bool,
) -> list[Operator]:
    """Gates that multiply the register's amplitudes, as a row, by the chosen matrix."""
    width = (max(stack.shape[1:]) - 1).bit_length()
    if not width:
        angles = 2 * np.arccos(stack.ravel().clip(-1, 1))
        angles = np.r_[np.zeros(len(stack) * is_controlled), angles]
        return [Multiplexor(angles, wires=[*choosers, ancilla])]
    padded = np.zeros((len(stack), 1 << width, 1 << width))
    padded[:, : stack.shape[2], : stack.shape[1]] = stack.swapaxes(1, 2)
    after, sizes, before = np.linalg.svd(padded)
    if is_controlled:
        idle = np.broadcast_to(np.eye(1 << width), padded.shape)
        after, before = np.concatenate([idle, after]), np.concatenate([idle, before])
        sizes = np.concatenate([np.ones_like(sizes), sizes])
    wires = [*choosers, *register[len(register) - width :]]
    rotation = Multiplexor(2 * np.arccos(sizes.ravel().clip(0, 1)), wires=[*wires, ancilla])
    return [ChosenBasis(before, wires=wires), rotation, ChosenBasis(after, wires=wires)]
