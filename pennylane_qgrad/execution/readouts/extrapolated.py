"""Zero-noise extrapolation: any readout at several noise factors, continued to factor 0."""

from math import prod
from typing import Any

from ...checks import real_array
from ...circuits.methods.method import Method
from ..backend import Backend
from ..folding import Folding
from .estimate import Estimate, weighted_sum
from .readout import Readout, Task, check_invertible


class Extrapolated(Readout[Task]):
    """Richardson's rule: the polynomial through the estimates, at zero noise."""

    def __init__(self, plain: Readout[Task], factors: Any) -> None:
        given, example = real_array(factors, "extrapolate"), "as in extrapolate=(1, 3, 5)"
        if given.ndim != 1 or given.size < 2:
            raise ValueError(f"extrapolate needs at least two noise factors, {example}.")
        if given.min() < 1:
            raise ValueError(f"Folding only adds noise, so factors must be at least 1, {example}.")
        if len(set(given)) < given.size:
            raise ValueError(f"A noise factor is repeated. Give different ones, {example}.")
        self._plain, self._factors = plain, sorted(given.tolist())

    @property
    def takes_step(self) -> bool:
        return self._plain.takes_step

    def check(self, method: Method) -> None:
        check_invertible(method, "extrapolate=")

    def survival(self, task: Task) -> float:
        return self._plain.survival(task)

    def read(self, backend: Backend, task: Task) -> Estimate:
        factors: dict[float, float] = {}  # for each that folding reached, the one that was given
        estimates, calls = [], 0.0
        for factor in reversed(self._factors):  # so that one that is too large wastes no shots
            folding = Folding(factor)
            estimate = self._plain.read(backend.folded(folding), task)
            if (reached := folding.reached) in factors:
                raise ValueError(
                    f"Folding takes whole gates, so on this circuit the noise factors {factor:g} "
                    f"and {factors[reached]:g} both multiply the noise by {reached:.3g}. Give "
                    "factors that lie further apart, as in extrapolate=(1, 3, 5)."
                )
            factors[reached], calls = factor, calls + factor * estimate.calls
            estimates.append(estimate)
        weights = [prod(a / (a - b) for a in factors if a != b) for b in factors]
        combined = weighted_sum(estimates[::-1], weights[::-1])
        circuits = sum(each.circuits for each in estimates)
        return combined._replace(circuits=circuits, calls=calls, circuit=estimate.circuit)
