"""Refusing a ``qml.NoiseModel`` whose rules are for gates or measurements that we never run.

The test is on the rules, and not on one circuit, which may well lack the gate or wire of a rule.
"""

import pickle
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cloudpickle
import pennylane as qml
from pennylane.boolean_fn import And, Or
from pennylane.noise.conditionals import MeasEq, OpEq, OpIn, WiresEq, WiresIn
from pennylane.wires import Wires

_FOR_GATES = (
    "It sees every circuit as RX, RY, RZ and CNOT gates, so write its rules for those. For the "
    "noise of a machine's own gates, pass a fake backend as device=, as in "
    "qml.device('qiskit.remote', wires=5, backend=FakeManilaV2())."
)
_FOR_READOUT = (
    "Write them for qml.sample, qml.counts or qml.probs, or use a fake backend as device=."
)


def check_rules(model: Any, wires: Wires | None) -> None:
    """Refuse a model that would leave some kind of gate, or the readout, silently noiseless."""
    with qml.QueuingManager.stop_recording():
        turns = [kind(angle, 0) for kind in (qml.RX, qml.RY, qml.RZ) for angle in (-3, 0.01, 3)]
        single = [kind(0) for kind in (qml.H, qml.X, qml.Y, qml.Z, qml.S, qml.T, qml.SX, qml.I)]
        single += [qml.PhaseShift(1, 0), qml.U3(1, 1, 1, 0), qml.Rot(1, 1, 1, 0)]
        double = [kind([0, 1]) for kind in (qml.CZ, qml.CY, qml.ECR, qml.SWAP, qml.ISWAP)]
        double += [qml.IsingXX(1, [0, 1]), qml.IsingZZ(1, [0, 1]), qml.Toffoli([0, 1, 2])]
        cnots, reset = [qml.CNOT([0, 1]), qml.CNOT([1, 0])], qml.ResetError(1, 0, 0)
        read = [qml.sample(wires=0), qml.counts(wires=0), qml.probs(0), qml.state()]
        averages = [qml.expval(qml.Z(0)), qml.var(qml.Z(0))]
    gates = {"two-qubit gates": (cnots, double), "one-qubit gates": (turns, single)}
    if idle := _idle_kind(model.model_map, gates | {"gates": ([reset], [])}, wires):
        raise ValueError(f"The noise model's rules for {idle} match no gate. {_FOR_GATES}")
    if _idle_kind(model.meas_map, {"readout": (read, averages)}, wires):
        raise ValueError(f"The noise model's readout rules match no measurement. {_FOR_READOUT}")


def _idle_kind(
    conditions: Iterable[Any], kinds: dict[str, tuple[list[Any], list[Any]]], wires: Wires | None
) -> str | None:
    """A kind for which there are rules, but none that matches ours of that kind.

    ``kinds`` has examples of ours and of others. The last kind is to blame if nothing matches.
    """
    examples = [each for ours, others in kinds.values() for each in ours + others]
    rules = []
    for condition in conditions:
        answers = {id(each): _may_match(condition, each, wires) for each in examples}
        if None in answers.values() and not any(answers.values()):
            return None  # the user's own function may be for an angle or a wire that was not tried
        rules.append({key for key, answer in answers.items() if answer})
    # A rule that matches everything, such as one for some wires, was written for no kind.
    matched = set[int]().union(*(rule for rule in rules if len(rule) < len(examples)))
    for name, (ours, others) in kinds.items():
        if matched.isdisjoint(map(id, ours)) and not matched.isdisjoint(map(id, others)):
            return name
    return list(kinds)[-1] if rules and not any(rules) else None


def _may_match(condition: Any, example: Any, wires: Wires | None) -> bool | None:
    """Whether a rule matches the example on some wires, or None if a user's function says no."""
    if isinstance(condition, And | Or):
        answers = [_may_match(each, example, wires) for each in condition.operands]
        pick = min if isinstance(condition, And) else max
        return pick(answers, key=[False, None, True].index)
    if isinstance(condition, WiresIn | WiresEq):
        return any(w in wires if wires else not isinstance(w, str) for w in condition.condition)
    is_stock = isinstance(condition, OpIn | OpEq | MeasEq)
    # A user's function may fail on what we never run. It may also have a state, so a copy answers.
    with suppress(Exception):
        if (condition if is_stock else pickle.loads(cloudpickle.dumps(condition)))(example):
            return True
    return False if is_stock else None
