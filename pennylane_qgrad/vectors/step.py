"""The gradient step on a vector that is held as a circuit, as a PennyLane template."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array, length, numeric_array
from ..circuits.registers import lay_out, wires_for
from ..frameworks import plain
from ..gates.subroutine import Subroutine
from ..limits import MAX_CIRCUIT_WIRES, MAX_VECTOR_GATES, check_limit
from .arithmetic import constant
from .blocks.block import Block
from .blocks.states import check_constant
from .traced_step import TracedStep, as_one_factor
from .train import Train
from .vector import QuantumVector, vector_of


class VectorGradientStep(Subroutine):
    """The circuit for x − stepsize · ∇cost on a ``QuantumVector``, from |0…0⟩.

    For 2ⁿ variables it has O(n) gates, if x and the cost's operators do. Where every wire outside
    ``registers["v"]`` is 0, the amplitudes times ``unit`` are the new point. Inner products and
    entrywise products come from copies in the circuit. Only known norms are put in classically.
    It is not differentiable.

    Args:
        x: The current point.
        cost: A function of a ``QuantumVector`` that returns a number. It is called once.
        stepsize: One number.
        maximize: Ascend instead.
        wires: The wires in the order of ``registers``, or None for 0, 1, 2, …

    >>> x = qg.QuantumVector.from_array([1.0, 0.0, 0.0, 2.0])
    >>> step = qg.VectorGradientStep(x, lambda x: x @ x.roll(1), 0.5)
    >>> @qml.qnode(qml.device("default.qubit", wires=step.wires))
    ... def circuit():
    ...     qml.apply(step)
    ...     return qml.state()
    >>> step.decode(circuit())[0].to_array().round(12) + 0
    array([ 0. , -0.5, -1. ,  1.5])
    """

    def __init__(
        self,
        x: QuantumVector,
        cost: Callable[[QuantumVector], Any],
        stepsize: float,
        *,
        maximize: bool = False,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        traced = TracedStep(x, cost, constant(stepsize, "stepsize") * (-1 if maximize else 1))
        check_size(traced.block)
        wires = wires_for(_register_sizes(traced.block), wires)
        super().__init__(wires=wires, block=traced.block, start=traced.start, depth=traced.depth)

    @property
    def _block(self) -> Block:
        block: Block = self.hyperparameters["block"]
        return block

    @property
    def registers(self) -> dict[str, Wires]:
        """The wires of each register, in order: "select" and "flags", if needed, and "v"."""
        return lay_out(_register_sizes(self._block), self.wires)

    @property
    def unit(self) -> float:
        """The new point is this times the kept amplitudes."""
        return self._block.unit

    @property
    def output(self) -> QuantumVector:
        """The new point, as the vector that this circuit prepares. It can start another step."""
        return QuantumVector._of(as_one_factor(self._block, self.hyperparameters["depth"]))

    def parts(self) -> list[Operator]:
        stages = self._block.gates(self._block.wiring(self.wires, is_controlled=False))
        return [qml.Identity(self.wires), *stages]  # a device orders wires as they first appear

    def decode(self, state: Any) -> tuple[QuantumVector, float]:
        """Postselect the circuit's output, and read the point from it.

        A density matrix has no sign, and nor has a state that lost its global phase. You then get
        the point on the side of x, or an error if the step turns x around.

        Args:
            state: The vector or density matrix that ``qml.state()`` gives over ``wires``.

        Returns:
            The next point, and the success probability.
        """
        check_constant(state)
        rounding = np.finfo(np.result_type(np.asarray(qml.math.unwrap([state])[0]), "f4")).eps
        state, size = numeric_array(plain(state), "state"), 1 << len(self.wires)
        if state.shape not in ((size,), (size, size)):
            raise ValueError(
                f"state has shape {state.shape}, but this step has {len(self.wires)} wires. Return "
                "qml.state() from a device with wires=step.wires."
            )
        if abs((np.vdot(state, state) if state.ndim == 1 else np.trace(state)) - 1) > 1e-3:
            raise ValueError("state is not normalised. Pass qml.state(), and not probabilities.")
        count = 1 << self._block.num_wires
        if state.ndim == 2:
            weights, vectors = np.linalg.eigh(state[:count, :count])
            kept, probability = vectors[:, -1] * np.sqrt(abs(weights[-1])), weights.sum()
        else:
            kept, probability = state[:count], length(state[:count]) ** 2
        if state.ndim == 2 or length(kept.imag) > np.sqrt(rounding):
            kept = self._on_the_side_of_x(kept)
        return vector_of(train_from(kept.real, self.unit, rounding)), float(probability)

    def _on_the_side_of_x(self, kept: Array) -> Array:
        start = self.hyperparameters["start"].train
        overlap = np.vdot(kept, start.to_array())
        # The classical model only checks that x can tell the sign.
        if not (overlap and self._block.train.dot(start) > 1e-9 * self.unit * start.norm):
            raise ValueError(
                "This state has lost its sign, and the new point is not on the side of x. Pass a "
                "state vector with its global phase, or use VectorGradientOptimizer."
            )
        return kept * (overlap / abs(overlap))


def train_from(amplitudes: Array, unit: float, rounding: float) -> Train:
    """The new point from the kept amplitudes, with zero for what is only a simulator's rounding."""
    return Train.of_array(unit * np.where(np.abs(amplitudes) > 4 * rounding, amplitudes, 0.0))


def check_size(block: Block) -> None:
    """Refuse a circuit that is too large to build."""
    remedy = (
        "Chain fewer steps, or simplify x and the cost. VectorGradientOptimizer reads each step "
        "out, and builds no gates on qgrad.spectral."
    )
    check_limit(block.needs.gates, MAX_VECTOR_GATES, "Gates of a step on a vector", remedy)
    check_limit(sum(block.sizes(False)), MAX_CIRCUIT_WIRES, "Wires of a step on a vector", remedy)


def _register_sizes(block: Block) -> dict[str, int]:
    return dict(zip(("select", "flags", "v"), block.sizes(is_controlled=False)[1:], strict=True))
