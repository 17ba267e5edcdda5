"""Subroutine 2: applying 𝒟/scale by phase estimation."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import count
from typing import Self

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Tensor, check_type, one_of, positive_number, untraced, whole_number
from ...gates.fourier import FourierTransform, reading_order
from ...limits import MAX_BITS, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..eigenvalue_rotation import EigenvalueRotation
from ..windows import WINDOWS, Window, relative_bias
from .evolution import Evolution, Stages
from .exact_evolution import ExactEvolution
from .method import SCALE_OF_ZERO, Cost, Method, MethodBlock, Registers, Sizes


def estimate_rotate_undo(
    powers: Stages, e: Wires, window: str, rotation: Operator
) -> list[Operator]:
    """Phase estimation into ``e``, a ``rotation`` that reads ``reading_order(e)``, and undoing."""
    opening, forward, backward, closing = powers
    return [
        *opening,
        Window(wires=e, window=window),
        *forward,
        FourierTransform(wires=e, inverse=True),
        rotation,
        FourierTransform(wires=e),
        *backward,
        Window(wires=e, window=window, inverse=True),
        *closing,
    ]


@dataclass(frozen=True)
class PhaseEstimation(Method):
    """The paper's method: estimate the eigenvalues of 𝒟/scale, rotate by them, and uncompute.

    Args:
        bits: The size of the register ``e``, the paper's χ.
        window: The state of ``e``: "kaiser", "sine", or "uniform" as in the paper.
        scale: The circuit applies 𝒟/scale. None is four times 𝒟's norm, or a bound on it.
        evolution: ``ExactEvolution()``, which None stands for, or ``StateCopies(slices)``.
    """

    bits: int = 5
    window: str = "kaiser"
    _: KW_ONLY
    scale: float | None = None
    evolution: Evolution = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", whole_number(self.bits, "bits"))
        one_of(self.window, "window", WINDOWS)
        if self.scale is not None:
            object.__setattr__(self, "scale", positive_number(self.scale, "scale"))
        if self.evolution is None:
            object.__setattr__(self, "evolution", ExactEvolution())
        expected = "ExactEvolution() or StateCopies(slices)"
        check_type(self.evolution, Evolution, "evolution", expected)

    @property
    def discards_copies(self) -> bool:
        return self.evolution.discards_copies

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        remedy = "Use fewer bits: five with the Kaiser window are exact to rounding."
        check_limit(self.bits, MAX_BITS, "Bits in the register e", remedy)
        before, after = self.evolution.ancillas(tensor)
        return {**before, "e": self.bits}, after

    def block(self, tensor: CoefficientTensor, state: Tensor) -> MethodBlock:
        powers = self.evolution.powers(tensor, state)
        scale = self._scale_for(powers.norm)

        def operations(registers: Registers) -> list[Operator]:
            e, stages = registers["e"], powers.stages(scale, registers)
            rotation = EigenvalueRotation(wires=registers["up"] + reading_order(e) + registers["d"])
            return estimate_rotate_undo(stages, e, self.window, rotation)

        return MethodBlock(scale, operations, powers.closed_form(self.window, self.bits, scale))

    def _scale_for(self, norm: Tensor) -> Tensor:
        reach = float(untraced(norm))
        if self.scale is None:
            return 4 * norm if 4 * reach > SCALE_OF_ZERO else SCALE_OF_ZERO
        if self.scale > 2 * reach:
            return self.scale
        raise ValueError(
            f"scale={self.scale:g} would alias: eigenvalues reach {reach:g}, and phase estimation "
            f"reads only (−scale/2, scale/2). Use a scale above {2 * reach:g}, or scale=None."
        )

    def copies(self, order: int) -> int:
        return self.evolution.copies(order, self.bits)

    def cost(self, sizes: Sizes) -> Cost:
        def bits_for(error: float) -> int:
            allowed = error / (sizes.order * sizes.norm)  # the divisor bounds ‖M‖₂
            return next(b for b in count(self.bits) if relative_bias(self.window, b) <= allowed)

        powers = self.evolution.cost(sizes, bits_for)
        estimation = Window.cnots(powers.bits, self.window) + FourierTransform.cnots(powers.bits)
        gates = powers.gates + 2 * estimation + EigenvalueRotation.cnots(powers.bits + 2)
        wires = powers.wires + powers.bits
        return powers._replace(wires=wires, gates=gates, largest_eigenvalue=0.25)

    def drawn(self, rng: np.random.Generator | None) -> Self:
        evolution = self.evolution.drawn(rng)
        return self if evolution is self.evolution else replace(self, evolution=evolution)

    def with_own_scale(self) -> Self:
        return replace(self, scale=None)

    def with_constant_scale(self, tensor: CoefficientTensor) -> Self:
        bound = 4 * self.evolution.norm_bound(tensor)
        return replace(self, scale=self.scale or bound or SCALE_OF_ZERO)
