"""The ways to read a move from circuits."""

from typing import Any

from ...checks import one_of
from .amplified import AmplifiedReadout
from .extrapolated import Extrapolated
from .gradient import GradientReadout
from .readout import ArrayStep, Readout, Task
from .state import StateReadout

_PLAIN: dict[str, Readout[ArrayStep]] = {"state": StateReadout(), "gradient": GradientReadout()}


def readout_for(readout: str, amplify: Any = 0, extrapolate: Any = None) -> Readout[ArrayStep]:
    """The one place that turns a user's settings into a readout for arrays."""
    plain = _PLAIN[one_of(readout, "readout", _PLAIN)]
    amplified = AmplifiedReadout(amplify)
    if not amplified.most_rounds:
        return extrapolated(plain, extrapolate)
    if plain.takes_step:
        raise ValueError("amplify= amplifies the gradient alone, so it needs readout='gradient'.")
    if extrapolate is not None:
        raise ValueError(
            "amplify= and extrapolate= cannot be combined, since the ladder stops at a depth that "
            "depends on the noise. Use amplify= to save shots, or extrapolate= to lower the bias."
        )
    return amplified


def extrapolated(plain: Readout[Task], factors: Any) -> Readout[Task]:
    return plain if factors is None else Extrapolated(plain, factors)
