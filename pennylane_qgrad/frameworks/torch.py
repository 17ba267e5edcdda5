"""Torch's tensors, pytrees and custom derivatives."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch.utils import _pytree  # torch.func's own, which has no public name

from ..checks import Array
from ..polynomials.front_ends.torch.recording import TorchRecording
from ..polynomials.front_ends.torch.storage import plain
from ..polynomials.tracing.recording import Recording
from .framework import Answer, Framework, Linearized, Work, check_range, in_double


class Torch(Framework):
    def flatten(self, tree: Any) -> tuple[list[Any], Callable[[Sequence[Any]], Any]]:
        leaves, structure = _pytree.tree_flatten(tree)
        return leaves, structure.unflatten

    def array(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return torch.stack(list(map(self.array, value)))
        array = torch.as_tensor(value)
        is_smooth = array.is_floating_point() or array.is_complex()
        return array if is_smooth else array.to(torch.get_default_dtype())

    def plain(self, array: Any) -> Array:
        try:
            return plain(array)
        except RuntimeError as error:
            raise TypeError(
                "A circuit needs the values of its tensors, which torch.func's transforms and "
                "torch.compile hide. Call it outside them, and use torch.autograd on a template."
            ) from error

    def like(self, values: Array, array: Any) -> Any:
        values = np.array(values)
        check_range(values, torch.finfo(array.dtype).max, array.dtype)
        return torch.from_numpy(values).to(array.device, array.dtype)

    def rounding(self, arrays: Sequence[Any]) -> float:
        return max(float(torch.finfo(each.dtype).eps) for each in arrays)

    def is_traced(self, array: Any) -> bool:
        return self.is_marked(array)

    def copy(self, array: Any) -> Any:
        return array.clone()

    def is_marked(self, leaf: Any) -> bool:
        return isinstance(leaf, torch.Tensor) and leaf.requires_grad

    def as_point(self, array: Any, old: Any) -> Any:
        return array.requires_grad_(self.is_marked(old))

    def answer(
        self, work: Work, function: Any, inputs: list[Any], degree: int | None, has_grad_fn: bool
    ) -> Answer:
        def record(values: Sequence[Array]) -> Recording:
            with torch.inference_mode(False):  # in that mode, every gradient would seem to be zero
                leaves = [each.requires_grad_() for each in map(self.like, values, inputs)]
                return TorchRecording(lambda: function(*leaves), leaves, values, degree or 1)

        arrays, value = work(list(map(self.plain, inputs)), record)
        kind = reduce(torch.promote_types, (each.dtype.to_real() for each in inputs))
        if value is not None:
            value = torch.tensor(np.asarray(value).item(), dtype=kind, device=inputs[0].device)
        return list(map(self.like, arrays, inputs)), value

    def attach(self, inputs: list[Any], linearized: Linearized, blank: Array | None) -> list[Any]:
        outputs, back = linearized([in_double(self.plain(each)) for each in inputs])

        class QuantumTemplate(torch.autograd.Function):
            @staticmethod
            def forward(_: Any, *inputs: Any) -> tuple[Any, ...]:
                return tuple(torch.tensor(each, device=inputs[0].device) for each in outputs)

            @staticmethod
            def backward(_: Any, *weights: Any) -> tuple[Any, ...]:
                # Autograd's complex weights are the conjugates of Torch's.
                found = back([self.plain(each).conj() for each in weights])
                results = tuple(map(self.like, map(np.conj, found), inputs))
                return _Last.apply(results, *inputs) if torch.is_grad_enabled() else results

        return list(QuantumTemplate.apply(*inputs))


class _Last(torch.autograd.Function):
    """Marks a first derivative, whose own would otherwise pass for zero."""

    @staticmethod
    def forward(_: Any, results: tuple[Any, ...], *inputs: Any) -> tuple[Any, ...]:
        return tuple(each.clone() for each in results)

    @staticmethod
    def backward(_: Any, *weights: Any) -> Any:
        raise TypeError("With Torch this circuit has only a first derivative. Use qml.grad.")


FRAMEWORK = Torch()
