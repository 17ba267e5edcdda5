"""One call of a cost, recorded by autograd's tracer."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import backward_pass
from autograd.extend import VJPNode, vspace
from autograd.tracer import getval, trace

from ....checks import Tensor, is_traced, untraced
from ...taylor import derivatives_of
from ...variables import as_inputs, as_variables
from ..recording import Recording, check_cost_value
from .calls import AutogradCall, UnbranchedCall
from .failures import explaining_failures


class AutogradRecording(Recording):
    """What ``function(*inputs)`` did to reach its value."""

    _calls: list[Any]

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Tensor], may_branch: bool = True
    ) -> None:
        root = (AutogradCall if may_branch else UnbranchedCall).new_root()
        outcome: dict[str, Any] = {}

        def run(boxes: Any) -> Any:
            # Autograd's trace does not unwind on an exception, and warns of a constant.
            try:
                result = function(*(boxes[index] for index in range(len(inputs))))
                if isinstance(result, np.ndarray) and result.dtype == object and result.size == 1:
                    result = result.item()
                check_cost_value(result)
            except BaseException as error:
                outcome["error"] = error
                return boxes
            outcome["constant"] = result
            return result if is_traced(result) else boxes

        with np.errstate(over="ignore", invalid="ignore"):
            value, end = trace(root, run, tuple(inputs))
        if "error" in outcome:
            with explaining_failures(function, inputs):
                raise _with_hint(outcome.pop("error"), may_branch)
        value = outcome["constant"] if end is root else value
        super().__init__(list(map(untraced, inputs)), value, root, (end or root).leading_here())
        self._function = function
        if is_traced(self.value):
            self.gradient  # noqa: B018  (found while the calls still hold the outer trace)
            for call in self._calls:
                call.value, call.args = getval(call.value), tuple(map(getval, call.args))

    def _number_types(self) -> list[Any]:
        kinds: set[Any] = {getattr(call.value, "dtype", np.dtype(float)) for call in self._calls}
        return [np.finfo(kind) for kind in kinds if kind.kind in "fc"]

    @cached_property
    def gradient(self) -> Tensor:
        if not self._calls:
            return np.zeros(self.point.size)
        with warnings.catch_warnings(action="ignore"):  # such as of casts from complex numbers
            for call in self._calls:
                details = call.function, call.args, call.kwargs, call.argnums, call.parents
                VJPNode.__init__(call, call.value, *details)
            gradients = backward_pass(vspace(self.value).ones(), self._calls[-1])
        # Autograd's complex gradient is the conjugate of the direction of ascent.
        return as_variables([anp.conj(g) if anp.iscomplexobj(g) else g for g in gradients])

    def overwrites_data(self) -> bool:
        with warnings.catch_warnings(action="ignore"):  # the cost's own call gave any that matter
            return not all(call.is_repeatable() for call in self._calls)

    def has_own_derivatives(self) -> bool:
        return any(call.is_users_own for call in self._calls)

    def derivatives(self, degree: int) -> list[Tensor]:
        def of_point(vector: Tensor) -> Tensor:
            return self._function(*as_inputs(vector, self._inputs))

        return derivatives_of(of_point, self.point, degree)


def _with_hint(error: BaseException, may_branch: bool) -> BaseException:
    if isinstance(error, TypeError) and "required positional" in str(error) and not may_branch:
        error.add_note("The function gets one array with all the variables, as in lambda x: x[0].")
    return error
