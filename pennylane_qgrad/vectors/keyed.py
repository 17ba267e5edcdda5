"""Equality by content, in constant time however deep an expression is."""

from hashlib import blake2b
from typing import Any

import numpy as np


class Keyed:
    """Compares, hashes and sorts by a digest of its parts, which is the same in every process."""

    def __init__(self, *parts: Any) -> None:
        shapes = [part.shape if isinstance(part, np.ndarray) else part for part in parts]
        digest = blake2b(repr((type(self).__name__, shapes)).encode(), digest_size=16)
        for part in parts:
            if isinstance(part, np.ndarray):
                digest.update(part.tobytes())
        self.key = digest.hexdigest()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.key})"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and self.key == other.key

    def __lt__(self, other: "Keyed") -> bool:
        return self.key < other.key
