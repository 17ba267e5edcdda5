"""Choosing lines of good qubits from a machine's calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...checks import Array

_WORST = 2  # a line with over twice the median's errors would cost more shots than it saves
_MOST_PATHS = 5000  # IBM's chips have fewer paths than this of any one length up to ten


class Chip:
    """The error of each coupler and of each qubit's readout, from a Qiskit ``Target``."""

    def __init__(self, target: Any) -> None:
        size = target.num_qubits or 0
        self._couplers, self._readout = np.ones((size, size)), np.zeros(size)
        for name, gates in target.items():
            for qubits, gate in gates.items():
                if getattr(gate, "error", None) is None:
                    continue
                if len(qubits) == 2:
                    best = min(gate.error, self._couplers[qubits])
                    self._couplers[qubits] = self._couplers[qubits[::-1]] = best
                elif name == "measure":
                    self._readout[qubits] = gate.error
        self.is_calibrated = bool((self._couplers < 1).any())
        self._paths = [np.arange(size)[:, None]]

    def lines(self, cnots: Array, reads: Array) -> Array:
        """The good lines for a circuit, best first, or else only the best, if there is any.

        Args:
            cnots: The CNOTs between each wire and the next.
            reads: How often each wire is measured.
        """
        while len(self._paths) < len(reads):
            paths = self._paths[-1]
            is_open = self._couplers[paths[:, -1]] < 1
            np.put_along_axis(is_open, paths, False, axis=1)
            rows, ends = np.nonzero(is_open)
            paths = np.c_[paths[rows], ends]
            self._paths.append(paths[self._along(paths).sum(axis=1).argsort()[:_MOST_PATHS]])
        paths = self._paths[len(reads) - 1]
        errors = self._along(paths) @ cnots + self._readout[paths] @ reads
        usual = np.median(self._couplers[self._couplers < 1]) * cnots.sum()
        usual += np.median(self._readout) * reads.sum()
        return paths[errors.argsort(kind="stable")[: max(1, np.sum(errors <= _WORST * usual))]]

    def _along(self, paths: Array) -> Array:
        return self._couplers[paths[:, :-1], paths[:, 1:]]

    def shared(self, choices: Sequence[Array], room: int) -> list[tuple[int, list[int]]]:
        """For each circuit a turn, and one of its lines that no other has in that turn.

        A turn takes at most ``room`` qubits. Filling the turns one by one shows how many are
        needed. With all those open from the start, the good lines are then used in each.
        """
        filled, count = self._placed(choices, room, 0)
        spread, needed = self._placed(choices, room, count)
        return spread if needed == count else filled

    def _placed(
        self, choices: Sequence[Array], room: int, turns: int
    ) -> tuple[list[tuple[int, list[int]]], int]:
        is_taken, found = np.zeros((len(choices), len(self._readout)), dtype=bool), []
        for lines in choices:
            (roomy,) = np.nonzero(is_taken[:turns].sum(axis=1) + lines.shape[1] <= room)
            free = np.argwhere(~is_taken[roomy][:, lines].any(axis=2).T)
            rank, turn = (free[0, 0], int(roomy[free[0, 1]])) if len(free) else (0, turns)
            is_taken[turn, lines[rank]], turns = True, max(turns, turn + 1)
            found.append((turn, lines[rank].tolist()))
        return found, turns
