"""Sees each operator that Torch runs, and keeps those through which a gradient flows."""

from functools import cache
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode  # as Torch's manual on extending it does

from ...tracing.calls import Call, taken
from ...tracing.rules import STEPS
from .rules import rule_for
from .storage import Storages, plain


class Watcher(TorchDispatchMode):
    """Turns operators into calls, while the cost runs as it always does.

    Attributes:
        types: Those of the calls' results.
        strangers: Tensors that carry a gradient, but that no call gave.
        obstacle: What could not be followed, if anything.
    """

    def __init__(self, inputs: list[Any]) -> None:
        super().__init__()
        self.root, self._storages = Call(), Storages()
        self.types = {each.dtype for each in inputs}
        self.strangers: list[Any] = []
        self.obstacle: str | None = None
        self._resolved: set[int] = set()  # Torch copies a lazy conjugate behind autograd's back
        for index, each in enumerate(inputs):
            if each.numel():
                self._storages.write(each, taken(self.root, index, each.shape))

    def __torch_dispatch__(
        self, operator: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        name, is_view = _described(operator)
        if is_view or not torch.is_grad_enabled() or not self._carries_gradient(args):
            return operator(*args, **kwargs)
        held = list(map(self.held, args))  # before a write in place
        result = operator(*args, **kwargs)
        if not any(isinstance(each, Call) for each in held):
            return result
        if name == "clone" and (args[0].is_conj() or args[0].is_neg()):
            self._resolved.add(id(result))
        for index, output in enumerate(result if isinstance(result, tuple | list) else [result]):
            if not _is_smooth(output):
                continue
            if name in STEPS:
                call = Call(name, _second, _second, [held[0], plain(output)], None, output.shape)
            else:
                call = Call(name, rule_for(operator, name), operator, held, kwargs, output.shape)
            self._keep(output, call if output is result else taken(call, index, output.shape))
        return result

    def _keep(self, output: Any, call: Call) -> None:
        self.types.add(output.dtype)
        if output.layout == torch.strided:
            self._storages.write(output, call)
        else:
            self.obstacle = "a sparse layout"

    def _carries_gradient(self, arg: Any) -> bool:
        if isinstance(arg, list | tuple):
            return any(map(self._carries_gradient, arg))
        return isinstance(arg, torch.Tensor) and (arg.requires_grad or id(arg) in self._resolved)

    def held(self, arg: Any) -> Any:
        """The call that gave an argument, or else a copy, since the cost may overwrite it."""
        if isinstance(arg, list | tuple):
            entries = list(map(self.held, arg))
            is_varying = any(isinstance(each, Call) for each in entries)
            return Call("a list", _listed, _listed, entries) if is_varying else entries
        if not isinstance(arg, torch.Tensor):
            return arg
        if self._carries_gradient(arg) and arg.numel():
            if arg in self._storages:
                return self._storages.read(arg)
            self.strangers.append(arg)
        return plain(arg)


@cache
def _described(operator: Any) -> tuple[str, bool]:
    """An operator's name without the mark of working in place, and whether it makes a view."""
    name = operator.overloadpacket.__name__.removesuffix("_")
    is_view = operator.is_view or torch.Tag.inplace_view in operator.tags
    return name, is_view or name.lstrip("_").startswith(("unsafe_view", "unsafe_split"))


def _is_smooth(output: Any) -> bool:
    is_filled = torch.is_tensor(output) and output.numel() > 0
    return is_filled and (output.is_floating_point() or output.is_complex())


def _listed(*entries: Any) -> list[Any]:
    return list(entries)


def _second(_: Any, constant: Any) -> Any:
    return constant
