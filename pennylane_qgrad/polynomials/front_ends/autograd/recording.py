"""One call of a cost, recorded by autograd's tracer."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.core import backward_pass
from autograd.extend import VJPNode, vspace
from autograd.tracer import getval

from ....checks import Array, Tensor, is_traced, untraced
from ...terms import check_derivatives
from ...tracing.recording import Recording, check_cost_value
from ...variables import as_inputs, as_variables
from .calls import AutogradCall, UnbranchedCall, traced
from .failures import explaining_failures


class AutogradRecording(Recording):
    """What ``function(*inputs)`` did to reach its value."""

    _calls: list[Any]

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Tensor], may_branch: bool = True
    ) -> None:
        root = (AutogradCall if may_branch else UnbranchedCall).new_root()
        with np.errstate(over="ignore", invalid="ignore"), explaining_failures(function, inputs):
            value, end = traced(function, inputs, root)
        super().__init__(list(map(untraced, inputs)), value, root, end.leading_here())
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


def derivatives_of(function: Callable[[Tensor], Tensor], point: Array, degree: int) -> list[Tensor]:
    """The value and the derivatives of ``function`` at the flat ``point``, by autograd."""
    check_derivatives(point.size, degree)

    def scalar(x: Tensor) -> Tensor:
        value = function(x)
        check_cost_value(value)
        return anp.sum(value)

    derivative, derivatives = scalar, [scalar(point.copy())]
    with warnings.catch_warnings(), explaining_failures(function, [point]):
        # A derivative that vanishes everywhere is an ordinary result here.
        warnings.filterwarnings("ignore", "Output seems independent of input")
        for _ in range(degree):
            derivative = autograd.jacobian(derivative)
            derivatives.append(derivative(point.copy()))
    return derivatives
