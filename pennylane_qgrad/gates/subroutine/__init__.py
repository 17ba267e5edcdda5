"""The plumbing: all that depends on how PennyLane builds, hashes and decomposes an operator."""

from .base import DENSE_WIRES, Idle, Structure, Subroutine, inverted, is_channel, simulator_form
from .registered import unrecorded

__all__ = [
    "unrecorded",
    "DENSE_WIRES",
    "Idle",
    "Structure",
    "Subroutine",
    "inverted",
    "is_channel",
    "simulator_form",
]
