"""Subroutine 3: the evolution from copies of |X⟩, by density-matrix exponentiation."""

from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Tensor, check_type, is_traced, whole_number
from ...limits import (
    MAX_COPY_WIRES,
    MAX_SLICE_WALK_WIRES,
    MAX_SLICE_WIRES,
    MAX_SLICES,
    check_limit,
)
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..sparse.angles import FINEST_TOLERANCE, checked_tolerance
from .method import Registers
from .slices import Slices

_SMALLER = "Use BlockEncoding(), which also never computes the gradient operator."


@dataclass(frozen=True)
class SignalProcessing:
    """Builds each exp(∓iAδ) from A's oracles, with the circuit of ``SparseEvolution``.

    Args:
        tolerance: The error that all of one step's evolutions may add together.
    """

    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checked_tolerance(self.tolerance))

    def share(self, evolutions: int) -> float:
        """The tolerance of each of that many evolutions."""
        return max(self.tolerance / evolutions, FINEST_TOLERANCE)


@dataclass(frozen=True)
class StateCopies:
    """Builds the evolution from copies of |X⟩, so that 𝒟 is never computed.

    Args:
        slices: The paper's m, for each application of exp(2πi𝒟/scale). The error falls as 1/m.
        simulation: None for an exact exp(∓iAδ), or ``SignalProcessing()``.
    """

    slices: int
    simulation: SignalProcessing | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "slices", whole_number(self.slices, "slices"))
        expected = "None or SignalProcessing()"
        check_type(self.simulation, SignalProcessing | None, "simulation", expected)

    def work_registers(self, tensor: CoefficientTensor) -> dict[str, int]:
        """The sizes of the registers that each slice resets and uses again."""
        width = tensor.order * tensor.num_wires
        return {"copies": width - tensor.num_wires, "walk": (width + 3) * bool(self.simulation)}

    def powers(self, tensor: CoefficientTensor, state: Tensor) -> "CopiedPowers":
        if is_traced(state):
            raise ValueError(
                "StateCopies has no derivative in x. Differentiate with BlockEncoding() or "
                "PhaseEstimation()."
            )
        remedy = "Use fewer: beyond that, rounding outweighs the gain."
        check_limit(self.slices, MAX_SLICES, "Slices", remedy)
        check_limit(tensor.num_wires, MAX_COPY_WIRES, "Wires in one state copy", _SMALLER)
        widest = MAX_SLICE_WALK_WIRES if self.simulation else MAX_SLICE_WIRES
        check_limit(tensor.order * tensor.num_wires, widest, "Wires that A acts on", _SMALLER)
        return CopiedPowers(self, tensor, state)


@dataclass(frozen=True)
class CopiedPowers:
    """The controlled powers of exp(2πi𝒟/scale), as runs of slices."""

    evolution: StateCopies
    tensor: CoefficientTensor
    state: Tensor

    @property
    def norm(self) -> float:
        return self.tensor.norm_bound

    def stages(self, scale: float, registers: Registers) -> tuple[list[Operator], ...]:
        """What comes first, the powers, their inverses, and what comes last."""
        k, up, e, v = (registers[name] for name in ("k", "up", "e", "v"))
        work = Wires.all_wires([registers.get(name, Wires([])) for name in ("copies", "walk")])
        slices, simulation = self.evolution.slices, self.evolution.simulation
        evolutions = 2 * slices * (2 ** len(e) - 1) * self.tensor.order

        def power(bit: int, sign: int) -> list[Operator]:
            run = Slices(
                self.state,
                wires=k + v,
                work_wires=work,
                tensor=self.tensor,
                time=-sign * 2 * np.pi / (scale * slices),
                repeats=slices * 2**bit,
                tolerance=simulation and simulation.share(evolutions),
            )
            # k is idle until K, so it carries the joint control of up and this bit.
            joint = [*up, e[-1 - bit], *k]
            return [qml.Toffoli(joint), run, qml.Toffoli(joint)]

        forward = [op for bit in range(len(e)) for op in power(bit, 1)]
        backward = [op for bit in reversed(range(len(e))) for op in power(bit, -1)]
        return [], forward, backward, []
