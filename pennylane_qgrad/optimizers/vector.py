"""Gradient descent on vectors that are held as circuits, read out after every step."""

import copy
import pickle
from collections.abc import Callable, Sequence
from functools import wraps
from math import hypot, inf
from typing import Any, Self

import pennylane as qml

from ..checks import one_of, whole_number
from ..errors import ApproximationWarning, DivergenceError, warn
from ..execution.backend import Backend
from ..execution.experiment import Experiment
from ..execution.new_points import FromState, NewPoint, ThroughWindows, Way
from ..execution.pickling import dumps
from ..execution.readouts import extrapolated
from ..execution.readouts.vectors import NumberReadout
from ..execution.scripts import scripts_of_step
from ..vectors.constants import constant
from ..vectors.mps.state import check_bond
from ..vectors.points import point_of
from ..vectors.tracing import TracedCost, classical_values
from ..vectors.vector import QuantumVector
from .circuit_optimizer import StepReport
from .device_settings import DeviceSettings
from .vector_update import Update, updated

DEFAULT_BOND = 16
_LARGE_CUT = 0.01  # of the new point's length
_LARGE_MISS = 0.1  # of the length that the windows were to read
_WAYS: dict[str, type[Way]] = {"state": FromState, "gradient": ThroughWindows}
_FOR_ARRAYS = "amplify", "method", "balanced", "damped", "taylor_degree"


def _refuse_if_for_arrays(name: str) -> None:
    if name in _FOR_ARRAYS:
        raise TypeError(
            f"{name} is a setting of QuantumGradientOptimizer, for arrays, and a step on a "
            "QuantumVector does not have it. Leave it out."
        )


def _naming_settings_for_arrays(init: Callable[..., None]) -> Any:
    @wraps(init)
    def checked(self: Any, *args: Any, **settings: Any) -> None:
        for name in settings:
            _refuse_if_for_arrays(name)
        init(self, *args, **settings)

    return checked


