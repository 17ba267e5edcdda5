"""The evolution that the paper's own simulation takes as given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import autograd.numpy as anp
import numpy as np
import scipy.sparse

from ...checks import Array, Tensor, is_traced, positive_number
from ...gates.eigenbasis import Eigenbasis, eigenbasis_powers
from ...gates.first_order import Spectrum
from ...gates.subroutine import inverted
from ...limits import MAX_DENSE_WIRES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..windows import response
from .chebyshev import sparse_response
from .evolution import ClosedForm, Evolution, Powers, Stages
from .lanczos import lanczos_norm
from .method import Cost, Registers, Sizes

_LARGEST_DENSE_NORM = 256


@dataclass(frozen=True)
class ExactEvolution(Evolution):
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
        if not self.perturbation:
            return self
        evolution = type(self)(self.perturbation)
        object.__setattr__(evolution, "_draw", int(np.random.default_rng(rng).integers(2**63)))
        return evolution

    def powers(self, tensor: CoefficientTensor, state: Tensor) -> Powers:
        return ExactPowers(tensor, state, self.perturbation, self._draw)

    def norm_bound(self, tensor: CoefficientTensor) -> float:
        return (1 + self.perturbation) * tensor.norm_bound

    def cost(self, sizes: Sizes, bits_for: Callable[[float], int]) -> Cost:
        bits = bits_for(sizes.error)
        return Cost(wires=0, copies=1, queries=2 * (2**bits - 1), gates=0, bits=bits)


class ExactPowers(Powers):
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

    def closed_form(self, window: str, bits: int, scale: float) -> ClosedForm:
        return partial(self._applied, window, bits, scale)

    def _applied(self, window: str, bits: int, scale: float, vector: Array) -> Array:
        if self.is_dense:
            values, vectors = self.spectrum[:2]
            return vectors @ (response(window, bits, values / scale) * (vector @ vectors))
        radius = 0.25 if self.norm <= scale / 4 else 0.5
        return sparse_response(window, bits, self.sparse, scale, radius, vector)

    def stages(self, scale: Tensor, registers: Registers) -> Stages:
        """None is controlled on ``up``: where the rotation does not act, they undo each other."""
        e, v = registers["e"], registers["v"]
        # In the eigenbasis the powers are diagonal, and one change of basis serves them all.
        spectrum = self.spectrum.padded(2 ** len(v))
        powers = eigenbasis_powers(spectrum, 2 * np.pi / scale, e, v)
        basis = [Eigenbasis(spectrum.vectors, wires=v)]
        return inverted(basis), powers, inverted(powers), basis
