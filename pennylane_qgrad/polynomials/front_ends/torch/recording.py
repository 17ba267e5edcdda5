"""One call of a cost, recorded from the operators that Torch ran."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch.utils.hooks import RemovableHandle

from ....checks import Array
from ...terms import check_derivatives
from ...tracing.calls import Call
from ...tracing.recording import Recording, check_cost_value
from ...variables import as_variables
from .rules import as_tensors
from .storage import plain
from .watcher import Watcher


class TorchRecording(Recording):
    """What ``function()`` did with ``inputs``, which require a gradient.

    Attributes:
        loss: What it returned, detached.
        gradients: Torch's own for each input, or None for one that the value does not depend on.
    """

    def __init__(
        self, function: Callable[[], Any], inputs: list[Any], values: Sequence[Array], degree: int
    ) -> None:
        hooks_before = RemovableHandle.next_id  # it counts the hooks of every kind
        with torch.enable_grad(), Watcher(inputs) as watcher:
            result = function()
        self._adds_hooks = RemovableHandle.next_id != hooks_before
        value = plain(result) if torch.is_tensor(result) else result
        check_cost_value(value)
        self._tensors, self._types = inputs, watcher.types
        self.gradients = _gradients(result, inputs, keep_graph=degree > 1)
        self.loss = result.detach() if torch.is_tensor(result) else result
        end = watcher.held(result)
        calls = end.leading_here() if isinstance(end, Call) else []
        if obstacle := watcher.obstacle or _hidden(result, watcher.strangers, inputs):
            calls = [Call(obstacle)]
        super().__init__(values, np.reshape(value, ())[()], watcher.root, calls)

    def _number_types(self) -> list[Any]:
        return list(map(torch.finfo, self._types))

    @cached_property
    def gradient(self) -> Array:
        return as_variables(list(map(plain, self._filled(self.gradients))))

    def has_own_derivatives(self) -> bool:
        # Torch has no public way to list the hooks that a parameter already had.
        return self._adds_hooks or any(each._backward_hooks for each in self._tensors)

    def derivatives(self, degree: int) -> list[Array]:
        check_derivatives(self.point.size, degree)
        found, entries = [self.value, self.gradient], self._flat(self.gradients)
        for order in range(2, degree + 1):
            with torch.enable_grad():
                rows = [_gradients(each, self._tensors, keep_graph=True) for each in entries]
            entries = torch.cat(list(map(self._flat, rows)))
            found.append(plain(entries).reshape([self.point.size] * order))
        return found

    def _filled(self, gradients: Iterable[Any]) -> list[Any]:
        pairs = zip(self._tensors, gradients, strict=True)
        return [torch.zeros_like(x) if each is None else each.to_dense() for x, each in pairs]

    @torch.enable_grad()
    def _flat(self, gradients: Iterable[Any]) -> Any:
        filled = self._filled(gradients)
        parts = [p for g in filled for p in ((g.real, g.imag) if g.is_complex() else (g,))]
        return torch.cat([part.reshape(-1).double() for part in parts])

    def _repeated(self, call: Call, args: list[Any]) -> Any:
        if not hasattr(call.function, "overloadpacket"):
            return call.function(*args)
        try:
            result = call.function(*as_tensors(args), **call.kwargs)
        except RuntimeError as error:
            raise ValueError from error
        return list(map(plain, result)) if isinstance(result, tuple) else plain(result)


def _gradients(value: Any, inputs: list[Any], keep_graph: bool) -> Any:
    if not getattr(value, "requires_grad", False):
        return [None] * len(inputs)
    return torch.autograd.grad(value, inputs, create_graph=keep_graph, allow_unused=True)


def _hidden(result: Any, strangers: list[Any], inputs: list[Any]) -> str | None:
    """What Torch's own graph holds, and the operators did not show."""
    for node in _behind([result]):
        if isinstance(node, torch.autograd.function.BackwardCFunction):
            name = node.name().removesuffix("Backward")
            return "a QNode" if name == "ExecuteTapes" else f"{name}, with a derivative of its own,"
    reached = {id(getattr(node, "variable", None)) for node in _behind(strangers)}
    return "work done before it was called" if reached & set(map(id, inputs)) else None


def _behind(tensors: list[Any]) -> set[Any]:
    waiting: list[Any] = [getattr(tensor, "grad_fn", None) for tensor in tensors]
    found: set[Any] = {None}
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += [parent for parent, _ in node.next_functions]
    return found - {None}
