"""The tags under which vectors are stored as recipes, so that a pickle names no private module.

The tags and their arguments are a stored format. Add tags or optional last arguments, and change
nothing else.
"""

from collections.abc import Callable
from typing import Any

from .block_encodings.chebyshev import ChebyshevSeries
from .block_encodings.cumulative import CumulativeSum
from .block_encodings.diagonal import DiagonalOperator
from .block_encodings.interval import Interval
from .block_encodings.matrix import DenseMatrix, Matrix
from .block_encodings.paulis import LoweredPauliSum, PauliSum, Word
from .block_encodings.preparation import Gates, Prepared
from .block_encodings.products import Overlap, Rearranged, Times
from .block_encodings.resize import Resize, Resized
from .block_encodings.shift import Shift
from .block_encodings.states import Stored
from .block_encodings.sums import LCU, Chain, Scale, TwoTermLCU, Whole
from .expressions.expression import (
    Applied,
    EntryFunction,
    Expression,
    Factor,
    Fixed,
    Group,
    Mask,
    NumberFunction,
    Sealed,
    Term,
    Total,
)
from .expressions.formulas import Formula
from .expressions.rolls import Roll
from .making import Made
from .mps.state import MPS
from .named_gates import controlled_gate, named_gate
from .recipes import read, register, written

_LAYOUT = "shape", "sides", "is_complex", "needs_mask"
# For each tag, its class and the attributes that are that class's arguments.
_TAGS: dict[str, tuple[Callable[..., Any], str]] = {
    "stored": (Stored, "parts"),
    "prepared": (Prepared, "num_wires recipes is_lowered"),
    "gates": (Gates, "num_wires recipes is_lowered"),
    # named_gates.py writes the recipes of these two.
    "gate": (named_gate, ""),
    "controlled": (controlled_gate, ""),
    "paulis": (PauliSum, "num_wires words"),
    "lowered paulis": (LoweredPauliSum, "inner"),
    "matrix": (Matrix, "num_wires places rows columns values"),
    "interval": (Interval, "num_wires places low high"),
    "cumsum": (CumulativeSum, "num_wires places is_reversed"),
    "combination": (LCU, "num_wires terms"),
    "resize": (Resize, "pattern widens"),
    "form": (Expression, "num_wires items"),
    "term": (Term, "product numbers"),
    "factor": (Factor, "source rolls"),
    "roll": (Roll, "start stop amount"),
    "fixed": (Fixed, "block depth"),
    "mask": (Mask, "start stop low high"),
    "applied": (Applied, "operator product"),
    "group": (Group, "expression"),
    "sealed": (Sealed, "expression"),
    "total": (Total, "num_wires product"),
    "function": (NumberFunction, "name expression"),
    "entry function": (EntryFunction, "formula argument masks"),
    "formula": (Formula, "name parts"),
    # These are compiled circuits, which the stages of a step's decomposition hold.
    "whole": (Whole, "block"),
    "chain": (Chain, "num_wires stages"),
    "choice": (TwoTermLCU, "first second"),
    "scale": (Scale, "factor"),
    "shift": (Shift, "num_wires places amount"),
    "times": (Times, "vector"),
    "overlap": (Overlap, "left right"),
    "word": (Word, "num_wires letters"),
    "dense matrix": (DenseMatrix, "num_wires places matrix"),
    "diagonal": (DiagonalOperator, "num_wires places parts is_table"),
    "series": (ChebyshevSeries, "diagonal coefficients"),
    "rearranged": (Rearranged, "vector inner places shifts"),
    "resized": (Resized, "resize vector"),
}
for _tag, (_kind, _attributes) in _TAGS.items():
    register(_tag, _kind, _attributes)


def _mps(tensors: Any, is_canonical: bool, precision: float = MPS.precision) -> MPS:
    mps = MPS(tensors, is_canonical)
    mps.precision = precision
    return mps


register("train", MPS, "tensors is_canonical precision", build=_mps)


def written_vector(vector: Made) -> dict[str, Any]:
    if vector.expression.variables:
        raise TypeError("A vector that depends on a cost's argument cannot be stored.")
    return {"recipe": written(vector.expression), **dict(zip(_LAYOUT, vector[1:], strict=True))}


def read_vector(state: dict[str, Any]) -> Made:
    layout = {name: state[name] for name in _LAYOUT if name in state}
    return Made(read(state.get("recipe") or state["_form"]), **layout)
