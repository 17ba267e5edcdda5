"""The paper's readout: tomography of the step's output, in three bases whatever d is.

The computational basis gives ρᵣᵣ for a reference index r. Measuring every wire in the X basis
gives each parity ⟨X^s⟩ = Σⱼ ρⱼ,ⱼ⊕ₛ. Negating |r⟩ first changes that sum by −4 Re ρᵣ,ᵣ⊕ₛ and nothing
else. The difference is linear in ρ, so it holds for mixed states and is unbiased at zero.
"""

from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...circuits.assembly import StepCircuit
from ...decoding import point_from, probability_of, rounding_error
from ...errors import PostselectionError
from ...execution.backend import Backend
from ...execution.bases import Interference
from ...execution.tasks import Plan, Task
from ...gates.multiplexor import walsh_hadamard
from ..estimate import FEWEST_EVENTS, ROUNDINGS, Estimate, too_few_shots
from .readout import ArrayStep, Readout

_SMALLEST_PROBABILITY = 1e-9


class StateReadout(Readout):
    """Runs the paper's whole step, and reads the point that it leaves."""

    takes_step = True

    def plan(self, backend: Backend, step: ArrayStep) -> Plan[Estimate]:
        encoding, circuit = step.encoding, step.encoding.step(step.method, step.rate)
        point = yield from point_after(backend, circuit)
        change = point._replace(values=point.values - encoding.source.x)
        return change.scaled(encoding.unit)

    def survival(self, step: ArrayStep) -> float:
        return _leading_weight(step.encoding.step(step.method, step.rate))


def point_after(backend: Backend, circuit: StepCircuit) -> Plan[Estimate]:
    """The next point: x for a dressed encoding, and else a unit vector."""
    return (yield from _point(backend, circuit))._replace(circuit=circuit)


def _point(backend: Backend, circuit: StepCircuit) -> Plan[Estimate]:
    size, dressed = circuit.tensor.dimension, circuit.source.dressed
    if backend.shots or backend.has_readout_noise:
        tomography = yield from _measure(circuit, backend.shots)
        if not dressed:
            return tomography.direction(circuit.source.state)
        estimate = tomography.point(size)
        return estimate if backend.shots else _rounded(estimate, tomography.populations[0], backend)
    ((kept, *_),) = yield [Task(circuit, reads="state")]
    probability = float(probability_of(kept))
    if not dressed:
        _check_survival(probability, circuit)
        if kept.ndim == 1:
            column = kept * kept[np.abs(kept).argmax()].conjugate()
        else:
            column = kept[:, kept.diagonal().real[:size].argmax()]
        return Estimate(_oriented(column.real[:size], circuit.source.state), probability)
    point = point_from(kept, size - 1)
    return _rounded(Estimate(point, probability), kept.flat[0], backend)


def _rounded(estimate: Estimate, leading: complex, backend: Backend) -> Estimate:
    """The estimate with a bound on its rounding, as a ratio to a state's ``leading`` entry."""
    each = ROUNDINGS * backend.precision / abs(leading)
    return estimate._replace(rounding=each * (1 + np.abs(estimate.values)))


def _leading_weight(circuit: StepCircuit) -> float:
    """The chance, without noise, of the outcome that the others are measured against."""
    source = circuit.source
    with np.errstate(over="ignore"):
        weight = 1 / source.norm**2 if source.dressed else np.max(source.state**2)
        return float(weight / np.square(1 + abs(circuit.signed_xi)))


def _check_survival(probability: float, circuit: StepCircuit) -> None:
    if probability >= _SMALLEST_PROBABILITY:
        return
    if circuit.source.dressed:
        raise rounding_error()
    raise PostselectionError(
        "The step cancels the state, so nothing survives postselection. Use another stepsize."
    )


def _oriented(vector: Array, previous: Array) -> Array:
    """The unit vector on the same side as the last one: a state does not fix its sign."""
    return vector / np.linalg.norm(vector) * (-1.0 if vector @ previous < 0 else 1.0)


