"""Which calls' results lie in Torch's memory, so that views and writes in place need no rules."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch

from ....checks import Array
from ...tracing.calls import Call
from ...tracing.rearranging import picked
from ...tracing.rules import RULES as NUMPY
from ...tracing.symbolic_array import SymbolicArray, from_parts, stack


def plain(tensor: Any) -> Array:
    """A copy as a NumPy array, which has no bfloat16."""
    if tensor.layout != torch.strided:
        tensor = tensor.to_dense()
    if tensor.dtype == torch.bfloat16:
        tensor = tensor.float()
    return np.array(tensor.numpy(force=True))


class Layout(NamedTuple):
    """Where a tensor's entries lie in its storage."""

    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @classmethod
    def of(cls, tensor: Any) -> "Layout":
        return cls(tensor.storage_offset(), tuple(tensor.shape), tensor.stride())

    def places(self) -> Array:
        places = np.array(self.offset)
        for size, stride in zip(self.shape, self.strides, strict=True):
            places = places[..., None] + stride * np.arange(size)
        return places

    def numbers(self, size: int) -> Array:
        """For each place in a storage, the number of the entry there, or else 0."""
        numbers = np.zeros(size, dtype=int)
        numbers[self.places().ravel()] = np.arange(1, prod(self.shape) + 1)
        return numbers


class Content(NamedTuple):
    """A call's result as it fills a storage. Holding the tensor keeps its address from reuse."""

    call: Call
    layout: Layout
    tensor: Any


class Storages:
    """Follows the tensors that depend on the variables."""

    def __init__(self) -> None:
        self._contents: dict[int, Content] = {}

    def __contains__(self, tensor: Any) -> bool:
        return tensor.layout == torch.strided and address(tensor) in self._contents

    def read(self, tensor: Any) -> Call:
        """The call that gives ``tensor`` as it is now."""
        content, layout = self._as_stored(tensor), Layout.of(tensor)
        call = content.call
        if layout != content.layout:
            call = _step(_viewed, call, content.layout, layout, _size(tensor), shape=layout.shape)
        for is_lazy, name in (tensor.is_conj(), "conjugate"), (tensor.is_neg(), "negative"):
            if is_lazy:
                call = Call(name, NUMPY[name], getattr(np, name), [call], shape=layout.shape)
        return call

    def write(self, tensor: Any, call: Call) -> None:
        """Note that ``tensor`` now holds the result of ``call``."""
        layout, size = Layout.of(tensor), _size(tensor)
        if tensor.numel() < size:
            whole = Layout(0, (size,), (1,))
            storage = tensor.detach().as_strided(whole.shape, whole.strides, 0)
            is_live = tensor.requires_grad and tensor in self
            old = self.read(storage) if is_live else np.nan_to_num(plain(storage))
            call, layout = _step(_written, old, call, layout, shape=whole.shape), whole
        self._contents[address(tensor)] = Content(call, layout, tensor)

    def _as_stored(self, tensor: Any) -> Content:
        """The content of its storage, in real numbers if ``tensor`` views complex ones so."""
        content = self._contents[address(tensor)]
        if content.tensor.is_complex() == tensor.is_complex():
            return content
        size = _size(content.tensor)
        whole = Layout(0, (size,), (1,))
        call = _step(_viewed, content.call, content.layout, whole, size, shape=whole.shape)
        whole = Layout(0, (_size(tensor),), (1,))
        change = _as_complex if tensor.is_complex() else _as_real
        return Content(_step(change, call, shape=whole.shape), whole, tensor)


def address(tensor: Any) -> int:
    return tensor.untyped_storage().data_ptr()


def _size(tensor: Any) -> int:
    return tensor.untyped_storage().nbytes() // tensor.element_size()


def _step(function: Callable[..., Any], *args: Any, shape: tuple[int, ...]) -> Call:
    """A call of a function that serves both arrays of numbers and of polynomials."""
    return Call("a view", function, function, args, shape=shape)


def _viewed(array: Any, stored: Layout, wanted: Layout, size: int) -> Any:
    return array.reshape([-1])[stored.numbers(size)[wanted.places()] - 1]


def _written(storage: Any, array: Any, layout: Layout) -> Any:
    size = storage.shape[0]
    numbers = layout.numbers(size)
    numbers = np.where(numbers, size + numbers, np.arange(1, size + 1))
    if isinstance(array, SymbolicArray):
        return picked(numbers, storage, array)
    return np.concatenate([storage, np.ravel(array)])[numbers - 1]


def _as_real(array: Any) -> Any:
    if not isinstance(array, SymbolicArray):
        return np.array(array, dtype=complex).view(float)
    return stack([NUMPY[part](array) for part in ("real", "imag")], 1)


def _as_complex(array: Any) -> Any:
    real, imag = array[0::2], array[1::2]
    return from_parts(real, imag) if isinstance(array, SymbolicArray) else real + 1j * imag
