"""The readout by a short evolution, and Pauli sums that are measured in their own bases."""

import math
import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, depolarising
from tangent_support import dense_projector, random_point, random_words, read_gradient
from vector_support import (
    classical_step,
    entangled,
    ground_energy,
    ising,
    kinds,
    matrix_of,
    plus,
    product_state,
    quotient,
)

import pennylane_qgrad as qg
from pennylane_qgrad.estimation.vectors import evolution, reach
from pennylane_qgrad.gates.eigenbasis import Eigenbasis
from pennylane_qgrad.vectors.block_encodings.block import Block
from pennylane_qgrad.vectors.block_encodings.states import StateBlock
from pennylane_qgrad.vectors.mps.mixed_canonical import MixedCanonical
from pennylane_qgrad.vectors.mps.state import MPS

Vector, SPECTRAL = qg.QuantumVector, "qgrad.spectral"


def optimizer(stepsize=0.06, max_bond=2, **settings):
    return qg.VectorGradientOptimizer(stepsize, max_bond=max_bond, readout="evolution", **settings)


def heisenberg(n):
    return qml.sum(*(P(i) @ P(i + 1) for i in range(n - 1) for P in (qml.X, qml.Y, qml.Z)))


@given(st.integers(1, 7), st.sampled_from([1, 2, 4]), st.integers(0, 10**6), st.booleans())
def test_it_reads_the_tangent_projection_of_any_words(n, bond, seed, is_quotient):
    rng = np.random.default_rng(seed)
    point, H = random_point(n, bond, rng), random_words(n, rng)
    array = rng.choice([-1.3, 0.8]) * point.to_array()

    def cost_with(H):
        return quotient(H) if is_quotient else lambda x: (x @ (H @ x) - 1) ** 2 + x @ x

    gradient = array - classical_step(cost_with(matrix_of(H, n)), array, 1)
    stepping = optimizer(max_bond=bond, reach=math.inf, device=SPECTRAL if seed % 2 else None)
    found = read_gradient(stepping, cost_with(H), Vector.from_array(array))
    close(found, dense_projector(point) @ gradient, 1e-4)


@pytest.mark.parametrize("bond", [1, 2])
def test_a_word_across_a_long_gap_takes_few_wires(bond):
    n, H = 11, qml.Y(0) @ qml.Y(10) + 0.5 * qml.Z(1) @ qml.X(9)
    point = random_point(n, bond, np.random.default_rng(0))
    x, stepping = Vector.from_array(point.to_array()), optimizer(max_bond=bond, reach=math.inf)
    found = read_gradient(stepping, lambda x: x @ (H @ x), x)
    close(found, dense_projector(point) @ (2 * H @ x).to_array(), 1e-5)
    ring = ising(40) - qml.Z(0) @ qml.Z(39)
    stepping = optimizer(shots=100, reach=1)
    assert (
        max(s.num_wires for s in stepping.circuits(quotient(ring), product_state(1, 2, 40, 1))) < 13
    )


@pytest.mark.parametrize(
    "H", [ising(6), qml.X(0) @ qml.X(2) @ qml.X(5) + qml.Z(3)], ids=["chain", "far apart"]
)
def test_from_a_product_state_it_is_the_step_of_the_other_readouts(H):
    x, b = Vector(lambda: qml.X(1), 6, 0.7), product_state(0.1, 0.2, 6, 1)

    def cost(x):
        return quotient(H)(x) + (b @ x) ** 2 + x @ x

    expected = qg.VectorGradientOptimizer(0.01, readout="gradient", device=SPECTRAL).step(cost, x)
    assert (optimizer(0.01, 8, device=SPECTRAL).step(cost, x) - expected).norm < 1e-8


def test_a_cost_without_words_takes_the_hadamard_tests():
    x, settings = entangled(4, 2), {"shots": 1000, "seed": 0, "max_bond": 4}
    plain = qg.VectorGradientOptimizer(0.06, **settings)
    found, expected = (o.step(lambda x: (x**4).sum(), x) for o in (optimizer(**settings), plain))
    close((found - expected).norm, 0)


