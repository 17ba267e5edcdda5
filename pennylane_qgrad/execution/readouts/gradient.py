"""The Hadamard test, which reads every component of the gradient in one basis."""

import numpy as np

from ...checks import Array
from ...circuits.assembly import HadamardTest, mixing_per_stepsize
from ...decoding import rounding_error
from ..backend import Backend
from ..execution import Execution
from .estimate import FEWEST_EVENTS, ROUNDINGS, Estimate, too_few_shots
from .readout import ArrayStep, Readout


class GradientReadout(Readout[ArrayStep]):
    """Reads the gradient alone, and takes the step classically."""

    def read(self, backend: Backend, task: ArrayStep) -> Estimate:
        encoding, method, rate = task
        test = HadamardTest(encoding.tensor, encoding.source, method)
        factor = mixing_per_stepsize(test) * test.source.norm
        if not np.isfinite(factor):
            raise rounding_error()
        gradient = self._image(backend, test).scaled(factor)
        return gradient.scaled(-rate * (encoding.unit * encoding.weight))._replace(circuit=test)

    def _image(self, backend: Backend, test: HadamardTest) -> Estimate:
        """K𝒟|X⟩/scale, without its leading zero."""
        return with_enough_shots(backend, read_branch(backend, test))


def read_branch(backend: Backend, test: HadamardTest) -> Estimate:
    """The kept amplitudes where ``up`` is 1."""
    # Discarding the outcome v = 0 does what K would.
    outcomes = Execution(backend, test).outcomes(None, backend.shots).reshape(2, -1)[:, 1:]
    return interfered(backend, outcomes, test.tensor.dimension - 1)


def interfered(backend: Backend, outcomes: Array, count: int) -> Estimate:
    """Amplitudes a that met the uniform state u, from P(up=0, i) − P(up=1, i) = uᵢ aᵢ.

    Args:
        backend: What ran the circuit.
        outcomes: A row for each value of ``up``.
        count: The entries of u, which are the first of each row.
    """
    shots = backend.shots
    outcomes = outcomes / (shots or 1)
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


def with_enough_shots(backend: Backend, branch: Estimate) -> Estimate:
    """The estimate of a Hadamard test, unless fewer shots were kept than it has values."""
    shots, needed = backend.shots or 0, max(FEWEST_EVENTS, len(branch.values))
    if shots and (kept := round(branch.success_probability * shots)) < needed:
        raise too_few_shots(shots, kept, needed * shots / (kept or shots / 2))
    return branch
