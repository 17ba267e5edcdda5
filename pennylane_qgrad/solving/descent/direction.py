"""The direction of a step: nonlinear conjugate gradients, by Polak and Ribière's rule."""

from typing import Any

from .retraction import Retraction

_LEAST_DESCENT = 1e-3  # as a share of the descent along the gradient itself


class ConjugateDirections:
    """Turns each gradient into a direction, with the help of the step before."""

    def __init__(self) -> None:
        self._last: tuple[Any, Any, float] | None = None  # a gradient, a direction and a norm

    def at(self, retraction: Retraction) -> list[Any]:
        """The directions to try in turn. The last is straight downhill."""
        gradient, norm = retraction.gradient, retraction.steepness
        downhill = [gradient.scaled(-1)]
        if self._last is None:
            return downhill
        old, direction, old_norm = self._last
        if (share := norm**2 - gradient.dot(retraction.transported(old))) <= 0:
            return downhill
        carried = retraction.transported(direction).scaled(share / old_norm**2)
        turned = retraction.compressed(carried + downhill[0])
        return [turned] * (turned.dot(gradient) < -_LEAST_DESCENT * norm**2) + downhill

    def remember(self, retraction: Retraction, direction: Any, length: float, new: Any) -> None:
        """Note a step of this length, which has led to the new point."""
        taken = retraction.taken(direction, length, new)
        self._last = retraction.embedded(retraction.gradient), taken, retraction.steepness
