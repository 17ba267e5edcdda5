"""A cost's jaxpr, with its data taken out, so that what is compiled for it serves again."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var

_OWN_SOURCE = str(Path(jax.__file__).parent)


class Program:
    """A jaxpr of some inputs. Two are equal if they compute the same from the same data.

    Attributes:
        repeats: Whether tracing the cost again can give an equal one.
    """

    def __init__(self, jaxpr: Jaxpr) -> None:
        self._jaxpr = jaxpr
        try:
            self._key = _structure(jaxpr, has_literals=False)
            self._hash, self.repeats = hash(self._key), True
        except TypeError:
            self._key, self._hash, self.repeats = object(), 0, False

    @classmethod
    def of(cls, function: Callable[..., Any], inputs: Sequence[Any]) -> tuple["Program", list[Any]]:
        """The program of ``function``, and its data: all the arrays and numbers that it read."""

        def run(*tracers: Any) -> Any:
            with jax.ensure_compile_time_eval():  # so that the cost may branch on its data
                return function(*tracers)

        closed = jax.make_jaxpr(run)(*inputs)
        atoms = [atom for eqn in closed.eqns for atom in eqn.invars] + closed.jaxpr.outvars
        numbers = [atom.val for atom in atoms if isinstance(atom, Literal)]
        # From JAX 0.11 on, the jaxpr inside still holds the data, which no cache should keep.
        bare = closed.with_consts([]) if closed.jaxpr is closed else closed.jaxpr
        return cls(bare), [*numbers, *closed.consts]

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self._key == other._key

    def jaxpr(self) -> Jaxpr:
        """The jaxpr, with a constant variable in place of each of its data."""
        constants: list[Var] = []

        def variable(atom: Any) -> Var:
            if not isinstance(atom, Literal):
                return atom
            constants.append(Var(atom.aval))
            return constants[-1]

        eqns = [eqn.replace(invars=list(map(variable, eqn.invars))) for eqn in self._jaxpr.eqns]
        outvars = list(map(variable, self._jaxpr.outvars))
        constants += self._jaxpr.constvars
        return self._jaxpr.replace(constvars=constants, eqns=eqns, outvars=outvars)


def _structure(jaxpr: Jaxpr, has_literals: bool = True) -> Hashable:
    """A key for a jaxpr. A part that cannot be compared, such as a derivative, is a TypeError."""
    given = [*jaxpr.constvars, *jaxpr.invars]
    places: dict[Var, Hashable] = {var: place for place, var in enumerate(given)}

    def operand(atom: Any) -> Hashable:
        if not isinstance(atom, Literal):
            return places[atom]
        return atom.aval, has_literals and np.asarray(atom.val).tobytes()

    parts: list[Hashable] = [len(jaxpr.constvars), *(var.aval for var in places)]
    for position, eqn in enumerate(jaxpr.eqns):
        values = eqn.params.values()
        # JAX keeps the jaxpr of a jitted function, so there its identity will do.
        settings = tuple(values if eqn.primitive.name == "jit" else map(_setting, values))
        parts.append((eqn.primitive, tuple(map(operand, eqn.invars)), settings))
        places.update({var: (position, i) for i, var in enumerate(eqn.outvars)})
    return *parts, *map(operand, jaxpr.outvars)


def _setting(value: Any) -> Hashable:
    if isinstance(value, ClosedJaxpr):
        return value if value.consts else _structure(value.jaxpr)
    if isinstance(value, Jaxpr):
        return _structure(value)
    if type(value) is tuple:
        return tuple(map(_setting, value))
    source = getattr(getattr(value, "debug_info", None), "func_src_info", "")
    if _OWN_SOURCE in source:  # the derivative of one of JAX's own functions, such as relu
        return source
    if source or callable(value):
        raise TypeError
    return value
