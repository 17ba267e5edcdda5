"""The second block of Newton's step: nearly |H|⁻¹, by phase estimation of the Hessian H."""

from dataclasses import dataclass
from functools import cached_property

import autograd
import autograd.numpy as anp
import numpy as np
import scipy.sparse
from pennylane.operation import Operator

from ...checks import Array, Tensor, is_traced, length, untraced, whole_number
from ...errors import DivergenceError
from ...gates.fourier import reading_order
from ...limits import MAX_BITS, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ...polynomials.polynomial import Polynomial, terms_of
from ...polynomials.terms import hessian_at
from ..eigenvalue_rotation import InverseRotation
from .matrix_powers import MatrixPowers
from .method import Method, MethodBlock, Registers
from .phase_estimation import estimate_rotate_undo

_WINDOW = "sine"  # its narrow peak resolves small eigenvalues with the fewest bits
_MARGIN = 2.5  # the scale over ‖H‖₂, which keeps that peak clear of the register's ends
_FLAT = 1e-12


def checked_bits(bits: int) -> int:
    """The size of the register that reads the Hessian."""
    bits = whole_number(bits, "bits")
    check_limit(bits, MAX_BITS, "Bits in the register h", "Use fewer.")
    return bits


class Hessian(MatrixPowers):
    """H with a leading row and column of zeros, whose evolution is taken as given."""

    def __init__(self, matrix: Tensor, x: Array, steepest: float) -> None:
        """``matrix`` is sparse, or dense and traced. ``steepest`` bounds the gradient's length."""
        super().__init__(matrix.shape[0], is_dense=is_traced(matrix))
        values = untraced(matrix) if is_traced(matrix) else matrix.data
        if not (np.isfinite(values).all() and np.isfinite(steepest)):
            raise DivergenceError("The cost's derivatives overflow here. Rescale the variables.")
        self._matrix = matrix
        self._is_flat = untraced(self.norm) * max(length(x), 1.0) <= _FLAT * steepest
        self.longest_step = steepest / (1.0 if self._is_flat else float(untraced(self.norm)))

    @classmethod
    def of(cls, polynomial: Polynomial, x: Tensor, steepest: float) -> "Hessian":
        if not is_traced(x):
            return cls(hessian_at(terms_of(polynomial), x), x, steepest)
        dressing = np.eye(len(x) + 1)[:, 1:]
        # The cube keeps the derivative defined where the degree is low.
        matrix = autograd.hessian(lambda y: polynomial(y) + 0.0 * anp.sum(y**3))(x)
        return cls(dressing @ matrix @ dressing.T, untraced(x), steepest)

    @cached_property
    def sparse(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self._matrix)

    def _dense(self) -> Tensor:
        return self._matrix if is_traced(self._matrix) else self._matrix.toarray()

    def scale(self, bits: int) -> Tensor:
        """Where there is no curvature, one reading stands for 1, which makes a gradient step."""
        return max(_MARGIN * self.norm, 2.0**bits * self._is_flat)


@dataclass(frozen=True)
class HessianInverse(Method):
    """The block of ``inner``, and then that of |H|⁻¹, in a register and a flag of its own."""

    inner: Method
    hessian: Hessian
    bits: int

    @property
    def discards_copies(self) -> bool:
        return self.inner.discards_copies

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        before, after = self.inner.ancillas(tensor)
        return {**before, "flag": 1, "h": self.bits}, after

    def block(self, tensor: CoefficientTensor, state: Tensor) -> MethodBlock:
        first, scale = self.inner.block(tensor, state), self.hessian.scale(self.bits)
        inverse = self.hessian.closed_form(_WINDOW, self.bits, scale, InverseRotation.amplitudes)

        def operations(registers: Registers) -> list[Operator]:
            h = registers["h"]
            powers = self.hessian.stages(scale, {**registers, "e": h})
            rotation = InverseRotation(wires=registers["up"] + reading_order(h) + registers["flag"])
            return first.operations(registers) + estimate_rotate_undo(powers, h, _WINDOW, rotation)

        def closed_form(vector: Array) -> Array:
            return inverse(first.closed_form(vector))

        # A reading m stands for the eigenvalue m · scale/2^bits.
        whole_scale = first.scale * (2**self.bits / scale)
        return MethodBlock(whole_scale, operations, first.closed_form and closed_form)
