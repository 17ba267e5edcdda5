"""From a jaxpr to a flat list of calls, with nested functions and loops written out."""

from cmath import isfinite
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from ...tracing.calls import Call, taken
from ...tracing.rearranging import accumulated, numbered, picked
from ...tracing.rules import STEPS
from .rules import MOVES, RULES

_MOST_UNROLLED = 3000  # equations, which take some seconds to compile
_NESTED = {
    **dict.fromkeys(["jit", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "eval_jaxpr"], "call_jaxpr"),
}


class Varying(NamedTuple):
    """An array that depends on the variables: at the point, and at a second one."""

    here: Any
    there: Any
    call: Call


class Constant(NamedTuple):
    """Stands in a call's arguments for one of the constants, which differ from step to step."""

    place: int


class Flattening:
    """Runs a jaxpr. It needs no values, so that it can be compiled."""

    def __init__(self) -> None:
        self.constants: list[Any] = []
        self.types: set[Any] = set()

    def run(self, jaxpr: Any, args: Sequence[Any]) -> list[Any]:
        """The jaxpr's outputs. ``args`` begin with any constants that it does not hold itself."""
        args, jaxpr = [*getattr(jaxpr, "consts", ()), *args], _open(jaxpr)
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], args, strict=True))

        def read(atom: Any) -> Any:
            return atom.val if isinstance(atom, Literal) else values[atom]

        for eqn in jaxpr.eqns:
            if eqn.outvars:  # a print has no outputs, and already runs in the gradient's pass
                results = self._equation(eqn, list(map(read, eqn.invars)))
                values.update(zip(eqn.outvars, results, strict=True))
        return list(map(read, jaxpr.outvars))

    def _equation(self, eqn: Any, args: list[Any]) -> list[Any]:
        name, settings = eqn.primitive.name, eqn.params
        is_smooth = any(jnp.issubdtype(var.aval.dtype, jnp.inexact) for var in eqn.outvars)
        is_varying = any(isinstance(arg, Varying) for arg in args)
        if name in STEPS or not (is_smooth and is_varying):
            return _bound(eqn, [arg.here if isinstance(arg, Varying) else arg for arg in args])
        if name in _NESTED:
            return self.run(settings[_NESTED[name]], args)
        if name == "cond":
            results = [self.run(branch, args[1:]) for branch in settings["branches"]]
            return [
                self._through(jax.lax.select_n, args[0], *each)[0]
                for each in zip(*results, strict=True)
            ]
        if name == "scan" and 0 < _unrolled(eqn) <= _MOST_UNROLLED:
            return self._scan(eqn, args)
        return self._called(eqn, args)

    def _through(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        values = [arg.here if isinstance(arg, Varying) else arg for arg in args]
        return self.run(jax.make_jaxpr(function)(*values), args)

    def _scan(self, eqn: Any, args: list[Any]) -> list[Any]:
        jaxpr, length, reverse = (eqn.params[name] for name in ("jaxpr", "length", "reverse"))
        carried = _count_unscanned(eqn.outvars, _open(jaxpr).outvars)
        fixed = _count_unscanned(eqn.invars, _open(jaxpr).invars) - carried
        carry, order = args[fixed : fixed + carried], slice(None, None, -1 if reverse else 1)
        rows = [self._through(jnp.unstack, each) for each in args[fixed + carried :]]
        outputs = []
        for index in range(length)[order]:
            results = self.run(jaxpr, [*args[:fixed], *carry, *(row[index] for row in rows)])
            carry = results[:carried]
            outputs.append(results[carried:])
        columns = zip(*outputs[order], strict=True)
        return [*carry, *(self._through(lambda *a: jnp.stack(a), *each)[0] for each in columns)]

    def _called(self, eqn: Any, args: list[Any]) -> list[Varying]:
        name, settings = eqn.primitive.name, eqn.params
        here, there = (
            [arg[side] if isinstance(arg, Varying) else arg for arg in args] for side in (0, 1)
        )
        rule: Callable[..., Any]
        if name in MOVES:
            moved = [*args[MOVES[name]], *_fill(eqn)]
            rule, args, settings = picked, [_sources(eqn, here), *moved], {}
        elif name == "scatter-add":
            rule, args, settings = accumulated, [_targets(eqn, here), args[0], args[2]], {}
        elif name in RULES:
            rule = partial(RULES[name], **settings)
        else:
            unknown = Call(_title(eqn), args=[a.call for a in args if isinstance(a, Varying)])
            return [Varying(each, each, unknown) for each in _bound(eqn, here)]
        held = [arg.call if isinstance(arg, Varying) else self._held(arg) for arg in args]
        shapes = [var.aval.shape for var in eqn.outvars]
        calls = [Call(name, rule, (name, *shapes, *settings.values()), held, shape=shapes[0])]
        if eqn.primitive.multiple_results:
            calls = [taken(calls[0], index, shape) for index, shape in enumerate(shapes)]
        self.types.update(var.aval.dtype for var in eqn.outvars)
        return list(map(Varying, _bound(eqn, here), _bound(eqn, there), calls))

    def _held(self, constant: Any) -> Constant:
        self.constants.append(constant)
        return Constant(len(self.constants) - 1)


def _open(jaxpr: Any) -> Any:
    """The jaxpr inside a closed one. From JAX 0.11 on, they are the same."""
    return getattr(jaxpr, "jaxpr", jaxpr)


def _count_unscanned(outside: Sequence[Any], inside: Sequence[Any]) -> int:
    """The operands that a scan's body sees whole. JAX's versions name that count differently."""
    return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outside, inside, strict=True))


