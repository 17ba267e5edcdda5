"""The stages around a method's block: the paper's step, and the Hadamard test."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array, Tensor, check_type, is_traced
from ..errors import DivergenceError
from ..gates.amplitudes import AmplitudeTree, padded
from ..gates.channels import prepare_state
from ..polynomials.coefficient_tensor import CoefficientTensor
from .embedding import DressedAmplitudeEmbedding, dress
from .leading_filter import LeadingFilter
from .methods.method import Method
from .methods.phase_estimation import PhaseEstimation
from .registers import lay_out, wires_for
from .runnable import Runnable

_DEFAULT_METHOD = PhaseEstimation()


def checked_method(method: Any) -> Method:
    """The given method, or the default one for None."""
    expected = "an object, PhaseEstimation() or BlockEncoding() (an evolution goes in the first)"
    check_type(method, Method | None, "method", expected)
    return method or _DEFAULT_METHOD


@dataclass(frozen=True)
class Input:
    """The state in which the register ``v`` starts.

    Attributes:
        state: A real unit vector, or a density matrix on all of ``v``.
        dressed: Whether its first amplitude stands for the constant 1, which K protects.
        x: The point, if it is known classically and dressed.
        norm: ‖X‖, if it is known.
    """

    state: Tensor
    dressed: bool = True
    x: Tensor = None
    norm: Tensor = 1.0

    @classmethod
    def from_point(cls, x: Tensor, order: int) -> "Input":
        state, norm = dress(x, 2 * order)
        return cls(state, x=x, norm=norm)

    def preparation(self, wires: Wires) -> Operator:
        if self.x is None:
            return prepare_state(self.state, wires)
        return DressedAmplitudeEmbedding(self.x, wires)


class Circuit(Runnable):
    """Registers and stages for one input, built only when they are asked for."""

    read_registers: tuple[str, ...]
    has_filter: bool

    def __init__(
        self,
        tensor: CoefficientTensor,
        source: Input,
        method: Method,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        self.tensor, self.source, self.method = tensor, source, method
        before, after = method.ancillas(tensor)
        self._filters = filters = source.dressed and self.has_filter
        sizes = {"k": int(filters), "up": 1, "d": 1, **before, "v": tensor.num_wires, **after}
        self.wires = wires_for(sizes, wires)
        self.registers = lay_out(sizes, self.wires)
        discarded = sum(after.values()) * method.discards_copies
        # Fast forms never touch discarded wires, so simulators hold only the others.
        self.live_wires = self.wires[: len(self.wires) - discarded]
        # The read wires carry the result, where all other live wires are 0.
        self.read_wires = Wires([w for name in self.read_registers for w in self.registers[name]])
        self.block = method.block(tensor, source.state)

    @property
    def has_closed_form(self) -> bool:
        return self.block.closed_form is not None and self.source.state.ndim == 1

    @abstractmethod
    def closed_form(self) -> Array:
        """The amplitudes on the read wires where all others are 0, computed classically."""

    def _image(self) -> Array:
        """K(𝒟/scale)|X⟩, computed classically."""
        image = self.block.closed_form(self.source.state)
        if self._filters:
            image[0] = 0.0
        return image

    def _filtered_block(self) -> list[Operator]:
        """The gates that apply K𝒟/scale where ``up`` is 1."""
        stages = self.block.operations(self.registers)
        if self._filters:
            wires = [wire for name in ("up", "v", "k") for wire in self.registers[name]]
            spare = Wires([wire for wire in self.live_wires if wire not in wires])
            stages.append(LeadingFilter(wires=wires, work_wires=spare))
        return stages


class StepCircuit(Circuit):
    """Fig. 1 of the paper, which leaves cos²η |X⟩ − sign(rate) sin²η K(𝒟/scale)|X⟩ on ``v``."""

    read_registers = ("v",)
    has_filter = True

    def __init__(self, *args: Any, rate: Tensor, damped: bool = False) -> None:
        """``rate`` is the stepsize, negated for ascent."""
        super().__init__(*args)
        with np.errstate(over="ignore"):
            self.signed_xi = rate * mixing_per_stepsize(self, damped)
        if not anp.isfinite(self.signed_xi):
            raise DivergenceError(
                "The mixing rate overflows. Use a smaller stepsize, or rescale the cost."
            )

    def stages(self) -> list[Operator]:
        if is_traced(self.signed_xi) and self.signed_xi == 0:
            raise ValueError("The circuit has no derivative at stepsize 0. Use another stepsize.")
        angle = 2 * anp.arctan(anp.sqrt(anp.abs(self.signed_xi)))
        up = self.registers["up"]
        return [
            self.source.preparation(self.registers["v"]),
            qml.RY(angle, up),
            *self._filtered_block(),
            qml.RY(angle if self.signed_xi > 0 else -angle, up),
        ]

    def closed_form(self) -> Array:
        mixed = self.source.state - self.signed_xi * self._image()
        return padded(mixed / (1 + abs(self.signed_xi)), self.tensor.num_wires)


class HadamardTest(Circuit):
    """Interferes (𝒟/scale)|X⟩ with the uniform state u over the d variables."""

    read_registers = ("up", "v")
    has_filter = False  # K is needless, since the outcome v = 0 is not read

    @property
    def reference(self) -> Tensor:
        """The uniform state u, whose leading amplitude is 0."""
        count = self.tensor.dimension - 1
        return np.concatenate([[0.0], np.full(count, count**-0.5)])

    def stages(self) -> list[Operator]:
        return [*self._branches(), qml.H(self.registers["up"])]

    def _branches(self) -> list[Operator]:
        """u where ``up`` is 0, and the block's image of |X⟩ where it is 1."""
        states = [padded(self.reference, self.tensor.num_wires), self.source.state]
        start = AmplitudeTree(np.concatenate(states) / np.sqrt(2), wires=self.read_wires)
        return [start, *self._filtered_block()]

    def closed_form(self) -> Array:
        image = self._image()
        branches = self.reference + image, self.reference - image
        return np.concatenate([padded(branch / 2, self.tensor.num_wires) for branch in branches])


def mixing_per_stepsize(circuit: Circuit, damped: bool = False) -> Tensor:
    """ξ/stepsize. The paper's damped rule leaves out the factor ‖X‖^(2p − 2)."""
    power = 0 if damped else 2 * circuit.tensor.order - 2
    return circuit.block.scale * circuit.source.norm**power
