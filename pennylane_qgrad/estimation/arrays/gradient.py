"""The Hadamard test, which reads every component of the gradient in one basis."""

import numpy as np

from ...circuits.assembly import HadamardTest, mixing_per_stepsize
from ...decoding import rounding_error
from ...execution.backend import Backend
from ...execution.tasks import Plan, Task
from ..estimate import Estimate
from ..interference import interfered, with_enough_shots
from .readout import ArrayStep, Readout


class GradientReadout(Readout):
    """Reads the gradient alone, and takes the step classically."""

    def plan(self, backend: Backend, step: ArrayStep) -> Plan[Estimate]:
        encoding, method, rate = step
        test = HadamardTest(encoding.tensor, encoding.source, method)
        factor = mixing_per_stepsize(test) * test.source.norm
        if not np.isfinite(factor):
            raise rounding_error()
        gradient = (yield from self._image(backend, test)).scaled(factor)
        return gradient.scaled(-rate * (encoding.unit * encoding.weight))._replace(circuit=test)

    def _image(self, backend: Backend, test: HadamardTest) -> Plan[Estimate]:
        """K𝒟|X⟩/scale, without its leading zero."""
        return with_enough_shots((yield from branch_of(backend, test)))


def branch_of(backend: Backend, test: HadamardTest) -> Plan[Estimate]:
    """The kept amplitudes where ``up`` is 1."""
    (outcome,) = yield [Task(test, backend.shots)]
    # Discarding the outcome v = 0 does what K would.
    filtered = outcome._replace(values=outcome.values.reshape(2, -1)[:, 1:])
    return interfered(backend, filtered, test.tensor.dimension - 1)
