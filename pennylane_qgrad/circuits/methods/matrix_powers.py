"""The controlled powers of exp(2πi · matrix/scale), for a matrix that is known classically."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse

from ...checks import Array, Tensor
from ...gates.eigenbasis import Eigenbasis, eigenbasis_powers
from ...gates.first_order import Spectrum
from ...gates.subroutine import inverted
from ...limits import MAX_DENSE_WIRES, check_limit
from ..windows import Amplitudes, readings, response
from .evolution import ClosedForm, Powers, Stages
from .iterative import lanczos_norm, sparse_response
from .method import Registers

_LARGEST_DENSE_NORM = 256


class MatrixPowers(Powers):
    """A real symmetric matrix of width ``size``, which stays sparse until gates need it dense."""

    sparse: scipy.sparse.csr_array

    def __init__(self, size: int, is_dense: bool) -> None:
        self.size, self.is_dense = size, is_dense or size <= _LARGEST_DENSE_NORM

    @abstractmethod
    def _dense(self) -> Tensor: ...

    @cached_property
    def dense(self) -> Tensor:
        remedy = "Use device='qgrad.spectral' with no perturbation, which keeps it sparse."
        check_limit(self.size, 2**MAX_DENSE_WIRES, "Width of a dense operator", remedy)
        return self._dense()

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.dense)

    @cached_property
    def norm(self) -> Tensor:
        return self.spectrum.norm if self.is_dense else lanczos_norm(self.sparse)

    def closed_form(
        self, window: str, bits: int, scale: float, amplitudes: Amplitudes = readings
    ) -> ClosedForm:
        def applied(vector: Array) -> Array:
            if self.is_dense:
                values, vectors = self.spectrum[:2]
                factors = response(window, bits, values / scale, amplitudes)
                return vectors @ (factors * (vector @ vectors))
            radius = 0.25 if self.norm <= scale / 4 else 0.5
            return sparse_response((window, bits, amplitudes), self.sparse, scale, radius, vector)

        return applied

    def stages(self, scale: Tensor, registers: Registers) -> Stages:
        """The powers need no control on ``up``. Where the rotation is idle, they cancel."""
        e, v = registers["e"], registers["v"]
        # In the eigenbasis the powers are diagonal, and one change of basis serves them all.
        spectrum = self.spectrum.padded(2 ** len(v))
        powers = eigenbasis_powers(spectrum, 2 * np.pi / scale, e, v)
        basis = [Eigenbasis(spectrum.vectors, wires=v)]
        return inverted(basis), powers, inverted(powers), basis
