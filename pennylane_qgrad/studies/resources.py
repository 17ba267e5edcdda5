"""What the algorithm would cost on hardware, from formulas."""

from dataclasses import astuple, dataclass, fields
from decimal import Decimal
from fractions import Fraction
from math import ceil

import numpy as np

from ..checks import check_type, positive_number, whole_number
from ..circuits.leading_filter import LeadingFilter
from ..circuits.methods.method import Method, Sizes
from ..circuits.methods.phase_estimation import PhaseEstimation
from ..circuits.methods.state_copies import SignalProcessing, StateCopies
from ..circuits.sparse.angles import FINEST_TOLERANCE
from ..gates.amplitudes import AmplitudeTree
from ..limits import MAX_DEGREE, MAX_ESTIMATED_STEPS, check_limit

_XI = Fraction(1, 3)


@dataclass(frozen=True, repr=False)
class Resources:
    """The cost of one attempt at all the steps, with no readout between them.

    Attributes:
        wires: The wires in use at once, if the registers for copies are reused.
        copies: The copies of the starting state. Each step multiplies their number.
        oracle_queries: The calls of the circuits that the method takes as given.
        two_qubit_gates: The CNOTs outside those calls, with states prepared by rotations.
        success_probability: A lower bound on the chance of success, at the mixing rate ξ = 1/3.
        shots: The attempts, failed ones included, to read a point with ‖x‖ ≤ 1 to ``error``.
        preparation_gates: The part of ``two_qubit_gates`` that a qRAM would replace.
        bits: The wires of the eigenvalue register ``e``, or 0 if the method has none.
        slices: The slices for each application of the evolution, or 0 without state copies.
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
        num_variables: The number of variables, which the paper calls d.
        degree: The polynomial's degree.
        sparsity: The most nonzero entries in a row of A, the matrix of coefficients.
        norm: A bound on ‖A‖₂.
        error: The error allowed in 𝒟|X⟩ at each step, and in the point that is read out.
        steps: The number of steps, which have no readout between them.
        method: How 𝒟 is applied. Its bits and slices are raised if ``error`` needs more. None is
            the paper's full algorithm, with state copies, signal processing and the Kaiser window.

    Returns:
        The wires, copies, gates and shots, from formulas. No circuit is built.

    >>> cost = qg.estimate_resources(10**9, 4, sparsity=4, norm=1.0, error=1e-2)
    >>> cost.wires, cost.bits, cost.slices
    (129, 3, 4083)
    """
    check_type(method, Method | None, "method", "PhaseEstimation(...) or BlockEncoding()")
    size, steps = whole_number(num_variables, "num_variables"), whole_number(steps, "steps")
    check_limit(steps, MAX_ESTIMATED_STEPS, "Coherent steps", "Estimate one step, and multiply.")
    check_limit(whole_number(degree, "degree", 0), MAX_DEGREE, "Degree", "Use a lower one.")
    sizes = Sizes(
        size.bit_length(),
        max(1, ceil(degree / 2)),
        whole_number(sparsity, "sparsity"),
        positive_number(norm, "norm"),
        positive_number(error, "error"),
    )
    if sizes.error < 1e-30 * sizes.norm:
        raise ValueError(f"error={error} is below 1e-30 of the norm. Ask for a larger one.")
    simulation = SignalProcessing(float(np.clip(sizes.error / 100, FINEST_TOLERANCE, 0.1)))
    block = (method or PhaseEstimation(2, evolution=StateCopies(1, simulation))).cost(sizes)

    # Each copy that a step uses is the output of a whole earlier step.
    copies = block.copies**steps
    executions = steps if block.copies == 1 else (copies - 1) // (block.copies - 1)
    preparation = copies * AmplitudeTree.cnots(sizes.wires)
    step_gates = block.gates + LeadingFilter.cnots(sizes.wires + 2)
    probability = ((1 - _XI * Fraction(block.largest_eigenvalue)) / (1 + _XI)) ** (2 * steps)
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
