"""A step whose circuits the user runs: anywhere, and at any time.

A step is a pure function of its arguments and its counts. So a pending step keeps only those, and
takes the step again from its start whenever new counts arrive, on a copy of the optimizer. It stops
at the first batch that has no counts yet.
"""

import copy
import warnings
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..checks import Array
from ..circuits.methods.method import Method
from ..errors import warn
from ..execution.counts import Counts
from ..execution.export import exported
from ..execution.ledger import are_alike, fingerprint
from ..execution.pickling import StoredValue, restored
from ..execution.tasks import Outcome, Task

_Batch = list[dict[str, int]]
_VERSION = 6  # of the stored form. Version 5, the first with pending steps, has no number.


class _Waiting(BaseException):
    """Leaves a step at a batch without counts. No handler of ordinary errors may catch it."""


class _Question(NamedTuple):
    """The optimizer as it was when the step was asked for, and the step's arguments."""

    optimizer: Any
    args: Sequence[Any]
    kwargs: Mapping[str, Any]


class _Replay:
    """Answers a step's batches from stored counts, after checking that its circuits are the same.

    Attributes:
        waiting: The circuits of the first batch that has no counts.
    """

    def __init__(self, counts: Sequence[_Batch], fingerprints: Sequence[Array]) -> None:
        self._counts, self.fingerprints = counts, list(fingerprints)
        self._batches = 0
        self.waiting: list[QuantumScript] = []

    def __call__(self, tasks: list[Task]) -> list[Outcome]:
        place, found = self._batches, exported(tasks, qml.counts, has_barriers=True)
        self._batches, scripts = place + 1, [script for script, _ in found]
        fingerprints = np.array(list(map(fingerprint, scripts)))
        if place == len(self.fingerprints):
            self.fingerprints.append(fingerprints)
        if not are_alike(self.fingerprints[place], fingerprints):
            raise _changed()
        if place == len(self._counts):
            self.waiting = scripts
            raise _Waiting
        return [
            Counts.of_dictionary(counts, len(task.circuit.measured_wires), "a stored circuit")
            .outcome(task)
            ._replace(gates=gates)
            for task, counts, (_, gates) in zip(tasks, self._counts[place], found, strict=True)
        ]

    def check_finished(self) -> None:
        if self._batches < len(self._counts):
            raise _changed()


