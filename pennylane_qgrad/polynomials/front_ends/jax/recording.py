"""One call of a cost, recorded from its jaxpr.

JAX does all its work before the recording is made, which then needs only NumPy. So under
``jax.jit`` that work joins the caller's program, and a callback on the host can make the recording.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ....checks import Array
from ...terms import check_derivatives
from ...tracing.calls import Call, taken
from ...tracing.recording import Recording, away_from, check_cost_value
from ...variables import as_variables
from .flattening import Constant, Flattening, Varying
from .program import Program


@jax.tree_util.register_static
@dataclass(eq=False)
class Outline:
    """The calls without their constants, or else what keeps the cost from being a polynomial."""

    root: Call = field(default_factory=Call)
    calls: list[Call] = field(default_factory=list)
    types: set[Any] = field(default_factory=set)
    obstacle: str | None = None


def observe(function: Callable[..., Any], inputs: list[Any], degree: int = 1) -> dict[str, Any]:
    """A pytree of all that a recording needs, with derivatives up to ``degree``."""
    check_derivatives(sum(each.size for each in inputs) * (degree > 1), degree)

    def scalar(*inputs: Any) -> Any:
        value = function(*inputs)
        if isinstance(value, jax.Array):
            check_cost_value(np.broadcast_to(0j if jnp.iscomplexobj(value) else 0.0, value.shape))
        else:
            check_cost_value(value)
        return value

    try:
        program, data = Program.of(scalar, inputs)
    except Exception:  # jax.grad allows more than a jaxpr does, and raises a true error again
        program = None
    if program is None:
        outline = Outline(obstacle="Python code that needs values, such as an if or a QNode,")
        return {"outline": outline, **_derivatives(scalar, inputs, degree)}
    return (_compiled if program.repeats else _observed)(program, degree, inputs, data)


def _observed(program: Program, degree: int, inputs: list[Any], data: list[Any]) -> dict[str, Any]:
    jaxpr = program.jaxpr()
    seen = _derivatives(lambda *each: jax.core.eval_jaxpr(jaxpr, data, *each)[0], inputs, degree)
    if not program.repeats:  # nothing is compiled, so nothing would drop needless work
        dry = jax.eval_shape(lambda: _flattened(jaxpr, inputs, data))
        if dry["outline"].obstacle:
            return seen | dry
    return seen | _flattened(jaxpr, inputs, data)


_compiled = jax.jit(_observed, static_argnums=(0, 1))


def _flattened(jaxpr: Any, inputs: list[Any], data: list[Any]) -> dict[str, Any]:
    flattening, outline = Flattening(), Outline()
    probe = [away_from(each, seed).astype(each.dtype) for seed, each in enumerate(inputs)]
    calls = [taken(outline.root, index, each.shape) for index, each in enumerate(inputs)]
    (end,) = flattening.run(jaxpr, [*data, *map(Varying, inputs, probe, calls)])
    if isinstance(end, Varying):
        outline.calls, end = end.call.leading_here(), end.there
    if unknown := [call.name for call in outline.calls if call.rule is None]:
        return {"outline": Outline(obstacle=unknown[0])}
    outline.types = flattening.types | {each.dtype for each in inputs}
    return {"outline": outline, "constants": flattening.constants, "probe": probe, "replayed": end}


def _derivatives(function: Callable[..., Any], inputs: list[Any], degree: int) -> dict[str, Any]:
    def moved(change: Any) -> Any:
        pieces, start = [], 0
        for each in inputs:
            for unit in (1, 1j)[: 1 + jnp.iscomplexobj(each)]:
                piece = change[start : start + each.size].reshape(each.shape)
                each, start = each + (unit * piece).astype(each.dtype), start + each.size
            pieces.append(each)
        return of_inputs(pieces)

    def of_inputs(pieces: list[Any]) -> Any:
        value = jnp.reshape(function(*pieces), ())
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)

    value, gradients = jax.value_and_grad(of_inputs)(inputs)
    size = sum(each.size * (1 + jnp.iscomplexobj(each)) for each in inputs)
    derivative, higher = jax.grad(moved), []
    for _ in range(1, degree):
        derivative = jax.jacrev(derivative)
        higher.append(derivative(jnp.zeros(size)))
    return {"value": value, "gradients": gradients, "higher": higher}


def plain(array: Any) -> Array:
    """A NumPy array in one of NumPy's own types, which bfloat16 is not."""
    array = np.asarray(array)
    return array.astype(np.float32) if array.dtype.kind == "V" else array


class JaxRecording(Recording):
    """The recording that ``observe`` saw at ``inputs``."""

    def __init__(self, inputs: Sequence[Array], seen: dict[str, Any]) -> None:
        self._seen, outline = seen, seen["outline"]
        constants = [plain(each) for each in seen.get("constants", ())]
        copies = {outline.root: outline.root}
        for call in outline.calls:
            args = [
                constants[arg.place] if isinstance(arg, Constant) else arg
                for arg in call.arguments(copies)
            ]
            copies[call] = Call(call.name, call.rule, call.function, args, call.kwargs, call.shape)
        calls = [Call(outline.obstacle)] if outline.obstacle else list(copies.values())[1:]
        super().__init__(inputs, plain(seen["value"])[()], outline.root, calls)

    def _number_types(self) -> list[Any]:
        return [jnp.finfo(each) for each in self._seen["outline"].types]

    @cached_property
    def gradient(self) -> Array:
        # JAX's complex gradient is the conjugate of the direction of ascent.
        return as_variables([plain(each).conj() for each in self._seen["gradients"]])

    def derivatives(self, degree: int) -> list[Array]:
        return [self.value, self.gradient, *map(plain, self._seen["higher"])]

    def replayed(self) -> tuple[Array, float]:
        probe = as_variables(list(map(plain, self._seen["probe"])))
        return probe, float(plain(self._seen["replayed"]).item())
