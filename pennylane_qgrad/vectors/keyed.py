"""Equality by content, in constant time however deep an expression is."""

from hashlib import blake2b
from typing import Any

import numpy as np


class Keyed:
    """Compares, hashes and sorts by a digest of its parts, which is the same in every process.

    The digests order the terms of a circuit, and a stored ``PendingStep`` must build the same
    circuits again. So a class that gets another name keeps its ``name_in_digest``.
    """

    name_in_digest = ""

    def __init__(self, *parts: Any) -> None:
        shapes = [part.shape if isinstance(part, np.ndarray) else part for part in parts]
        digest = blake2b(repr((self._name, shapes)).encode(), digest_size=16)
        for part in parts:
            if isinstance(part, np.ndarray):
                digest.update(part.tobytes())
        self.key = digest.hexdigest()

    @property
    def _name(self) -> str:
        return self.name_in_digest or type(self).__name__

    def __repr__(self) -> str:
        return f"{self._name}({self.key})"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and self.key == other.key

    def __lt__(self, other: "Keyed") -> bool:
        return self.key < other.key
