"""One call of a cost, recorded by autograd's tracer."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import backward_pass
from autograd.extend import VJPNode, register_notrace, vspace
from autograd.numpy.numpy_vjps import nograd_functions
from autograd.tracer import trace

from ...checks import Array, Tensor, is_traced, untraced
from ...errors import NotPolynomialError

_SHAPE_FUNCTIONS = [
    getattr(anp, name)
    for name in "ndim shape size iscomplexobj isscalar zeros_like ones_like result_type".split()
]
_serial_numbers = count()


class Call(VJPNode):
    """A call of one of autograd's primitives. Its derivative is set up only if needed."""

    def __init__(
        self,
        value: Any,
        function: Any,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        argnums: tuple[int, ...],
        parents: tuple["Call", ...],
    ) -> None:
        self.value, self.function, self.args, self.kwargs = value, function, args, kwargs
        self.argnums, self.parents = argnums, parents
        self.serial = next(_serial_numbers)

    def initialize_root(self) -> None:
        super().initialize_root()
        self.serial = next(_serial_numbers)

    @property
    def name(self) -> str:
        """The primitive's name, qualified unless it is one of NumPy's top-level functions."""
        raw = self.function.fun
        module = getattr(raw, "__module__", None) or "numpy"
        name = getattr(raw, "__name__", repr(raw))
        for package in ("numpy.linalg", "numpy.fft"):
            if module.startswith(package):
                return f"{package.removeprefix('numpy.')}.{name}"
        known = ("numpy", "autograd.numpy", "autograd.builtins", "pennylane.numpy")
        return name if module.startswith(known) else f"{module}.{name}"


class _UnbranchedCall(Call):
    """A call in a function that must not look at its input's values."""

    def __init__(self, *details: Any) -> None:
        super().__init__(*details)
        if self.function in nograd_functions:
            raise NotPolynomialError(
                f"The function is not one polynomial everywhere: it applies '{self.name}' to its "
                "input. Pass it to the optimizer as it is, which follows the branch at each step."
            )


for _function in nograd_functions:
    register_notrace(Call, _function)
for _function in _SHAPE_FUNCTIONS:
    register_notrace(_UnbranchedCall, _function)


def check_cost_value(value: Any) -> None:
    """Refuse what is not one real number."""
    is_array = is_traced(value) or isinstance(value, np.ndarray | np.generic | complex)
    if not (is_array or isinstance(value, int | float)):
        raise TypeError(f"The cost must return a real scalar, not a {type(value).__name__}.")
    array = untraced(value)
    if array.size != 1:
        raise TypeError(
            f"The cost must return a real scalar, but returned a vector of shape {array.shape}. "
            "Reduce it, for example with sum."
        )
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"The cost must return a real scalar, but returned one of type {array.dtype}. "
            "For a complex cost, take its real part or abs(...)**2."
        )


class Recording:
    """What ``function(*inputs)`` did to reach its value.

    Attributes:
        value: What the function returned.
        root: Stands for the tuple of inputs.
        calls: The calls that the value depends on, in order. Empty for a constant.
    """

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Tensor], may_branch: bool = True
    ) -> None:
        self.inputs = tuple(inputs)
        self.root = (Call if may_branch else _UnbranchedCall).new_root()
        outcome: dict[str, Any] = {}

        def run(boxes: Any) -> Any:
            # Autograd's trace does not unwind on an exception, and warns of a constant.
            try:
                result = function(*(boxes[index] for index in range(len(self.inputs))))
                if isinstance(result, np.ndarray) and result.dtype == object and result.size == 1:
                    result = result.item()
                check_cost_value(result)
            except BaseException as error:
                outcome["error"] = error
                return boxes
            outcome["constant"] = result
            return result if is_traced(result) else boxes

        with np.errstate(over="ignore", invalid="ignore"):
            value, end = trace(self.root, run, self.inputs)
        if "error" in outcome:
            raise outcome.pop("error")
        self.value = outcome["constant"] if end is self.root else value
        self.calls = self._ancestors(end)

    def _ancestors(self, end: Call) -> list[Call]:
        found, waiting = {end}, [end]
        while waiting:
            for parent in waiting.pop().parents:
                if parent not in found:
                    found.add(parent)
                    waiting.append(parent)
        return sorted(found - {self.root}, key=lambda call: call.serial)

    def gradients(self) -> list[Array]:
        """The classical gradient for each input, without calling the function again."""
        for call in self.calls:
            details = call.value, call.function, call.args, call.kwargs, call.argnums, call.parents
            VJPNode.__init__(call, *details)
        with np.errstate(all="ignore"):
            gradients = backward_pass(vspace(self.value).ones(), self.calls[-1])
        # Autograd's complex gradient is the conjugate of the direction of ascent.
        return [np.conj(np.asarray(gradient)) for gradient in gradients]
