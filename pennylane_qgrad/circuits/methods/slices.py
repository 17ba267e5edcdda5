"""One slice of density-matrix exponentiation."""

import copy
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array
from ...gates.channels import discard, prepare_state
from ...gates.eigenbasis import Eigenbasis
from ...gates.multiplexor import Diagonal
from ...gates.repetition import Repetition
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..registers import in_groups
from ..sparse.evolution import SignalSequence
from ..sparse.oracles import SparseMatrix


class Slices(Repetition):
    """``repeats`` slices, each nearly exp(−i𝒟 · time) on ``v`` where the first wire is 1.

    Its data is the state to copy, and its work wires are the copies and then the walk's ancillas.
    """

    title = "Uʲ from copies"

    def one_slice(self) -> list[Operator]:
        """Take p − 1 fresh copies, and apply Pₖ exp(−iA · time) Pₖ for each k."""
        tensor, v = self.hyperparameters["tensor"], self.wires[1:]
        count = (tensor.order - 1) * len(v)
        copy_wires, walk = self.work_wires[:count], self.work_wires[count:]
        copies = in_groups(copy_wires, len(v))
        operations = discard(copy_wires)
        operations += [prepare_state(self.data[0], wires) for wires in copies]
        operations += self._evolution(v + copy_wires, walk)
        for wires in copies:
            swaps = [qml.SWAP(pair) for pair in zip(v, wires, strict=True)]
            operations += [*swaps, *self._evolution(v + copy_wires, walk), *map(copy.copy, swaps)]
        return operations

    def _evolution(self, system: Wires, walk: Wires) -> list[Operator]:
        tensor, time, tolerance = (self.hyperparameters[k] for k in ("tensor", "time", "tolerance"))
        control = self.wires[:1]
        if tolerance is None:
            values, vectors = _eigenbasis(tensor)
            return [
                Eigenbasis(vectors, wires=system, inverse=True),
                Diagonal(np.r_[0 * values, -time * values], wires=control + system),
                Eigenbasis(vectors, wires=system),
            ]
        wires, matrix = control + system + walk, _oracles(tensor)
        sequence = SignalSequence(wires=wires, matrix=matrix, time=time, tolerance=tolerance)
        return [*discard(walk), sequence]


@lru_cache(maxsize=2)
def _eigenbasis(tensor: CoefficientTensor) -> tuple[Array, Array]:
    return np.linalg.eigh(tensor.a_entries.sparse(2**tensor.num_wires).toarray())


@lru_cache(maxsize=2)
def _oracles(tensor: CoefficientTensor) -> SparseMatrix:
    return SparseMatrix(tensor.a_entries.sparse(2**tensor.num_wires))
