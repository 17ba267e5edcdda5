"""From a user's gates, arrays, functions and tensors to the expression and layout of a vector."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from ..checks import Array, check_type, positive_number, whole_number
from .block_encodings.preparation import Prepared
from .constants import constant, constant_array
from .expressions.expression import Expression, Factor, Fixed
from .foreign_mps import plain_tensors
from .gate_list import not_a_gate
from .layout import Shape, check_wire_count, merged, padded, stored
from .mps.interpolation import Sampler, interpolated
from .mps.lowering import lowered_array, lowered_mps
from .mps.state import MPS, check_bond
from .mps.sums import MPSSum


class Made(NamedTuple):
    """The arguments of ``QuantumVector._of``."""

    expression: Expression
    shape: Shape | None = None
    sides: Shape = ()
    is_complex: bool = False
    needs_mask: bool = True


def of_gates(preparation: Callable[[], Any], num_wires: Any, norm: Any) -> Made:
    n = check_wire_count(whole_number(num_wires, "num_wires"))
    norm = positive_number(constant(norm, "norm"), "norm", or_zero=True)
    expected = "a function that queues gates, such as lambda: qml.H(0)"
    check_type(preparation, Callable, "preparation", expected)
    tape = qml.tape.make_qscript(preparation)()
    if tape.measurements:
        raise not_a_gate(tape.measurements[0])
    given = (op.data[0] for op in tape.operations if isinstance(op, qml.StatePrep))
    has_complex_dtype = any("complex" in qml.math.get_dtype_name(values) for values in given)
    if has_complex_dtype or not (state := Prepared(n, tape.operations)).is_real:
        state = Prepared(n + 1, tape.operations, is_lowered=True)
    expression = Expression.of(state.num_wires, Factor(Fixed(state)), coefficient=norm)
    return Made(expression, is_complex=state.is_lowered)


def of_array(values: Any, tolerance: Any) -> Made:
    array, share = constant_array(values, "values", keeps_dtype=True), _share(tolerance)
    if array.size < 2:
        raise ValueError(f"values has shape {array.shape}, but needs two entries or more.")
    return of_entries(array, merged(array.shape), tolerance=share)


def of_entries(array: Array, sides: Shape, remedy: str | None = None, tolerance: float = 0) -> Made:
    """A checked array, padded to suit these sides. The last two arguments are the MPS's."""
    flat, is_complex = padded(array, sides), np.iscomplexobj(array)
    if (flat := lowered_array(flat) if is_complex else flat).size == 1:
        return Made(Expression.number(coefficient=flat.item()), array.shape)
    mps = MPS.of_array(flat, remedy, tolerance=tolerance)
    return Made(stored(MPSSum.of_mps(mps)), array.shape, sides, is_complex, bool(tolerance))


def of_function(f: Callable[..., Any], shape: Any, domain: Any, tolerance: Any) -> Made:
    sampler = Sampler(f, shape, domain)
    mps = interpolated(sampler, _share(tolerance))
    return Made(stored(MPSSum.of_mps(mps)), sampler.shape, is_complex=sampler.is_complex)


def of_tensors(tensors: Any) -> Made:
    tensors = plain_tensors(tensors)
    check_type(tensors, Sequence, "tensors", "a list of arrays, or an MPS of quimb or TeNPy")
    check_wire_count(len(tensors))
    chain = [constant_array(tensor, "Each tensor", keeps_dtype=True) for tensor in tensors]
    shapes = [tensor.shape for tensor in chain]
    if chain and chain[0].ndim < 3 and chain[0].shape[:1] == (2,):
        chain[0] = chain[0][None]
    if chain and chain[-1].ndim < 3:
        chain[-1] = chain[-1][..., None]
    is_chain = chain and all(c.ndim == 3 and c.shape[1] == 2 and c.size for c in chain)
    if not is_chain or [1, *(c.shape[2] for c in chain)] != [*map(len, chain), 1]:
        raise ValueError(
            f"tensors has the shapes {shapes!s:.100}. Give them the shapes (2, a), (a, 2, b), "
            "…, (z, 2), as for qml.MPSPrep. The ends may also be (1, 2, a) and (z, 2, 1)."
        )
    is_complex = any(map(np.iscomplexobj, chain))
    check_bond((mps := lowered_mps(MPS(chain)) if is_complex else MPS(chain)).bond_dimension)
    return Made(stored(MPSSum.of_mps(mps)), is_complex=is_complex)


def _share(tolerance: Any) -> float:
    if (share := positive_number(tolerance, "tolerance", or_zero=True)) >= 1:
        raise ValueError(f"tolerance is a share of the norm, so it must be below 1, not {share}.")
    return share
