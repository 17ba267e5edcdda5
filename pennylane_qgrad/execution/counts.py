"""The counts of one circuit, from a device or from a user, and what postselection keeps of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, check_type, whole_number
from ..limits import MAX_SHOTS, check_limit
from .tasks import RAREST, Outcome, Task


class Counts(NamedTuple):
    """Each bit string that was seen, as a row of booleans, and how often it was."""

    bits: Array
    counts: Array

    @classmethod
    def of_samples(cls, samples: Array) -> "Counts":
        return cls._merged(samples.astype(bool), np.ones(len(samples), dtype=np.int64))

    @classmethod
    def of_dictionary(cls, given: Any, width: int, name: str) -> "Counts":
        """Checked counts of bit strings on ``width`` wires. Errors call the circuit ``name``."""
        check_type(given, Mapping, f"The counts of {name}", "a dictionary such as {'01': 12}")
        for key in given:
            if not isinstance(key, str) or len(key) != width or key.strip("01"):
                raise ValueError(
                    f"The counts of {name} have the key {key!r:.60}, but it measures {width} "
                    f"wires. Give strings of {width} bits, in the order of its measurement's wires."
                )
        counts = [whole_number(n, f"The count of '{key}' in {name}", 0) for key, n in given.items()]
        if not sum(counts):
            raise ValueError(f"The counts of {name} are empty. Run it again, with its shots.")
        check_limit(sum(counts), MAX_SHOTS, f"Shots of {name}", "Check its counts.")
        letters = np.frombuffer("".join(given).encode(), dtype=np.uint8)
        return cls(letters.reshape(-1, width) == ord("1"), np.array(counts, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Counts"]) -> "Counts":
        """The counts of one circuit that ran in several pieces."""
        return cls._merged(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def _merged(cls, bits: Array, counts: Array) -> "Counts":
        # Sorting whole numbers is far quicker than sorting rows.
        is_narrow = bits.shape[1] < 63
        keys = bits @ (1 << np.arange(bits.shape[1])) if is_narrow else np.packbits(bits, axis=1)
        _, first, places = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        totals = np.zeros(len(first), dtype=np.int64)
        np.add.at(totals, places.ravel(), counts)
        return cls(bits[first], totals)

    def as_dictionary(self) -> dict[str, int]:
        """The count of each bit string, in the form that ``of_dictionary`` reads."""
        keys = (row.tobytes().decode() for row in self.bits.astype(np.uint8) + ord("0"))
        return dict(zip(keys, self.counts.tolist(), strict=True))

    def outcome(self, task: Task) -> Outcome:
        """The answer to the task, from the shots in which every ancilla is 0."""
        circuit, shots = task.circuit, int(self.counts.sum())
        read = circuit.measured_wires.indices(circuit.read_wires)
        is_kept = ~np.delete(self.bits, read, axis=1).any(axis=1)
        bits, counts = self.bits[is_kept][:, read], self.counts[is_kept]
        if task.reads == "frequent":
            kept = int(counts.sum())
            is_frequent = (counts >= RAREST * kept) & (counts > 0)
            indices = (
                int("".join("01"[bit] for bit in row), 2) for row in bits[is_frequent].tolist()
            )
            frequent = dict(zip(indices, counts[is_frequent].tolist(), strict=True))
            return Outcome((kept, frequent), shots)
        values = np.zeros(2 ** len(read), dtype=np.int64)
        values[bits @ (1 << np.arange(len(read))[::-1])] = counts
        return Outcome(values, shots)
