"""Reading a move from a circuit, in the plainest encoding whose rounding does not spoil it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array, Tensor, is_traced, length, untraced
from ..circuits.assembly import Circuit, HadamardTest, StepCircuit, mixing_per_stepsize
from ..circuits.encoding import Encoding, balanced_unit, damping, linear_reach, power_of_two
from ..circuits.methods.method import Method
from ..errors import DivergenceError, LimitError, PostselectionError
from ..execution.backend import Backend
from ..execution.estimate import Estimate
from ..execution.gradient_readout import read_gradient
from ..execution.state_readout import leading_weight, read_point
from ..polynomials.variables import as_variables
from .arguments import Arguments
from .local_polynomial import TOLERANCE, Local, Recognizer

_POINT_TOLERANCE = 3e-12  # of the point's length, which leaves a margin to the promised 1e-11
_LOSS_TO_ROUNDING = 1000  # in single precision, the tolerance is this many roundings
_NEGLIGIBLE_SHARE = 1e-3  # of the error that the method, noise or shots make anyway


class Move(NamedTuple):
    """What a circuit gave, and how."""

    estimate: Estimate
    circuit: Circuit
    xi: float
    unit: float = 1.0
    approximated: bool = False
    value: Any = None


class Descent:
    """Which way a step goes. This one follows the gradient."""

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
    """The move −rates · direction, or without a stepsize the direction itself.

    Attributes:
        stepsize: A number, or one for each variable. The circuit runs at the largest.
        sign: −1 for ascent.
    """

    backend: Backend
    descent: Descent
    stepsize: float | Array | None = None
    readout: str = "gradient"
    balanced: bool = False
    damped: bool = False
    sign: float = 1.0

    def move(self, recognizer: Recognizer, cost: Any, arguments: Arguments, grad_fn: Any) -> Move:
        """Try polynomials and units in turn. The last, about the point itself, always serves."""
        method = self.backend.method.drawn(self.backend.rng)
        is_step = self.stepsize is not None
        floor = _POINT_TOLERANCE * length(arguments.point) * is_step
        rates = self.sign * (-1.0 if self.stepsize is None else self.stepsize)
        slack = self.descent.slack(floor, float(np.abs(rates).max()))
        # A move that rounding pushed out of its encoding may as well be the best, if runs are free.
        is_costly = bool(self.backend.shots) or self.backend.target.noise_model is not None
        held = None  # the latest move on a polynomial that passed its checks
        for local in recognizer.near(cost, arguments, grad_fn, slack):
            shortened = rates * (damping(local.polynomial, arguments.point) if self.damped else 1.0)
            for unit, share, is_last in self._units(
                local, float(np.abs(shortened).max()) * is_step
            ):
                is_chosen = not (local.is_shifted or is_last) and (unit is None) != self.balanced
                scaled = method if is_chosen else method.with_own_scale()
                try:
                    move = self._read(local, unit, scaled, shortened, share)
                except DivergenceError:
                    if is_last:
                        raise
                    continue
                except (LimitError, ValueError):
                    # A nearer centre has more terms, which may need more wires than there are.
                    if held is None or is_step or not local.is_shifted:
                        raise
                    return self._with_derivative(held, local, arguments, rates, False)
                is_exact, is_sound = self._judged(move, local, shortened, floor)
                held = held if local.is_presumed else move
                if is_last or is_exact or (is_sound and (is_chosen or is_costly)):
                    recognizer.presumes = is_exact and is_chosen and not is_costly
                    return self._with_derivative(move, local, arguments, rates, is_exact)
        raise DivergenceError("The cost's derivatives overflow here. Rescale the cost.")

    def _units(self, local: Local, rate: float) -> Iterator[tuple[float | None, float, bool]]:
        """Each unit to try, the share of the step that the circuit takes, and if it is the last."""
        if not (self.balanced or local.is_shifted):
            yield None, 1.0, False
            if local.is_presumed:
                return
        longest = rate and rate * self.descent.longest(local)
        unit = balanced_unit(local.polynomial, local.offset, longest)
        yield 2.0 if unit == 1 and not self.balanced else unit, 1.0, False  # 1 marks the paper's
        if not (local.offset.any() or local.is_presumed):
            # Beyond this reach the higher terms swamp the circuit, but a move is linear in rate.
            reach = min(linear_reach(local.polynomial), longest or 1.0)
            yield power_of_two(reach), min(1.0, reach / longest) if longest else 1.0, True

    def _read(
        self, local: Local, unit: float | None, method: Method, rates: float | Array, share: float
    ) -> Move:
        rate = float(np.ravel(rates)[np.abs(rates).argmax()])
        with np.errstate(all="ignore"):
            circuit, encoding = self._circuit(local, unit, method, rate * share)
            if isinstance(circuit, StepCircuit):
                try:
                    estimate = read_point(self.backend, circuit)
                except PostselectionError as error:
                    raise self._with_hint(error, circuit, local, method, rate) from None
                estimate = estimate._replace(values=estimate.values - encoding.source.x)
                factors = encoding.unit / share * (rates / rate if rate else 1.0)
            else:
                estimate = read_gradient(self.backend, circuit)
                factors = -rates * (encoding.unit * encoding.weight)
            xi = abs(rate * share * encoding.weight * mixing_per_stepsize(circuit))
            expected = self.descent.expected(local)
            estimate = estimate.scaled(factors).without_rounding(
                None if expected is None else -rates * untraced(expected)
            )
        if not np.isfinite(estimate.values).all():
            raise DivergenceError("The step overflows. Use a smaller stepsize.")
        return Move(estimate, circuit, xi, encoding.unit, local.approximated, local.value)

    def _circuit(
        self, local: Local, unit: float | None, method: Method, rate: float
    ) -> tuple[Any, Encoding]:
        encoding = Encoding.of(local.polynomial, local.offset, unit)
        parts = encoding.tensor, encoding.source, self.descent.method(method, local)
        if self.readout == "state":
            return StepCircuit(*parts, rate=rate * encoding.weight), encoding
        return HadamardTest(*parts), encoding

    def _with_hint(
        self, error: Exception, step: StepCircuit, local: Local, method: Method, rate: float
    ) -> Exception:
        """The error about too few shots, with what the balanced encoding would gain."""
        if self.balanced:
            return error
        longest = abs(rate) * self.descent.longest(local)
        unit = balanced_unit(local.polynomial, local.offset, longest)
        other, _ = self._circuit(local, unit, method.with_own_scale(), rate)
        gain = leading_weight(other) / max(leading_weight(step), 1e-300)
        if gain < 2:
            return error
        hint = f"With balanced=True, about {float(f'{gain:.2g}'):,g} times fewer would do."
        return PostselectionError(f"{error} {hint}")

    def _judged(
        self, move: Move, local: Local, rates: float | Array, floor: float
    ) -> tuple[bool, bool]:
        """Whether the move is the classical one, and whether rounding at least did it no harm."""
        values, expected = move.estimate.values, self.descent.expected(local)
        tolerance = max(TOLERANCE, _LOSS_TO_ROUNDING * self.backend.precision)
        rounding = length(move.estimate.rounding)
        if expected is None:
            return False, rounding <= tolerance * length(values) + floor
        if local.noise and self.stepsize is None:  # the cost's own rounding excuses no circuit's
            own = min(local.noise, length(local.slopes.gradient - untraced(expected)))
            floor += float(np.abs(rates).max()) * own
        with np.errstate(all="ignore"):
            target = -rates * untraced(expected)
            miss, allowed = length(values - target), tolerance * length(target) + floor
            if (is_exact := miss <= allowed < np.inf) or local.is_presumed:
                return is_exact, is_exact
            rounding += length(rates * (local.slopes.gradient - untraced(expected)))
        return False, rounding <= max(allowed, _NEGLIGIBLE_SHARE * miss) < np.inf

    def _with_derivative(
        self, move: Move, local: Local, arguments: Arguments, rates: float | Array, is_exact: bool
    ) -> Move:
        """Under an outer ``qml.grad``, add a zero that has the derivative of the exact move."""
        if not (arguments.is_traced or is_traced(local.gradient) or is_traced(local.value)):
            return move
        if not is_exact:
            raise underivable()
        ideal = -rates * local.gradient
        if self.damped:
            ideal = ideal * damping(local.polynomial, as_variables(arguments.inputs))
        values = ideal - untraced(ideal) + move.estimate.values
        return move._replace(estimate=move.estimate._replace(values=values))


def underivable() -> ValueError:
    return ValueError(
        "qml.grad can pass through this step only where it is an exact gradient step: with an "
        "exact method, and no shots or noise. Differentiate the template in a QNode instead."
    )
