"""JAX's arrays, pytrees and transformations."""

from collections.abc import Callable, Sequence
from functools import partial
from threading import RLock
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import io_callback

from ..checks import Array
from ..polynomials.front_ends.jax.recording import JaxRecording, observe, plain
from ..polynomials.tracing.recording import Recording
from ..polynomials.tracing.translation import not_polynomial
from .framework import Answer, Framework, Linearized, Work, check_range, in_double

_ONE_AT_A_TIME = RLock()  # JAX may run callbacks side by side, and they share a generator
_pure_callback = partial(jax.pure_callback, vmap_method="sequential")


class Jax(Framework):
    def flatten(self, tree: Any) -> tuple[list[Any], Callable[[Sequence[Any]], Any]]:
        leaves, structure = jax.tree.flatten(tree)
        return leaves, structure.unflatten

    def array(self, value: Any) -> Any:
        array = value if isinstance(value, jax.Array) else jnp.asarray(value)
        return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)

    def plain(self, array: Any) -> Array:
        if self.hides(array):
            raise TypeError(
                "This template builds its gates from the values of its arguments, which jax.jit, "
                "jax.vmap and lax.scan hide. Call it outside them, or use quantum_grad or an "
                "optimizer's step, which work inside."
            )
        return plain(array.to_concrete_value() if self.is_traced(array) else array)

    def hides(self, array: Any) -> bool:
        return self.is_traced(array) and array.to_concrete_value() is None

    def like(self, values: Array, array: Any) -> Any:
        return jax.device_put(_cast(values, array))

    def rounding(self, arrays: Sequence[Any]) -> float:
        return max(float(jnp.finfo(each.dtype).eps) for each in arrays)

    def is_traced(self, array: Any) -> bool:
        return isinstance(array, jax.core.Tracer)

    def as_gradient(self, ascent: Any) -> Any:
        return ascent.conj() if jnp.iscomplexobj(ascent) else ascent

    def answer(
        self, work: Work, function: Any, inputs: list[Any], degree: int | None, has_grad_fn: bool
    ) -> Answer:
        kind = jnp.result_type(*(jnp.finfo(each.dtype).dtype for each in inputs))
        shapes = [*_shapes(inputs), jax.ShapeDtypeStruct((), kind)]

        def on_host(given: Any, may_observe: bool = False) -> list[Array]:
            values, seen = list(map(plain, given[0])), given[1]

            def record(others: Sequence[Array]) -> Recording:
                if seen and all(map(np.array_equal, values, others)):
                    return JaxRecording(others, seen)
                if not may_observe:
                    raise _not_under_jit("to call the cost at further points")
                arrays = list(map(self.like, others, inputs))
                return JaxRecording(others, observe(function, arrays, degree or 1))

            with _ONE_AT_A_TIME:
                arrays, value = work(values, record)
            return list(map(_cast, [*arrays, *[value] * (value is not None)], shapes))

        seen = observe(function, inputs, degree or 1) if function and not has_grad_fn else None
        if seen and seen["outline"].obstacle and not degree:
            raise not_polynomial(seen["outline"].obstacle)  # a callback would change its class
        given = inputs, seen
        if any(map(self.is_traced, jax.tree.leaves(given))) or _is_staged():
            if has_grad_fn:
                raise _not_under_jit("to call its grad_fn")
            results = _called_back(io_callback, on_host, given, shapes)
        else:
            results = jax.device_put(on_host(given, may_observe=True))
        return results[: len(inputs)], next(iter(results[len(inputs) :]), None)

    def attach(self, inputs: list[Any], linearized: Linearized, blank: Array | None) -> list[Any]:
        def anew(values: list[Array]) -> Any:
            return linearized([in_double(plain(each)) for each in values])

        # Without a blank to give the result's shape, hidden values are refused here.
        is_deferred = blank is not None and any(map(self.hides, inputs))
        known = None if is_deferred else anew(list(map(self.plain, inputs)))
        outputs = list(map(jnp.asarray, known[0] if known else [blank]))
        before, after = _shapes(inputs), _shapes(outputs)

        def forward(values: list[Array]) -> list[Array]:
            with _ONE_AT_A_TIME:
                return list(map(_cast, anew(values)[0], after))

        def backward(given: Any) -> list[Array]:
            with _ONE_AT_A_TIME:
                return list(map(_cast, (known or anew(given[0]))[1](given[1]), before))

        @jax.custom_vjp
        def function(inputs: list[Any]) -> list[Any]:
            return outputs if known else _called_back(_pure_callback, forward, inputs, after)

        # jax.jacobian pulls all its weights back at once, and a callback takes them one by one.
        function.defvjp(
            lambda inputs: (function(inputs), inputs),
            lambda *given: (_called_back(_pure_callback, backward, given, before),),
        )
        return function(inputs)


def _shapes(arrays: list[Any]) -> list[Any]:
    return [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in arrays]


def _not_under_jit(need: str) -> TypeError:
    return TypeError(f"This step needs {need}, which it cannot under jax.jit. Take it outside.")


def _is_staged() -> bool:
    """Whether the caller is being compiled, even if nothing that it passed us is traced."""
    return isinstance(jax.lax.iota(int, 1), jax.core.Tracer)


def _cast(values: Any, array: Any) -> Array:
    values = np.asarray(values)
    check_range(values, jnp.finfo(array.dtype).max, array.dtype)
    return values.astype(array.dtype).reshape(array.shape)


def _called_back(callback: Any, function: Any, given: Any, shapes: list[Any]) -> Any:
    """``function`` of NumPy's arrays, called when the caller's program runs.

    Arrays travel as bytes, since a callback's thread does not see ``with jax.enable_x64()``.
    """
    leaves, structure = jax.tree.flatten(given)
    leaves = list(map(jnp.asarray, leaves))
    kinds = [(each.dtype, each.shape) for each in leaves]

    def on_bytes(*data: Any) -> list[Array]:
        pairs = zip(data, kinds, strict=True)
        arrays = [np.array(each).view(kind).reshape(shape) for each, (kind, shape) in pairs]
        return [np.ravel(each).view(np.uint8) for each in function(structure.unflatten(arrays))]

    @jax.custom_jvp
    def call(leaves: list[Any]) -> list[Any]:
        sizes = [jax.ShapeDtypeStruct((s.size * s.dtype.itemsize,), np.uint8) for s in shapes]
        results = callback(on_bytes, sizes, *(each.ravel().view(np.uint8) for each in leaves))
        return [r.view(s.dtype).reshape(s.shape) for r, s in zip(results, shapes, strict=True)]

    @call.defjvp
    def _(*_: Any) -> NoReturn:
        raise TypeError(
            "JAX cannot differentiate a gradient or a step that was read from a circuit. Take the "
            "first derivative of QuantumGradientStep in a QNode instead."
        )

    return call(leaves)


FRAMEWORK = Jax()
