"""What postselection keeps of a circuit, computed classically with no ancilla."""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.sparse

from ..checks import Array
from ..circuits.assembly import Circuit, HadamardTest, StepCircuit
from ..circuits.blocks.amplitudes import padded
from ..circuits.methods.block_encoding import EncodedBlock
from ..circuits.methods.exact_evolution import ExactPowers
from ..circuits.methods.phase_estimation import EstimatedBlock
from ..circuits.windows import response
from ..limits import MAX_CHEBYSHEV_BITS, check_limit

_INTERVAL_MARGIN = 1.001  # Lanczos finds the norm from below
_NEGLIGIBLE_COEFFICIENT = 2e-15


def has_closed_form(circuit: object) -> bool:
    """Whether it is a step or a Hadamard test on a pure state, with an exact block."""
    if not isinstance(circuit, Circuit) or circuit.source.state.ndim != 1:
        return False
    block = circuit.block
    is_exact = isinstance(block, EstimatedBlock) and isinstance(block.powers, ExactPowers)
    return is_exact or isinstance(block, EncodedBlock)


def kept_amplitudes(circuit: Circuit) -> Array:
    """The amplitudes on the read wires, where all others are 0."""
    state, wires = circuit.source.state, circuit.tensor.num_wires
    image = _block_times_state(circuit)
    if circuit.source.dressed:
        image[0] = 0.0
    if isinstance(circuit, HadamardTest):
        branches = circuit.reference + image, circuit.reference - image
        return np.concatenate([padded(branch / 2, wires) for branch in branches])
    assert isinstance(circuit, StepCircuit)
    return padded((state - circuit.signed_xi * image) / (1 + abs(circuit.signed_xi)), wires)


def _block_times_state(circuit: Circuit) -> Array:
    block, state = circuit.block, circuit.source.state
    if not isinstance(block, EstimatedBlock):
        return circuit.tensor.sparse_operator(state) @ state / block.scale
    powers, window, bits = block.powers, block.method.window, block.method.bits
    assert isinstance(powers, ExactPowers)
    if powers.is_dense:
        values, vectors = powers.spectrum[:2]
        return vectors @ (response(window, bits, values / block.scale) * (state @ vectors))
    remedy = "Use fewer bits: five with the Kaiser window are exact to rounding."
    check_limit(bits, MAX_CHEBYSHEV_BITS, "Bits on qgrad.spectral with many variables", remedy)
    radius = (0.25 if powers.norm <= block.scale / 4 else 0.5) * _INTERVAL_MARGIN
    series = _chebyshev_series(window, bits, radius)
    return _chebyshev_sum(series, powers.sparse, 1 / (radius * block.scale), state)


@lru_cache(maxsize=16)
def _chebyshev_series(window: str, bits: int, radius: float) -> Array:
    """g(radius · y) over −1 ≤ y ≤ 1. Where g(λ) = λ to rounding, one term is left."""
    count = int(7 * radius * 2**bits) + 100
    nodes = radius * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    series = scipy.fft.dct(response(window, bits, nodes)) / count
    series[0] /= 2
    series[np.abs(series) < _NEGLIGIBLE_COEFFICIENT] = 0.0
    return series[: 1 + np.flatnonzero(series).max(initial=1)]


def _chebyshev_sum(
    series: Array, matrix: scipy.sparse.csr_array, factor: float, vector: Array
) -> Array:
    """Σₖ series[k] · Tₖ(factor · matrix) @ vector."""
    previous, current = vector, factor * (matrix @ vector)
    total = series[0] * previous + series[1] * current
    for coefficient in series[2:]:
        previous, current = current, 2 * factor * (matrix @ current) - previous
        total += coefficient * current
    return total
