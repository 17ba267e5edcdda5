"""Every derivative that steers the default solver, read from circuits."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ....checks import Array, Tensor
from ....circuits.encoding import power_of_two
from ....optimizers.gradient import QuantumGradientOptimizer
from ....optimizers.watching import suffers_noise
from ....polynomials.polynomial import Polynomial, terms_of
from ....polynomials.terms import Terms, collect
from ...history import History
from ...objectives.functions import FULL_PRECISION, Functions
from ...objectives.system import System
from ..on_arrays import usage_in

_REMEMBERED_TERMS = 10**6
_HAIR = 1e-12  # of a variable's scale


class CircuitGradients:
    """Reads the gradients of a run's functions, and counts the circuits on its history.

    Each circuit works in the variables x / scale, so that no component drowns in the rounding of
    another. A polynomial's circuit holds only the variables that occur in it.

    Attributes:
        probability: The success probability of the latest circuit.
    """

    def __init__(self, history: History, settings: Mapping[str, Any], terms: int) -> None:
        self._history, self.probability = history, 1.0
        # Each polynomial has an optimizer that remembers it, and all draw from one generator.
        seed = None if settings["seed"] is None else np.random.default_rng(settings["seed"])
        own = {**settings, "seed": seed, "balanced": True}
        self._new_reader = partial(QuantumGradientOptimizer, 1.0, **own)
        self._prepared = lru_cache(2 + min(_REMEMBERED_TERMS // (terms + 1), 200))(self._prepare)
        # One for all Python functions, so that a run warns once.
        self._recorded = self._new_reader()
        history.is_noisy = suffers_noise(self._recorded)

    def of_sum(
        self,
        functions: Functions,
        weights: Array,
        x: Array,
        scale: Array,
        precision: float = FULL_PRECISION,
    ) -> Array:
        """The gradient of Σ weight · function at x.

        A function's expansion stands in if it loses at most the share ``precision`` of the slope.
        """
        is_recorded, total = functions.recorded(x, precision), np.zeros(x.size)
        if weights[~is_recorded].any():
            key = (weights * ~is_recorded).tobytes(), scale.tobytes()
            reader, polynomial, variables = self._prepared(functions.system, *key)
            total[variables] = self._read(reader, polynomial, (x / scale)[variables])
        if weights[is_recorded].any():
            total += self._of_python(functions, weights * is_recorded, x, scale)
        return total / scale

    def jacobian(self, functions: Functions, is_wanted: Array, x: Array, scale: Array) -> Array:
        """The Jacobian of ``functions`` at x, with zeros in the rows that are not wanted.

        Functions that share no variable share a circuit.
        """
        system, is_recorded = functions.near(x), functions.recorded(x)
        is_linear = (system.degrees <= 1) & ~is_recorded
        jacobian = np.where((is_wanted & is_linear)[:, None], system.jacobian(x).toarray(), 0.0)
        for kind in (~is_linear & ~is_recorded, is_recorded):
            for rows, variables in _disjoint_groups(system, np.flatnonzero(is_wanted & kind)):
                # Each function's variables and largest term are brought to 1, so that none drowns.
                sizes, weights = np.zeros((2, system.count))
                np.maximum.at(sizes, rows, np.abs(x / scale)[variables])
                own_scale = scale.copy()
                own_scale[variables] *= power_of_two(sizes * (sizes > _HAIR))[rows]
                weights[rows] = 1 / power_of_two(system.variation(own_scale))[rows]
                gradient = self.of_sum(functions, weights, x, own_scale)
                jacobian[rows, variables] = gradient[variables] / weights[rows]
        return jacobian

    def _prepare(self, system: System, weights: bytes, scale: bytes) -> tuple[Any, Any, Array]:
        """An optimizer for a sum, that sum, and the variables that occur in it (at least one)."""
        scaled = replace(system, coefficients=system.terms(np.frombuffer(scale)))
        monomials, coefficients = terms_of(scaled.combined(np.frombuffer(weights)))
        used = np.union1d(monomials, [0] if monomials.any() else [0, 1]).astype(int)
        terms = collect(Terms(np.searchsorted(used, monomials), coefficients))
        return self._new_reader(), Polynomial(terms, len(used) - 1), used[1:] - 1

    def _of_python(self, functions: Functions, weights: Array, x: Array, scale: Array) -> Array:
        """The gradient of a weighted sum of Python functions, which are recorded anew.

        Where there is no derivative, as at the tip of a cone, it is read a hair beside x.
        """

        def cost(y: Tensor) -> Tensor:
            return functions.traced(y * scale, weights != 0) @ weights

        for hair in (0.0, _HAIR):
            with suppress(ValueError):
                return self._read(self._recorded, cost, x / scale + hair)
        return self._read(self._recorded, cost, x / scale - _HAIR)

    def _read(self, reader: Any, cost: Any, y: Array) -> Array:
        (gradient,), _ = reader.compute_grad(cost, (y,), {})
        self._history.count(usage_in(reader.last_step))
        self.probability = reader.last_step.success_probability
        return np.asarray(gradient)


def _disjoint_groups(system: System, rows: Array) -> Iterator[tuple[Array, Array]]:
    """Groups of rows that share no variable: the row that has each variable, and the variables."""
    held = system.variables
    waiting = sorted((row for row in rows if len(held[row])), key=lambda row: -len(held[row]))
    while waiting:
        owners = np.full(system.size, -1)
        for row in waiting:
            if owners[held[row]].max() < 0:
                owners[held[row]] = row
        waiting = [row for row in waiting if owners[held[row][0]] != row]
        yield owners[owners >= 0], np.flatnonzero(owners >= 0)
