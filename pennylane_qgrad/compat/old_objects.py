"""The private objects inside pickles of versions 3 and 4, read as recipes.

Those versions stored some objects with all their attributes. Pickle gets a stand-in for each such
class, and the stand-in turns the stored attributes into a recipe that builds today's object.
"""

from functools import cache
from types import ModuleType
from typing import Any, Self

from ..vectors.block_encodings.block import Stage
from ..vectors.expressions.rolls import roll_on
from ..vectors.recipes import Recipe, register_old

# For each class, the attributes that are the arguments of its recipe. Where version 3 had another
# name for an attribute, it follows after a slash.
_ARGUMENTS = {
    "Train": "cores is_tight",
    "Fixed": "block depth",
    "Whole": "block/_block",
    "Chain": "num_wires stages",
    "Choice": "first second",
    "Scale": "factor",
    "Times": "vector",
    "Overlap": "left right",
    "Stored": "_parts",
    "Prepared": "num_wires operations/_gates",
    "Gates": "num_wires operations",
    "Word": "num_wires letters",
    "PauliSum": "num_wires words",
    "Shift": "num_wires places amount",
    "Interval": "num_wires places low high",
    "Matrix": "num_wires places rows columns values",
    "DenseMatrix": "num_wires _places _matrix",
    "Diagonal": "num_wires _places _parts",
    "Combination": "num_wires terms",
    "Resize": "pattern widens",
    "Resized": "_resize _vector",
}
_TAGS = {"PauliSum": "paulis", "DenseMatrix": "dense matrix"}


class _StandIn:
    """Holds a stored object's attributes, or the fields of a stored named tuple."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> Self:
        made = super().__new__(cls)
        made.fields = fields
        return made

    def recipe(self) -> Recipe:
        name, has = type(self).__name__, vars(self)
        n = has.get("num_wires", 0)
        match name:
            case "Form":
                return {"form": [n, [(_term(term, n), c) for term, c in has["terms"].items()]]}
            case "Stored" if "_parts" not in has:
                return {"stored": [[(1.0, has["_train"])]]}
            case "PauliSum" if "words" not in has:
                return {"paulis": [n, tuple((vars(w)["letters"], c) for w, c in has["_words"])]}
            case "Shift" if "amount" not in has:
                amount = sum(bit << place for place, bit in enumerate(has["bits"]))
                return {"shift": [n, range(len(has["bits"])), amount]}
            case "Rearranged":
                parts = [has[each] for each in ("_vector", "_inner", "_places")]
                return {"rearranged": [*parts, has["_shifts"].stages]}
        choices = (each.split("/") for each in _ARGUMENTS[name].split())
        arguments = [next(has[each] for each in names if each in has) for names in choices]
        return {_TAGS.get(name, name.lower()): arguments}


def _term(term: Any, n: int) -> Recipe:
    product, totals = term.fields
    numbers = tuple({"total": [n, _product(total, n)]} for total in totals)
    return {"term": [_product(product, n), numbers]}


def _product(product: Any, n: int) -> tuple[Recipe, ...]:
    factors = []
    for source, shift in (factor.fields for factor in product):
        if type(source).__name__ == "Applied":
            source = {"applied": [source.operator, _product(source.product, n)]}
        factors.append({"factor": [source, tuple({"roll": roll} for roll in roll_on(0, n, shift))]})
    return tuple(factors)


@cache
def _class_named(name: str) -> type:
    if not name.lstrip("_")[:1].isupper():
        raise AttributeError(name)
    return Stage if name == "Stage" else type(name, (_StandIn,), {})


def old_module(name: str) -> ModuleType:
    """A module that has a stand-in for any class that a pickle asks it for."""
    module = ModuleType(name)
    vars(module)["__getattr__"] = _class_named
    return module


register_old(lambda part: part.recipe() if isinstance(part, _StandIn) else None)
