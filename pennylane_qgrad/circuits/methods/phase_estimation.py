"""Subroutine 2: applying 𝒟/scale by phase estimation."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np
from pennylane.operation import Operator

from ...checks import Array, Tensor, check_type, one_of, positive_number, untraced, whole_number
from ...limits import MAX_BITS, check_limit
from ...polynomials.coefficient_tensor import CoefficientTensor
from ..eigenvalue_rotation import EigenvalueRotation
from ..fourier import FourierTransform, reading_order
from ..windows import WINDOWS, Window
from .exact_evolution import ExactEvolution, ExactPowers
from .method import SCALE_OF_ZERO, Block, Method, Registers
from .state_copies import CopiedPowers, StateCopies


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
    evolution: ExactEvolution | StateCopies | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", whole_number(self.bits, "bits"))
        one_of(self.window, "window", WINDOWS)
        if self.scale is not None:
            object.__setattr__(self, "scale", positive_number(self.scale, "scale"))
        if self.evolution is None:
            object.__setattr__(self, "evolution", ExactEvolution())
        expected = "ExactEvolution() or StateCopies(slices)"
        check_type(self.evolution, ExactEvolution | StateCopies, "evolution", expected)

    @property
    def discards_copies(self) -> bool:
        return isinstance(self.evolution, StateCopies)

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        remedy = "Use fewer bits: five with the Kaiser window are exact to rounding."
        check_limit(self.bits, MAX_BITS, "Bits in the register e", remedy)
        if isinstance(self.evolution, StateCopies):
            return {"k": 1, "e": self.bits}, self.evolution.work_registers(tensor)
        return {"e": self.bits}, {}

    def block(self, tensor: CoefficientTensor, state: Tensor) -> "EstimatedBlock":
        assert self.evolution is not None
        return EstimatedBlock(self, self.evolution.powers(tensor, state))

    def copies(self, order: int) -> int:
        slices = self.evolution.slices if isinstance(self.evolution, StateCopies) else 0
        return int(2 * slices * (2**self.bits - 1) * (order - 1) + 1)

    def drawn(self, rng: np.random.Generator | None) -> Self:
        if isinstance(self.evolution, ExactEvolution) and self.evolution.perturbation:
            return replace(self, evolution=self.evolution.drawn(rng))
        return self

    def with_constant_scale(self, tensor: CoefficientTensor) -> Self:
        margin = self.evolution.perturbation if isinstance(self.evolution, ExactEvolution) else 0
        bound = 4 * (1 + margin) * tensor.norm_bound
        return replace(self, scale=self.scale or bound or SCALE_OF_ZERO)


class EstimatedBlock(Block):
    """Phase estimation around the controlled powers of exp(2πi𝒟/scale)."""

    def __init__(self, method: PhaseEstimation, powers: ExactPowers | CopiedPowers) -> None:
        self.method, self.powers = method, powers
        self.has_closed_form = isinstance(powers, ExactPowers)
        norm = float(untraced(powers.norm))
        if method.scale is None:
            self.scale = 4 * powers.norm if 4 * norm > SCALE_OF_ZERO else SCALE_OF_ZERO
        elif method.scale > 2 * norm:
            self.scale = method.scale
        else:
            raise ValueError(
                f"scale={method.scale:g} would alias: eigenvalues reach {norm:g}, and phase "
                f"estimation reads only (−scale/2, scale/2). Use a scale above {2 * norm:g}, or "
                "scale=None."
            )

    def closed_form(self, vector: Array) -> Array:
        assert isinstance(self.powers, ExactPowers)
        return self.powers.applied(self.method.window, self.method.bits, self.scale, vector)

    def operations(self, registers: Registers) -> list[Operator]:
        e, window = registers["e"], self.method.window
        outer, forward, backward, closing = self.powers.stages(self.scale, registers)
        return [
            *outer,
            Window(wires=e, window=window),
            *forward,
            FourierTransform(wires=e, inverse=True),
            EigenvalueRotation(wires=registers["up"] + reading_order(e) + registers["d"]),
            FourierTransform(wires=e),
            *backward,
            Window(wires=e, window=window, inverse=True),
            *closing,
        ]
