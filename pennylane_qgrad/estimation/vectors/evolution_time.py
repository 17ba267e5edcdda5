"""How long each circuit of the evolution readout evolves.

A direction that lies ΔE above x is read as sin(tΔE)/t. No two states differ by more than twice the
total weight of the words that a circuit keeps, so a time below π/2 over it keeps every sign.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import inf, pi
from typing import Any, NamedTuple

from ...checks import positive_number, whole_number
from ...execution.backend import Backend
from .words import Weights

# The time times the largest weight on one wire, which balances bias and noise at these shots.
_USUAL_ANGLE, _USUAL_SHOTS = 0.42, 2000


class EvolutionSettings(NamedTuple):
    """The user's settings of the readout. None leaves the choice to it.

    Attributes:
        is_of_version_5: Whether to plan the circuits that a stored step of that version awaits.
    """

    time: float | None = None
    reach: float | None = None
    is_of_version_5: bool = False

    @classmethod
    def checked(cls, time: Any = None, reach: Any = None) -> "EvolutionSettings":
        try:
            return cls(
                None if time is None else positive_number(time, "evolution_time"),
                reach if reach is None or reach == inf else whole_number(reach, "reach", 0),
            )
        except ValueError as error:
            raise ValueError(f"{error} Leave it at None, and the readout chooses it.") from None


class Clock:
    """Gives the time of each circuit for one sum of words.

    Args:
        settings: The user's.
        backend: Its shots and its rounding decide how much bias is harmless.
        words: The sum, with the factors of the gradient.
        unit: The time under these words that equals a time of 1 under the user's own operator.

    Attributes:
        longest: The time of a circuit that keeps few words.
    """

    def __init__(
        self, settings: EvolutionSettings, backend: Backend, words: Weights, unit: float
    ) -> None:
        self._settings, self._unit = settings, unit
        if backend.shots:
            # The bias grows as t², and shot noise as 1/(t √shots). A sixth root would keep their
            # ratio. With a fifth root, the bias fades beside the error that is reported.
            self._shortening = min(1, _USUAL_SHOTS / backend.shots) ** (1 / 5)
        else:  # the bias is then as small as the rounding
            self._shortening = backend.precision ** (1 / 3) / _USUAL_ANGLE
        usual = _USUAL_ANGLE * self._shortening / weight_on_one_wire(words)
        self.longest = float(usual if settings.time is None else settings.time * unit)

    def times(self, kept: Iterable[Weights]) -> list[float]:
        """For each circuit, from the words that it keeps."""
        weights = [sum(map(abs, words.values())) for words in kept]
        if self._settings.is_of_version_5:
            return [self.longest] * len(weights)
        if (given := self._settings.time) is None:
            return [min(self.longest, self._shortening / (weight or 1e-300)) for weight in weights]
        if (weight := max(weights) * self._unit) * given >= pi / 2:
            raise ValueError(
                f"evolution_time={given:g} is so long that the signal can change its sign. For "
                f"the words that these circuits keep, it must be below {pi / 2 / weight:.3g}. Use "
                f"None, a time of about {1 / weight:.2g}, or a smaller reach."
            )
        return [self.longest] * len(weights)


def weight_on_one_wire(words: Weights) -> float:
    """The largest sum of the sizes of the weights, over the words that touch one wire."""
    sums: dict[int, float] = defaultdict(float)
    for word, weight in words.items():
        for wire, _ in word.letters:
            sums[wire] += abs(weight)
    return max(sums.values()) or 1.0
