"""What the algorithm would cost on hardware, from formulas."""

from dataclasses import astuple, dataclass, fields
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import ceil, pi
from typing import NamedTuple

import numpy as np

from ..checks import check_type, positive_number, whole_number
from ..circuits.methods.block_encoding import BlockEncoding
from ..circuits.methods.method import Method
from ..circuits.methods.phase_estimation import PhaseEstimation
from ..circuits.methods.state_copies import SignalProcessing, StateCopies
from ..circuits.sparse.angles import FINEST_TOLERANCE, signal_order
from ..circuits.windows import response
from ..gates import counts as gate_counts
from ..limits import MAX_DEGREE, MAX_ESTIMATED_STEPS, check_limit

_XI = Fraction(1, 3)
_MEASURED_BITS = 10
_BIAS_DECAY = {"uniform": 2, "sine": 8}  # the factor that each further bit gains


@dataclass(frozen=True, repr=False)
class Resources:
    """The cost of one attempt at all the steps, with no readout between them.

    Attributes:
        wires: The live registers, with copies reused.
        copies: Copies of the starting state. Each step multiplies them.
        oracle_queries: Calls of what the method takes as given.
        two_qubit_gates: CNOTs outside those calls, with states prepared by rotations.
        success_probability: A lower bound at ξ = 1/3.
        shots: Attempts, failed ones included, to read a point with ‖x‖ ≤ 1 to ``error``.
        preparation_gates: The part of ``two_qubit_gates`` that a qRAM would replace.
        bits: The size of the register ``e``, or 0.
        slices: The slices for each application of the evolution, or 0.
    """

    wires: int
    copies: int
    oracle_queries: int
    two_qubit_gates: int
    success_probability: float
    shots: int
    preparation_gates: int
    bits: int
    slices: int

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={value if value < 10**7 and value % 1 == 0 else f'{Decimal(value):.3g}'}"
            for field, value in zip(fields(self), astuple(self), strict=True)
        )
        return f"Resources({', '.join(shown)})"


class _Sizes(NamedTuple):
    wires: int  # of one copy
    order: int  # the paper's p
    sparsity: int
    norm: float
    error: float


class _Block(NamedTuple):
    """One step's cost between the preparations and K."""

    wires: int
    copies: int
    queries: int
    gates: int
    largest_eigenvalue: Fraction  # of 𝒟/scale
    bits: int = 0
    slices: int = 0


def estimate_resources(
    num_variables: int,
    degree: int,
    *,
    sparsity: int,
    norm: float,
    error: float,
    steps: int = 1,
    method: Method | None = None,
) -> Resources:
    """Count what ``steps`` coherent steps need, for any number of variables.

    Args:
        num_variables: The paper's d.
        degree: The polynomial's degree.
        sparsity: The most nonzero entries in a row of A.
        norm: A bound on ‖A‖₂.
        error: The error allowed in 𝒟|X⟩ at each step, and in the point that is read out.
        steps: Steps with no readout between them.
        method: Its bits and slices are raised if ``error`` needs more. None is the paper's full
            algorithm, with state copies and signal processing, and with the Kaiser window.

    >>> cost = qg.estimate_resources(10**9, 4, sparsity=4, norm=1.0, error=1e-2)
    >>> cost.wires, cost.bits, cost.slices
    (129, 3, 4083)
    """
    check_type(method, PhaseEstimation | BlockEncoding | None, "method", "one of our methods")
    size, steps = whole_number(num_variables, "num_variables"), whole_number(steps, "steps")
    check_limit(steps, MAX_ESTIMATED_STEPS, "Coherent steps", "Estimate one step, and multiply.")
    check_limit(whole_number(degree, "degree", 0), MAX_DEGREE, "Degree", "Use a lower one.")
    sizes = _Sizes(
        size.bit_length(),
        max(1, ceil(degree / 2)),
        whole_number(sparsity, "sparsity"),
        positive_number(norm, "norm"),
        positive_number(error, "error"),
    )
    if sizes.error < 1e-30 * sizes.norm:
        raise ValueError(f"error={error} is below 1e-30 of the norm. Ask for a larger one.")
    if isinstance(method, BlockEncoding):
        block = _block_encoding(sizes)
    else:
        simulation = SignalProcessing(float(np.clip(sizes.error / 100, FINEST_TOLERANCE, 0.1)))
        paper = PhaseEstimation(2, evolution=StateCopies(1, simulation))
        block = _phase_estimation(method if isinstance(method, PhaseEstimation) else paper, sizes)

    # Each copy that a step uses is the output of a whole earlier step.
    copies = block.copies**steps
    executions = steps if block.copies == 1 else (copies - 1) // (block.copies - 1)
    preparation = copies * gate_counts.preparation(sizes.wires)
    step_gates = block.gates + gate_counts.leading_filter(sizes.wires)
    probability = ((1 - _XI * block.largest_eigenvalue) / (1 + _XI)) ** (2 * steps)
    survivors = (Fraction(3, 2) * size + 3) / Fraction(sizes.error) ** 2
    return Resources(
        wires=3 + sizes.wires + block.wires,
        copies=copies,
        oracle_queries=executions * block.queries,
        two_qubit_gates=executions * step_gates + preparation,
        success_probability=float(probability),
        shots=ceil(survivors / probability),
        preparation_gates=preparation,
        bits=block.bits,
        slices=block.slices,
    )


