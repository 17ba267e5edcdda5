"""The rules that a vendor sets on the shots of a job."""

from typing import NamedTuple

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
