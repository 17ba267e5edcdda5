"""Vectors as plain data, so that a pickle names no private module.

A recipe is a tag and its arguments: numbers, arrays, PennyLane's gates and other recipes. It holds
what a user passed in and the operations on that, and no cache and no compiled circuit. The tags
and their arguments are a stored format. Add to them, and change none.
"""

from collections.abc import Callable
from typing import Any

import pennylane as qml

from .blocks.interval import Interval
from .blocks.matrix import Matrix
from .blocks.paulis import PauliSum
from .blocks.preparation import Gates, Prepared
from .blocks.products import Overlap, Times
from .blocks.resize import Resize
from .blocks.shift import Shift
from .blocks.states import Stored
from .blocks.sums import Chain, Choice, Combination, Scale, Whole
from .form import Applied, Factor, Fixed, Form, Group, Mask, Sealed, Term, Total
from .layout import Shape
from .model.train import Train
from .rolls import Roll
from .version_3 import recipe_of

# For each tag, its class and the attributes that are that class's arguments.
_TAGS: dict[str, tuple[Callable[..., Any], str]] = {
    "train": (Train, "cores is_tight"),
    "stored": (Stored, "parts"),
    "prepared": (Prepared, "num_wires operations"),
    "gates": (Gates, "num_wires operations"),
    "paulis": (PauliSum, "num_wires words"),
    "matrix": (Matrix, "num_wires places rows columns values"),
    "interval": (Interval, "num_wires places low high"),
    "combination": (Combination, "num_wires terms"),
    "resize": (Resize, "pattern widens"),
    "form": (Form, "num_wires items"),
    "term": (Term, "product numbers"),
    "factor": (Factor, "source rolls"),
    "roll": (Roll, "start stop amount"),
    "fixed": (Fixed, "block depth"),
    "mask": (Mask, "start stop low high"),
    "applied": (Applied, "operator product"),
    "group": (Group, "form"),
    "sealed": (Sealed, "form"),
    "total": (Total, "num_wires product"),
    # Only a step of version 3 needs these. It was stored as its circuit, which it keeps.
    "whole": (Whole, "block"),
    "chain": (Chain, "num_wires stages"),
    "choice": (Choice, "first second"),
    "scale": (Scale, "factor"),
    "shift": (Shift, "num_wires places amount"),
    "times": (Times, "vector"),
    "overlap": (Overlap, "left right"),
}
_OF_CLASS = {kind: (tag, names.split()) for tag, (kind, names) in _TAGS.items()}


def _rebuilt(value: Any, step: Callable[[Any, Callable[[Any], Any]], Any]) -> Any:
    """Rebuild nested data from the inside. What is shared stays so, as chained steps need."""
    done: dict[int, tuple[Any, Any]] = {}

    def visit(part: Any) -> Any:
        if id(part) not in done:
            is_sequence = type(part) in (list, tuple)
            done[id(part)] = (
                part,
                type(part)(map(visit, part)) if is_sequence else step(part, visit),
            )
        return done[id(part)][1]

    return visit(value)


def _write(part: Any, visit: Callable[[Any], Any]) -> Any:
    if type(part) not in _OF_CLASS:
        return part
    tag, names = _OF_CLASS[type(part)]
    return {tag: [visit(getattr(part, name)) for name in names]}


def _read(part: Any, visit: Callable[[Any], Any]) -> Any:
    if not isinstance(part, dict):
        recipe = recipe_of(part)
        return part if recipe is None else visit(recipe)
    ((tag, arguments),) = part.items()
    return _TAGS[tag][0](*map(visit, arguments))


def written(value: Any) -> Any:
    return _rebuilt(value, _write)


def read(recipe: Any) -> Any:
    """What a recipe describes, or what version 3 stored."""
    with qml.QueuingManager.stop_recording():
        return _rebuilt(recipe, _read)


def written_vector(form: Form, shape: Shape, sides: Shape) -> dict[str, Any]:
    if form.variables:
        raise TypeError("A vector that depends on a cost's argument cannot be stored.")
    return {"recipe": written(form), "shape": shape, "sides": sides}


def read_vector(state: dict[str, Any]) -> tuple[Form, Shape | None, Shape]:
    return read(state.get("recipe") or state["_form"]), state.get("shape"), state.get("sides", ())
