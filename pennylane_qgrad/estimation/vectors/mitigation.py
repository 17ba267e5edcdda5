"""A measured number with its readout error undone, and its gate noise extrapolated away.

Two calibration circuits give each wire's chance to misread a 0 and a 1, and the inverse of that is
applied to the counts. The results at the noise factors 1 and 3 are then continued to 0, along a
straight line, or along an exponential as far as the signal is seen to decay.
"""

from collections.abc import Sequence
from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...checks import Array
from ...circuits.runnable import Runnable
from ...errors import LimitError
from ...execution.backend import Backend
from ...execution.clean_chance import clean_chance
from ...execution.folding import keeps_folds
from ...execution.tasks import Outcome, Plan, Task
from ...vectors.block_encodings.products import Overlap
from ..estimate import FEWEST_EVENTS, Estimate, too_few_shots
from .circuits import NumberTest
from .light_cones import NarrowCircuit

# A straight line gives the two factors these weights, and shots are best shared in that ratio.
_LINE, _FACTORS = np.array([1.5, -0.5]), (1, 1, 1, 3)
_LEAST_CLEAN = 1 / 3  # below this chance of no error, factor 3 keeps under 4% of the signal
_WIDEST_CALIBRATION = 10  # wires up to which circuits share one, since it counts every outcome
# Folds do not multiply the noise exactly, so this share of what extrapolating adds counts as an
# error. That much stayed on Ising chains and Hadamard tests under depolarising noise.
_UNSURE = 0.05
_SURE = 3  # standard errors by which a difference must show before it counts
_BY_FLIP = np.array([[[-1, 0], [1, 0]], [[0, 1], [0, -1]]])  # a readout's slope in each flip


class Observable(NamedTuple):
    """A circuit, and the value of each outcome of its read wires. Their mean is wanted."""

    circuit: Runnable
    values: Array


class ControlTest(NumberTest):
    """A Hadamard test that measures only its control, so that no postselection can be misread.

    Where the control is 0, all other wires end in 0. So their other outcomes add nothing.
    """

    def __init__(self, overlap: Overlap) -> None:
        super().__init__(overlap)
        self.observable = Observable(self, overlap.subnormalisation * np.array([1.0, -1.0]))

    @property
    def measured_wires(self) -> Wires:
        return self.read_wires

    def closed_form(self) -> Array:
        return np.sqrt(np.abs(super().closed_form()))


class _Calibration(NarrowCircuit):
    """Puts one bit on all the wires that it reads."""

    gives_number = True

    def __init__(self, wires: Sequence[int], bit: int) -> None:
        super().__init__(1 + max(wires), wires, partial(_flipped, wires[: len(wires) * bit]))
        self._bit = bit

    def closed_form(self) -> Array:
        return np.eye(1, 1 << len(self.read_wires))[0, :: -1 if self._bit else 1]


def _flipped(wires: Sequence[int]) -> list[Operator]:
    return [qml.RX(np.pi, [wire]) for wire in wires]


def plain_mean(observables: Sequence[Observable], shots: int | None) -> Plan[Estimate]:
    """The sum of their means, as the device gives them."""
    outcomes = yield [Task(circuit, shots) for circuit, _ in observables]
    found = (_mean(each.values, [o]) for each, o in zip(observables, outcomes, strict=True))
    mean, variance = np.sum(list(found), axis=0)
    return Estimate(np.array([mean]), 1.0, np.sqrt([variance]) if shots else None)


def mitigated_mean(observables: Sequence[Observable], backend: Backend) -> Plan[Estimate]:
    """The same without noise. Where folds would not survive, only the readout error is undone."""
    shots, factors = backend.shots, _FACTORS[0 if backend.shots else -2 :]
    factors = factors if keeps_folds(backend) else (1,)
    clean = (
        min(_checked_chance(backend, each.circuit) for each in observables) if 3 in factors else 1
    )
    wires, places = _calibrated_wires(observables, is_shared=not backend.target.machine)
    groups = [object() for _ in wires]
    tasks = [
        Task(circuit, shots, noise_factor=None if factor == 1 else factor, group=groups[place])
        for (circuit, _), place in zip(observables, places, strict=True)
        for factor in factors
    ]
    pairs = zip(wires, groups, strict=True)
    tests = [Task(_Calibration(w, bit), shots, group=group) for w, group in pairs for bit in (0, 1)]
    outcomes = iter((yield tasks + tests))
    runs = [[next(outcomes) for _ in factors] for _ in observables]
    flips, doubts = zip(*(_flips(next(outcomes), next(outcomes)) for _ in wires), strict=True)
    # The means at both factors, their variances, and their slopes in each flip.
    means, variances, slopes = np.zeros(2), np.zeros(2), [np.zeros((*f.shape, 2)) for f in flips]
    for (circuit, values), place, own in zip(observables, places, runs, strict=True):
        read = [wires[place].index(wire) for wire in circuit.read_wires]
        inverses = np.linalg.inv(np.eye(2) + np.tensordot(flips[place][read], _BY_FLIP, 1))
        for position, inverse in enumerate(inverses):
            values = _on_wire(inverse.T, position, values)
        for index, pooled in enumerate([own[: factors.count(1)], own[-1:]]):
            (mean, variance), (chances, _) = _mean(values, pooled), _chances(pooled)
            means[index] += mean
            variances[index] += variance
            for position, changes in enumerate(_BY_FLIP @ inverses[:, None]):
                found = [values @ _on_wire(change, position, chances) for change in changes]
                slopes[place][read[position], :, index] -= found
    weights = _weights(means, sqrt(variances.sum()), clean) if 3 in factors else np.array([1.0, 0])
    variance = weights**2 @ variances + (_UNSURE * (weights @ means - means[0])) ** 2
    variance += sum(np.sum((s @ weights) ** 2 * d) for s, d in zip(slopes, doubts, strict=True))
    return Estimate(np.array([weights @ means]), 1.0, np.sqrt([variance]) if shots else None)


