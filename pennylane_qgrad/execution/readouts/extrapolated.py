"""Zero-noise extrapolation: any readout at several noise factors, continued to factor 0."""

from math import prod
from typing import Any

from ...checks import real_array
from ...circuits.assembly import Circuit
from ...circuits.encoding import Encoding
from ...circuits.methods.method import Method
from ..backend import Backend
from .estimate import Estimate, weighted_sum
from .readout import Readout, check_invertible


class Extrapolated(Readout):
    """Richardson's rule: the polynomial through the estimates, at zero noise."""

    def __init__(self, plain: Readout, factors: Any) -> None:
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

    def survival(self, encoding: Encoding, method: Method, rate: float) -> float:
        return self._plain.survival(encoding, method, rate)

    def read(
        self, backend: Backend, encoding: Encoding, method: Method, rate: float
    ) -> tuple[Estimate, Circuit]:
        factors, estimates = self._factors, []
        for factor in reversed(factors):  # so that one that is too large wastes no shots
            estimate, circuit = self._plain.read(backend.folded(factor), encoding, method, rate)
            estimates.append(estimate)
        weights = [prod(a / (a - factor) for a in factors if a != factor) for factor in factors]
        combined = weighted_sum(estimates[::-1], weights)
        return combined._replace(circuits=len(factors), calls=sum(factors)), circuit
