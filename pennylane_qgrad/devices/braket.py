"""The limit that a device of Amazon Braket's plugin sets on the shots of one circuit."""

from typing import Any


def most_shots(device: Any) -> int | None:
    """The upper end of the range of shots that the machine publishes, or None if it has none."""
    # The plugin has no public name for the machine behind it.
    properties = getattr(getattr(device, "_device", None), "properties", None)
    return getattr(getattr(properties, "service", None), "shotsRange", (0, None))[1]