def _weights(means: Array, doubt: float, clean: float) -> Array:
    """The weights of both factors. No signal decays faster than the shots without an error do."""
    plain, folded = means
    drop = sqrt(max(0.0, ((plain - folded) * np.sign(plain)).clip(0) ** 2 - (_SURE * doubt) ** 2))
    kept = max(1 - drop / abs(plain), clean**2) if drop else 1.0
    return _LINE * kept ** np.array([-0.5, -1.5])


def _checked_chance(backend: Backend, circuit: Runnable) -> float:
    chance, cnots = clean_chance(backend, Task(circuit)) or (_LEAST_CLEAN, 0)
    if chance < _LEAST_CLEAN:
        raise LimitError(
            f"A circuit of this cost has {cnots:,} CNOTs, and only {chance:.0%} of its shots would "
            "be free of errors, so mitigation cannot recover its result. Use a smaller bond "
            "dimension, a cost of Pauli words, or less noise."
        )
    return chance


def _calibrated_wires(
    observables: Sequence[Observable], is_shared: bool
) -> tuple[list[list[int]], list[int]]:
    """The wires of each calibration, and the calibration of each observable.

    Circuits can share one only where a wire's label always means the same qubit.
    """
    wires, places = list[list[int]](), []
    for circuit, _ in observables:
        own = circuit.read_wires.toset()
        fits = [is_shared and len({*w, *own}) <= max(_WIDEST_CALIBRATION, len(w)) for w in wires]
        places.append(place := [*fits, True].index(True))
        wires[place : place + 1] = [sorted(own.union(*wires[place : place + 1]))]
    return wires, places


def _chances(outcomes: Sequence[Outcome]) -> tuple[Array, float]:
    """The share of each outcome in these runs of one circuit, and their shots, or inf if exact."""
    shots = sum(outcome.shots or 0 for outcome in outcomes)
    if 0 < shots < FEWEST_EVENTS:
        raise too_few_shots(shots, shots, FEWEST_EVENTS)
    total = np.sum([outcome.values for outcome in outcomes], axis=0)
    return total / (shots or len(outcomes)), shots or np.inf


def _mean(values: Array, outcomes: Sequence[Outcome]) -> tuple[float, float]:
    """The mean of the values, and its variance. One added shot keeps that above zero."""
    chances, shots = _chances(outcomes)
    mean = float(chances @ values)
    return mean, float(chances @ (values - mean) ** 2 + np.mean(values**2) / shots) / shots


def _flips(zeros: Outcome, ones: Outcome) -> tuple[Array, Array]:
    """For each wire the chances to misread a 0 and a 1, and the variances of those."""
    (of_zeros, first), (of_ones, second) = _chances([zeros]), _chances([ones])
    bits = np.arange(len(of_zeros))[:, None] >> np.arange(len(of_zeros).bit_length() - 1)[::-1] & 1
    flips, shots = np.c_[of_zeros @ bits, of_ones @ (1 - bits)], np.array([first, second])
    variances = (flips * (1 - flips) + 1 / shots) / shots
    if (np.abs(1 - flips.sum(axis=1)) <= _SURE * np.sqrt(variances.sum(axis=1)) + 1e-9).any():
        raise LimitError(
            "The readout of a wire does not clearly tell 0 from 1, so its error cannot be undone. "
            "Use more shots, or other qubits."
        )
    return flips, variances


def _on_wire(matrix: Array, position: int, vector: Array) -> Array:
    return (matrix @ vector.reshape(1 << position, 2, -1)).ravel()
