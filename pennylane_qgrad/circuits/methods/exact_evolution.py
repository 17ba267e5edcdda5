"""The evolution that the paper's own simulation takes as given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import autograd.numpy as anp
import numpy as np
import scipy.sparse
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array, Tensor, is_traced, positive_number
from ...gates.eigenbasis import ControlledPowers, Eigenbasis
from ...gates.first_order import Spectrum
from ...gates.subroutine import inverted
from ...limits import MAX_DENSE_WIRES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..windows import response
from .chebyshev import sparse_response
from .lanczos import lanczos_norm
from .method import Registers

_LARGEST_DENSE_NORM = 256


@dataclass(frozen=True)
class ExactEvolution:
    """Computes 𝒟 classically, and applies exp(2πi𝒟/scale) as a given unitary.

    Args:
        perturbation: The paper's operator error. Each step adds to 𝒟 a fresh G + Gᵀ, where G has
            independent normal entries, scaled to ``perturbation`` times 𝒟's spectral norm.
    """

    perturbation: float = 0.0
    _draw: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        size = positive_number(self.perturbation, "perturbation", or_zero=True)
        object.__setattr__(self, "perturbation", size)

    def drawn(self, rng: np.random.Generator | None) -> Self:
        """A copy with one definite perturbation."""
        evolution = type(self)(self.perturbation)
        object.__setattr__(evolution, "_draw", int(np.random.default_rng(rng).integers(2**63)))
        return evolution

    def powers(self, tensor: CoefficientTensor, state: Tensor) -> "ExactPowers":
        return ExactPowers(tensor, state, self.perturbation, self._draw)


class ExactPowers:
    """𝒟 at one point, and the controlled powers of its exponential."""

    def __init__(
        self, tensor: CoefficientTensor, state: Tensor, perturbation: float, draw: int
    ) -> None:
        self._tensor, self._perturbation, self._draw = tensor, perturbation, draw
        self._state = state.real if anp.iscomplexobj(state) else state
        # Small or perturbed, 𝒟 is dense from the start. Otherwise only gates make it so.
        self.is_dense = (
            tensor.dimension <= _LARGEST_DENSE_NORM or perturbation > 0 or state.ndim == 2
        )

    @cached_property
    def sparse(self) -> scipy.sparse.csr_array:
        return self._tensor.sparse_operator(self._state)

    @cached_property
    def dense(self) -> Tensor:
        size = self._tensor.dimension
        remedy = "Use device='qgrad.spectral' with no perturbation, which keeps it sparse."
        check_limit(size, 2**MAX_DENSE_WIRES, "Width of the dense gradient operator", remedy)
        operator = self._tensor.dense_operator(self._state, size)
        if not self._perturbation:
            return operator
        noise = np.random.default_rng(self._draw).standard_normal((size, size))
        noise += noise.T
        ratio = self._perturbation * Spectrum.of(operator).norm / Spectrum.of(noise).norm
        return operator + ratio * noise

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.dense)

    @cached_property
    def norm(self) -> Tensor:
        is_dense = self.is_dense or is_traced(self._state)
        return self.spectrum.norm if is_dense else lanczos_norm(self.sparse)

    def applied(self, window: str, bits: int, scale: float, vector: Array) -> Array:
        """g(𝒟/scale) @ vector, where g is the register's response."""
        if self.is_dense:
            values, vectors = self.spectrum[:2]
            return vectors @ (response(window, bits, values / scale) * (vector @ vectors))
        radius = 0.25 if self.norm <= scale / 4 else 0.5
        return sparse_response(response, window, bits, self.sparse, scale, radius, vector)

    def stages(self, scale: Tensor, registers: Registers) -> tuple[list[Operator], ...]:
        """What comes first, the powers, their inverses, and what comes last.

        None is controlled on ``up``: where the rotation does not act, they undo each other.
        """
        e, v = registers["e"], registers["v"]
        # In the eigenbasis the powers are diagonal, and one change of basis serves them all.
        spectrum, rate = self.spectrum.padded(2 ** len(v)), 2 * np.pi / scale
        rates, couplings = rate * spectrum.values, _couplings(spectrum, rate, e, v)
        return (
            [Eigenbasis(spectrum.vectors, wires=v, inverse=True)],
            [ControlledPowers(rates, wires=e + v), *couplings],
            [ControlledPowers(rates, wires=e + v, inverse=True), *inverted(couplings)],
            [Eigenbasis(spectrum.vectors, wires=v)],
        )


def _couplings(spectrum: Spectrum, rate: Tensor, e: Wires, v: Wires) -> list[Operator]:
    """Phases of zero that carry the derivative between equal eigenvalues, a pairing at a time."""
    if spectrum.is_coupled is None:
        return []
    indices, operations = np.arange(2 ** len(v)), []
    for flip in np.unique(np.bitwise_xor(*np.nonzero(spectrum.is_coupled))):
        partners = indices ^ flip
        signs = np.sign(partners - indices)
        sums_and_differences = (np.diag(signs) + np.eye(len(indices))[partners]) / np.sqrt(2)
        rates = rate * signs * spectrum.coupling[indices, partners]
        operations += [
            Eigenbasis(sums_and_differences, wires=v),
            ControlledPowers(rates, wires=e + v),
            Eigenbasis(sums_and_differences, wires=v),
        ]
    return operations
