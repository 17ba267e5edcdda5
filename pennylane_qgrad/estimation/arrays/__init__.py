"""The ways to read the move of an array from circuits."""

from typing import Any

from ...checks import one_of
from ..extrapolation import checked_factors
from .amplified import AmplifiedReadout
from .gradient import GradientReadout
from .readout import Extrapolated, Readout
from .state import StateReadout

_PLAIN: dict[str, Readout] = {"state": StateReadout(), "gradient": GradientReadout()}


def readout_for(readout: str, amplify: Any = 0, extrapolate: Any = None) -> Readout:
    """The one place that turns a user's settings into a readout for arrays."""
    plain = _PLAIN[one_of(readout, "readout", _PLAIN)]
    amplified = AmplifiedReadout(amplify)
    if not amplified.most_rounds:
        return plain if extrapolate is None else Extrapolated(plain, checked_factors(extrapolate))
    if plain.takes_step:
        raise ValueError("amplify= amplifies the gradient alone, so it needs readout='gradient'.")
    if extrapolate is not None:
        raise ValueError(
            "amplify= and extrapolate= cannot be combined, since the ladder stops at a depth that "
            "depends on the noise. Use amplify= to save shots, or extrapolate= to lower the bias."
        )
    return amplified
