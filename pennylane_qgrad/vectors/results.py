"""Using a finished vector: drawing bit strings from it, truncating it, and preparing it."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array, whole_number
from ..limits import MAX_ARRAY_WIRES, check_limit
from .block_encodings.preparation import Gates, Prepared
from .block_encodings.resize import KEPT, Resize
from .block_encodings.states import preparing_gates, preparing_matrices, preparing_unitaries
from .expressions.expression import Applied, Expression, Factor, Fixed, Product, Term
from .mps.state import MPS
from .mps.truncation import CUTOFF, rounded, triangles

_SHOTS_AT_ONCE = 2**13  # this bounds the memory that a large bond dimension takes


def unit_vector(mps: MPS) -> MPS:
    if not mps.norm:
        raise ValueError("The vector is zero, so it is no quantum state. Use another vector.")
    return mps.scaled(1 / mps.norm)


def samples(mps: MPS, shots: Any, seed: Any) -> Array:
    """The bits of indices of a real MPS, drawn by the squares of its entries."""
    shots, rng, mps = whole_number(shots, "shots"), np.random.default_rng(seed), unit_vector(mps)
    remedy = "Draw them in several calls."
    check_limit(shots * len(mps.tensors), 2**MAX_ARRAY_WIRES, "Bits of the samples", remedy)
    counts = np.diff([*range(0, shots, _SHOTS_AT_ONCE), shots])
    return np.vstack([mps.sampled(count, rng) for count in counts])


def truncated(mps: MPS, max_bond: int) -> MPS:
    """A canonical MPS that keeps only the largest Schmidt values at each bond."""
    tensors, _ = rounded(mps.tensors, triangles(mps.tensors), CUTOFF * mps.norm, max_bond)
    return MPS(tensors, is_canonical=True)


def own_circuit(vector: Expression, wires: Sequence[Hashable]) -> list[Operator] | None:
    """The user's gates on these wires, if the vector is a multiple of the state that they leave."""
    match vector.items:
        case [(Term(product, ()), coefficient)]:
            if (gates := _gates_in(product, len(wires))) is not None:
                sign = [qml.GlobalPhase(np.pi)] * (coefficient < 0)
                return [gate.map_wires(dict(enumerate(wires))) for gate in gates] + sign
    return None


def _gates_in(product: Product, n: int) -> list[Operator] | None:
    match product:
        case (Factor(Fixed(block=Prepared() as state), ()),):
            return state.operations if state.num_wires == n + state.is_lowered else None
        case (Factor(Applied(operator=Gates() as gates, product=inner), ()),):
            before = _gates_in(inner, n)
            return None if before is None else before + gates.operations
        case (Factor(Applied(operator=operator, product=inner), ()),):
            if operator == Resize(KEPT * n + "0", widens=True):  # it only adds the phase wire
                return _gates_in(inner, n)
    return None


def mps_circuit(mps: MPS, wires: Sequence[Hashable]) -> list[Operator]:
    """Gates that prepare the unit vector along a canonical MPS, with no further wire."""
    if any(map(np.iscomplexobj, mps.tensors)):
        return preparing_unitaries(unit_vector(mps), wires)
    return preparing_gates(preparing_matrices(unit_vector(mps)), wires, [])
