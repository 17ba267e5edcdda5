"""The earlier algorithm of Rebentrost et al. (arXiv:1612.01789), on the unit sphere."""

from typing import Any

import numpy as np

from ..checks import Array, is_traced, length, real_number
from ..circuits.assembly import Input, StepCircuit
from ..circuits.methods.method import Method
from ..errors import NotPolynomialError
from ..estimation.arrays.state import point_after
from ..execution.runner import perform
from ..polynomials.polynomial import circuit_tensor
from .circuit_optimizer import CircuitOptimizer
from .flat_cost import FlatCost
from .request import Move, underivable


class SphereGradientOptimizer(CircuitOptimizer):
    """Steps to x′ ∝ x − stepsize · ∇f for an even homogeneous f, with plain amplitude encoding.

    It normalises x first. Since f(−x) = f(x), it returns the x′ on the same side as x. The
    attributes, the methods and the other arguments are those of ``QuantumGradientOptimizer``.

    Args:
        stepsize: The share of the gradient to subtract before normalising. It is one number.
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
        real_number(stepsize, "stepsize")
        super().__init__(
            stepsize,
            maximize,
            method=method,
            device=device,
            shots=shots,
            noise_model=noise_model,
            taylor_degree=None,
            seed=seed,
        )

    def _move(self, cost: FlatCost) -> Move:
        try:
            local = self._recognizer.plainest(cost, slack=np.inf)
        except NotPolynomialError as error:
            cause = str(error).split(". ")[0]
            raise NotPolynomialError(f"{cause}. Use QuantumGradientOptimizer.") from None
        if cost.is_traced or is_traced(local.value):
            raise underivable()
        backend, point = self._backend, cost.point
        tensor = circuit_tensor(local.polynomial, dressed=False)
        if not point.any():
            raise ValueError("x is zero, which lies on no sphere. Start from a unit vector.")
        source = Input(point / length(point), dressed=False)
        rate = real_number(self.stepsize, "stepsize") * (-1 if self.maximize else 1)
        step = StepCircuit(tensor, source, self.method.drawn(backend.rng), rate=rate)
        return Move(
            *perform(point_after(backend, step), backend), step.signed_xi, value=local.value
        )

    def _direction(self, cost: FlatCost) -> Move:
        stepsize = real_number(self.stepsize, "stepsize")
        if not stepsize:
            raise ValueError("A step of stepsize 0 shows no gradient. Use quantum_grad.")
        move = self._move(cost)
        change = move.estimate._replace(values=move.estimate.values - cost.point)
        return move._replace(estimate=change.scaled(-1 / stepsize), xi=move.xi / stepsize)

    def _destination(self, cost: FlatCost, values: Array) -> Array:
        return values  # not a change, which would be lost beside a long x

    def _check_derivable(self) -> None:
        raise underivable()
