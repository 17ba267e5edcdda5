"""The paper's algorithm as a drop-in optimizer."""

from collections.abc import Sequence
from typing import Any

from ..checks import Array
from ..circuits.methods.method import Method
from ..estimation.arrays.readout import Readout
from .circuit_optimizer import CircuitOptimizer
from .flat_cost import FlatCost
from .policy import checked_move
from .request import Move, Request, StepDirection, underivable
from .settings import ReadoutSettings


class QuantumGradientOptimizer(CircuitOptimizer, ReadoutSettings):
    """Gradient descent in which the paper's circuit takes every step.

    Args:
        stepsize: The step is x − stepsize · ∇f. An array gives each coordinate its own.
        method: How 𝒟 is applied. None is ``PhaseEstimation()``.
        device: A name or a device. None is "default.qubit", or "qgrad.mixed" where needed.
        shots: The total for one step, failed postselections included. None is exact. With
            ``amplify`` or ``extrapolate``, each circuit or noise factor gets this many.
        noise_model: A ``qml.NoiseModel``, which sees the step as RX, RY, RZ and CNOT gates.
        readout: "state" for the paper's tomography, or "gradient" for a Hadamard test.
        maximize: Ascend instead.
        damped: Use the paper's rule, which divides the step by ‖X‖^(2p − 2).
        taylor_degree: The degree that stands in for a cost that is no polynomial. None refuses it.
        seed: Makes shots and perturbations repeatable.
        balanced: Encode (1, x/unit), which needs far fewer shots where ‖x‖ is large. Otherwise
            only a step that rounding would spoil leaves the paper's encoding.
        amplify: The most rounds of amplitude amplification in a circuit, or ``math.inf``. It needs
            the gradient readout, and gives the gradient a fixed relative error however small it is.
        extrapolate: The noise factors for zero-noise extrapolation, such as (1, 3, 5).

    Attributes:
        last_step: The ``StepReport`` of the latest step, or None before the first.

    >>> opt = qg.QuantumGradientOptimizer(stepsize=0.25)
    >>> z = opt.step(lambda z: abs(z - 2j) ** 2, 1 + 0j)
    >>> round(z.real, 12), round(z.imag, 12), opt.last_step.num_wires
    (0.5, 1.0, 10)
    """

    def __init__(
        self,
        stepsize: Any = 0.01,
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
        balanced: bool = False,
        amplify: int = 0,
        extrapolate: Sequence[float] | None = None,
    ) -> None:
        super().__init__(
            stepsize,
            maximize,
            method=method,
            device=device,
            shots=shots,
            noise_model=noise_model,
            taylor_degree=taylor_degree,
            seed=seed,
        )
        self.readout, self.damped, self.balanced = readout, bool(damped), bool(balanced)
        self.amplify, self.extrapolate = amplify, extrapolate

    def _move(self, cost: FlatCost) -> Move:
        return self._read(cost, cost.spread(self.stepsize), self._readout_with())

    def _direction(self, cost: FlatCost) -> Move:
        return self._read(cost, None, self._readout_with(readout="gradient"))

    def _descent(self, cost: FlatCost) -> StepDirection:
        return StepDirection()

    def _read(self, cost: FlatCost, stepsize: float | Array | None, readout: Readout) -> Move:
        request = Request(
            cost,
            self._backend,
            self.method,
            readout,
            self._descent(cost),
            stepsize,
            self.balanced,
            self.damped,
            sign=-1 if self.maximize else 1,
        )
        return checked_move(request, self._recognizer)

    def _check_derivable(self) -> None:
        if self._readout_with().takes_step and self._backend.target.noise_model is not None:
            raise underivable()
