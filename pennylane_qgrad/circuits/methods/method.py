"""What the step asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self, TypeAlias

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array, Tensor
from ...polynomials.coefficient_tensor import CoefficientTensor

Registers: TypeAlias = Mapping[str, Wires]

# Any scale serves where the operator is zero. A vanishing one keeps ξ continuous there.
SCALE_OF_ZERO = 1e-150


class Block(ABC):
    """𝒟/scale at one point, as the block of a circuit."""

    scale: Tensor
    has_closed_form = False

    @abstractmethod
    def operations(self, registers: Registers) -> list[Operator]:
        """Gates that apply 𝒟/scale to ``v`` where ``up`` is 1, if the ancillas return to 0.

        Where ``up`` is 0 they do nothing. ``d`` is 0 wherever the block succeeded.
        """

    def closed_form(self, vector: Array) -> Array:
        """What the gates make of a real ``vector`` on ``v``, computed classically."""
        raise NotImplementedError


class Method(ABC):
    """An immutable, hashable recipe for a ``Block``."""

    @property
    def discards_copies(self) -> bool:
        """Whether the registers after ``v`` are traced out, which needs a mixed state."""
        return False

    @abstractmethod
    def ancillas(self, tensor: CoefficientTensor) -> tuple[dict[str, int], dict[str, int]]:
        """The sizes of the registers that it adds before and after ``v``."""

    @abstractmethod
    def block(self, tensor: CoefficientTensor, state: Tensor) -> Block:
        """The block for a unit vector, or for a density matrix on all of ``v``."""

    @abstractmethod
    def copies(self, order: int) -> int:
        """How many copies of |X⟩ one step uses, for the paper's p."""

    def drawn(self, rng: np.random.Generator | None) -> Self:
        """The method with its randomness fixed, so that one step is one definite circuit."""
        return self

    def with_constant_scale(self, tensor: CoefficientTensor) -> Self:
        """The method with a scale that does not depend on x."""
        return self
