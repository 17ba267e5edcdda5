"""Gradient descent on vectors that are held as circuits, read out after every step."""

import copy
from collections.abc import Callable, Sequence
from functools import wraps
from math import hypot, inf
from typing import Any, NamedTuple, Self

import pennylane as qml

from ..checks import one_of, whole_number
from ..errors import ApproximationWarning, DivergenceError, LimitError, warn
from ..estimation.extrapolation import checked_factors
from ..estimation.vectors.bond import NARROW_BOND, USUAL_BOND, BondRule
from ..estimation.vectors.evolution import EvolutionReadout
from ..estimation.vectors.evolution_time import EvolutionSettings
from ..estimation.vectors.hadamard import HadamardReadout, missed_warning
from ..estimation.vectors.readout import VectorEstimate, VectorReadout
from ..estimation.vectors.rehearsal import rehearsed
from ..estimation.vectors.state import StateVectorReadout
from ..execution.backend import Backend
from ..execution.runner import perform
from ..execution.usage import Usage
from ..vectors.constants import constant
from ..vectors.mps.state import check_bond
from ..vectors.points import mps_of
from ..vectors.tracing import TracedCost, classical_values
from ..vectors.vector import QuantumVector
from .by_hand import PendingStep
from .circuit_optimizer import StepReport
from .device_settings import DeviceSettings, restored_backend, stored_backend
from .vector_update import Evidence, Update, updated

_LARGE_LOSS = 0.01  # of the new point's norm
# A run has settled at a wrong point if for so many steps the readout has missed more than this many
# times its shot noise, and read less. Runs that were right missed up to 1.1 times their noise.
_PATIENCE, _CLEAR = 10, 2
_READOUTS = "state", "gradient", "evolution"
_FOR_ARRAYS = "amplify", "method", "balanced", "damped", "taylor_degree"