class VectorGradientOptimizer(DeviceSettings):
    """Gradient descent on a ``QuantumVector``, from a simulator's state or from counts alone.

    Each new point is a matrix product state, which the next step prepares. "qgrad.spectral"
    computes the circuits' results on MPS, which is a classical model. If the cost divides
    by a number or takes a function of one, its numbers are first measured with further circuits.

    Args:
        stepsize: The step is x − stepsize · ∇f.
        max_bond: The largest bond of that state. A cut of over 1% of its length warns once.
        device: A name or a device. None is "default.qubit", or with noise "qgrad.mixed".
        maximize: Ascend instead.
        shots: The shots of each circuit. None is exact.
        readout: "state" reads the circuit of ``VectorGradientStep`` from a simulator, and takes no
            shots. "gradient" reads the gradient through windows, in about n circuits. None is
            "gradient" with shots, and else "state".
        noise_model: A ``qml.NoiseModel``, which sees the circuits as RX, RY, RZ and CNOT gates.
        extrapolate: The noise factors for zero-noise extrapolation, such as (1, 3, 5).
        seed: Makes shots repeatable.
        momentum: As in ``qml.MomentumOptimizer``.
        argnums: The position of the vector that moves, or several. None is the first argument.

    Attributes:
        last_step: The ``StepReport`` of the latest step, or None before the first.

    >>> x = qg.QuantumVector(lambda: qml.X(99), 100)
    >>> opt = qg.VectorGradientOptimizer(0.25, device="qgrad.spectral")
    >>> x = opt.step(lambda x: x @ x.roll(1), x)
    >>> [round(x[i], 9) + 0 for i in range(4)]
    [-0.25, 1.0, -0.25, 0.0]
    """

    # A pickle of version 3 has none of these.
    readout: str | None = None
    extrapolate: Sequence[float] | None = None
    argnums: int | Sequence[int] | None = None
    momentum = 0.0
    _warned: frozenset[str] = frozenset()
    _last: dict[int, Update] = {}  # for each position that moved
    _latest: tuple[Experiment, list[NewPoint]] | None = None  # what the last step ran and read

    @_naming_settings_for_arrays
    def __init__(
        self,
        stepsize: float,
        *,
        max_bond: int = DEFAULT_BOND,
        device: Any = None,
        maximize: bool = False,
        shots: int | None = None,
        readout: str | None = None,
        noise_model: Any = None,
        extrapolate: Sequence[float] | None = None,
        seed: Any = None,
        momentum: float = 0.0,
        argnums: int | Sequence[int] | None = None,
    ) -> None:
        super().__init__(seed, device=device, shots=shots, noise_model=noise_model)
        self.stepsize, self.max_bond, self.maximize = stepsize, max_bond, bool(maximize)
        self.readout, self.extrapolate = readout, extrapolate
        self.momentum, self.argnums = momentum, argnums
        self.last_step: StepReport | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        match name:
            case "stepsize" | "momentum":
                constant(value, name)
            case "max_bond":
                check_bond(value := whole_number(value, name))
            case "readout" if "_backend" in vars(self):
                _way_for(value, self._backend)
            case "extrapolate":
                extrapolated(NumberReadout(), value)
            case "argnums" if value is not None:
                _positions(value, inf)
            case _ if type(self) is VectorGradientOptimizer:  # a subclass may have its own use
                _refuse_if_for_arrays(name)
        super().__setattr__(name, value)

    def _check_backend(self, backend: Backend) -> None:
        _way_for(self.readout, backend)

    def step(self, objective_fn: Any, x: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Take one step.

        Args:
            objective_fn: The cost, which returns a number.
            x: Its first argument, which moves unless ``argnums`` says otherwise.
            *args: Its further arguments.
            **kwargs: Passed on to the cost.

        Returns:
            The new point. With further ``args``, all the arguments after the step, in a list.
        """
        return self._step(objective_fn, [x, *args], kwargs, needs_cost=False)[0]

    def step_and_cost(
        self, objective_fn: Any, x: Any, /, *args: Any, **kwargs: Any
    ) -> tuple[Any, float]:
        """Take one step, and also return the cost. The arguments are those of ``step``.

        Returns:
            What ``step`` returns, and the cost before the step. With shots it is measured, as by
            ``measure_cost``. Without, it is computed classically.
        """
        return self._step(objective_fn, [x, *args], kwargs, needs_cost=True)

    def circuits(
        self, objective_fn: Any, x: Any, /, *args: Any, **kwargs: Any
    ) -> list[qml.tape.QuantumScript]:
        """Build the circuits of one step, and run none. The arguments are those of ``step``.

        Where a step would use the outcomes of its first circuits, these use the windows around x
        alone, and numbers that are computed classically.

        Returns:
            The circuits, in RX, RY, RZ and CNOT gates, with their measurements and shots.
        """
        traced, _ = self._traced(objective_fn, [x, *args], kwargs)
        experiment, way = self._begin()
        return scripts_of_step(experiment, way, traced, self._rate)

    def reset(self) -> None:
        """Forget the momentum."""
        self._last = {}

    @property
    def _rate(self) -> float:
        return constant(self.stepsize, "stepsize") * (-1 if self.maximize else 1)

    def _begin(self) -> tuple[Experiment, Way]:
        experiment = Experiment(self._backend, self.extrapolate)
        return experiment, _way_for(self.readout, self._backend)(experiment, self.max_bond)

    def _traced(
        self, cost: Any, args: list[Any], kwargs: dict[str, Any]
    ) -> tuple[TracedCost, list[int]]:
        if kwargs.pop("grad_fn", None) is not None:
            raise TypeError("The circuit is built from the cost itself. Leave grad_fn out.")
        moving = _positions(0 if self.argnums is None else self.argnums, len(args))
        return TracedCost(cost, args, kwargs, moving), moving

    def _step(self, cost: Any, args: list[Any], kwargs: dict[str, Any], needs_cost: bool) -> Any:
        (experiment, way), rate, value = self._begin(), self._rate, None
        try:
            traced, moving = self._traced(cost, args, kwargs)
            points = list(map(way.point, traced.vectors))
            if needs_cost and self.shots:
                value = experiment.cost(traced, points)[0]
            elif needs_cost:
                value = traced.value(points, classical_values())
            gradients = experiment.gradients(traced, points)
            read = [way.read(*pair, rate) for pair in zip(points, gradients, strict=True)]
            momentum = constant(self.momentum, "momentum")
            updates = {
                place: updated(args[place], plain, self.max_bond, momentum, self._last.get(place))
                for place, plain in zip(moving, read, strict=True)
            }
        except DivergenceError as error:
            raise DivergenceError(f"The step with stepsize={abs(rate):g} failed. {error}") from None
        self._warn(args, read, list(updates.values()))
        self.last_step = _report(experiment, read, list(updates.values()))
        self._last, self._latest = updates, (experiment, read)
        moved = [updates[place].new if place in updates else old for place, old in enumerate(args)]
        return moved if len(moved) > 1 else moved[0], value

    def _warn(self, args: list[Any], read: list[NewPoint], updates: list[Update]) -> None:
        if self.argnums is None and any(isinstance(each, QuantumVector) for each in args[1:]):
            self._warn_once(
                "unmoved",
                "Only the first argument moves, but a further one is a QuantumVector too. Name "
                "those that move, as in argnums=(0, 1) or argnums=0.",
                UserWarning,
            )
        for plain, update in zip(read, updates, strict=True):
            # A cut that is no longer than the shot noise may be nothing but that.
            if update.cut > _LARGE_CUT and update.cut * update.new.norm > (plain.error or 0):
                self._warn_once(
                    "cut",
                    f"max_bond={self.max_bond} cut off {update.cut:.1%} of the new point's length. "
                    "Use a larger max_bond. last_step.truncation reports each step's cut.",
                )
            if plain.missed_share > _LARGE_MISS or update.missed > _LARGE_CUT:
                self._warn_once(
                    "missed",
                    f"The windows missed {plain.missed_share:.0%} of the length of the gradient's "
                    "circuit, so the run may settle at a wrong point. Use a larger max_bond, more "
                    "shots, or a start that is more like the answer. Gate noise also shows up so. "
                    "last_step.truncation counts what each step missed.",
                )

    def _warn_once(self, topic: str, text: str, kind: type[Warning] = ApproximationWarning) -> None:
        if topic not in self._warned:
            warn(text, kind)
            self._warned |= {topic}

    def __getstate__(self) -> dict[str, Any]:
        backend, state = self._backend, dict(vars(self), _latest=None)
        settings = {name: getattr(backend, name) for name in ("device", "shots", "noise_model")}
        state["_backend"] = dumps(settings), backend.rng, backend.is_seeded
        return state | {"_last": {place: (u.old, u.new) for place, u in self._last.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if isinstance(state["_backend"], Backend):  # version 3
            state["max_bond"] = state.pop("_max_bond")
            state["_warned"] = frozenset(["cut"] * state.pop("_has_warned"))
        else:
            settings, rng, is_seeded = state["_backend"]
            state["_backend"] = backend = Backend(**pickle.loads(settings))
            backend.rng, backend.is_seeded = rng, is_seeded
            state["_last"] = {place: Update(*ends) for place, ends in state["_last"].items()}
        vars(self).update(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))  # it shares the device, which a pickle would not
        vars(twin).update(copy.deepcopy(dict(vars(self), _latest=None), memo))
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shared generator would tie the two runs together


def measure_cost(
    cost: Callable[[QuantumVector], Any],
    x: QuantumVector,
    *,
    device: Any = None,
    shots: int | None = None,
    noise_model: Any = None,
    seed: Any = None,
) -> tuple[float, float | None]:
    """Estimate a cost from circuits alone, with one Hadamard test for each of its sums.

    Only known norms, and numbers that do not depend on x, are put in classically.

    Args:
        cost: A function of a ``QuantumVector`` that returns a number.
        x: Any vector, such as the ``output`` of a step.
        device: A name or a device. None is "default.qubit", or with noise "qgrad.mixed".
        shots: The shots of each circuit. None is exact.
        noise_model: A ``qml.NoiseModel``, which sees the circuits as RX, RY, RZ and CNOT gates.
        seed: Makes shots repeatable.

    Returns:
        The value and its standard error, which is None without shots.

    >>> x = qg.QuantumVector.from_array([0.6, 0.8])
    >>> value, error = qg.measure_cost(lambda x: x @ (qml.X(0) @ x), x, shots=10**4, seed=0)
    >>> round(value, 2), round(error, 3)
    (0.96, 0.002)
    """
    backend = Backend(device=device, shots=shots, noise_model=noise_model, seed=seed)
    return Experiment(backend).cost(TracedCost(cost, [x]), [point_of(x)])


def _way_for(readout: str | None, backend: Backend) -> type[Way]:
    if readout is None:
        return ThroughWindows if backend.shots else FromState
    if one_of(readout, "readout", _WAYS) == "state" and backend.shots:
        raise ValueError(
            "readout='state' reads a simulator's state, and takes no shots. Use "
            "readout='gradient', or no shots and a device without them."
        )
    return _WAYS[readout]


def _positions(argnums: Any, count: float) -> list[int]:
    given = argnums if isinstance(argnums, list | tuple | range) else [argnums]
    places = [whole_number(each, "argnums", -1000) for each in given]
    if not places or not all(-count <= place < count for place in places):
        raise ValueError(f"argnums={argnums} must name one or more of the cost's arguments.")
    if count < inf and len(set(places := [place % int(count) for place in places])) < len(places):
        raise ValueError(f"argnums={argnums} names an argument twice. Name each once.")
    return places


def _report(experiment: Experiment, read: list[NewPoint], updates: list[Update]) -> StepReport:
    """With several vectors, it has the worst of their figures, and the total of their errors."""
    return StepReport(
        min(each.success_probability for each in read),
        max(each.xi for each in read),
        max(each.scale for each in read),
        experiment.num_wires,
        experiment.shots,
        hypot(*(each.error or 0.0 for each in updates)) if experiment.backend.shots else None,
        approximated=False,
        unit=max(each.unit for each in read),
        truncation=max(each.truncation for each in updates),
        calls=experiment.calls,
    )