class _Tomography(NamedTuple):
    reference: int
    populations: Array
    interferences: list[Array]  # the outcomes without and with the negation
    success_probability: float
    is_sampled: bool

    def _column(self) -> tuple[Array, float]:
        """Re ρᵢᵣ for each i, and the variance of ρᵣᵣ."""
        plain, negated = (self._parities(each / each.sum()) for each in self.interferences)
        column, count = (plain - negated) / 4, self.populations.sum()
        column[self.reference] = self.populations[self.reference] / count
        return column, column[self.reference] * (1 - column[self.reference]) / count

    def _parities(self, weights: Array) -> Array:
        return walsh_hadamard(weights)[np.arange(len(weights)) ^ self.reference]

    def _variances(self) -> Array:
        """The variance of each Re ρᵢᵣ off the diagonal. One added shot keeps it above zero."""
        plain, negated = (
            (1 - (self._parities(counts) / (counts.sum() + 1.0)) ** 2) / (16.0 * counts.sum())
            for counts in self.interferences
        )
        return plain + negated

    def point(self, size: int) -> Estimate:
        column, leading_variance = self._column()
        point, error = column[1:size] / column[0], None
        if self.is_sampled:
            error = np.sqrt(self._variances()[1:size] + point**2 * leading_variance) / column[0]
        return Estimate(point, self.success_probability, error)

    def direction(self, previous: Array) -> Estimate:
        column, leading_variance = self._column()
        size = len(previous)
        column[size:] = 0.0
        error = self._direction_error(column, leading_variance)[:size] if self.is_sampled else None
        return Estimate(_oriented(column[:size], previous), self.success_probability, error)

    def _direction_error(self, column: Array, leading_variance: float) -> Array:
        """Normalising projects out the error along the vector, which needs covariances."""
        length, r = np.linalg.norm(column), self.reference
        unit, partners = column / length, np.arange(len(column)) ^ self.reference
        others = np.where(partners == 0, 0.0, unit)
        along = walsh_hadamard(others[partners])  # each outcome's share of others · column
        with_unit = np.zeros(len(column))
        for counts in self.interferences:
            chances = counts / counts.sum()
            with_unit += self._parities(chances * (along - chances @ along)) / (16.0 * counts.sum())
        variances = self._variances()
        variances[r], with_unit[r] = leading_variance, leading_variance * unit[r]
        projected = variances - 2 * unit * with_unit + unit**2 * (unit @ with_unit)
        return np.sqrt(projected.clip(0)) / length


def _measure(circuit: StepCircuit, shots: int | None) -> Plan[_Tomography]:
    # The remainder goes first, so that the shares add up to the shots.
    first, share = (shots - 2 * (shots // 3), shots // 3) if shots else (None, None)
    reference, outcomes, tasks = 0, [], [Task(circuit, first)]
    if not circuit.source.dressed:  # without a constant, the reference is the likeliest outcome
        outcomes, tasks = (yield tasks), []
        reference = int(outcomes[0].values[: circuit.tensor.dimension].argmax())
    bases = [] if share == 0 else [Interference(None), Interference(reference)]
    outcomes += yield tasks + [Task(circuit, share, basis=basis) for basis in bases]
    populations, *interferences = (outcome.values for outcome in outcomes)
    interferences = interferences or [0 * populations] * 2
    shots = sum(outcome.shots or 0 for outcome in outcomes)
    if not shots:
        _check_survival(populations[reference], circuit)
        return _Tomography(reference, populations, interferences, float(populations.sum()), False)

    kept = int(populations.sum() + sum(counts.sum() for counts in interferences))
    events = min(populations[reference], *(counts.sum() for counts in interferences))
    if events < FEWEST_EVENTS:
        # A count near zero says little, but the rate without noise is known.
        rate = _leading_weight(circuit)
        rate = 3 * events / shots if events >= 3 else min(rate, 3 * (events + 1) / shots)
        remedy = (
            " A smaller stepsize raises the success rate, and readout='gradient' keeps it high."
        )
        raise too_few_shots(shots, kept, 3 * FEWEST_EVENTS / max(rate, 1e-300), remedy)
    return _Tomography(reference, populations, interferences, kept / shots, True)
