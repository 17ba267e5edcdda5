"""Equality by content, at a constant price however deep an expression is."""

from hashlib import blake2b
from typing import Any

import numpy as np


class Keyed:
    """Equal, hashed and ordered by a digest of its parts, which is the same in every process."""

    def __init__(self, *parts: Any) -> None:
        digest = blake2b(type(self).__name__.encode(), digest_size=16)
        for part in parts:
            is_array = isinstance(part, np.ndarray)
            digest.update(repr(part.shape if is_array else part).encode() + b",")
            digest.update(part.tobytes() if is_array else b"")
        self.key = digest.hexdigest()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.key})"

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and self.key == other.key

    def __lt__(self, other: "Keyed") -> bool:
        return self.key < other.key
