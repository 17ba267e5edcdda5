"""The limits that a device of Amazon Braket's plugin sets on its shots."""

from typing import Any

from .shot_limits import ShotLimits


def shot_limits(device: Any) -> ShotLimits:
    """Those that the machine publishes. Where it has program sets, a batch is one task."""
    # The plugin has no public name for the machine behind it.
    properties = getattr(getattr(device, "_device", None), "properties", None)
    if properties is None:
        return ShotLimits()
    least, most = properties.service.shotsRange
    if sets := properties.action.get("braket.ir.openqasm.program_set"):
        return ShotLimits(max(1, least), most, sets.maximumTotalShots)
    return ShotLimits(max(1, least), most, is_serial=not device.parallel)
