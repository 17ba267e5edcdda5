"""Lends autograd's derivatives to JAX and Torch, so that every gate is written just once."""

from collections.abc import Callable, Sequence
from typing import Any

import autograd
import numpy as np
from autograd.builtins import tuple as traced_tuple

from ...checks import Tensor, is_traced
from ...frameworks import framework_of, plain


def bridged(function: Callable[..., Sequence[Tensor]], inputs: Sequence[Tensor]) -> list[Tensor]:
    """The arrays ``function(*inputs)``, which any framework can differentiate if autograd can.

    A result that depends on no traced input stays as it is.
    """
    places = [place for place, each in enumerate(inputs) if framework_of(each)]
    if not places:
        return list(function(*inputs))
    results: list[Tensor] = []

    def traced(boxes: Any) -> Any:
        given = {place: boxes[index] for index, place in enumerate(places)}
        results.extend(function(*(given.get(place, each) for place, each in enumerate(inputs))))
        return traced_tuple([boxes, *filter(is_traced, results)])  # so that some result is traced

    values = tuple(plain(inputs[place]) for place in places)
    pull_back, (_, *outputs) = autograd.make_vjp(traced)(values)
    framework = framework_of(inputs[places[0]])
    assert framework

    def back(weights: list[Tensor]) -> Any:
        return pull_back((tuple(map(np.zeros_like, values)), *weights))

    foreign = [inputs[place] for place in places]
    attached = iter(framework.attach(foreign, list(map(np.asarray, outputs)), back))
    return [next(attached) if is_traced(each) else each for each in results]
