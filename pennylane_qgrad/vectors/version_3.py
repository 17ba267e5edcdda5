"""The objects inside a pickle of version 3, as recipes.

Pickle fills whatever class has the stored name today with the attributes of that version. So this
reads only the class's name and those attributes, and calls no method.
"""

from typing import Any

from .rolls import roll_on


def recipe_of(old: Any) -> dict[str, list[Any]] | None:
    """One level of the recipe for a stored object, or None if it is plain data."""
    if not type(old).__module__.startswith(__package__):
        return None
    name, has = type(old).__name__, vars(old)
    n = has.get("num_wires", 0)
    match name:
        case "Form":
            return {"form": [n, [(_term(term, n), c) for term, c in has["terms"].items()]]}
        case "Train":
            return {"train": [has["cores"], has["is_tight"]]}
        case "Stored":
            return {"stored": [[(1.0, has["_train"])]]}
        case "Prepared":
            return {"prepared": [n, has["_gates"]]}
        case "PauliSum":
            return {"paulis": [n, tuple((vars(w)["letters"], c) for w, c in has["_words"])]}
        case "Shift":
            amount = sum(bit << place for place, bit in enumerate(has["bits"]))
            return {"shift": [n, range(len(has["bits"])), amount]}
    arguments = {
        "Fixed": "block depth",
        "Whole": "_block",
        "Chain": "num_wires stages",
        "Choice": "first second",
        "Scale": "factor",
        "Times": "vector",
        "Overlap": "left right",
    }
    return {name.lower(): [has[each] for each in arguments[name].split()]}


def _term(term: Any, n: int) -> dict[str, list[Any]]:
    product, totals = term
    numbers = tuple({"total": [n, _product(total, n)]} for total in totals)
    return {"term": [_product(product, n), numbers]}


def _product(product: Any, n: int) -> tuple[Any, ...]:
    factors = []
    for source, shift in product:
        if type(source).__name__ == "Applied":
            source = {"applied": [source.operator, _product(source.product, n)]}
        factors.append({"factor": [source, tuple({"roll": roll} for roll in roll_on(0, n, shift))]})
    return tuple(factors)
