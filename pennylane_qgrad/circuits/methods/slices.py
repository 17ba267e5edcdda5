"""One slice of density-matrix exponentiation, and many as a power of its channel."""

import copy
from collections import Counter
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array
from ...gates.channels import discard, kraus_of_power, prepare_state, superoperator_of
from ...gates.eigenbasis import ControlledPowers, Eigenbasis
from ...gates.fused import Contents, FusedChannel
from ...gates.subroutine import Subroutine, count_kinds
from ...limits import MAX_WRITTEN_SLICES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..registers import in_groups
from ..sparse.evolution import SignalSequence
from ..sparse.oracles import SparseMatrix


class Slices(Subroutine):
    """``repeats`` slices, each nearly exp(−i𝒟 · time) on ``v`` where the first wire is 1.

    Its data is the state to copy, and its work wires are the copies and then the walk's ancillas.
    """

    title = "Uʲ from copies"
    is_unitary = False
    has_fused_form = True
    fused_type = FusedChannel

    @property
    def repeats(self) -> int:
        return int(self.hyperparameters["repeats"])

    @property
    def single(self) -> "Slices":
        """One of these slices."""
        return self.rebound(self.data, repeats=1)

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
                ControlledPowers(-time * values, wires=control + system),
                Eigenbasis(vectors, wires=system),
            ]
        wires, matrix = control + system + walk, _oracles(tensor)
        sequence = SignalSequence(wires=wires, matrix=matrix, time=time, tolerance=tolerance)
        return [*discard(walk), sequence]

    def parts(self) -> list[Operator]:
        remedy = "Run the step on default.mixed, which takes them as one channel, or use fewer."
        check_limit(self.repeats, MAX_WRITTEN_SLICES, "Slices written out as gates", remedy)
        once = self.one_slice()
        repeated = [copy.copy(op) for _ in range(self.repeats) for op in once]
        return [*repeated, *discard(self.work_wires)]

    def contents(self) -> Contents:
        with qml.QueuingManager.stop_recording():
            counts = Counter(dict(count_kinds(self.one_slice(), self.repeats)))
            counts.update(dict(count_kinds(discard(self.work_wires))))
        return frozenset(counts.items())

    def fused(self) -> Operator:
        kraus = kraus_of_power(_superoperator(self.single), self.repeats)
        return FusedChannel(kraus, self.wires, self)


@lru_cache(maxsize=2)
def _superoperator(single: Slices) -> Array:
    return superoperator_of(single.one_slice(), single.wires)


@lru_cache(maxsize=2)
def _eigenbasis(tensor: CoefficientTensor) -> tuple[Array, Array]:
    return np.linalg.eigh(tensor.a_entries.sparse(2**tensor.num_wires).toarray())


@lru_cache(maxsize=2)
def _oracles(tensor: CoefficientTensor) -> SparseMatrix:
    return SparseMatrix(tensor.a_entries.sparse(2**tensor.num_wires))
