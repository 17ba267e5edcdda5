"""PennyLane's gates as names, parameters and wires, which outlast the layout of its classes."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from .recipes import Recipe

# The constructors of these gates take further keywords, which are among their hyperparameters.
_KEYWORDS = {"PauliRot": ["pauli_word"], "PCPhase": ["dim"], "IntegerComparator": ["value", "geq"]}


def is_stored_with_controls(name: str) -> bool:
    """Whether a gate's name leaves its controls open, so that it is stored as a base and those."""
    return name.startswith("C(") or name in ("MultiControlledX", "ControlledQubitUnitary")


def gate_recipe(name: str, parameters: Sequence[Any], wires: Any, settings: Any) -> Recipe:
    """The recipe for the gate with this name and these hyperparameters."""
    if "dimension" in settings:  # PennyLane 0.45 keeps PCPhase's dim in a pair
        settings = {"dim": settings["dimension"][0]}
    keywords = [(key, settings[key]) for key in _KEYWORDS.get(name, [])]
    return {"gate": [name, list(parameters), list(wires), keywords]}


def controlled_recipe(base: Any, wires: Any, values: Any, work_wires: Any, kind: str) -> Recipe:
    """The recipe for a base gate under controls. ``kind`` is PennyLane's type of work wires."""
    return {"controlled": [base, list(wires), list(map(bool, values)), list(work_wires), kind]}


def recipe_of(op: Operator) -> Recipe:
    """The recipe for one of the gates of a ``GateList``."""
    if is_stored_with_controls(op.name):
        controls = op.control_wires, op.control_values, op.work_wires, op.work_wire_type
        return controlled_recipe(recipe_of(op.base), *controls)
    return gate_recipe(op.name, op.data, op.wires, op.hyperparameters)


def named_gate(
    name: str, parameters: Sequence[Any], wires: Sequence[int], keywords: Any
) -> Operator:
    """The gate that ``gate_recipe`` describes."""
    on_wires = {"wires": wires} if wires else {}  # a global phase has none
    return getattr(qml.ops, name)(*parameters, **on_wires, **dict(keywords))


def controlled_gate(
    base: Operator, wires: Any, values: Any, work_wires: Any, kind: str
) -> Operator:
    """The gate that ``controlled_recipe`` describes."""
    return qml.ctrl(base, wires, values, work_wires=work_wires, work_wire_type=kind)
