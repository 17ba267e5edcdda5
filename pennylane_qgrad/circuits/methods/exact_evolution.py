"""The evolution that the paper's own simulation takes as given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import autograd.numpy as anp
import numpy as np
import scipy.sparse
from pennylane.operation import Operator

from ...checks import Array, Tensor, is_traced, positive_number
from ...limits import MAX_DENSE_WIRES, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..blocks.amplitudes import BACKPROP_ONLY
from ..blocks.eigenbasis import ControlledPowers, Eigenbasis, padded_eigh
from ..blocks.subroutine import Subroutine, inverted
from .method import Registers
from .spectrum import exp_i, lanczos_norm, spectral_norm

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
        ratio = self._perturbation * spectral_norm(operator) / spectral_norm(noise)
        return operator + ratio * noise

    @cached_property
    def eigh(self) -> tuple[Array, Array]:
        return padded_eigh(self.dense, self._tensor.num_wires)

    @cached_property
    def norm(self) -> Tensor:
        if is_traced(self._state):
            return spectral_norm(self.dense)
        return float(np.abs(self.eigh[0]).max()) if self.is_dense else lanczos_norm(self.sparse)

    def stages(self, scale: Tensor, registers: Registers) -> tuple[list[Operator], ...]:
        """What comes first, the powers, their inverses, and what comes last.

        None is controlled on ``up``: where the rotation does not act, they undo each other.
        """
        e, v = registers["e"], registers["v"]
        if is_traced(self._state):
            padding = 2 ** len(v) - self._tensor.dimension
            generator = anp.pad(self.dense, (0, padding), "constant") * (2 * np.pi / scale)
            powers = [
                ControlledExponential(generator * 2**bit, wires=[wire, *v])
                for bit, wire in enumerate(reversed(e))
            ]
            return [], powers, inverted(powers), []
        # In the eigenbasis the powers are diagonal, and one change of basis serves them all.
        values, vectors = self.eigh
        rates = 2 * np.pi / scale * values
        return (
            [Eigenbasis(vectors, wires=v, inverse=True)],
            [ControlledPowers(rates, wires=e + v)],
            [ControlledPowers(rates, wires=e + v, inverse=True)],
            [Eigenbasis(vectors, wires=v)],
        )


class ControlledExponential(Subroutine):
    """exp(i · generator) where the first wire is 1. It is differentiable in the generator."""

    title = "Uʲ"
    dense_wires = MAX_DENSE_WIRES + 1

    def dense(self) -> Tensor:
        unitary = exp_i(self.data[0])
        zeros = np.zeros(unitary.shape)
        top = np.hstack([np.eye(len(zeros)), zeros])
        return anp.concatenate([top, anp.concatenate([zeros, unitary], axis=1)])

    def parts(self) -> list[Operator]:
        if self.is_traced:
            raise ValueError(f"The evolution's gates have no derivative in x. {BACKPROP_ONLY}")
        values, vectors = np.linalg.eigh(self.data[0])
        return [
            Eigenbasis(vectors, wires=self.wires[1:], inverse=True),
            ControlledPowers(values, wires=self.wires),
            Eigenbasis(vectors, wires=self.wires[1:]),
        ]
