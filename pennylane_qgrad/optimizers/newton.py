"""Newton's method as a drop-in optimizer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..checks import Array, length, untraced
from ..circuits.methods.hessian_inverse import Hessian, HessianInverse, checked_bits
from ..circuits.methods.method import Method
from ..polynomials.terms import check_size
from .flat_cost import FlatCost
from .gradient import QuantumGradientOptimizer
from .local_polynomial import Local
from .request import StepDirection


class _Newton(StepDirection):
    """Newton's direction |H|⁻¹∇f. Nothing solves for it classically, not even as a check."""

    def __init__(self, bits: int, cost: FlatCost) -> None:
        self._bits, self._cost = bits, cost
        self._found: tuple[Local, Hessian] | None = None

    def method(self, method: Method, local: Local) -> Method:
        return HessianInverse(method, self._hessian(local), self._bits)

    def longest(self, local: Local) -> float:
        return self._hessian(local).longest_step

    def expected(self, local: Local) -> None:
        return None

    def slack(self, floor: float, rate: float) -> float:
        return 0.0  # however small the gradient, the Hessian may be as small

    def _hessian(self, local: Local) -> Hessian:
        if self._found is None or self._found[0] is not local:
            steepest = length(local.slopes.gradient_size)
            if local.approximated and local.polynomial.degree < 2:
                # A grad_fn has no second derivative, and nor has a QNode with max_diff=1.
                hessian = Hessian(self._differences(), local.offset, steepest)
            else:
                hessian = Hessian.of(local.polynomial, local.offset, steepest)
            self._found = local, hessian
        return self._found[1]

    def _differences(self) -> scipy.sparse.csr_array:
        point = self._cost.point
        check_size(point.size**2, 2)
        share = 2 * self._cost.rounding ** (1 / 3)  # where a central difference errs least
        moves = np.diag(share * np.maximum(np.abs(point), 1.0))
        rises = np.array([self._gradient(point + h) - self._gradient(point - h) for h in moves])
        half = rises / (4 * moves.diagonal()[:, None])
        if not np.isfinite(half).all():
            raise ValueError("The cost's gradient is not finite near this point. Move away.")
        return scipy.sparse.csr_array(np.pad(half + half.T, (1, 0)))

    def _gradient(self, point: Array) -> Array:
        cost = self._cost.at(point)
        is_supplied = cost.given.grad_fn is not None
        return untraced(cost.supplied_gradient() if is_supplied else cost.recording().gradient)


class QuantumNewtonOptimizer(QuantumGradientOptimizer):
    """Newton's method, in which the circuit of ``QuantumNewtonStep`` takes every step.

    The step is x − stepsize · |H|⁻¹∇f, where H is the Hessian. It descends near a saddle or a
    maximum too. The attributes, the methods and the arguments that are not listed here are those
    of ``QuantumGradientOptimizer``.

    Args:
        stepsize: The share of the full Newton step to take.
        bits: The size of the register that reads H. Eigenvalues below 2.5‖H‖₂/2^bits are raised to
            that, and each further bit doubles the mixing rate.
        balanced: Encode (1, x/unit) and not (1, x).
        taylor_degree: The degree that stands in for a cost that is no polynomial. None refuses it.

    >>> opt, x = qg.QuantumNewtonOptimizer(), 3.0
    >>> for _ in range(8):
    ...     x = opt.step(lambda x: (x**2 - 2) ** 2, x)
    >>> round(x, 6)
    1.414214
    """

    def __init__(
        self,
        stepsize: Any = 1.0,
        *,
        bits: int = 5,
        method: Method | None = None,
        device: Any = None,
        shots: int | None = None,
        noise_model: Any = None,
        readout: str = "state",
        maximize: bool = False,
        balanced: bool = True,
        taylor_degree: int | None = 2,
        seed: Any = None,
        amplify: int = 0,
        extrapolate: Sequence[float] | None = None,
    ) -> None:
        self.bits = bits
        super().__init__(
            stepsize,
            method=method,
            device=device,
            shots=shots,
            noise_model=noise_model,
            readout=readout,
            maximize=maximize,
            balanced=balanced,
            taylor_degree=taylor_degree,
            seed=seed,
            amplify=amplify,
            extrapolate=extrapolate,
        )

    @property
    def bits(self) -> int:
        return self._bits

    @bits.setter
    def bits(self, bits: int) -> None:
        self._bits = checked_bits(bits)

    def _descent(self, cost: FlatCost) -> StepDirection:
        return _Newton(self.bits, cost)
