"""JAX's arrays, pytrees and transformations."""

from collections.abc import Callable, Sequence
from threading import RLock
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import io_callback

from ...checks import Array
from ...polynomials.tracing.recording import Recording
from ..framework import Answer, Framework, Work, check_range
from .recording import JaxRecording, observe, plain

_ONE_AT_A_TIME = RLock()  # JAX may run callbacks side by side, and they share a generator


class Jax(Framework):
    def flatten(self, tree: Any) -> tuple[list[Any], Callable[[Sequence[Any]], Any]]:
        leaves, structure = jax.tree.flatten(tree)
        return leaves, structure.unflatten

    def array(self, value: Any) -> Any:
        array = value if isinstance(value, jax.Array) else jnp.asarray(value)
        return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)

    def plain(self, array: Any) -> Array:
        if (value := _concrete(array)) is None:
            raise TypeError(
                "This template builds its gates from the values of its arguments, which jax.jit, "
                "jax.vmap and lax.scan hide. Call it outside them, or use quantum_grad or an "
                "optimizer's step, which work inside."
            )
        return plain(value)

    def like(self, values: Array, array: Any) -> Any:
        return jax.device_put(_cast(values, array))

    def rounding(self, arrays: Sequence[Any]) -> float:
        return max(float(jnp.finfo(each.dtype).eps) for each in arrays)

    def is_traced(self, array: Any) -> bool:
        return isinstance(array, jax.core.Tracer)

    def as_gradient(self, ascent: Any) -> Any:
        return ascent.conj() if jnp.iscomplexobj(ascent) else ascent

    def answer(
        self, work: Work, function: Any, inputs: list[Any], degree: int, has_grad_fn: bool
    ) -> Answer:
        kind = jnp.result_type(*(jnp.finfo(each.dtype).dtype for each in inputs))
        shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in inputs]
        shapes.append(jax.ShapeDtypeStruct((), kind))

        def on_host(given: Any, may_observe: bool = False) -> list[Array]:
            values, seen = list(map(plain, given[0])), given[1]

            def record(others: Sequence[Array]) -> Recording:
                if seen and all(map(np.array_equal, values, others)):
                    return JaxRecording(others, seen)
                if not may_observe:
                    raise _not_under_jit("to call the cost at further points")
                arrays = list(map(self.like, others, inputs))
                return JaxRecording(others, observe(function, arrays, degree))

            with _ONE_AT_A_TIME:
                arrays, value = work(values, record)
            return list(map(_cast, [*arrays, *[value] * (value is not None)], shapes))

        given = inputs, observe(function, inputs, degree) if function and not has_grad_fn else None
        if any(map(self.is_traced, jax.tree.leaves(given))) or _is_staged():
            if has_grad_fn:
                raise _not_under_jit("to call its grad_fn")
            results = _called_back(on_host, given, shapes)
        else:
            results = jax.device_put(on_host(given, may_observe=True))
        return results[: len(inputs)], next(iter(results[len(inputs) :]), None)

    def attach(
        self, inputs: list[Any], outputs: list[Array], back: Callable[[list[Array]], Any]
    ) -> list[Any]:
        shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in inputs]

        def on_host(weights: list[Any]) -> list[Array]:
            with _ONE_AT_A_TIME:
                return list(map(_cast, back(list(map(np.asarray, weights))), shapes))

        @jax.custom_vjp
        def function(inputs: list[Any]) -> list[Any]:
            return list(map(jnp.asarray, outputs))

        # jax.jacobian pulls all its weights back at once, and a callback takes them one by one.
        function.defvjp(
            lambda inputs: (function(inputs), None),
            lambda _, weights: (_called_back(on_host, weights, shapes),),
        )
        return function(inputs)


def _not_under_jit(need: str) -> TypeError:
    return TypeError(f"This step needs {need}, which it cannot under jax.jit. Take it outside.")


def _concrete(array: Any) -> Any:
    return array.to_concrete_value() if isinstance(array, jax.core.Tracer) else array


def _is_staged() -> bool:
    """Whether the caller is being compiled, even if nothing that it passed us is traced."""
    return isinstance(jax.lax.iota(int, 1), jax.core.Tracer)


def _cast(values: Any, array: Any) -> Array:
    values = np.asarray(values)
    check_range(values, jnp.finfo(array.dtype).max, array.dtype)
    return values.astype(array.dtype).reshape(array.shape)


def _called_back(function: Callable[[Any], list[Array]], given: Any, shapes: list[Any]) -> Any:
    """``function`` of NumPy's arrays, called anew each time that the caller's program runs.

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
        results = io_callback(on_bytes, sizes, *(each.ravel().view(np.uint8) for each in leaves))
        return [r.view(s.dtype).reshape(s.shape) for r, s in zip(results, shapes, strict=True)]

    @call.defjvp
    def _(*_: Any) -> NoReturn:
        raise TypeError(
            "JAX cannot differentiate a gradient or a step that was read from a circuit. Take the "
            "first derivative of QuantumGradientStep in a QNode instead."
        )

    return call(leaves)


FRAMEWORK = Jax()
