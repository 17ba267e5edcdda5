"""The nodes that autograd's tracer makes for us: one for each call of a primitive."""

from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import VJPNode, register_notrace
from autograd.numpy.numpy_vjps import nograd_functions
from autograd.tracer import trace

from ....checks import Tensor, is_traced
from ....errors import NotPolynomialError
from ...tracing.calls import Call, serial_numbers
from ...tracing.recording import check_cost_value
from ...tracing.rules import RULES

_SHAPE_FUNCTIONS = [
    getattr(anp, name)
    for name in "ndim shape size iscomplexobj isscalar zeros_like ones_like result_type".split()
]
_AUTOGRADS_OWN = {id(each) for space in (anp, anp.linalg, anp.fft) for each in vars(space).values()}


class AutogradCall(Call, VJPNode):
    """A call of one of autograd's primitives. Its derivative is set up only if needed."""

    def __init__(
        self,
        value: Any,
        function: Any,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        argnums: tuple[int, ...],
        parents: tuple[Call, ...],
    ) -> None:
        if "out" in kwargs:  # NumPy's own mean or var passes these, which the derivatives refuse
            kwargs = {k: v for k, v in kwargs.items() if v is not None or k not in ("out", "dtype")}
        self.value, self.function, self.args, self.kwargs = value, function, args, kwargs
        self.argnums, self.parents = argnums, parents
        self.serial = next(serial_numbers)

    def initialize_root(self) -> None:
        super().initialize_root()
        self.serial = next(serial_numbers)

    @property
    def rule(self) -> Callable[..., Any] | None:  # type: ignore[override]
        return RULES.get(self.name)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return np.shape(self.value)

    @property
    def name(self) -> str:  # type: ignore[override]
        """The primitive's name, qualified unless it is one of NumPy's top-level functions."""
        raw = self.function.fun
        module = getattr(raw, "__module__", None) or "numpy"
        name = getattr(raw, "__name__", repr(raw))
        for package in ("numpy.linalg", "numpy.fft"):
            if module.startswith(package):
                return f"{package.removeprefix('numpy.')}.{name}"
        known = ("numpy", "autograd.numpy", "autograd.builtins", "pennylane.numpy")
        return name if module.startswith(known) else f"{module}.{name}"

    @property
    def is_users_own(self) -> bool:
        """Whether a user made the primitive from a NumPy function, to give it a derivative."""
        module = getattr(self.function.fun, "__module__", None) or "numpy"
        return module.startswith("numpy") and id(self.function) not in _AUTOGRADS_OWN

    def is_repeatable(self) -> bool:
        """Whether its arguments, which autograd does not copy, still give its value."""
        if not isinstance(self.value, np.ndarray | np.generic):
            return True
        value, again = np.asarray(self.value), np.asarray(self.function(*self.args, **self.kwargs))
        # Some BLAS libraries round by where in memory the result lies.
        allowed = 100 * np.spacing(np.abs(value).max(initial=0))
        return not (np.abs(again - value) > allowed).any()


class UnbranchedCall(AutogradCall):
    """A call in a function that must not look at its input's values."""

    def __init__(self, *details: Any) -> None:
        super().__init__(*details)
        if self.function in nograd_functions or _is_whole(self.value):
            raise NotPolynomialError(
                f"The function is not one polynomial everywhere: it applies '{self.name}' to its "
                "input. Pass it to the optimizer as it is, which follows the branch at each step."
            )


def traced(cost: Callable[..., Any], inputs: Sequence[Tensor], root: Call) -> tuple[Any, Call]:
    """The value of ``cost(*inputs)``, and the call that gave it: for a constant, the root."""
    outcome: dict[str, Any] = {}

    def run(boxes: Any) -> Any:
        # Autograd's trace does not unwind on an exception, and warns of a constant.
        try:
            result = cost(*(boxes[index] for index in range(len(inputs))))
            if isinstance(result, np.ndarray) and result.dtype == object and result.size == 1:
                result = result.item()
            check_cost_value(result)
        except BaseException as error:
            outcome["error"] = error
            return boxes
        outcome["constant"] = result
        return result if is_traced(result) else boxes

    value, end = trace(root, run, tuple(inputs))
    if "error" in outcome:
        raise outcome.pop("error")
    return outcome["constant"] if end is root else value, end or root


def _is_whole(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in "biu"


for _function in nograd_functions:
    register_notrace(AutogradCall, _function)
for _function in _SHAPE_FUNCTIONS:
    register_notrace(UnbranchedCall, _function)