class VectorStep(NamedTuple):
    """One step, with an estimate of its end and an update for each vector that moved.

    Attributes:
        rate: The optimizer's stepsize, negated for ascent.
    """

    optimizer: "VectorGradientOptimizer"
    rate: float
    estimates: list[VectorEstimate]
    updates: list[Update]
    usage: Usage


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

    Each new point is a matrix product state (MPS), which the next step prepares. "qgrad.spectral"
    computes the circuits' results classically, as a model of them. If the cost divides by a number
    or takes a function of one, its numbers are first measured with further circuits.

    Args:
        stepsize: The step is x − stepsize · ∇f.
        max_bond: The largest bond dimension of that MPS. If truncating to it loses over 1% of the
            norm, the optimizer warns once. None is that of x, and at least 16, or 2 for
            "evolution" with shots. Without shots it also grows as far as the step needs.
        device: A name or a device. None is "default.qubit", or with noise "qgrad.mixed".
        maximize: Ascend instead.
        shots: The shots of each circuit. None is exact.
        readout: "state" reads the circuit of ``VectorGradientStep`` from a simulator, and takes no
            shots. "gradient" reads the gradient in the tangent space of x, with about n Hadamard
            tests. "evolution" reads its terms Hx, or UᵀHUx for a real circuit U, from one short
            Trotter step under H, in 2n circuits that are far narrower and shallower. None is
            "gradient" with shots or readout noise, and else "state".
        noise_model: A ``qml.NoiseModel``, which sees the circuits as RX, RY, RZ and CNOT gates.
        extrapolate: The noise factors for zero-noise extrapolation, such as (1, 3, 5).
        seed: Makes shots repeatable.
        momentum: As in ``qml.MomentumOptimizer``.
        argnums: The position of the vector that moves, or several. None is the first argument.
        evolution_time: The t of exp(∓itH), for the readout "evolution" and the operator H as you
            wrote it. A longer time has less shot noise and more bias. None chooses it.
        reach: How many wires beyond a site's own still give it their Pauli words, for the same
            readout. None chooses it, and ``math.inf`` keeps every word, as None does behind U.

    Attributes:
        last_step: The ``StepReport`` of the latest step, or None before the first.

    >>> x = qg.QuantumVector(lambda: qml.X(99), 100)
    >>> opt = qg.VectorGradientOptimizer(0.25, device="qgrad.spectral")
    >>> x = opt.step(lambda x: x @ x.roll(1), x)
    >>> [round(x[i], 9) + 0 for i in range(4)]
    [-0.25, 1.0, -0.25, 0.0]
    """

    # An older pickle may lack any of these.
    readout: str | None = None
    extrapolate: Sequence[float] | None = None
    argnums: int | Sequence[int] | None = None
    evolution_time: float | None = None
    reach: float | None = None
    momentum = 0.0
    _is_of_version_5, _stalled = False, 0
    _warned: frozenset[str] = frozenset()
    _last: dict[int, Update] = {}  # for each position that moved
    _evidence: dict[int, Evidence] = {}

    @_naming_settings_for_arrays
    def __init__(
        self,
        stepsize: float,
        *,
        max_bond: int | None = None,
        device: Any = None,
        maximize: bool = False,
        shots: int | None = None,
        readout: str | None = None,
        noise_model: Any = None,
        extrapolate: Sequence[float] | None = None,
        seed: Any = None,
        momentum: float = 0.0,
        argnums: int | Sequence[int] | None = None,
        evolution_time: float | None = None,
        reach: float | None = None,
    ) -> None:
        super().__init__(seed, device=device, shots=shots, noise_model=noise_model)
        self.stepsize, self.max_bond, self.maximize = stepsize, max_bond, bool(maximize)
        self.readout, self.extrapolate = readout, extrapolate
        self.momentum, self.argnums = momentum, argnums
        self.evolution_time, self.reach = evolution_time, reach
        if readout != "evolution" and (evolution_time, reach) != (None, None):
            raise ValueError("evolution_time and reach need readout='evolution'. Pass that too.")
        self.last_step: StepReport | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        match name:
            case "stepsize" | "momentum":
                constant(value, name)
            case "max_bond" if value is not None:
                check_bond(value := whole_number(value, name))
            case "readout" if "_backend" in vars(self):
                _readout_for(value, self._backend)
            case "extrapolate":
                checked_factors(value)
            case "evolution_time":
                EvolutionSettings.checked(time=value)
            case "reach":
                EvolutionSettings.checked(reach=value)
            case "argnums" if value is not None:
                _positions(value, inf)
            case _ if type(self) is VectorGradientOptimizer:  # a subclass may have its own use
                _refuse_if_for_arrays(name)
        super().__setattr__(name, value)

    def _check_backend(self, backend: Backend) -> None:
        _readout_for(self.readout, backend)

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
            What ``step`` returns, and the cost before the step. With shots it is measured: by the
            readout "evolution" as by ``measure_cost``, and otherwise with Hadamard tests. Without
            shots it is computed classically.
        """
        return self._step(objective_fn, [x, *args], kwargs, needs_cost=True)

    def ask(self, objective_fn: Any, x: Any, /, *args: Any, **kwargs: Any) -> PendingStep:
        """Begin a step whose circuits you run yourself. The arguments are those of ``step``.

        It needs ``shots``, runs nothing, and computes none of the cost's numbers classically.

        Returns:
            The ``PendingStep``, which hands out circuits and takes their counts.
        """
        return PendingStep(self, [objective_fn, x, *args], kwargs)

    def circuits(
        self, objective_fn: Any, x: Any, /, *args: Any, **kwargs: Any
    ) -> list[qml.tape.QuantumScript]:
        """Build all the circuits of one step, to count or to draw them, and run none.

        The arguments are those of ``step``. Later circuits depend on the outcomes of earlier ones,
        so any number that a step would measure first is computed classically here. To run the
        circuits yourself, use ``ask``.

        Returns:
            The circuits, in RX, RY, RZ and CNOT gates, with their measurements and shots.
        """
        traced, _ = self._traced(objective_fn, [x, *args], kwargs)
        return rehearsed(self._readout(self._backend).plan(traced, traced.vectors, self._rate))

    def reset(self) -> None:
        """Forget the momentum, and all else that earlier steps have left."""
        self._last, self._evidence, self._stalled = {}, {}, 0

    @property
    def _rate(self) -> float:
        return constant(self.stepsize, "stepsize") * (-1 if self.maximize else 1)

    def _readout(self, backend: Backend) -> VectorReadout:
        name = _readout_for(self.readout, backend)
        least = NARROW_BOND if name == "evolution" and backend.shots else USUAL_BOND
        bond = BondRule(self.max_bond, least, may_grow=not backend.shots)
        settings = backend, bond, checked_factors(self.extrapolate)
        if name == "evolution":
            own = EvolutionSettings.checked(self.evolution_time, self.reach)
            return EvolutionReadout(*settings, own._replace(is_of_version_5=self._is_of_version_5))
        return StateVectorReadout(*settings) if name == "state" else HadamardReadout(*settings)

    def _as_of_version_5(self) -> None:
        """Plan the circuits that a pending step of that version has handed out."""
        self._is_of_version_5 = True

    def _traced(
        self, cost: Any, args: list[Any], kwargs: dict[str, Any]
    ) -> tuple[TracedCost, list[int]]:
        if kwargs.pop("grad_fn", None) is not None:
            raise TypeError("The circuit is built from the cost itself. Leave grad_fn out.")
        moving = _positions(0 if self.argnums is None else self.argnums, len(args))
        return TracedCost(cost, args, kwargs, moving), moving

    def _step(self, cost: Any, args: list[Any], kwargs: dict[str, Any], needs_cost: bool) -> Any:
        readout, rate, value = self._readout(self._backend), self._rate, None
        momentum = constant(self.momentum, "momentum")
        try:
            traced, moving = self._traced(cost, args, kwargs)
            if needs_cost and not self.shots:
                value = traced.value(list(map(readout.point, traced.vectors)), classical_values())
            plan = readout.plan(traced, traced.vectors, rate, needs_cost and value is None)
            (estimates, measured), usage = perform(plan, self._backend)
            evidence, updates = {}, {}
            for index, (place, estimate) in enumerate(zip(moving, estimates, strict=True)):
                evidence[place] = self._evidence.get(place, Evidence()).after(estimate.shortfall)
                estimates[index] = estimate = evidence[place].applied(estimate, rate)
                last = self._last.get(place)
                updates[place] = updated(args[place], estimate, readout.bond, momentum, last)
        except DivergenceError as error:
            raise DivergenceError(f"The step with stepsize={abs(rate):g} failed. {error}") from None
        step = VectorStep(self, rate, estimates, list(updates.values()), usage)
        self._check_progress(step)
        self._warn(args, step)
        self.last_step, self._last, self._evidence = _report(step), updates, evidence
        for listener in traced.call.listeners:
            listener(step)
        moved = [updates[place].new if place in updates else old for place, old in enumerate(args)]
        return moved if len(moved) > 1 else moved[0], measured.value if measured else value

    def _check_progress(self, step: VectorStep) -> None:
        """Refuse to stay at a wrong point, unless a ``max_bond`` or noise accounts for it."""
        is_own = self.max_bond or self.readout == "evolution" or self._backend.target.may_be_noisy
        is_stalled = not is_own and any(
            each.missed > _CLEAR * (each.error or inf) > (each.vector - mps_of(move.old)).rough_norm
            for each, move in zip(step.estimates, step.updates, strict=True)
        )
        if is_stalled and self._stalled >= _PATIENCE:
            raise LimitError(
                "The run has settled at a wrong point: its gradient lies outside the tangent space "
                "of x, where counts cannot find it. Use a start that is more like the answer, or "
                "pass max_bond: a larger one to hold more, or the present one to accept this point."
            )
        self._stalled = (self._stalled + 1) * is_stalled

    def _warn(self, args: list[Any], step: VectorStep) -> None:
        if self.argnums is None and any(isinstance(each, QuantumVector) for each in args[1:]):
            self._warn_once(
                "unmoved",
                "Only the first argument moves, but a further one is a QuantumVector too. Name "
                "those that move, as in argnums=(0, 1) or argnums=0.",
                UserWarning,
            )
        for estimate, update in zip(step.estimates, step.updates, strict=True):
            # If less is truncated than shot noise has added, it may be nothing but that noise.
            noise = estimate.error or 0
            is_large = update.truncated > _LARGE_LOSS and update.truncated * update.new.norm > noise
            if is_large and not estimate.fits_bond:
                self._warn_once(
                    "cut",
                    f"max_bond={update.bond} cut off {update.truncated:.1%} of the new point's "
                    "norm. Use a larger max_bond. last_step.truncation reports each step's loss.",
                )
            if estimate.warning:
                self._warn_once("missed", estimate.warning)
            elif update.missed > _LARGE_LOSS and estimate.shortfall.whole:
                self._warn_once("missed", missed_warning(estimate.shortfall))

    def _warn_once(self, topic: str, text: str, kind: type[Warning] = ApproximationWarning) -> None:
        if topic not in self._warned:
            warn(text, kind)
            self._warned |= {topic}

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_backend": stored_backend(self._backend)}
        state["_evidence"] = {place: tuple(each) for place, each in self._evidence.items()}
        return state | {"_last": {place: (u.old, u.new) for place, u in self._last.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        evidence = {place: Evidence(*each) for place, each in state.get("_evidence", {}).items()}
        state = {name: value for name, value in state.items() if name != "_latest"}
        if isinstance(state["_backend"], Backend):  # version 3
            state["max_bond"] = state.pop("_max_bond")
            state["_warned"] = frozenset(["cut"] * state.pop("_has_warned"))
        else:
            state["_backend"] = restored_backend(state["_backend"])
            state["_last"] = {place: Update(*ends) for place, ends in state["_last"].items()}
        vars(self).update(state, _evidence=evidence)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The copy shares the device, which a pickle would not.
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # a shared generator would tie the two runs together


def _readout_for(readout: str | None, backend: Backend) -> str:
    is_measured = backend.shots or backend.has_readout_noise
    if readout is None:
        return "gradient" if is_measured else "state"
    if one_of(readout, "readout", _READOUTS) == "state" and is_measured:
        raise ValueError(
            "readout='state' reads a simulator's state, so it takes no shots and sees no readout "
            "noise. Use readout='gradient', or a device and settings that have neither."
        )
    return readout


def _positions(argnums: Any, count: float) -> list[int]:
    given = argnums if isinstance(argnums, list | tuple | range) else [argnums]
    places = [whole_number(each, "argnums", -1000) for each in given]
    if not places or not all(-count <= place < count for place in places):
        raise ValueError(f"argnums={argnums} must name one or more of the cost's arguments.")
    if count < inf and len(set(places := [place % int(count) for place in places])) < len(places):
        raise ValueError(f"argnums={argnums} names an argument twice. Name each once.")
    return places


def _report(step: VectorStep) -> StepReport:
    """With several vectors, it has the worst of their figures, and the total of their errors."""
    estimates, updates, usage = step.estimates, step.updates, step.usage
    has_shots = bool(step.optimizer.shots)
    return StepReport(
        min(each.success_probability for each in estimates),
        max(each.mixing(step.rate) for each in estimates),
        max(each.scale for each in estimates),
        usage.num_wires,
        usage.shots if has_shots else None,
        hypot(*(each.error or 0.0 for each in updates)) if has_shots else None,
        approximated=False,
        unit=max(each.unit for each in estimates),
        truncation=max(each.truncation for each in updates),
        calls=usage.calls,
        cnots=usage.longest,
    )
