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

from ...checks import EPSILON, Array, Tensor, is_traced, untraced
from ..variables import as_inputs, as_variables
from .calls import Call, UnbranchedCall
from .fingerprints import Exact
from .graph import Node
from .real_array import RealArray
from .translation import check_names, symbolic_inputs, translate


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
        value: What the function returned, which an outer ``qml.grad`` may be tracing.
        point: The inputs, as one real vector.
    """

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Tensor], may_branch: bool = True
    ) -> None:
        self._inputs = [untraced(each) for each in inputs]
        self.point = as_variables(self._inputs)
        self._root = (Call if may_branch else UnbranchedCall).new_root()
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
            value, end = trace(self._root, run, tuple(inputs))
        if "error" in outcome:
            raise outcome.pop("error")
        self.value = outcome["constant"] if end is self._root else value
        self._calls = self._ancestors(end or self._root)
        if is_traced(self.value):
            self.gradient  # noqa: B018  (found while the calls still hold the outer trace)
            for call in self._calls:
                call.value, call.args = getval(call.value), tuple(map(getval, call.args))

    def _ancestors(self, end: Call) -> list[Call]:
        found, waiting = {end}, [end]
        while waiting:
            for parent in waiting.pop().parents:
                if parent not in found:
                    found.add(parent)
                    waiting.append(parent)
        return sorted(found - {self._root}, key=lambda call: call.serial)

    @property
    def number(self) -> float:
        """The value as a plain number."""
        return float(untraced(self.value).item())

    @cached_property
    def precision(self) -> float:
        """The coarsest relative rounding in any call."""
        kinds: set[Any] = {getattr(call.value, "dtype", np.dtype(float)) for call in self._calls}
        return max([EPSILON, *(float(np.finfo(kind).eps) for kind in kinds if kind.kind in "fc")])

    @cached_property
    def gradient(self) -> Tensor:
        """The classical gradient at ``point``, without calling the function again."""
        if not self._calls:
            return np.zeros(self.point.size)
        with warnings.catch_warnings(action="ignore"):  # such as of casts from complex numbers
            for call in self._calls:
                details = call.function, call.args, call.kwargs, call.argnums, call.parents
                VJPNode.__init__(call, call.value, *details)
            gradients = backward_pass(vspace(self.value).ones(), self._calls[-1])
        # Autograd's complex gradient is the conjugate of the direction of ascent.
        return as_variables([anp.conj(g) if anp.iscomplexobj(g) else g for g in gradients])

    def fingerprint(self) -> list[Any]:
        """All that decides the polynomial: the calls, their wiring and their constants."""
        check_names(self._calls)
        positions = {call: position for position, call in enumerate(self._calls)}
        entries: list[Any] = [Exact((x.shape, x.dtype.kind) for x in self._inputs)]
        for call in self._calls:
            constants = [arg for index, arg in enumerate(call.args) if index not in call.argnums]
            wiring = call.function, call.argnums, tuple(map(positions.get, call.parents))
            entries.append([Exact(wiring), constants, call.kwargs])
        return entries if self._calls else [*entries, self.number]

    def graph(self, variables: RealArray) -> Node:
        """The value as a node, where ``variables`` stand for the point."""
        check_names(self._calls)
        if not self._calls:
            return RealArray.constant(np.array(self.number)).as_node()
        return translate(self._root, self._calls, symbolic_inputs(variables, self._inputs))

    def replayed(self, point: Array) -> float:
        """What the same calls make of another point, or NaN if they refuse it."""
        if not self._calls:
            return self.number
        results: dict[Call, Any] = {self._root: as_inputs(point, self._inputs)}
        with warnings.catch_warnings(action="ignore"):  # the cost's own call gave any that matter
            try:
                for call in self._calls:
                    results[call] = call.function(*call.arguments(results), **call.kwargs)
            except (ValueError, ArithmeticError):
                return np.nan
        return float(np.asarray(results[call]).item())
