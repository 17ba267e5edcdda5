"""A cost on a vector, estimated from circuits alone."""

from collections.abc import Callable
from typing import Any

from ..estimation.vectors.numbers import Numbers
from ..execution.backend import Backend
from ..execution.folding import check_folds
from ..execution.runner import perform
from ..vectors.compiler import Compiler
from ..vectors.points import point_of
from ..vectors.tracing import TracedCost
from ..vectors.vector import QuantumVector


def measure_cost(
    cost: Callable[[QuantumVector], Any],
    x: QuantumVector,
    *,
    device: Any = None,
    shots: int | None = None,
    noise_model: Any = None,
    seed: Any = None,
    mitigate: bool = False,
) -> tuple[float, float | None]:
    """Estimate a cost from circuits alone, without computing it classically.

    A number ``x @ (H @ x)`` with Pauli words in H is measured in the words' own bases, on the few
    wires that each group of them needs. Every other sum takes one Hadamard test. Only known norms,
    and numbers that do not depend on x, are put in classically.

    Args:
        cost: A function of a ``QuantumVector`` that returns a number.
        x: Any vector, such as the ``output`` of a step.
        device: A name or a device. None is "default.qubit", or with noise "qgrad.mixed".
        shots: The shots of each circuit. None is exact.
        noise_model: A ``qml.NoiseModel``, which sees the circuits as RX, RY, RZ and CNOT gates.
        seed: Makes shots repeatable.
        mitigate: Undo readout error, from calibration circuits, and extrapolate gate noise. Each
            circuit then runs three times as it is and once folded, and the error counts all that.

    Returns:
        The value and its standard error, which is None without shots.

    >>> x = qg.QuantumVector.from_array([0.6, 0.8])
    >>> value, error = qg.measure_cost(lambda x: x @ (qml.X(0) @ x), x, shots=10**4, seed=0)
    >>> round(value, 2), round(error, 3)
    (0.96, 0.003)
    """
    backend = Backend(device=device, shots=shots, noise_model=noise_model, seed=seed)
    if mitigate:
        check_folds(backend, "mitigate=True")
    numbers = Numbers(backend, [], Compiler(), is_direct=True, mitigates=bool(mitigate))
    traced = TracedCost(cost, [x], takes_steps=False)
    value, error = perform(numbers.cost(traced, [point_of(x)]), backend)[0]
    return value, error
