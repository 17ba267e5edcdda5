"""Iterating as the paper intends, with each step's output state as the next one's input."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array, check_type, real_number, real_point, whole_number
from ..circuits.assembly import Input, StepCircuit, checked_method
from ..circuits.methods.method import Method
from ..decoding import point_from, probability_of
from ..errors import DivergenceError
from ..execution.backend import Backend
from ..execution.runner import run_one
from ..execution.tasks import Task
from ..gates.amplitudes import padded
from ..polynomials.polynomial import Polynomial, circuit_tensor


@dataclass(frozen=True, repr=False)
class CoherentRun:
    """The outcome of ``iterate_coherently``.

    Attributes:
        states: The normalised state of ``v`` at the start and after each step: vectors, or
            density matrices with noise or state copies.
        path: The point in each state. The simulator looks at these; the steps never use them.
        success_probability: The chance that every step along the main line succeeds.
        copies: The copies of the starting state that one attempt uses up.
    """

    states: Array
    path: Array
    success_probability: float
    copies: int

    def __repr__(self) -> str:
        copies = (
            self.copies if self.copies < 10**9 else f"2**{self.copies.bit_length() - 1} or more"
        )
        return (
            f"CoherentRun(steps={len(self.path) - 1}, x={self.path[-1]}, "
            f"success_probability={self.success_probability:.3g}, copies={copies})"
        )


def iterate_coherently(
    polynomial: Polynomial,
    x0: Any,
    stepsize: float,
    steps: int,
    *,
    method: Method | None = None,
    noise_model: Any = None,
    maximize: bool = False,
) -> CoherentRun:
    """Take ``steps`` steps with no readout between them.

    Each step's output state is the next one's input. Since ‖X‖ is then unknown, it uses the damped
    rule, and a scale that does not depend on x.

    Args:
        polynomial: The cost f.
        x0: The start.
        stepsize: The stepsize of the damped rule, as with ``damped=True``.
        steps: How many steps to take.
        method: How 𝒟 is applied. None is ``PhaseEstimation()``.
        noise_model: A ``qml.NoiseModel``, which sees each step as RX, RY, RZ and CNOT gates.
        maximize: Whether to ascend instead.

    Returns:
        The states, the points in them, and what the whole run costs.
    """
    check_type(polynomial, Polynomial, "polynomial", "a Polynomial (see its from_function)")
    point = real_point(x0, polynomial.num_variables, "x0")
    stepsize = real_number(stepsize, "stepsize")
    steps, tensor = whole_number(steps, "steps", 0), circuit_tensor(polynomial)
    method = checked_method(method).with_constant_scale(tensor)
    backend = Backend(noise_model=noise_model, discards_wires=method.discards_copies)
    rate = -stepsize if maximize else stepsize

    source = Input.from_point(point, tensor.order)
    start = padded(source.state, tensor.num_wires)
    states = [np.outer(start, start) if backend.is_mixed else start]
    path, success = [point], 1.0
    for number in range(1, steps + 1):
        circuit = StepCircuit(tensor, source, method.drawn(backend.rng), rate=rate, damped=True)
        kept = run_one(backend, Task(circuit, reads="state")).values
        try:
            path.append(point_from(kept, len(point)))
        except DivergenceError as error:
            raise DivergenceError(
                f"Step {number} with stepsize={stepsize:g} failed. {error}"
            ) from None
        probability = float(probability_of(kept))
        success *= probability
        if kept.ndim == 1:
            states.append(kept.real / np.sqrt(probability))  # every amplitude is real
            source = Input(states[-1][: tensor.dimension])
        else:
            states.append((kept + kept.conj().T) / (2 * probability))
            source = Input(states[-1])
    return CoherentRun(
        np.array(states), np.array(path), success, method.copies(tensor.order) ** steps
    )
