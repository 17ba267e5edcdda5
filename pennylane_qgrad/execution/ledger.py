"""The record of the jobs of a step, by which a run that was cut off pays for none of them twice."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ..checks import Array

Entry = dict[str, Any]


class Ledger:
    """Entries of plain JSON data, one for each job, in the order in which they were sent.

    An entry has the fingerprints of its "circuits". Once it is sent it may have the id of its "job"
    and the "places" of the circuits in that job, and in the end it has their "counts".

    Args:
        entries: Those of an earlier process.
        on_change: Called when a job has been sent, and when its counts have arrived.
    """

    def __init__(self, entries: Iterable[Entry], on_change: Callable[[], None]) -> None:
        self.entries, self.on_change = list(entries), on_change
        self._unread = list(self.entries)

    def clear(self) -> None:
        """Forget the jobs of a step that is done."""
        self.entries, self._unread = [], []

    def entry(self, fingerprints: list[list[float]]) -> Entry:
        """The first entry for these circuits that has not been used yet, or else a new one."""
        for place, entry in enumerate(self._unread):
            if are_alike(entry["circuits"], fingerprints):
                return self._unread.pop(place)
        self.entries.append({"circuits": fingerprints})
        return self.entries[-1]


def fingerprint(script: QuantumScript) -> list[float]:
    """A few numbers that change with any gate, but hardly with the rounding of an angle."""
    place = {w: w if isinstance(w, int) else index for index, w in enumerate(script.wires)}
    gates = [
        (place[op.wires[0]] + 0.5 * place[op.wires[-1]], _angle(op.data[0]) if op.data else 0.0)
        for op in script.operations
        if op.wires and op.name != "Barrier"
    ]
    wires, angles = np.array(gates, dtype=float).reshape(-1, 2).T
    weights = np.cos(np.arange(len(gates)))
    return [
        len(gates),
        *(float(weights @ each) for each in (wires, np.cos(angles), np.sin(angles))),
    ]


def _angle(data: Any) -> float:
    total = complex(data.sum() if hasattr(data, "sum") else data)  # a simulator gets matrices
    return total.real + total.imag


def are_alike(first: Array | list[list[float]], second: Array | list[list[float]]) -> bool:
    """Whether two lists of fingerprints are of the same circuits."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=0, atol=1e-6)
