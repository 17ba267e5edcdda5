"""The Hadamard test, which reads every component of the gradient in one basis."""

import numpy as np

from ...circuits.assembly import HadamardTest, mixing_per_stepsize
from ...circuits.encoding import Encoding
from ...circuits.methods.method import Method
from ...decoding import rounding_error
from ..backend import Backend
from ..run import Run
from .estimate import FEWEST_EVENTS, ROUNDINGS, Estimate, too_few_shots
from .readout import Readout


class GradientReadout(Readout):
    """Reads the gradient alone, and takes the step classically."""

    def read(
        self, backend: Backend, encoding: Encoding, method: Method, rate: float
    ) -> tuple[Estimate, HadamardTest]:
        circuit = HadamardTest(encoding.tensor, encoding.source, method)
        gradient = _read_gradient(backend, circuit)
        return gradient.scaled(-rate * (encoding.unit * encoding.weight)), circuit


def _read_gradient(backend: Backend, circuit: HadamardTest) -> Estimate:
    """∇f, from P(up=0, i) − P(up=1, i) = uᵢ (K𝒟|X⟩/scale)ᵢ."""
    shots, count = backend.shots, circuit.tensor.dimension - 1
    # Discarding the outcome v = 0 does what K would.
    outcomes = Run(backend, circuit).outcomes(None, shots).reshape(2, -1)[:, 1:]
    zeros, ones = outcomes[:, :count] / (shots or 1)
    with np.errstate(over="ignore"):
        factor = mixing_per_stepsize(circuit) * circuit.source.norm * np.sqrt(count)
    if not np.isfinite(factor):
        raise rounding_error()
    gradient = factor * (zeros - ones)
    if not shots:
        # A mixed state rounds each probability, and a pure one each amplitude.
        spread = np.ones(count) if backend.is_mixed else np.sqrt(zeros + ones)
        rounding = ROUNDINGS * backend.precision * factor * spread
        return Estimate(gradient, float(outcomes.sum()), None, rounding)
    kept, needed = int(outcomes.sum()), max(FEWEST_EVENTS, count)
    if kept < needed:
        raise too_few_shots(shots, kept, needed * shots / (kept or shots / 2))
    # One added shot keeps the variance above zero.
    variance = (zeros + ones + 1 / shots - (zeros - ones) ** 2) / shots
    return Estimate(gradient, kept / shots, factor * np.sqrt(variance))
