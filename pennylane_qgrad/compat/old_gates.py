"""The PennyLane gates inside pickles of versions 3 and 4, read as recipes.

Those versions pickled the gates themselves, with the attributes of PennyLane 0.45. A later
PennyLane unpickles them to objects that do not work. So only their stored attributes are read here.
"""

from typing import Any

import pennylane as qml

from ..vectors.named_gates import controlled_recipe, gate_recipe, is_stored_with_controls
from ..vectors.recipes import Recipe, register, register_old


def _recipe(part: Any) -> Recipe | None:
    """The recipe for an old gate, or None for anything else."""
    if not type(part).__module__.startswith("pennylane.") or "_name" not in vars(part):
        return None
    has, kind = vars(part), type(part).__name__
    name, settings = has["_name"], has.get("_hyperparameters", {})
    base = settings.get("base")
    if name in ("Exp", "Evolution") and (words := vars(base).get("_pauli_rep")) is not None:
        terms = [(list(word.items()), weight) for word, weight in words.items()]
        return {"old exponential": [terms, has["scalar"]]}
    if kind.startswith("Adjoint"):
        return {"old adjoint": [base]}
    if is_stored_with_controls(name):
        names = "control_wires", "control_values", "work_wires", "work_wire_type"
        return controlled_recipe(base, *map(settings.get, names))
    if name != kind or name in ("Exp", "Evolution"):
        return None  # it is kept as it is, which works on the PennyLane that stored it
    parameters = has["data"] if base is None else vars(base)["data"]
    return gate_recipe(name, parameters, has["_wires"], settings)


def _exponential(terms: list[tuple[Any, complex]], coefficient: complex) -> Any:
    words = {qml.pauli.PauliWord(dict(letters)): weight for letters, weight in terms}
    return qml.exp(qml.pauli.PauliSentence(words).operation(), coefficient)


register("old exponential", _exponential, "")
register("old adjoint", qml.adjoint, "")
register_old(_recipe)
