"""What phase estimation asks of a way to apply U = exp(2πi𝒟/scale)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self, TypeAlias

import numpy as np
from pennylane.operation import Operator

from ...checks import Array, Tensor
from ...polynomials.coefficient_tensor import CoefficientTensor
from .method import Cost, Registers, Sizes

# What comes first, the powers that e counts, their inverses, and what comes last.
Stages: TypeAlias = tuple[list[Operator], list[Operator], list[Operator], list[Operator]]
ClosedForm: TypeAlias = Callable[[Array], Array]


class Powers(ABC):
    """The controlled powers of U at one point."""

    norm: Tensor  # of 𝒟, or a bound on it

    @abstractmethod
    def stages(self, scale: Tensor, registers: Registers) -> Stages: ...

    def closed_form(self, window: str, bits: int, scale: float) -> ClosedForm | None:
        """Multiplication by g(𝒟/scale), where g is the register's response, if it is known."""
        return None


class Evolution(ABC):
    """An immutable, hashable recipe for ``Powers``. Its members mirror ``Method``'s."""

    discards_copies = False

    @abstractmethod
    def powers(self, tensor: CoefficientTensor, state: Tensor) -> Powers: ...

    @abstractmethod
    def cost(self, sizes: Sizes, bits_for: Callable[[float], int]) -> Cost:
        """The powers and their inverses. ``bits_for`` sizes ``e`` for its share of the error."""

    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        return {}, {}

    def copies(self, order: int, bits: int) -> int:
        return 1

    def drawn(self, rng: np.random.Generator | None) -> Self:
        return self

    def norm_bound(self, tensor: CoefficientTensor) -> float:
        """A bound on the norm of its powers at any point."""
        return tensor.norm_bound