def test_the_bias_grows_as_the_square_of_the_time():
    x, cost = entangled(5, 2), quotient(ising(5))
    exact, *rough = (
        read_gradient(optimizer(reach=math.inf, evolution_time=t), cost, x)
        for t in (None, 0.02, 0.04)
    )
    close(np.divide(*(np.linalg.norm(each - exact) for each in rough)), 1 / 4, 0.01)


@pytest.mark.parametrize("scale", [1e-20, -1e6])
def test_the_step_does_not_depend_on_the_scale_of_the_operator(scale):
    x, settings = product_state(1, 2, 5, 1.0), {"shots": 2000, "seed": 0, "device": SPECTRAL}
    if scale < 0:  # the two signs of the time change places, so the shots would differ
        settings = {"device": SPECTRAL}
    for time in None, 0.1:
        plain = optimizer(evolution_time=time, **settings).step(quotient(ising(5)), x)
        scaled = optimizer(0.06 / scale, evolution_time=time and time / abs(scale), **settings)
        assert (scaled.step(quotient(scale * ising(5)), x) - plain).norm < 1e-9


@pytest.mark.parametrize("outer", [lambda e: e, lambda e: e**2, lambda e: 7 * np.exp(e)])
def test_the_time_is_that_of_the_users_own_operator(outer):
    H, x = 3 * qml.Z(0) @ qml.Z(1), Vector.from_array([0.2, 0.4, 0.1, 0.3])
    stepping = optimizer(evolution_time=0.05, shots=100)
    script = stepping.circuits(lambda x: outer(quotient(H)(x)), x)[-1]
    close([abs(op.data[0]) for op in script.operations if op.name == "RZ"], [2 * 0.05 * 3])


@pytest.mark.parametrize(
    ("n", "bond", "cost_of"),
    [
        (6, 2, quotient),
        (5, 3, lambda H: lambda x: x @ (H @ x) + 5 * (x @ x - 1) ** 2),
        (3, 2, lambda H: lambda x: np.exp(-3 * (x @ (H @ x)) - 10)),
        (3, 2, lambda H: lambda x: x @ (H @ x) + (x @ (qml.Z(1) @ x)) ** 2 + x.sum()),
    ],
)
def test_the_standard_error_is_true(n, bond, cost_of):
    x, cost = product_state(1.0, 2.0, n, 0.9), cost_of(ising(n))
    settings = {"max_bond": bond, "device": SPECTRAL, "evolution_time": 0.05, "reach": 1}
    exact = optimizer(0.002, **settings).step(cost, x)
    stepping, found = optimizer(0.002, shots=10**4, seed=0, **settings), []
    for _ in range(20):
        found.append([(stepping.step(cost, x) - exact).norm, stepping.last_step.standard_error])
    assert 0.75 < np.divide(*np.sqrt(np.mean(np.square(found), axis=0))) < 1.25


def test_the_step_comes_from_the_counts_alone(monkeypatch):
    x, cost = entangled(6, 2), lambda x: x @ (ising(6) @ x)
    expected = optimizer(0.01, shots=500, reach=2, seed=0).step(cost, x)
    for kind in kinds(Block) - kinds(StateBlock):
        monkeypatch.setattr(kind, "action", None)
    monkeypatch.setattr(reach, "_contributions", lambda *_: {})
    monkeypatch.setattr(evolution, "_outside", lambda *_: 0.0)
    found = optimizer(0.01, shots=500, reach=2, seed=0).step(cost, x)
    monkeypatch.undo()
    close((found - expected).norm, 0)


def test_what_the_reach_leaves_out_is_counted_and_warns():
    x, cost = entangled(8, 2), quotient(heisenberg(8))
    x = x / x.norm
    whole = optimizer(1e-4, reach=math.inf, device=SPECTRAL).step(cost, x)
    short, chosen = (optimizer(1e-4, reach=r, device=SPECTRAL) for r in (0, None))
    with pytest.warns(qg.ApproximationWarning, match="larger reach"):
        lost = (short.step(cost, x) - whole).norm
    assert (chosen.step(cost, x) - whole).norm < 1e-6 * lost
    close(short.last_step.truncation / math.hypot(lost, chosen.last_step.truncation), 1, 0.01)