def _unrolled(eqn: Any) -> int:
    """How many equations it stands for."""
    settings = [*eqn.params.values(), *eqn.params.get("branches", ())]
    inner = (_unrolled(each) for setting in settings for each in getattr(setting, "eqns", ()))
    return (eqn.params["length"] if eqn.primitive.name == "scan" else 1) * (1 + sum(inner))


def _title(eqn: Any) -> str:
    if "call_jaxpr" in eqn.params:
        name = _open(eqn.params["call_jaxpr"]).debug_info.func_name
        return f"{name}, with a derivative of its own,"
    is_scan = eqn.primitive.name == "scan"
    return f"a scan of {eqn.params['length']:,} steps" if is_scan else eqn.primitive.name


def _bound(eqn: Any, args: Sequence[Any]) -> list[Any]:
    settings = eqn.primitive.get_bind_params(eqn.params)
    # Early versions of JAX give a call's functions apart from its other settings.
    functions, settings = settings if isinstance(settings, tuple) else ((), settings)
    results = eqn.primitive.bind(*functions, *args, **settings)
    return list(results) if eqn.primitive.multiple_results else [results]


def _fill(eqn: Any) -> list[Any]:
    """What an index out of range gives, unless that is not finite, and so must be masked later."""
    value = eqn.params.get("fill_value")
    return [jnp.asarray(value, eqn.outvars[0].aval.dtype)] if value and isfinite(value) else []


def _sources(eqn: Any, args: list[Any]) -> Any:
    """The number of the entry that ends in each place of the result."""
    moved, args = MOVES[eqn.primitive.name], list(args)
    args[moved] = [jnp.asarray(each, int) for each in numbered(list(map(np.shape, args[moved])))]
    last = 1 + sum(map(np.size, args[moved])) if _fill(eqn) else 0
    filled = {"fill_value": last} if "fill_value" in eqn.params else {}
    return eqn.primitive.bind(*args, **{**eqn.params, **filled})


def _targets(eqn: Any, args: list[Any]) -> Any:
    """The number of the entry to which each update is added, from the transposed map."""
    array, indices, updates = (np.shape(args[0]), args[1], np.shape(args[2]))
    settings = {"mode": eqn.params["mode"], "dimension_numbers": eqn.params["dimension_numbers"]}
    _, transposed = jax.vjp(
        lambda each: jax.lax.scatter_add(jnp.zeros(array), indices, each, **settings),
        jnp.zeros(updates),
    )
    return transposed(jnp.asarray(numbered([array])[0], float))[0]
