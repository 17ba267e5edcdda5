"""The gradient step as a PennyLane template."""

from collections.abc import Hashable, Iterable
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import (
    Tensor,
    check_type,
    is_traced,
    length,
    numeric_array,
    real_number,
    real_point,
    untraced,
)
from ..decoding import kept_part, point_from, probability_of
from ..errors import DivergenceError
from ..frameworks import framework_of, plain
from ..gates.subroutine import Subroutine
from ..gates.subroutine.bridge import bridged
from ..polynomials.polynomial import Polynomial, terms_of
from ..polynomials.terms import slopes_at
from .assembly import StepCircuit, checked_method
from .embedding import derivable_parameter, flat
from .encoding import Encoding, balanced_unit, damping
from .methods.method import Method


class QuantumGradientStep(Subroutine):
    """The paper's whole circuit for one step, from |0…0⟩.

    Where every register but ``v`` is 0, it leaves cos²η |X⟩ ∓ sin²η K(𝒟/scale)|X⟩ with
    ξ = tan²η, which is the dressed encoding of the next point.

    Args:
        x: The current point. Autograd, JAX and Torch can differentiate it and the stepsize.
        polynomial: The cost f, as a ``Polynomial``.
        stepsize: The step is x − stepsize · ∇f.
        method: How 𝒟 is applied. None is ``PhaseEstimation()``.
        maximize: Ascend instead.
        damped: Use the paper's rule, which divides the step by ‖X‖^(2p − 2).
        balanced: Encode (1, x/unit), which keeps the success probability high where ‖x‖ is large.
        wires: The wires in the order of ``registers``, or None for 0, 1, 2, …

    >>> f = qg.Polynomial.from_terms({(2, 0): 1.0, (0, 4): 1.0})
    >>> step = qg.QuantumGradientStep([1.0, 1.0], f, 0.1)
    >>> @qml.qnode(qml.device("default.qubit", wires=step.wires))
    ... def circuit():
    ...     qml.apply(step)
    ...     return qml.state()
    >>> step.decode(circuit())[0]
    array([0.8, 0.6])
    """

    _built: tuple[Any, Wires, tuple[StepCircuit, float]] | None = None

    def __init__(
        self,
        x: Tensor,
        polynomial: Polynomial,
        stepsize: Tensor,
        *,
        method: Method | None = None,
        maximize: bool = False,
        damped: bool = False,
        balanced: bool = False,
        wires: Iterable[Hashable] | None = None,
    ) -> None:
        self._assemble(
            x, polynomial, stepsize, method, maximize, balanced, wires, damped=bool(damped)
        )

    def _assemble(
        self,
        x: Tensor,
        polynomial: Polynomial,
        stepsize: Tensor,
        method: Method | None,
        maximize: bool,
        balanced: bool,
        wires: Iterable[Hashable] | None,
        **own: Any,
    ) -> None:
        check_type(polynomial, Polynomial, "polynomial", "a Polynomial (see its from_function)")
        data = derivable_parameter(x, "x"), derivable_parameter(stepsize, "stepsize")
        real_point(plain(data[0]), polynomial.num_variables)
        real_number(plain(data[1]), "stepsize")
        settings: dict[str, Any] = {
            "polynomial": polynomial,
            "method": checked_method(method).drawn(None),
            "maximize": bool(maximize),
            **own,
            **({"balanced": True} if balanced else {}),
        }
        built = self._build(*data, wires, **settings)
        super().__init__(*data, wires=built[0].wires, **settings)
        self._built = self.data, self.wires, built

    @property
    def _circuit_and_unit(self) -> tuple[StepCircuit, float]:
        # PennyLane copies operators and then swaps their data or wires.
        if not self._built or self._built[0] is not self.data or self._built[1] != self.wires:
            settings = {k: v for k, v in self.hyperparameters.items() if k != "inverse"}
            x, stepsize = self.data
            self._built = self.data, self.wires, self._build(x, stepsize, self.wires, **settings)
        return self._built[2]

    @property
    def _circuit(self) -> StepCircuit:
        return self._circuit_and_unit[0]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": None}

    @property
    def is_unitary(self) -> bool:  # type: ignore[override]
        return not self.hyperparameters["method"].discards_copies

    @property
    def registers(self) -> dict[str, Wires]:
        """The wires of each register, in order."""
        return dict(self._circuit.registers)

    @property
    def scale(self) -> Tensor:
        """The circuit applies 𝒟/scale."""
        return self.derived(lambda step: step._circuit.block.scale)

    @property
    def unit(self) -> float:
        """The circuit encodes (1, x/unit). It is 1 unless the step is balanced."""
        return self._circuit_and_unit[1]

    @property
    def xi(self) -> Tensor:
        """The mixing rate ξ = tan²η."""
        return self.derived(lambda step: anp.abs(step._circuit.signed_xi))

    def parts(self) -> list[Operator]:
        return self.whole_circuit(self._circuit.stages(), self._circuit.live_wires)

    def decode(self, state: Tensor) -> tuple[Tensor, Tensor]:
        """Postselect the circuit's output, and read the point from it.

        Args:
            state: The vector or density matrix that ``qml.state()`` gives over ``wires``.

        Returns:
            The next point, in the shape of ``x``, and the success probability.
        """
        is_single = str(getattr(state, "dtype", "")).endswith(("complex64", "float32"))
        kind = np.complex64 if is_single else np.complex128
        point, probability = bridged(lambda state: self._decoded(state, kind), [state])
        if (framework := framework_of(state)) and framework is framework_of(self.data[0]):
            kind = self.data[0].dtype
            return qml.math.cast(point, kind), qml.math.cast(probability, kind)
        return point, probability

    def _decoded(self, state: Tensor, kind: type) -> tuple[Tensor, Tensor]:
        circuit = self._circuit
        if not is_traced(state):
            state = numeric_array(state, "state").astype(kind)
        elif state.dtype.kind == "c":
            state = state.astype(kind)
        sizes = {2 ** len(circuit.wires), 2 ** len(circuit.live_wires)}
        shapes = [(size, size) for size in sizes] + [(size,) for size in sizes if self.is_unitary]
        if state.shape not in shapes:
            raise ValueError(
                f"state has shape {state.shape}, but this step's has one of {sorted(shapes)}. "
                "Return qml.state() from a device with wires=step.wires."
            )
        values = untraced(state)
        weight = np.vdot(values, values) if state.ndim == 1 else np.trace(values)
        if abs(weight - 1) > 1e-3:
            raise ValueError("state is not normalised. Pass qml.state(), and not probabilities.")
        kept = kept_part(state, circuit.live_wires, circuit.read_wires)
        try:
            point = self.unit * point_from(kept, circuit.tensor.dimension - 1)
        except DivergenceError as error:
            hint = "" if self.hyperparameters.get("balanced") else " balanced=True rescales them."
            raise DivergenceError(f"{error}{hint}") from None
        return anp.reshape(point, qml.math.shape(self.data[0])), probability_of(kept)

    @staticmethod
    def _build(
        x: Tensor,
        stepsize: Tensor,
        wires: Iterable[Hashable] | None,
        *,
        polynomial: Polynomial,
        method: Method,
        maximize: bool,
        damped: bool,
        balanced: bool = False,
    ) -> tuple[StepCircuit, float]:
        x, rate, unit = flat(x), flat(stepsize)[0] * (-1 if maximize else 1), None
        if damped:
            rate = rate * damping(polynomial, x)
        if balanced:
            bound = length(slopes_at(terms_of(polynomial), untraced(x)).gradient_size)
            unit = balanced_unit(polynomial, untraced(x), abs(float(untraced(rate))) * bound)
        encoding = Encoding.of(polynomial, x, unit)
        return encoding.step(method, rate, wires), encoding.unit
