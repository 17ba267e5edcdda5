"""The paper's readout on a vector: one circuit takes the step, and a simulator gives its state."""

from functools import partial

import numpy as np

from ...errors import DivergenceError
from ...execution.tasks import Plan, Task
from ...execution.ways import keeps_global_phase
from ...vectors.block_encodings.block import Block
from ...vectors.expressions.expression import Expression
from ...vectors.points import point_of
from ...vectors.step import mps_from
from ...vectors.vector import QuantumVector
from ..estimate import Estimate
from ..extrapolation import extrapolated
from .circuits import Preparation
from .numbers import Uncertain
from .readout import VectorEstimate, VectorReadout


class StateVectorReadout(VectorReadout):
    """Reads a whole step, or a gradient alone, from a simulator's state."""

    def point(self, x: QuantumVector) -> Expression:
        return point_of(x)

    def gradient(self, point: Expression, gradient: Uncertain) -> Plan[VectorEstimate]:
        return self._read(gradient.expression, point, gradient, is_step=False)

    def step(self, point: Expression, gradient: Uncertain, rate: float) -> Plan[VectorEstimate]:
        return self._read(point + gradient.expression.scaled(-rate), point, gradient, is_step=True)

    def _read(
        self, vector: Expression, point: Expression, gradient: Uncertain, is_step: bool
    ) -> Plan[VectorEstimate]:
        block = self.compiler.vector(vector)
        found = yield from extrapolated(partial(self._prepared, block, is_step), self.factors)
        unit = block.subnormalisation
        scale, own = map(self.compiler.subnormalisation, (gradient.expression, point))
        if is_step and own:
            is_modelled = self.backend.takes_closed_form(found.circuit)
            terms = found.values.longest_part if is_modelled else unit
            if max(own, found.values.rough_norm) < 100 * self.backend.precision * terms:
                raise DivergenceError(
                    f"Its terms have the norm {terms:.1e} and cancel, so rounding hides the new "
                    "point. Use a smaller stepsize, or start farther from where the cost is "
                    "singular."
                )
        return VectorEstimate(found.values, found.success_probability, unit, scale, own)

    def _prepared(self, block: Block, is_step: bool) -> Plan[Estimate]:
        """The vector that a block encoding prepares: the new point, or else the gradient."""
        backend, unit = self.backend, block.subnormalisation
        circuit = Preparation(block, is_controlled=False)
        is_modelled = backend.takes_closed_form(circuit)
        if not (is_modelled or keeps_global_phase(backend, bool(self.factors))):
            circuit = Preparation(block, is_controlled=True)
        ((kept, *_),) = yield [Task(circuit, reads="state")]
        if is_modelled:
            norm = kept.rough_norm if is_step else kept.quick_norm  # a truncation reuses the first
            amplitude = min(1.0, norm / unit) if unit else 1.0
            return Estimate(kept, amplitude**2, circuit=circuit)
        amplitudes, chances = kept, np.abs(kept) ** 2 if kept.ndim == 1 else kept.diagonal().real
        if circuit.wiring.control:
            column, half = kept if kept.ndim == 1 else kept[:, 0], len(kept) // 2
            amplitudes, chances = column[half:] / column[0], 2 * chances[half:]
        vector = mps_from(amplitudes.real, unit, backend.precision)
        return Estimate(vector, min(1.0, float(chances.sum())), circuit=circuit)
