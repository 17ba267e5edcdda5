"""The readouts of a block: the vector that it prepares, that vector's windows, and a number."""

import numpy as np

from ...devices.kinds import SPECTRAL
from ...errors import warn
from ...limits import check_limit
from ...vectors.block_encodings.block import Block
from ...vectors.block_encodings.products import Overlap
from ...vectors.circuits import BlockCircuit, NumberTest, Preparation, SiteTest, SiteTests
from ...vectors.step import check_size, check_subnormalisation, mps_from
from ..backend import Backend
from ..execution import Execution
from ..ways import keeps_global_phase
from .estimate import Estimate
from .gradient import interfered, with_enough_shots
from .readout import Readout


def execution_of(backend: Backend, circuit: BlockCircuit | SiteTest) -> Execution:
    """The circuit, ready to run, unless it is too large for the device."""
    if not backend.takes_closed_form(circuit):
        remedy = f"device='{SPECTRAL}' models it classically, without noise, and needs no wires."
        what = f"Wires of this circuit on {backend.target.name}"
        if backend.shots:
            remedy += " Give a device that only samples enough wires=, and it may be that wide."
        if not backend.target.postselects:
            check_limit(len(circuit.wires), backend.max_wires, what, remedy)
        check_size(circuit.block)
    return Execution(backend, circuit)


def preparation_on(backend: Backend, block: Block) -> Preparation:
    """The circuit, with a branch to read the sign against if the global phase gets lost."""
    plain = Preparation(block, is_controlled=False)
    has_sign = backend.takes_closed_form(plain) or keeps_global_phase(backend)
    return plain if has_sign else Preparation(block, is_controlled=True)


class StateVectorReadout(Readout[Block]):
    """Reads the vector that a block prepares, as MPS, from a simulator's state."""

    def read(self, backend: Backend, task: Block) -> Estimate:
        circuit = preparation_on(backend, task)
        execution = execution_of(backend, circuit)
        kept = execution.state()
        if execution.has_readout_noise:
            warn(
                "readout='state' measures none of the vector's wires, so their readout noise has "
                "no effect. Use readout='gradient' to see it."
            )
        if backend.takes_closed_form(circuit):
            amplitude = (
                min(1.0, kept.rough_norm / task.subnormalisation) if task.subnormalisation else 1.0
            )
            return Estimate(kept, amplitude**2, circuit=circuit)
        amplitudes, chances = kept, np.abs(kept) ** 2 if kept.ndim == 1 else kept.diagonal().real
        if circuit.wiring.control:
            column, half = kept if kept.ndim == 1 else kept[:, 0], len(kept) // 2
            amplitudes, chances = column[half:] / column[0], 2 * chances[half:]
        vector = mps_from(amplitudes.real, task.subnormalisation, backend.precision)
        return Estimate(vector, min(1.0, float(chances.sum())), circuit=circuit)


class WindowReadout(Readout[SiteTests]):
    """Reads each window of a vector from one Hadamard test. A row of values is one window."""

    def read(self, backend: Backend, task: SiteTests) -> Estimate:
        check_subnormalisation(task.block)
        circuits = task.circuits
        rows = [_tested(backend, circuit) for circuit in circuits]
        found = Estimate(
            np.array([row.values for row in rows]),
            float(np.mean([row.success_probability for row in rows])),
            np.array([row.standard_error for row in rows]) if backend.shots else None,
            circuits=len(rows),
            calls=len(rows),
            circuit=circuits[0],
        )
        return found.scaled(task.block.subnormalisation)


class NumberReadout(Readout[Overlap]):
    """Reads an inner product from one Hadamard test."""

    def read(self, backend: Backend, task: Overlap) -> Estimate:
        circuit = NumberTest(task)
        if backend.shots or not backend.takes_closed_form(circuit):
            check_subnormalisation(task)
            found = _tested(backend, circuit)._replace(circuit=circuit)
            is_zero = not backend.shots and abs(found.values[0]) < 50 * backend.precision
            return found.scaled(
                0.0 if is_zero else task.subnormalisation
            )  # a cost may divide by it
        # A difference of two probabilities would lose the digits of a number far below its unit.
        number = Execution(backend, NumberTest(task, is_direct=True)).state()
        return Estimate(number, (1 + (number[0] / task.subnormalisation) ** 2) / 2, circuit=circuit)


def _tested(backend: Backend, circuit: NumberTest | SiteTest) -> Estimate:
    outcomes = execution_of(backend, circuit).outcomes(None, backend.shots).reshape(2, -1)
    return with_enough_shots(backend, interfered(backend, outcomes, outcomes.shape[1]))
