"""``minimize``: one run, from its arguments to its result."""

from collections.abc import Callable, Iterator
from os import PathLike
from typing import Any

from ..checks import numeric_array
from ..circuits.methods.method import Method
from ..polynomials.polynomial import Polynomial
from ..vectors.vector import QuantumVector
from .arguments import Arguments
from .array_run import array_loop
from .loop import Loop
from .problem import Problem
from .result import Result
from .scipy_arguments import refuse, with_args
from .vector_run import vector_loop


def minimize(
    fun: Any = None,
    x0: Any = None,
    optimizer: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    max_steps: int = 1000,
    tol: float | None = 1e-6,
    progress: bool | None = None,
    method: Method | None = None,
    device: Any = None,
    max_bond: int | None = None,
    max_shots: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    noise_model: Any = None,
    seed: Any = None,
    **unused: Any,
) -> Result:
    """Look for a local optimum from ``x0``, until the run converges or has to stop.

    Args:
        fun: A ``Problem``, a ``Polynomial`` or a cost function of one array or vector.
        x0: The start: an array in any shape, or a ``QuantumVector``.
        optimizer: Anything with PennyLane's ``step``. None is the default solver, which hands
            the circuit's gradients to SciPy's quasi-Newton and SQP methods. For a vector it takes
            conjugate gradients, and computes their directions and the cost's values classically.
        args: Further arguments of a cost function.
        bounds: A (low, high) pair for each variable, or SciPy's ``Bounds``. The start is moved
            inside them, and no function is called outside.
        constraints: SciPy's dictionary, ``LinearConstraint`` or ``NonlinearConstraint``, or a list
            of them. These and the bounds add to those of a ``Problem``. A vector takes only the
            dictionaries, and no bounds.
        callback: Called after each step with the point or, if its one parameter is named
            ``intermediate_result``, with an ``x`` and a ``fun``. ``StopIteration`` ends the run.
        max_steps: The most steps to take.
        tol: Converged means that no component of the gradient, less what the constraints hold
            back, is larger than this. Constraints must hold to this, and to 1e-6. For a vector, it
            bounds the gradient's norm. Both are stricter for a cost with tiny terms.
        progress: Whether to show a bar. None shows one on long runs, in a terminal or notebook.
        method: How the default solver's circuits apply 𝒟. None is ``PhaseEstimation()``.
        device: The device, or its name, on which the default solver's circuits run.
        max_bond: The largest bond dimension of the default solver's points, if x0 is a vector.
            Each point is then a matrix product state (MPS). None is that of x0, and at least 16,
            or 2 with ``max_shots``.
        max_shots: The shots of the whole run. With it, the default solver works from counts, and
            chooses the readout, the stepsize and each step's shots. A vector's last cost is then
            measured and mitigated. Beside an optimizer, it only ends the run.
        checkpoint: A file that holds a run from a budget. The same call goes on from it, and sends
            no job twice.
        noise_model: A ``qml.NoiseModel`` for the default solver's circuits.
        seed: Makes the default solver's shots repeatable.
        **unused: SciPy's other arguments, each of which gets an error that says what to write.

    Returns:
        The ``Result``, which holds the path so far however the run ended.

    >>> result = qg.minimize(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, [1.0, 1.0])
    >>> result.status, result.x.round(5)
    ('converged', array([2. , 0.5]))
    """
    refuse(unused | {"method": method if isinstance(method, str) else None})
    if fun is None or x0 is None:
        raise TypeError("Give one cost or Problem, and a start: minimize(fun, x0).")
    args = args if isinstance(args, tuple) else (args,)
    if args and isinstance(fun, Problem | Polynomial):
        raise TypeError("args are for a cost function. A Problem or a Polynomial takes none.")
    bounds, constraints = (list(v) if isinstance(v, Iterator) else v for v in (bounds, constraints))
    given = Arguments(
        problem=with_args(fun, args),
        x0=x0,
        optimizer=optimizer,
        max_steps=max_steps,
        tol=1e-6 if tol is None else tol,
        method=method,
        device=device,
        bounds=bounds,
        constraints=constraints,
        callback=callback,
        max_bond=max_bond,
        max_shots=max_shots,
        noise_model=noise_model,
        seed=seed,
        checkpoint=checkpoint,
    )
    try:
        loop = loop_for(given)
    except Exception:
        if isinstance(x0, QuantumVector) or numeric_array(x0, "x0").ndim:
            raise
        # SciPy makes a vector of a single number, and a function may fail in any way without one.
        loop = loop_for(given._replace(x0=[x0]))
    return loop.run(progress)


def loop_for(given: Arguments, counts_gates: bool = False) -> Loop:
    if isinstance(given.x0, QuantumVector):
        return vector_loop(given.checked(), counts_gates)
    return array_loop(given.checked())
