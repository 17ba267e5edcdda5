"""Telling a user's wrapper around a ``VectorGradientOptimizer`` from a classical optimizer."""

import copy
import warnings
from contextlib import suppress
from typing import Any

from ...optimizers.vector import VectorGradientOptimizer
from ...vectors.points import point_of
from ...vectors.vector import QuantumVector


class _Traced(BaseException):
    """Ends a trial step as soon as our optimizer traces the cost, before any circuit runs."""


def held_optimizer(optimizer: Any, depth: int = 3) -> VectorGradientOptimizer | None:
    """The optimizer itself if it is ours, or else one of ours among its attributes."""
    if isinstance(optimizer, VectorGradientOptimizer):
        return optimizer
    is_wrapper = depth and hasattr(optimizer, "step") and not isinstance(optimizer, type)
    members = getattr(optimizer, "__dict__", {}).values() if is_wrapper else ()
    return next(filter(None, (held_optimizer(each, depth - 1) for each in members)), None)


def steps_on_circuits(optimizer: Any, cost: Any, x: QuantumVector) -> bool:
    """Whether its steps are those of our optimizer. In doubt, a copy of it begins a step."""
    if held_optimizer(optimizer):
        return True
    if type(optimizer).__module__.startswith("pennylane."):
        return False

    def watched(at: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(at, QuantumVector) and point_of(at).variables:
            raise _Traced
        return cost(at, *args, **kwargs)

    try:
        # A classical optimizer may fail in any way on a vector.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            copy.deepcopy(optimizer).step(watched, x)
    except _Traced:
        return True
    return False