class PendingStep:
    """A step that waits for the counts of its circuits. ``opt.ask`` makes one.

    Run ``circuits`` wherever you like, and pass their counts to ``tell``, until it is ``done``.
    ``pickle.dumps((opt, pending))`` stores both, to go on in another process. A vendor's device is
    left out, and ``tell`` does not need it.

    Args:
        optimizer: The optimizer whose ``ask`` was called.
        args: The cost and its positional arguments.
        kwargs: The cost's keyword arguments.

    >>> opt = qg.QuantumGradientOptimizer(0.25, shots=10**5, readout="gradient")
    >>> pending = opt.ask(lambda x: x**2, 1.0)
    >>> while not pending.done:
    ...     pending.tell(qml.execute(pending.circuits, qml.device("default.qubit", seed=0)))
    >>> round(pending.result, 1)
    0.5
    """

    def __init__(self, optimizer: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> None:
        if not optimizer.shots:
            raise ValueError("ask hands out circuits to be sampled. Give the optimizer shots=.")
        if optimizer._backend.discards_wires:
            raise ValueError(
                "State copies reset wires, so their circuits are not plain gates. Use "
                "PhaseEstimation() or BlockEncoding()."
            )
        self._optimizer = optimizer
        self._question = _Question(
            copy.deepcopy(optimizer),
            list(map(_snapshot, args)),
            {name: _snapshot(value) for name, value in kwargs.items()},
        )
        self._fingerprints: list[Array] = []
        self._warned: set[str] = set()
        self._advance([])

    @property
    def done(self) -> bool:
        """Whether the step has all the counts that it needs."""
        return self._is_done

    @property
    def cost(self) -> Any:
        """The cost. Set it again if the step was stored by another version of Python."""
        return self._question.args[0]

    @cost.setter
    def cost(self, cost: Any) -> None:
        self._question = self._question._replace(args=[cost, *self._question.args[1:]])

    @property
    def args(self) -> tuple[Any, ...]:
        """The cost's positional arguments, which hold the point that the step starts from."""
        return tuple(map(_snapshot, self._question.args[1:]))

    @property
    def counts(self) -> list[_Batch]:
        """The counts that ``tell`` has taken, in one list for each batch."""
        return copy.deepcopy(self._counts)

    @property
    def circuits(self) -> list[QuantumScript]:
        """The next batch, in RX, RY, RZ and CNOT gates, each with ``qml.counts`` and its shots.

        With ``extrapolate``, a gate named "Barrier" stands on each wire between two folds.
        """
        if self._circuits is None:
            self._advance(self._counts)
        return list(self._circuits or ())

    @property
    def result(self) -> Any:
        """What ``opt.step`` returns."""
        if not self._is_done:
            raise ValueError("The step is not done. Run its circuits, and pass the counts to tell.")
        return self._result

    def tell(self, counts: Sequence[Mapping[str, int]]) -> None:
        """Hand back the counts of ``circuits``. If this raises, the step stays as it was.

        The last batch also sets the optimizer's ``last_step`` and its momentum.

        Args:
            counts: For each circuit, a dictionary from bit strings to how often each was seen. The
                first bit is that of the first measured wire. The totals need not be the shots that
                were asked for.
        """
        if self._is_done:
            raise ValueError("The step is done, and takes no more counts. Read its result.")
        if isinstance(counts, Mapping | str) or not hasattr(counts, "__iter__"):
            raise TypeError("counts must be a list with one dictionary for each circuit.")
        given, circuits = list(counts), self.circuits
        if len(given) != len(circuits):
            lacking = f", so circuit {len(given)} has none" * (len(given) < len(circuits))
            raise ValueError(
                f"The batch has {len(circuits)} circuits, but there are counts for {len(given)}"
                f"{lacking}. Give one dictionary for each, in their order."
            )
        for index, (each, script) in enumerate(zip(given, circuits, strict=True)):
            Counts.of_dictionary(each, len(script.measurements[0].wires), f"circuit {index}")
        batch = [{str(bits): int(count) for bits, count in each.items()} for each in given]
        self._advance([*self._counts, batch])

    def _advance(self, counts: list[_Batch]) -> None:
        """Take the step as far as these counts allow. Nothing changes unless that succeeds."""
        original, args, kwargs = self._question
        twin, replay = copy.deepcopy(original), _Replay(counts, self._fingerprints)
        twin._backend.by_hand, before = replay, dict(vars(twin))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = twin.step(*map(_snapshot, args), **kwargs)
                replay.check_finished()
            except _Waiting:
                result = None
        for warning in caught:  # every pass repeats the warnings of the one before
            if (text := str(warning.message)) not in self._warned:
                warn(text, warning.category)
                self._warned.add(text)
        self._counts, self._fingerprints = counts, replay.fingerprints
        self._circuits: list[QuantumScript] | None = replay.waiting
        self._result, self._is_done = result, not replay.waiting
        if self._is_done:
            _hand_over(twin, before, self._optimizer)

    def __repr__(self) -> str:
        state = "done" if self._is_done else f"waiting for batch {len(self._counts) + 1}"
        return f"PendingStep({state})"

    def __getstate__(self) -> dict[str, Any]:
        # The optimizer stays outside the inner pickle, so that it is the one stored beside this.
        circuits = self._circuits if self._is_done else None
        question = StoredValue(value=tuple(self._question))
        return vars(self) | {"_question": question, "_circuits": circuits, "_version": _VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _question=_Question(*restored(state["_question"])))
        # An optimizer whose defaults have changed must still build the circuits that it handed out.
        if "_version" not in state and hasattr(self._question.optimizer, "_as_of_version_5"):
            self._question.optimizer._as_of_version_5()


def _snapshot(argument: Any) -> Any:
    """A copy of an array, which the user may change before the counts arrive."""
    return copy.deepcopy(argument) if isinstance(argument, np.ndarray) else argument


def _hand_over(twin: Any, before: Mapping[str, Any], optimizer: Any) -> None:
    """Give the optimizer what its copy learnt. A setting that the step left alone stays."""
    optimizer._backend.rng = twin._backend.rng
    for name, value in vars(twin).items():
        is_setting = value is None or isinstance(value, Number | str | tuple | np.ndarray)
        is_setting |= isinstance(value, Method)
        if name != "_backend" and not (is_setting and name in before and value is before[name]):
            vars(optimizer)[name] = value


def _changed() -> ValueError:
    return ValueError(
        "The step no longer has the circuits that it handed out, so their counts do not fit it. "
        "The cost or its data changed after ask, or this machine or version builds other gates. "
        "Restore them, or ask again."
    )
