"""Subroutine 3: the evolution from copies of |X⟩, by density-matrix exponentiation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, pi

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
from ..sparse.angles import FINEST_TOLERANCE, checked_tolerance, signal_order
from ..sparse.evolution import SignalSequence
from .evolution import Evolution, Powers, Stages
from .method import Cost, Registers, Sizes
from .slices import Slices

_SMALLER = "Use BlockEncoding(), which also never computes the gradient operator."
_TOFFOLI_CNOTS, _SWAP_CNOTS = 6, 3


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
class StateCopies(Evolution):
    """Builds the evolution from copies of |X⟩, so that 𝒟 is never computed.

    Args:
        slices: The paper's m, for each application of exp(2πi𝒟/scale). The error falls as 1/m.
        simulation: None for an exact exp(∓iAδ), or ``SignalProcessing()``.
    """

    slices: int
    simulation: SignalProcessing | None = None
    discards_copies = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "slices", whole_number(self.slices, "slices"))
        expected = "None or SignalProcessing()"
        check_type(self.simulation, SignalProcessing | None, "simulation", expected)

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        width = tensor.order * tensor.num_wires
        work = {"copies": width - tensor.num_wires, "walk": (width + 3) * bool(self.simulation)}
        return {"k": 1}, work

    def copies(self, order: int, bits: int) -> int:
        return int(2 * self.slices * (2**bits - 1) * (order - 1) + 1)

    def powers(self, tensor: CoefficientTensor, state: Tensor) -> Powers:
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

    def cost(self, sizes: Sizes, bits_for: Callable[[float], int]) -> Cost:
        p, width = sizes.order, sizes.order * sizes.wires
        error = sizes.error / 2 if p > 1 else sizes.error  # the slices take the other half
        bits = bits_for(error)
        powers = 2 * (2**bits - 1)
        # A slice damps the amplitude by up to (δ‖M‖)²/2, with δ‖M‖ = π/2m, and half of them act.
        # The product formula adds up to δ‖M‖.
        needed = ceil((pi**2 * powers / 16 + pi / 2) / (error / (p * sizes.norm))) if p > 1 else 1
        slices, wires = max(self.slices, needed), width - sizes.wires
        gates = 4 * bits * _TOFFOLI_CNOTS + powers * slices * 2 * wires * _SWAP_CNOTS
        queries = evolutions = powers * slices * p
        if self.simulation:
            # The shifted diagonal adds an entry to each row, and may double the largest.
            duration = (sizes.sparsity + 1) * pi / (p * slices)
            order, _ = signal_order(duration, self.simulation.share(evolutions))
            wires, queries = wires + width + 3, evolutions * (4 * order + 2)
            gates += evolutions * SignalSequence.cnots(width, sizes.sparsity + 1, order)
        copies = replace(self, slices=slices).copies(p, bits)
        return Cost(wires, copies, queries, gates, bits=bits, slices=slices)


class CopiedPowers(Powers):
    """The controlled powers of exp(2πi𝒟/scale), as runs of slices."""

    def __init__(self, evolution: StateCopies, tensor: CoefficientTensor, state: Tensor) -> None:
        self.evolution, self.tensor, self.state = evolution, tensor, state
        self.norm = tensor.norm_bound

    def stages(self, scale: float, registers: Registers) -> Stages:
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
                time=-sign * 2 * pi / (scale * slices),
                repeats=slices * 2**bit,
                longest=slices * 2 ** (len(e) - 1),
                tolerance=simulation and simulation.share(evolutions),
            )
            # k is idle until K, so it carries the joint control of up and this bit.
            joint = [*up, e[-1 - bit], *k]
            return [qml.Toffoli(joint), run, qml.Toffoli(joint)]

        forward = [op for bit in range(len(e)) for op in power(bit, 1)]
        backward = [op for bit in reversed(range(len(e))) for op in power(bit, -1)]
        return [], forward, backward, []
