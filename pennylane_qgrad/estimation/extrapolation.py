"""Zero-noise extrapolation: any plan at several noise factors, continued to factor 0."""

from collections.abc import Callable, Hashable
from math import prod
from typing import Any

import numpy as np

from ..checks import real_array
from ..execution.tasks import Plan, group_numbers, together
from .estimate import Estimate, weighted_sum

_EXAMPLE = "as in extrapolate=(1, 3, 5)"


def checked_factors(given: Any) -> list[float]:
    """The noise factors in rising order, or none for None."""
    if given is None:
        return []
    factors = real_array(given, "extrapolate")
    if factors.ndim != 1 or factors.size < 2:
        raise ValueError(f"extrapolate needs at least two noise factors, {_EXAMPLE}.")
    if factors.min() < 1:
        raise ValueError(f"Folding only adds noise, so factors must be at least 1, {_EXAMPLE}.")
    if len(set(factors)) < factors.size:
        raise ValueError(f"A noise factor is repeated. Give different ones, {_EXAMPLE}.")
    return sorted(factors.tolist())


def extrapolated(plan: Callable[[], Plan[Estimate]], factors: list[float]) -> Plan[Estimate]:
    """Richardson's rule: the polynomial through the estimates at all factors, at zero noise."""
    if not factors:
        return (yield from plan())
    found = (yield from together(_folded(plan(), f, plan) for f in factors[::-1]))[::-1]
    reached = [each for _, each in found]
    for place, each in enumerate(reached):
        if (first := reached.index(each)) != place:
            raise ValueError(
                f"Folding takes whole gates, so on this circuit the noise factors "
                f"{factors[first]:g} and {factors[place]:g} both multiply the noise by {each:.3g}. "
                f"Give factors that lie further apart, {_EXAMPLE}."
            )
    weights = [prod(a / (a - b) for a in reached if a != b) for b in reached]
    estimates = [estimate for estimate, _ in found]
    return weighted_sum(estimates, weights)._replace(circuit=estimates[0].circuit)


def _folded(plan: Plan[Estimate], factor: float, key: Hashable) -> Plan[tuple[Estimate, float]]:
    """The plan with its circuits folded, and the factor by which their noisy gates really grew.

    With the same ``key``, a circuit gets the same group at every factor, and so the same qubits.
    """
    gates = np.zeros(2)
    try:
        tasks = next(plan)
        while True:
            groups = group_numbers(tasks)
            outcomes = yield [
                task._replace(noise_factor=factor, group=(key, group))
                for task, group in zip(tasks, groups, strict=True)
            ]
            gates += np.sum([outcome.gates[:2] for outcome in outcomes], axis=0)
            tasks = plan.send(outcomes)
    except StopIteration as end:
        return end.value, float(gates[1] / gates[0]) if gates[0] else factor
