"""The rules that a vendor sets on the shots of a job."""

from typing import Any, NamedTuple

from ..limits import MAX_SAMPLED_SHOTS


class ShotLimits(NamedTuple):
    """The least and most shots of one circuit, and the most of all those in a job.

    Attributes:
        are_equal: Whether all the circuits of a job must have the same shots.
        is_serial: Whether the device runs a batch as one task after another.
    """

    least: int = 1
    most: int | None = None
    per_job: int = MAX_SAMPLED_SHOTS
    are_equal: bool = False
    is_serial: bool = False


def braket_limits(device: Any) -> ShotLimits:
    """The limits that a Braket machine publishes. With program sets, a batch is one task."""
    # The plugin has no public name for the machine behind it.
    properties = getattr(getattr(device, "_device", None), "properties", None)
    if properties is None:
        return ShotLimits()
    least, most = properties.service.shotsRange
    if sets := properties.action.get("braket.ir.openqasm.program_set"):
        return ShotLimits(max(1, least), most, sets.maximumTotalShots)
    return ShotLimits(max(1, least), most, is_serial=not device.parallel)