@given(st.integers(4, 7), st.integers(0, 10**6))
def test_what_lies_outside_the_tangent_space_is_counted(n, seed):
    rng = np.random.default_rng(seed)
    point, H = random_point(n, 2, rng), random_words(n, rng)
    stepping, array = optimizer(1e-7, reach=math.inf, device=SPECTRAL), point.to_array()
    stepping.step(lambda x: x @ (H @ x), Vector.from_array(array))
    gradient = 2 * matrix_of(H, n) @ array
    outside = np.linalg.norm(gradient - dense_projector(point) @ gradient)
    close(stepping.last_step.truncation / 1e-7, outside, 1e-4)


@pytest.mark.parametrize("shots", [None, 2000])
def test_a_long_word_is_followed_although_heavier_ones_leave_x_alone(shots):
    n = 10
    pairs = (qml.Z(i) @ qml.Z(i + gap) for gap in (2, 3, 4) for i in range(n - gap))
    cost = quotient(-qml.sum(*pairs) - 0.9 * qml.prod(*map(qml.X, range(n))))
    x = optimizer(0.1, shots=shots, seed=0, device=SPECTRAL).step(cost, Vector(lambda: None, n))
    close(x[-1], 2 * 0.1 * 0.9, 0.02 if shots else 1e-8)


def cat_state(n):
    return Vector.from_array(np.r_[0.8, np.zeros(2**n - 2), 0.6])


@pytest.mark.parametrize("bond", [2, 16])
@pytest.mark.parametrize(
    ("H", "x"),
    [
        (0.2 * ising(6) - 1.2 * qml.sum(*map(qml.X, range(6))), entangled(6, 2)),
        (-qml.sum(*map(qml.Z, range(5))), cat_state(5)),
    ],
    ids=["strong field", "cat state"],
)
def test_no_time_reverses_a_direction_that_differs_on_many_wires(H, x, bond):
    settings = {"max_bond": bond, "device": SPECTRAL, "reach": math.inf, "seed": 0}
    exact = read_gradient(optimizer(**settings), quotient(H), x)
    found = read_gradient(optimizer(shots=2000, **settings), quotient(H), x)
    assert found @ exact > 0.4 * exact @ exact
    with pytest.raises(ValueError, match="change its sign"):
        optimizer(evolution_time=0.4, **settings).step(quotient(H), x)


def test_the_time_shortens_as_the_fifth_root_of_the_shots():
    def time(shots):
        script = optimizer(shots=shots).circuits(quotient(qml.Z(0) @ qml.Z(1)), plus(2))[0]
        return next(abs(op.data[0]) / 2 for op in script.operations if op.name == "RZ")

    close([time(200), time(2000), time(64_000)], [0.42, 0.42, 0.21])


@pytest.mark.parametrize(("noise", "widest"), [(None, 14), (depolarising(0.002), 10)])
def test_a_chosen_reach_stops_at_the_widest_light_cone(noise, widest):
    ends = [np.eye(2) * [0.8, 0.6], np.eye(2)]
    x = Vector.from_mps([ends[0], *[np.eye(2)[:, :, None] * np.eye(2)] * 18, ends[1]])
    stepping = optimizer(shots=10**8, noise_model=noise)
    scripts = stepping.circuits(quotient(-qml.sum(*map(qml.Z, range(20)))), x)
    assert max(script.num_wires for script in scripts) == widest


def test_a_large_bond_gives_circuits_or_is_refused_before_any_is_built():
    bases = MixedCanonical(MPS.uniform(20), 16)  # they have subnormal entries, which cossin refuses
    for matrix in bases.left.orthogonal.values():
        assert Eigenbasis(matrix, wires=range(5)).decomposition()
    for bond in 128, 256:
        with pytest.raises(qg.LimitError, match="smaller max_bond"):
            optimizer(max_bond=bond, shots=100).ask(quotient(ising(20)), plus(20))


