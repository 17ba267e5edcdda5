"""The move that an optimizer asks for, and one attempt to read it from a circuit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, Tensor, is_traced, length, untraced
from ..circuits.assembly import mixing_per_stepsize
from ..circuits.encoding import Encoding, balanced_unit, damping
from ..circuits.methods.method import Method
from ..errors import DivergenceError, PostselectionError
from ..estimation.arrays.readout import ArrayStep, Readout
from ..estimation.estimate import Estimate
from ..execution.backend import Backend
from ..execution.runner import perform
from ..execution.usage import Usage
from ..polynomials.variables import as_variables
from .flat_cost import FlatCost
from .local_polynomial import Local

_POINT_TOLERANCE = 3e-12  # of the point's length, which leaves a margin to the promised 1e-11


class Move(NamedTuple):
    """A move as a circuit estimated it, with that circuit and its settings, for the report."""

    estimate: Estimate
    usage: Usage
    xi: float
    unit: float = 1.0
    approximated: bool = False
    value: Any = None


class StepDirection:
    """The direction of a step. This base class follows the gradient."""

    def method(self, method: Method, local: Local) -> Method:
        """The method whose block takes |X⟩ to the direction."""
        return method

    def slack(self, floor: float, rate: float) -> float:
        """An error in the gradient that moves the step by no more than ``floor``."""
        return floor / rate if rate else np.inf

    def longest(self, local: Local) -> float:
        """A bound on the direction's length."""
        return length(local.slopes.gradient_size)

    def expected(self, local: Local) -> Tensor | None:
        """The direction computed classically, to check the circuit's by, if that is cheap."""
        return local.gradient


@dataclass
class Request:
    """A request for the move −stepsize · direction, or without a stepsize for the direction.

    Attributes:
        stepsize: A number, or one for each variable. The circuit runs at the largest.
        sign: −1 for ascent.
    """

    cost: FlatCost
    backend: Backend
    method: Method
    readout: Readout
    descent: StepDirection = field(default_factory=StepDirection)
    stepsize: float | Array | None = None
    balanced: bool = False
    damped: bool = False
    sign: float = 1.0

    def __post_init__(self) -> None:
        self.is_step = self.stepsize is not None
        self._rates = self.sign * (-1.0 if self.stepsize is None else self.stepsize)
        self._method = self.method.drawn(self.backend.rng)

    @cached_property
    def floor(self) -> float:
        """An error in the move that would be lost beside the point."""
        return _POINT_TOLERANCE * length(self.cost.point) * self.is_step

    @property
    def slack(self) -> float:
        """An error in the gradient whose effect on the move would be lost beside the point."""
        return self.descent.slack(self.floor, abs(_largest(self._rates)))

    def excused(self, local: Local) -> float:
        """The drift of a gradient that the cost's own rounding explains. A step gets none."""
        if self.is_step or not local.noise:
            return 0.0
        return abs(_largest(self.rates(local))) * min(local.noise, length(local.drift))

    def rates(self, local: Local) -> float | Array:
        """The stepsizes with their sign and damping, so that the move is −rates · direction."""
        return self._rates * (damping(local.polynomial, self.cost.point) if self.damped else 1.0)

    def longest(self, local: Local) -> float:
        """A bound on the length of the step that the circuit itself takes."""
        rate = abs(_largest(self.rates(local))) * self.readout.takes_step
        return rate and rate * self.descent.longest(local)

    def balanced_unit(self, local: Local) -> float:
        return balanced_unit(local.polynomial, local.offset, self.longest(local))

    def expected(self, local: Local) -> Array | None:
        """The move computed classically, as a check, if that is cheap."""
        direction = self.descent.expected(local)
        return None if direction is None else -self.rates(local) * untraced(direction)

    def read(self, local: Local, unit: float | None, share: float, keeps_scale: bool) -> Move:
        """Read the move from circuits that encode x in ``unit``, and take ``share`` of the step."""
        rates = self.rates(local)
        rate = _largest(rates)
        step = ArrayStep(*self._encoded(local, unit, keeps_scale), rate * share)
        try:
            estimate, usage = perform(self.readout.plan(self.backend, step), self.backend)
        except PostselectionError as error:
            raise self._with_hint(error, local, self.readout.survival(step)) from None
        estimate = estimate.scaled(rates / rate / share if rate else 1.0)
        estimate = estimate.without_rounding(self.expected(local))
        if not np.isfinite(estimate.values).all():
            raise DivergenceError("The step overflows. Use a smaller stepsize.")
        encoding, circuit = step.encoding, estimate.circuit
        xi = abs(rate * share * encoding.weight * mixing_per_stepsize(circuit))
        return Move(estimate, usage, xi, encoding.unit, local.approximated, local.value)

    def _encoded(
        self, local: Local, unit: float | None, keeps_scale: bool
    ) -> tuple[Encoding, Method]:
        method = self._method if keeps_scale else self._method.with_own_scale()
        return Encoding.of(local.polynomial, local.offset, unit), self.descent.method(method, local)

    def _with_hint(self, error: Exception, local: Local, survival: float) -> Exception:
        """The error about too few shots, with what the balanced encoding would gain."""
        if self.balanced:
            return error
        balanced = self._encoded(local, self.balanced_unit(local), keeps_scale=False)
        step = ArrayStep(*balanced, _largest(self.rates(local)))
        gain = self.readout.survival(step) / max(survival, 1e-300)
        if gain < 2:
            return error
        hint = f"With balanced=True, about {float(f'{gain:.2g}'):,g} times fewer would do."
        return PostselectionError(f"{error} {hint}")

    def with_derivative(self, move: Move, local: Local, is_exact: bool) -> Move:
        """Under an outer ``qml.grad``, add a zero that has the derivative of the exact move."""
        if not (self.cost.is_traced or is_traced(local.gradient) or is_traced(local.value)):
            return move
        if not is_exact:
            raise underivable()
        ideal = -self._rates * local.gradient
        if self.damped:
            ideal = ideal * damping(local.polynomial, as_variables(self.cost.inputs))
        values = ideal - untraced(ideal) + move.estimate.values
        return move._replace(estimate=move.estimate._replace(values=values))


def _largest(rates: float | Array) -> float:
    """The rate of the largest magnitude, with its sign."""
    return float(rates.flat[np.abs(rates).argmax()] if isinstance(rates, np.ndarray) else rates)


def underivable() -> ValueError:
    return ValueError(
        "qml.grad can pass through this step only where it is an exact gradient step: with an "
        "exact method, and no shots or noise. Differentiate the template in a QNode instead."
    )
