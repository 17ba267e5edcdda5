"""The gradient step on a vector that is held as a circuit, as a PennyLane template."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Array, length, numeric_array
from ..circuits.registers import lay_out, wires_for
from ..errors import DivergenceError
from ..frameworks import plain
from ..gates.subroutine import Subroutine
from ..limits import MAX_CIRCUIT_WIRES, MAX_VECTOR_GATES, check_limit
from .block_encodings.block import Block, Wiring
from .block_encodings.sums import Whole
from .compiler import Compiler
from .constants import check_constant, constant
from .expressions.expression import Expression, Factor, Fixed, Sealed
from .keyed import Keyed
from .layout import stored
from .mps.state import LARGEST, MPS
from .mps.sums import MPSSum
from .points import point_of
from .recipes import read, written
from .tracing import TracedCost, classical_values
from .vector import QuantumVector


class VectorGradientStep(Subroutine):
    """The circuit for x − stepsize · ∇cost on a ``QuantumVector``, from |0…0⟩.

    For 2ⁿ variables it has O(n) gates, if x and the cost's operators do. Where every wire outside
    ``registers["v"]`` is 0, the amplitudes times the subnormalisation ``unit`` are the new point.
    The template is not differentiable.

    Inner products and entrywise products come from the circuit. To multiply by a given matrix
    product state (MPS), or by a linear image of one, it builds gates from that state's tensors.
    So it does for a function of each entry. Otherwise only known norms are put in classically,
    unless the cost is no polynomial. **The template then computes all its numbers classically.**

    Args:
        x: The current point.
        cost: A function of a ``QuantumVector`` that returns a number. It is called once.
        stepsize: The single number that multiplies the gradient.
        maximize: Whether to ascend instead.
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
        rate = constant(stepsize, "stepsize") * (-1 if maximize else 1)
        (gradient,) = TracedCost(cost, [x]).gradients([point := point_of(x)], classical_values())
        self._build(point, point + gradient.scaled(-rate), x._layout, wires)

    def _build(
        self, start: Expression, end: Expression, layout: Any, wires: Any, **settings: Any
    ) -> None:
        block = Compiler().vector(end)
        check_size(block)
        sizes = _register_sizes(block)
        if sizes["flags"] and wires is not None:  # further ancillas stay idle
            sizes["flags"] += max(0, len(wires := Wires(wires)) - sum(sizes.values()))
        ends = {"start": _Held(start), "end": _Held(end), "layout": layout}
        super().__init__(wires=wires_for(sizes, wires), block=block, **ends, **settings)

    def __getstate__(self) -> dict[str, Any]:
        settings = {name: value for name, value in self.hyperparameters.items() if name != "block"}
        recipe = written([settings.pop("start").expression, settings.pop("end").expression])
        return {"recipe": recipe, "wires": self.wires.tolist(), **settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "recipe" in state:
            settings, (start, end), wires = state, read(state["recipe"]), state["wires"]
        else:  # version 3 stored the circuit itself
            settings, wires = state["_hyperparameters"], state["_wires"]
            start, end = (
                Expression.of(block.num_wires, Factor(Fixed(Whole(block), settings["depth"])))
                for block in read([settings["start"], settings["block"]])
            )
        inverse = {"inverse": settings["inverse"]} if "inverse" in settings else {}
        with qml.QueuingManager.stop_recording():
            self._build(start, end, settings.get("layout", (None, ())), wires, **inverse)

    @property
    def _block(self) -> Block:
        block: Block = self.hyperparameters["block"]
        return block

    @property
    def registers(self) -> dict[str, Wires]:
        """The wires of each register, in order: "select" and "flags", if needed, and "v".

        The first two hold the postselected ancillas, and "v" holds the vector. For a complex
        vector, "v" ends in one more wire, which is 0 for the real parts and 1 for the imaginary.
        """
        sizes = _register_sizes(self._block)
        sizes["flags"] += len(self.wires) - sum(sizes.values())
        return lay_out(sizes, self.wires)

    @property
    def unit(self) -> float:
        """The subnormalisation: the new point is this times the postselected amplitudes."""
        return self._block.subnormalisation

    @property
    def output(self) -> QuantumVector:
        """The new point, as the vector that this circuit prepares. It can start another step."""
        end = self.hyperparameters["end"].expression
        return self._vector(Expression.of(end.num_wires, Factor(Sealed(end))))

    def _vector(self, expression: Expression) -> QuantumVector:
        return QuantumVector._of(expression, *self.hyperparameters["layout"])

    def parts(self) -> list[Operator]:
        registers = (self.registers.get(name, []) for name in ("select", "flags", "v"))
        stages = self._block.gates(Wiring([], *map(list, registers)))
        return self.whole_circuit(stages, self.wires)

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
        state = _without_idle_wires(state, size)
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
        return self._vector(stored(mps_from(kept.real, self.unit, rounding))), float(probability)

    def _on_the_side_of_x(self, kept: Array) -> Array:
        start = self._vector(self.hyperparameters["start"].expression)._mps_sum
        overlap = np.vdot(kept, start.to_array())
        # The classical model only checks that x can tell the sign.
        if not (overlap and self._block.mps_sum.dot(start) > 1e-9 * self.unit * start.norm):
            raise ValueError(
                "This state has lost its sign, and the new point is not on the side of x. Pass a "
                "state vector with its global phase, or use VectorGradientOptimizer."
            )
        return kept * (overlap / abs(overlap))


def _without_idle_wires(state: Array, size: int) -> Array:
    """A device may have further wires after those of the step, as long as they stay in 0."""
    if state.ndim not in (1, 2) or len(state) <= size or len(state) % size:
        return state
    own = state[(slice(None, None, len(state) // size),) * state.ndim]
    return own if length(own) > (1 - 1e-6) * length(state) else state


def mps_from(amplitudes: Array, unit: float, rounding: float) -> MPSSum:
    """The new point from the postselected amplitudes, without the simulator's rounding noise."""
    kept = np.where(np.abs(amplitudes) > 4 * rounding, amplitudes, 0.0)
    return MPSSum.of_mps(MPS.of_array(kept)).scaled(unit)


class _Held(Keyed):
    """An expression as a hyperparameter of an operator, which must be hashable."""

    def __init__(self, expression: Expression) -> None:
        super().__init__(expression.num_wires, expression.items)
        self.expression = expression


def check_subnormalisation(block: Block) -> None:
    if not block.subnormalisation < LARGEST:
        raise DivergenceError(
            "The circuit's subnormalisation overflows, so it would never succeed. Use a smaller "
            "stepsize. For powers of a vector that is spread over many entries, give it as an MPS: "
            "QuantumVector.from_mps(x.to_mps())."
        )


def check_size(block: Block) -> None:
    """Refuse a circuit that is too large to build."""
    check_subnormalisation(block)
    remedy = (
        "Chain fewer steps, or simplify x and the cost. VectorGradientOptimizer reads each step "
        "out, and builds no gates on qgrad.spectral."
    )
    check_limit(block.needs.gates, MAX_VECTOR_GATES, "Gates of a step on a vector", remedy)
    check_limit(sum(block.sizes(False)), MAX_CIRCUIT_WIRES, "Wires of a step on a vector", remedy)


def _register_sizes(block: Block) -> dict[str, int]:
    return dict(zip(("select", "flags", "v"), block.sizes(is_controlled=False)[1:], strict=True))
