"""Jordan's gradient algorithm, which the paper's appendix reviews."""

from collections.abc import Hashable, Iterable

import autograd.numpy as anp
import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import (
    Array,
    Tensor,
    check_type,
    positive_number,
    real_array,
    real_point,
    whole_number,
)
from ..errors import DivergenceError
from ..gates.fourier import FourierTransform
from ..gates.multiplexor import Diagonal
from ..gates.subroutine import Subroutine
from ..limits import MAX_PURE_WIRES, check_limit
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.terms import slopes_at, term_values
from .embedding import flat, held_parameter
from .registers import lay_out, wires_for
from .windows import Window, readings

_VALUES_AT_ONCE = 2**22
_LARGEST_PHASE = 1e13  # rounding then moves a phase by a thousandth of a radian


def checked_grid(bits: int, span: float, bound: float) -> dict[str, float]:
    """The checked settings of the grid on which Jordan's oracle evaluates the cost."""
    return {
        "bits": whole_number(bits, "bits"),
        "span": positive_number(span, "span"),
        "bound": positive_number(bound, "bound"),
    }


class PhaseOracle(Diagonal):
    """A phase in proportion to f at each point of the grid."""

    title = "U_f"


class JordanGradient(Subroutine):
    """Writes every component of ∇f(x) into a register of its own, with two queries to f.

    Args:
        x: The point.
        polynomial: The f that the phase oracle evaluates, classically, on the whole grid.
        bits: The size of each register. Readings lie 2 · bound/2^bits apart.
        span: The width of the grid around x. Keep it small enough for f to be nearly quadratic.
        bound: Components are read in [−bound, bound). A larger one would wrap around into that
            range, so the classical gradient is checked, and an error names the bound that it needs.
        wires: ``bits`` wires for each variable, or None for 0, 1, 2, …
    """

    def __init__(
        self,
        x: Tensor,
        polynomial: Polynomial,
        *,
        bits: int,
        span: float,
        bound: float,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        check_type(polynomial, Polynomial, "polynomial", "a Polynomial (see its from_function)")
        x, grid = held_parameter(x, "x"), checked_grid(bits, span, bound)
        size = real_point(x, polynomial.num_variables).size
        remedy = "Use fewer bits or variables, or quantum_grad, whose wires grow as log d."
        check_limit(size * grid["bits"], MAX_PURE_WIRES, "Wires of Jordan's algorithm", remedy)
        wires = wires_for(_register_sizes(size, int(grid["bits"])), wires)
        super().__init__(x, wires=wires, polynomial=polynomial, **grid)
        self._checked_gradient()

    def _checked_gradient(self) -> Array:
        """The classical gradient, if the registers can hold it. It serves only as a check."""
        settings, x = self.hyperparameters, real_array(self.data[0], "x").ravel()
        gradient = slopes_at(terms_of(settings["polynomial"]), x).gradient
        if not np.isfinite(gradient).all():
            raise _too_large()
        # A component may lie a quarter of a spacing past the first or the last reading. That
        # reading is then nine times as likely as the one that wraps around.
        half = 0.5 ** settings["bits"]
        needed = max(gradient.max() / (1 - 1.5 * half), -gradient.min() / (1 + 0.5 * half))
        if needed > settings["bound"]:
            raise ValueError(
                f"The gradient has a component that would wrap around with bound="
                f"{settings['bound']:g}. Use bound={1.005 * needed:.3g} or more here."
            )
        return gradient

    @property
    def registers(self) -> dict[str, Wires]:
        """The wires of each component: "x0", "x1", …"""
        return lay_out(_register_sizes(self.data[0].size, self.hyperparameters["bits"]), self.wires)

    def parts(self) -> list[Operator]:
        # The transform reverses its wires, so each reading ends in wire order.
        registers = [register[::-1] for register in self.registers.values()]
        grid = Wires.all_wires(registers)
        stages = [
            *(Window(wires=register, window="uniform") for register in registers),
            PhaseOracle(self._phases(1), wires=grid),
            PhaseOracle(self._phases(-1), wires=grid, inverse=True),
            *(FourierTransform(wires=register, inverse=True) for register in registers),
        ]
        return self.whole_circuit(stages, self.wires)

    def _phases(self, direction: int) -> Tensor:
        """The oracle's phase at x + direction · δ, for each offset δ."""
        settings, x = self.hyperparameters, flat(self.data[0])
        size, terms = 2 ** settings["bits"], terms_of(settings["polynomial"])
        total, chunk = size ** len(x), max(1, _VALUES_AT_ONCE // (len(terms.coefficients) + len(x)))
        pieces = []
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, total, chunk):
                digits = np.unravel_index(
                    np.arange(start, min(start + chunk, total)), (size,) * len(x)
                )
                offsets = (np.stack(digits, axis=1) - (size - 1) / 2) * settings["span"] / size
                pieces.append(anp.sum(term_values(terms, x + direction * offsets), axis=1))
            phases = (
                anp.concatenate(pieces) * np.pi * size / (2 * settings["bound"] * settings["span"])
            )
        if not (anp.abs(phases) < _LARGEST_PHASE).all():
            raise _too_large()
        return phases

    def decode(self, probabilities: Array) -> Array:
        """Read the gradient from the circuit's output.

        Args:
            probabilities: The probability or the count of each basis state over ``wires``.

        Returns:
            The likeliest reading of each component, in the shape of ``x``.
        """
        bits, bound = self.hyperparameters["bits"], self.hyperparameters["bound"]
        weights, count = real_array(probabilities, "probabilities"), self.data[0].size
        if weights.shape != (2 ** len(self.wires),):
            raise ValueError(
                f"probabilities has shape {weights.shape}. Return qml.probs(wires=op.wires)."
            )
        marginals = (
            weights.reshape(2 ** (bits * i), 2**bits, -1).sum((0, 2)) for i in range(count)
        )
        likeliest = np.array([marginal.argmax() for marginal in marginals])
        found = np.asarray(2 * bound * readings(bits)[likeliest])
        if np.abs(found - self._checked_gradient()).max() > bound:
            raise ValueError(
                f"A reading has wrapped around the ends of [−{bound:g}, {bound:g}). Use a larger "
                "bound, a smaller span, or more shots."
            )
        return found.reshape(self.data[0].shape)


def _too_large() -> DivergenceError:
    return DivergenceError(
        "The cost is so large here that rounding would spoil the oracle's phases. Use a larger "
        "span or bound, or, if a run led here, a smaller stepsize."
    )


def _register_sizes(num_variables: int, bits: int) -> dict[str, int]:
    return {f"x{index}": bits for index in range(num_variables)}
