"""The earlier algorithm of Rebentrost et al. (arXiv:1612.01789), on the unit sphere."""

from typing import Any

import numpy as np

from ..checks import Array
from ..circuits.assembly import Circuit, Input, StepCircuit
from ..circuits.methods.method import Method
from ..errors import NotPolynomialError
from ..execution.backend import Backend
from ..execution.estimate import Estimate
from ..execution.state_readout import read_point
from ..polynomials.polynomial import Polynomial, circuit_tensor
from .arguments import Arguments
from .circuit_optimizer import CircuitOptimizer
from .local_polynomial import Local, Recognizer


class SphereGradientOptimizer(CircuitOptimizer):
    """Steps to x′ ∝ x − stepsize · ∇f for an even homogeneous f, with plain amplitude encoding.

    It normalises x first. Since f(−x) = f(x), it returns the x′ on the same side as x. The
    arguments are those of ``QuantumGradientOptimizer``.
    """

    def __init__(
        self,
        stepsize: float = 0.01,
        *,
        method: Method | None = None,
        device: Any = None,
        shots: int | None = None,
        noise_model: Any = None,
        maximize: bool = False,
        seed: Any = None,
    ) -> None:
        backend = Backend(
            method=method, device=device, shots=shots, noise_model=noise_model, seed=seed
        )
        super().__init__(stepsize, maximize, backend, Recognizer(taylor_degree=None))

    def _local(self, cost: Any, arguments: Arguments, grad_fn: Any) -> Local:
        try:
            return super()._local(cost, arguments, grad_fn)
        except NotPolynomialError as error:
            cause = str(error).split(". ")[0]
            raise NotPolynomialError(f"{cause}. Use QuantumGradientOptimizer.") from None

    def _advance(
        self, polynomial: Polynomial, point: Array, rate: float
    ) -> tuple[Estimate, Circuit, float]:
        backend, tensor = self._backend, circuit_tensor(polynomial, dressed=False)
        if not point.any():
            raise ValueError("x is zero, which lies on no sphere. Start from a unit vector.")
        scaled = point / np.abs(point).max()
        source = Input(scaled / np.linalg.norm(scaled), dressed=False)
        step = StepCircuit(
            tensor, source, backend.method.drawn(backend.rng), rate=rate, damped=True
        )
        return read_point(backend, step), step, step.signed_xi
