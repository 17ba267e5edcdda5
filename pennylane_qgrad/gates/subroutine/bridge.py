"""Lends autograd's derivatives to JAX and Torch, so that every gate is written just once."""

from collections.abc import Callable, Sequence
from typing import Any

import autograd
import numpy as np
from autograd.builtins import tuple as traced_tuple

from ...checks import Array, Tensor, is_traced
from ...frameworks import framework_of


def bridged(
    function: Callable[..., Sequence[Tensor]], inputs: Sequence[Tensor], blank: Array | None = None
) -> list[Tensor]:
    """The arrays ``function(*inputs)``, which any framework can differentiate if autograd can.

    A result that depends on no input of JAX or Torch stays as it is. If there is one result with
    the shape and type of ``blank``, it can be found under ``jax.jit`` too.
    """
    foreign = {place: each for place, each in enumerate(inputs) if framework_of(each)}
    if not (foreign and (framework := framework_of(list(foreign.values())))):
        return list(function(*inputs))
    results: list[Tensor] = []

    def traced(boxes: Any) -> Any:
        given = {place: boxes[index] for index, place in enumerate(foreign)}
        results[:] = function(*(given.get(place, each) for place, each in enumerate(inputs)))
        linked = results if blank is not None else filter(is_traced, results)
        return traced_tuple([boxes, *linked])  # with the inputs, so that something is traced

    def linearized(values: list[Array]) -> Any:
        pull_back, (_, *outputs) = autograd.make_vjp(traced)(tuple(values))
        zeros = tuple(map(np.zeros_like, values))
        return list(map(np.asarray, outputs)), lambda weights: pull_back((zeros, *weights))

    attached = framework.attach(list(foreign.values()), linearized, blank)
    if blank is not None:
        return attached
    return [attached.pop(0) if is_traced(each) else each for each in results]
