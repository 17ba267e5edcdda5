"""The evolution that the paper's own simulation takes as given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import autograd.numpy as anp
import numpy as np
import scipy.sparse

from ...checks import Tensor, is_traced, positive_number
from ...gates.first_order import Spectrum
from ...polynomials.coefficient_tensor import CoefficientTensor
from .evolution import Evolution, Powers
from .matrix_powers import MatrixPowers
from .method import Cost, Sizes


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


class ExactPowers(MatrixPowers):
    """𝒟 at one point, and the controlled powers of its exponential."""

    def __init__(
        self, tensor: CoefficientTensor, state: Tensor, perturbation: float, draw: int
    ) -> None:
        super().__init__(tensor.dimension, perturbation > 0 or state.ndim == 2 or is_traced(state))
        self._tensor, self._perturbation, self._draw = tensor, perturbation, draw
        self._state = state.real if anp.iscomplexobj(state) else state

    @cached_property
    def sparse(self) -> scipy.sparse.csr_array:
        return self._tensor.sparse_operator(self._state)

    def _dense(self) -> Tensor:
        operator = self._tensor.dense_operator(self._state, self.size)
        if not self._perturbation:
            return operator
        noise = np.random.default_rng(self._draw).standard_normal((self.size, self.size))
        noise += noise.T
        ratio = self._perturbation * Spectrum.of(operator).norm / Spectrum.of(noise).norm
        return operator + ratio * noise
