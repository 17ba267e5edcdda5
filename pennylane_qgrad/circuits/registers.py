"""Dividing wires into named registers."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import accumulate

from pennylane.wires import Wires


def wires_for(sizes: Mapping[str, int], wires: Iterable[Hashable] | None) -> Wires:
    """The given wires, if there are just enough, or 0, 1, 2, … for None."""
    total = sum(sizes.values())
    labels = Wires(range(total) if wires is None else wires)
    if len(labels) != total:
        shares = ", ".join(f"{size} for {name}" for name, size in sizes.items() if size)
        raise ValueError(
            f"This circuit needs {total} wires ({shares}), but {len(labels)} were given. "
            "Pass that many, or wires=None."
        )
    return labels


def in_groups(wires: Wires, size: int) -> list[Wires]:
    """A register of several copies, one copy at a time."""
    return [wires[start : start + size] for start in range(0, len(wires), size)]


def lay_out(sizes: Mapping[str, int], wires: Wires) -> dict[str, Wires]:
    """Consecutive wires for each register that is not empty."""
    ends = accumulate(sizes.values())
    return {
        name: wires[end - size : end]
        for (name, size), end in zip(sizes.items(), ends, strict=True)
        if size
    }
