"""Amplitudes from their interference with the uniform state, as a Hadamard test gives them."""

import numpy as np

from ..execution.backend import Backend
from ..execution.tasks import Outcome
from .estimate import FEWEST_EVENTS, ROUNDINGS, Estimate, too_few_shots


def interfered(backend: Backend, outcome: Outcome, count: int | None = None) -> Estimate:
    """Amplitudes a that met the uniform state u, from P(0, i) − P(1, i) = uᵢ aᵢ.

    Args:
        backend: The settings under which the circuit ran.
        outcome: The outcomes of the wire that interferes, and then of the wires that hold i.
        count: The entries of u, which are the first values of i. None is all of them.
    """
    shots = outcome.shots
    chances = outcome.values.reshape(2, -1) / (shots or 1)
    zeros, ones = chances[:, :count]
    differences = Estimate(zeros - ones, float(chances.sum()), shots=shots)
    if shots:
        # One added shot keeps the variance above zero.
        variance = (zeros + ones + 1 / shots - (zeros - ones) ** 2) / shots
        differences = differences._replace(standard_error=np.sqrt(variance))
    else:
        # A mixed state rounds each probability, and a pure one each amplitude.
        spread = np.ones(len(zeros)) if backend.is_mixed else np.sqrt(np.abs(zeros + ones))
        differences = differences._replace(rounding=ROUNDINGS * backend.precision * spread)
    return differences.scaled(np.sqrt(len(zeros)))


def with_enough_shots(branch: Estimate) -> Estimate:
    """The estimate of a Hadamard test, unless fewer shots were kept than it has values."""
    shots, needed = branch.shots or 0, max(FEWEST_EVENTS, len(branch.values))
    if shots and (kept := round(branch.success_probability * shots)) < needed:
        raise too_few_shots(shots, kept, needed * shots / (kept or shots / 2))
    return branch
