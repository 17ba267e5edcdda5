"""The paper's algorithm as a drop-in optimizer."""

from typing import Any

import numpy as np

from ..checks import Array, one_of
from ..circuits.assembly import Circuit, HadamardTest, Input, StepCircuit, mixing_per_stepsize
from ..circuits.methods.method import Method
from ..decoding import check_rounding
from ..execution.backend import Backend
from ..execution.estimate import Estimate
from ..execution.gradient_readout import read_gradient
from ..execution.state_readout import read_point
from ..polynomials.polynomial import Polynomial, circuit_tensor
from .circuit_optimizer import CircuitOptimizer
from .local_polynomial import Recognizer


class QuantumGradientOptimizer(CircuitOptimizer):
    """Gradient descent in which the paper's circuit takes every step.

    Args:
        stepsize: The step is x − stepsize · ∇f.
        method: How 𝒟 is applied. None is ``PhaseEstimation()``.
        device: A name or a device. None is "default.qubit", or "default.mixed" where needed.
        shots: The total for one step, failed postselections included. None is exact.
        noise_model: A ``qml.NoiseModel``, which sees the step as RX, RY, RZ and CNOT gates.
        readout: "state" for the paper's tomography, or "gradient" for a Hadamard test.
        maximize: Ascend instead.
        damped: Use the paper's rule, which divides the step by ‖X‖^(2p − 2).
        taylor_degree: The degree that stands in for a cost that is no polynomial. None refuses it.
        seed: Makes shots and perturbations repeatable.

    Attributes:
        last_step: The ``StepReport`` of the latest step, or None before the first.

    >>> opt = qg.QuantumGradientOptimizer(stepsize=0.25)
    >>> z = opt.step(lambda z: abs(z - 2j) ** 2, 1 + 0j)
    >>> round(z.real, 12), round(z.imag, 12), opt.last_step.num_wires
    (0.5, 1.0, 10)
    """

    def __init__(
        self,
        stepsize: float = 0.01,
        *,
        method: Method | None = None,
        device: Any = None,
        shots: int | None = None,
        noise_model: Any = None,
        readout: str = "state",
        maximize: bool = False,
        damped: bool = False,
        taylor_degree: int | None = 1,
        seed: Any = None,
    ) -> None:
        backend = Backend(
            method=method, device=device, shots=shots, noise_model=noise_model, seed=seed
        )
        super().__init__(stepsize, maximize, backend, Recognizer(taylor_degree))
        self._readout = one_of(readout, "readout", ("state", "gradient"))
        self.damped = bool(damped)

    def _advance(
        self, polynomial: Polynomial, point: Array, rate: float
    ) -> tuple[Estimate, Circuit, float]:
        backend, tensor = self._backend, circuit_tensor(polynomial)
        source, method = Input.from_point(point, tensor.order), backend.method.drawn(backend.rng)
        if self._readout == "state":
            step = StepCircuit(tensor, source, method, rate=rate, damped=self.damped)
            return read_point(backend, step), step, step.signed_xi
        test = HadamardTest(tensor, source, method)
        gradient, probability, error = read_gradient(backend, test, self.damped)
        with np.errstate(over="ignore", invalid="ignore"):
            moved, xi = point - rate * gradient, rate * mixing_per_stepsize(test, self.damped)
            check_rounding(xi * source.norm, moved)
        return Estimate(moved, probability, None if error is None else abs(rate) * error), test, xi
