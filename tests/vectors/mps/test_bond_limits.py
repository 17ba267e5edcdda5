"""What happens where a product or an array needs a large bond dimension."""

import benchmark_limits
import numpy as np
import pytest
from vector_support import entangled

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.mps import maps, merging, state
from pennylane_qgrad.vectors.mps.state import MPS


@pytest.fixture
def small_limit(monkeypatch):
    """A limit of 32, so that products of small vectors meet it."""
    for module in maps, merging, state:
        monkeypatch.setattr(module, "MAX_BOND", 32)
    monkeypatch.setattr(maps, "_TRUNCATED_BOND", 16)


def quartic(x):
    return (x**4).sum()


def rough_sine(n, noise):
    rough = entangled(n, 4)
    x = qg.QuantumVector.from_function(np.sin, 2**n)
    return qg.QuantumVector.from_mps((x + rough * (noise * x.norm / rough.norm)).to_mps())


def test_a_quartic_from_counts_at_the_default_bond():
    x = qg.QuantumVector.from_function(np.sin, 2**14)
    array = x.to_array()
    optimizer = qg.VectorGradientOptimizer(0.01, device="qgrad.spectral", shots=10**6, seed=0)
    for _ in range(2):
        x, array = optimizer.step(quartic, x), array - 0.04 * array**3
    assert np.linalg.norm(x.to_array() - array) < 3 * optimizer.last_step.standard_error


@pytest.mark.usefixtures("small_limit")
def test_a_step_reports_what_its_products_lost():
    x = rough_sine(14, 0.3)
    optimizer = qg.VectorGradientOptimizer(0.001, device="qgrad.spectral", max_bond=32)
    expected = x.to_array() - 0.004 * x.to_array() ** 3
    error = np.linalg.norm(optimizer.step(quartic, x).to_array() - expected)
    assert 1 / 3 < optimizer.last_step.truncation * np.linalg.norm(expected) / error < 3


@pytest.mark.usefixtures("small_limit")
def test_a_truncated_product_is_refused_unless_it_loses_under_a_millionth():
    cube = rough_sine(14, 0.01) ** 3
    for use in cube.to_array, cube.to_mps, lambda: cube.sample(1), lambda: cube.norm:
        with pytest.raises(qg.LimitError, match="entrywise product.*truncate"):
            use()
    x = rough_sine(14, 1e-4)
    assert 1e-13 < np.linalg.norm((x**3).to_array() - x.to_array() ** 3) / (x**3).norm < 1e-6


def test_the_advice_covers_a_constant_past_the_limit():
    with pytest.raises(qg.LimitError, match="another vector.*tolerance="):
        entangled(20, 300)


def test_an_array_past_the_limit_is_refused_unless_the_tolerance_admits_it(monkeypatch):
    monkeypatch.setattr(state, "MAX_ARRAY_WORK", 2**19)
    noise = np.random.default_rng(0).normal(size=2**14)
    smooth = np.sin(np.arange(2**14) / 999)
    with pytest.raises(qg.LimitError, match="tolerance="):
        qg.QuantumVector.from_array(smooth + 1e-4 * noise)
    with pytest.raises(qg.LimitError, match="tolerance="):
        qg.QuantumVector.from_array(smooth + 1e-10 * noise)
    mps = MPS.of_array(smooth + 1e-4 * noise, tolerance=1e-2)
    assert mps.bond_dimension == 2
    assert np.linalg.norm(mps.to_array() - smooth) < 1e-2 * mps.norm


def test_the_benchmark_runs():
    found = benchmark_limits.main((19,), (8,), (5,), spins=4)
    assert [each["is_refused"] for each in found] == [False] * 4
