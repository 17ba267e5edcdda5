"""The ways to read a move from circuits."""

from .gradient import GradientReadout
from .readout import Readout
from .state import StateReadout

READOUTS: dict[str, Readout] = {"state": StateReadout(), "gradient": GradientReadout()}
