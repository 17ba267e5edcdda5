"""The file from which a run from a budget goes on.

It is JSON with a version and a checksum, and holds only numbers and words: the run as it was after
its last whole step, and the ledger of the jobs that the next step has sent.
"""

import json
from dataclasses import asdict
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import check_type, length
from ..devices.target import ON_A_MACHINE
from ..execution.ledger import Ledger
from ..execution.usage import Usage
from ..files import replace_file
from ..vectors.mps.entries import Dense
from ..vectors.mps.state import MPS
from ..vectors.mps.sums import MPSSum
from ..vectors.points import mps_of, with_mps
from ..vectors.vector import QuantumVector
from .history import GradientReading, History
from .steppers.budget.stepper import BudgetSteps
from .verdicts.ending import Ending

_FORMAT, _VERSION = "pennylane-qgrad checkpoint", 1
_OF_THE_HISTORY = "points costs probabilities calls_so_far cost_error noise_left".split()
_OF_THE_USAGE = "circuits shots calls cnots num_wires gradients".split()
_SAME = 1e-9  # the share by which a cost or a start may differ, as it can on another computer


class Checkpoint:
    """Making it reads the file, if there is one, and changes nothing.

    Attributes:
        ending: That of a stored run that had ended, unless a larger budget lets it go on.
    """

    def __init__(self, path: Any) -> None:
        check_type(path, str | PathLike, "checkpoint", "the path of a file")
        self._path = Path(path)
        self._content: dict[str, Any] = self._read() if self._path.exists() else {}
        self.is_new, self._is_as_stored = not self._content, bool(self._content)
        self.ending: Ending | None = None

    def _read(self) -> dict[str, Any]:
        try:
            whole = json.loads(self._path.read_bytes())
            version, content = whole["version"], whole["content"]
            is_whole = whole["format"] == _FORMAT and whole["checksum"] == _checksum(content)
        except (ValueError, TypeError, KeyError, RecursionError):
            is_whole = False
        if not is_whole:
            raise self._refusal("is damaged, or is no checkpoint")
        if version != _VERSION:
            raise self._refusal(f"has the format {version}, which needs a later release")
        return content

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"{self._path} {cause}. It was left as it is. To start a new run, give another path "
            "as checkpoint=."
        )

    def resume(self, history: History, stepper: BudgetSteps) -> None:
        """Put the stored run into these, and keep the file up to date with them from now on."""
        self._history, self._stepper = history, stepper
        stored, (key, probes) = self._content, stepper.sampler.identity()
        setting = stepper.sampler.backend.target.setting
        if stored:
            if not self._has_the_same_start(stored["run"]):
                raise self._refusal("holds a run from another start")
            is_same = (key and key == stored["key"]) or _are_close(probes, stored["probes"])
            if not is_same:
                raise self._refusal("holds a run on another cost, or with other constraints")
            self.ending = self._restore(_decoded(stored["run"], history.x))
            # A rehearsal must not pass for an experiment, whose end can be read on any device.
            if (was := stored["setting"]) != setting and not (was == ON_A_MACHINE and self.ending):
                raise self._refusal(f"holds a run {was}")
        self._content = {"setting": setting} | stored | {"key": key, "probes": probes}
        ledger = Ledger(stored.get("ledger", ()), lambda: self._write(ledger=ledger.entries))
        stepper.sampler.backend.ledger = self._ledger = ledger

    def _has_the_same_start(self, run: dict[str, Any]) -> bool:
        start = self._history.x
        if run["shape"] != _shape(self._history):
            return False
        first = _decoded(run["points"][0], start)
        if isinstance(start, QuantumVector):
            return bool((mps_of(first) - mps_of(start)).rough_norm <= _SAME * start.norm)
        return length(first - start) <= _SAME * length(start)

    def _restore(self, run: dict[str, Any]) -> Ending | None:
        history, start = self._history, self._history.x
        if (spent := run["usage"]["shots"]) > history.max_shots:
            raise self._refusal(f"holds a run that has taken {spent:,} shots, more than max_shots")
        run["points"][0] = start
        vars(history).update({name: run[name] for name in _OF_THE_HISTORY if name in run})
        history.usage = Usage(**run["usage"])
        history.readings = [GradientReading(*each) for each in run["readings"]]
        ending = run["ending"] and Ending(*run["ending"])
        is_larger = history.max_shots > run["max_shots"] or history.max_steps > run["max_steps"]
        goes_on = self._stepper.restore(run["stepper"], has_ended=bool(ending))
        return None if is_larger and goes_on else ending

    def save(self, ending: Ending | None = None) -> None:
        """Store the run between two steps. The jobs of the step before are no longer needed."""
        history = self._history
        if self._is_as_stored:  # no step has been taken yet, so the stored jobs are still needed
            self._is_as_stored = False
            if self._ledger.entries:
                return
        run = {name: vars(history)[name] for name in _OF_THE_HISTORY if name in vars(history)}
        run |= {
            "shape": _shape(history),
            "usage": {name: asdict(history.usage)[name] for name in _OF_THE_USAGE},
            "readings": history.readings,
            "max_shots": history.max_shots,
            "max_steps": history.max_steps,
            "stepper": self._stepper.state(),
            "ending": ending and ending[:2],
        }
        self._ledger.clear()
        self._write(run=json.loads(json.dumps(run, default=_encoded)), ledger=[])

    def _write(self, **changes: Any) -> None:
        content = self._content = self._content | changes
        whole = {"format": _FORMAT, "version": _VERSION, "checksum": _checksum(content)}
        replace_file(self._path, json.dumps(whole | {"content": content}).encode())


def _checksum(content: Any) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _encoded(value: Any) -> Any:
    match value:
        case QuantumVector():
            return {"$vector": mps_of(value).settled}
        case MPSSum():
            parts = [[w, [t.tolist() for t in mps.tensors]] for w, mps in value.settled.parts]
            return {"$mps": [parts, value.num_wires]}
        case Dense():
            return {"$dense": value.values}
    return {"$array": value.tolist()} if np.ndim(value) else value.item()


def _decoded(value: Any, start: Any) -> Any:
    match value:
        case {"$vector": entries}:
            return with_mps(start, _decoded(entries, start))
        case {"$mps": [parts, wires]}:
            states = [(w, MPS(list(map(np.array, tensors)), True)) for w, tensors in parts]
            return MPSSum.of(states, wires)
        case {"$dense": values}:
            return Dense(_decoded(values, start))
        case {"$array": values}:
            return np.array(values)
        case dict():
            return {name: _decoded(each, start) for name, each in value.items()}
    return [_decoded(each, start) for each in value] if isinstance(value, list) else value


def _shape(history: History) -> list[Any]:
    start = history.objective.shaped(history.objective.start)
    return [*start.shape, start.dtype.kind]


def _are_close(first: list[float], second: list[float]) -> bool:
    is_alike = bool(first) and len(first) == len(second)
    return is_alike and np.allclose(first, second, rtol=_SAME, atol=0, equal_nan=True)