def _block_encoding(sizes: _Sizes) -> _Block:
    index, extra = (sizes.order * sizes.sparsity - 1).bit_length(), sizes.order - 1
    gates = 2 * gate_counts.preparation(index) + extra * gate_counts.controlled_x(sizes.wires - 1)
    # Unpreparing takes two trees, of which the count of copies has one.
    gates += extra * gate_counts.preparation(sizes.wires)
    copies = BlockEncoding().copies(sizes.order)
    return _Block(index + extra * sizes.wires, copies, 1, gates, Fraction(1))


def _phase_estimation(method: PhaseEstimation, sizes: _Sizes) -> _Block:
    evolution, bound = method.evolution, sizes.order * sizes.norm  # on ‖M‖₂
    is_copied = isinstance(evolution, StateCopies) and sizes.order > 1
    allowed = sizes.error / (1 + is_copied) / bound
    bits = next(b for b in count(method.bits) if _relative_bias(method.window, b) <= allowed)
    powers, gates = 2 * (2**bits - 1), gate_counts.phase_estimation(bits, method.window)
    if not isinstance(evolution, StateCopies):
        return _Block(bits, 1, powers, gates, Fraction(1, 4), bits)

    # A slice damps the amplitude by up to (δ‖M‖)²/2, with δ‖M‖ = π/2m, and half of them act. The
    # product formula adds up to δ‖M‖.
    needed = ceil((pi**2 * powers / 16 + pi / 2) / allowed) if is_copied else 1
    slices, extra = max(evolution.slices, needed), (sizes.order - 1) * sizes.wires
    evolutions = powers * slices * sizes.order
    gates += 4 * bits * gate_counts.TOFFOLI + powers * slices * 2 * extra * gate_counts.SWAP
    wires, queries = bits + extra, evolutions
    if evolution.simulation:
        width = sizes.order * sizes.wires
        # The shifted diagonal adds an entry to each row, and may double the largest.
        duration = (sizes.sparsity + 1) * pi / (sizes.order * slices)
        order, _ = signal_order(duration, evolution.simulation.share(evolutions))
        wires, queries = wires + width + 3, evolutions * (4 * order + 2)
        gates += evolutions * gate_counts.signal_sequence(width, sizes.sparsity + 1, order)
    copies = PhaseEstimation(bits, evolution=StateCopies(slices)).copies(sizes.order)
    return _Block(wires, copies, queries, gates, Fraction(1, 4), bits, slices)


@lru_cache(maxsize=256)
def _relative_bias(window: str, bits: int) -> float:
    """The largest |g(λ) − λ|/¼ over |λ| ≤ ¼."""
    if window == "kaiser" and bits > 5:
        return 0.0
    if bits > _MEASURED_BITS:
        return _relative_bias(window, _MEASURED_BITS) * _BIAS_DECAY[window] ** (
            _MEASURED_BITS - bits
        )
    eigenvalues = np.linspace(-0.25, 0.25, 16 * 2**bits + 1)
    return 4 * float(np.abs(response(window, bits, eigenvalues) - eigenvalues).max())
