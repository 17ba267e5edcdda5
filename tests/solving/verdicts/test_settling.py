"""Steps under shot noise have settled only if the later ones undo the earlier."""

import numpy as np
import pytest

import pennylane_qgrad as qg
from pennylane_qgrad.solving.history import GradientReading, History
from pennylane_qgrad.solving.objectives.vector import VectorObjective
from pennylane_qgrad.solving.verdicts.settling import has_settled
from pennylane_qgrad.vectors.points import mps_of


@pytest.mark.parametrize(
    ("drift", "shrinking", "expected"),
    [(0, 1, True), (1, 1, False), (0, 0.7, False)],
    ids=["scattering", "drifting", "swinging down"],
)
def test_a_path_of_drowned_gradients(drift, shrinking, expected):
    steps, rng = np.arange(17)[:, None], np.random.default_rng(0)
    path = 1 + drift * steps + shrinking**steps * rng.normal(size=(17, 64))
    points = list(map(qg.QuantumVector.from_array, path))
    history = History(VectorObjective(lambda x: x @ x, points[0], 1.0), None, 100)
    history.points, history.readings = points, [GradientReading(1.2, 1.2, 1.0)] * 17
    assert has_settled(history, mps_of) == expected
