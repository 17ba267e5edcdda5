"""What the step asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Tensor
from ...polynomials.coefficient_tensor import CoefficientTensor

Registers: TypeAlias = Mapping[str, Wires]

# Any scale serves where the operator is zero. A vanishing one keeps ξ continuous there.
SCALE_OF_ZERO = 1e-150


class MethodBlock(NamedTuple):
    """𝒟/scale at one point, as the block of a circuit.

    Attributes:
        scale: The number by which it divides 𝒟.
        operations: Gives gates that apply 𝒟/scale to ``v`` where ``up`` is 1, and nothing where it
            is 0, if ``d`` and the ancillas go from 0 to 0.
        closed_form: Computes classically what those gates make of a real vector on ``v``.
    """

    scale: Tensor
    operations: Callable[[Registers], list[Operator]]
    closed_form: Any = None


class Sizes(NamedTuple):
    """What a cost depends on. The last three are as in ``estimate_resources``."""

    wires: int  # of one copy of |X⟩
    order: int  # the paper's p
    sparsity: int
    norm: float
    error: float


class Cost(NamedTuple):
    """What one block takes on hardware."""

    wires: int  # beyond k, up, d and v
    copies: int  # of |X⟩, with the one on v
    queries: int
    gates: int  # CNOTs outside the queries and the copies' preparation
    largest_eigenvalue: Fraction | float = 1  # of 𝒟/scale
    bits: int = 0
    slices: int = 0


class Method(ABC):
    """An immutable, hashable recipe for a ``MethodBlock``."""

    @property
    def discards_copies(self) -> bool:
        """Whether the registers after ``v`` are traced out, which needs a mixed state."""
        return False

    @abstractmethod
    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        """The sizes of the registers that it adds before and after ``v``."""

    @abstractmethod
    def block(self, tensor: CoefficientTensor, state: Tensor) -> MethodBlock:
        """The block for a unit vector, or for a density matrix on all of ``v``."""

    def copies(self, order: int) -> int:
        """How many copies of |X⟩ one step uses, for the paper's p."""
        return 1

    def cost(self, sizes: Sizes) -> Cost:
        """The block's cost, with any settings raised until they meet the error."""
        raise TypeError(f"{type(self).__name__} states no costs. Give it a cost(sizes) method.")

    def drawn(self, rng: np.random.Generator | None) -> Self:
        """The method with its randomness fixed, so that one step is one definite circuit."""
        return self

    def with_own_scale(self) -> Self:
        """The method with no fixed scale, for an encoding that the user did not choose."""
        return self

    def with_constant_scale(self, tensor: CoefficientTensor) -> Self:
        """The method with a scale that does not depend on x."""
        return self
