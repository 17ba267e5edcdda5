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
        test = HadamardTest(encoding.tensor, encoding.source, method)
        factor = mixing_per_stepsize(test) * test.source.norm
        if not np.isfinite(factor):
            raise rounding_error()
        gradient = self._image(backend, test).scaled(factor)
        return gradient.scaled(-rate * (encoding.unit * encoding.weight)), test

    def _image(self, backend: Backend, test: HadamardTest) -> Estimate:
        """K𝒟|X⟩/scale, without its leading zero."""
        image, shots = read_branch(backend, test), backend.shots or 0
        kept, needed = (
            round(image.success_probability * shots),
            max(FEWEST_EVENTS, len(image.values)),
        )
        if shots and kept < needed:
            raise too_few_shots(shots, kept, needed * shots / (kept or shots / 2))
        return image


def read_branch(backend: Backend, test: HadamardTest) -> Estimate:
    """The kept amplitudes a where ``up`` is 1, from P(up=0, i) − P(up=1, i) = uᵢ aᵢ."""
    shots, count = backend.shots, test.tensor.dimension - 1
    # Discarding the outcome v = 0 does what K would.
    outcomes = Run(backend, test).outcomes(None, shots).reshape(2, -1)[:, 1:] / (shots or 1)
    zeros, ones = outcomes[:, :count]
    differences = Estimate(zeros - ones, float(outcomes.sum()))
    if shots:
        # One added shot keeps the variance above zero.
        variance = (zeros + ones + 1 / shots - (zeros - ones) ** 2) / shots
        return differences._replace(standard_error=np.sqrt(variance)).scaled(np.sqrt(count))
    # A mixed state rounds each probability, and a pure one each amplitude.
    spread = np.ones(count) if backend.is_mixed else np.sqrt(np.abs(zeros + ones))
    rounding = ROUNDINGS * backend.precision * spread
    return differences._replace(rounding=rounding).scaled(np.sqrt(count))