def test_the_circuits_do_not_grow_with_the_chain():
    for n in 30, 100:
        scripts = optimizer(shots=2000, reach=1).circuits(
            quotient(ising(n)), product_state(1, 2, n, 1)
        )
        pairs = [[op.wires for op in each.operations if op.name == "CNOT"] for each in scripts]
        assert (len(scripts), max(s.num_wires for s in scripts), max(map(len, pairs))) == (
            2 * n,
            7,
            30,
        )
        assert {abs(a - b) for each in pairs for a, b in each} == {1}


def test_a_noisy_run_with_momentum_by_hand_and_by_itself():
    n, noise = 6, depolarising(0.002)
    cost, x = quotient(ising(n)), plus(n)
    stepping = optimizer(0.05, shots=4000, noise_model=noise, momentum=0.2, seed=0)
    for _ in range(6):
        x = pickle.loads(pickle.dumps(x))
        x, value = stepping.step_and_cost(cost, x)
    close(value / ground_energy(n), 1, 0.03)
    stepping, pending = pickle.loads(pickle.dumps((stepping, stepping.ask(cost, x))))
    pending.tell(qml.execute(pending.circuits, qml.device("default.qubit", seed=0)))
    assert 0 < 1 - cost(pending.result) / ground_energy(n) < 2e-3


def test_extrapolation_takes_away_most_of_the_bias():
    def gradient(**settings):
        stepping = optimizer(evolution_time=0.1, **settings)
        return read_gradient(stepping, quotient(ising(3)), entangled(3, 2))

    exact, noise = gradient(), {"noise_model": depolarising(0.002)}
    plain, mended = (gradient(**noise, extrapolate=each) - exact for each in (None, (1, 3, 5)))
    assert np.linalg.norm(mended) < np.linalg.norm(plain) / 30


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"evolution_time": 0}, ValueError, "positive.*None"),
        ({"evolution_time": -0.1}, ValueError, "positive.*None"),
        ({"evolution_time": math.nan}, ValueError, "finite"),
        ({"evolution_time": 0.5}, ValueError, "change its sign.*below 0.262.*about 0.17"),
        ({"reach": -1}, ValueError, "reach.*at least 0.*None"),
        ({"reach": 1.5}, ValueError, "whole number"),
        ({"reach": "far"}, TypeError, "reach"),
        ({"shots": 5}, qg.PostselectionError, r"About \d+ shots"),
        ({"reach": math.inf}, qg.LimitError, "smaller max_bond or reach"),
    ],
)
def test_bad_settings(settings, error, cause):
    with pytest.raises(error, match=cause):
        optimizer(**settings).step(quotient(ising(30)), plus(30))
    with pytest.raises(ValueError, match="readout='evolution'"):
        qg.VectorGradientOptimizer(0.1, reach=1)


@given(st.integers(1, 12), st.integers(0, 10**6), st.booleans())
def test_words_are_measured_in_their_own_bases(n, seed, is_stored):
    rng = np.random.default_rng(seed)
    H, angles = random_words(n, rng), rng.normal(size=(1, n))
    x = Vector.from_array(random_point(n, 3, rng).to_array()) if is_stored else None
    x = x if is_stored else Vector(lambda: qml.BasicEntanglerLayers(angles, range(n), qml.RY), n, 2)
    close(qg.measure_cost(lambda x: x @ (H @ x), x)[0], x @ (H @ x))


@pytest.mark.parametrize("x", [plus(40), entangled(40, 2)], ids=["gates", "MPS"])
def test_a_wide_energy_takes_narrow_circuits_and_has_a_true_error(x):
    device, cost = qml.device("default.qubit"), quotient(ising(40))
    with qml.Tracker(device) as tracker:
        value, error = qg.measure_cost(cost, x, device=device, shots=4000, seed=0)
    assert max(each.num_allocs for each in tracker.history["resources"]) <= 8
    assert tracker.totals["batches"] == 1
    assert abs(value - cost(x)) < 4 * error < 1
