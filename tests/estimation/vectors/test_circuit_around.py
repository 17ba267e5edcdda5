"""Energies of Ux for a user's circuit U, read by evolution and measured in the words' bases."""

import math
from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, depolarising
from tangent_support import dense_projector, random_point, random_words, read_gradient
from vector_support import classical_step, entangled, ising, kinds, matrix_of, plus, product_state

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.block_encodings.block import Block
from pennylane_qgrad.vectors.block_encodings.states import StateBlock
from pennylane_qgrad.vectors.gate_list import GateList
from pennylane_qgrad.vectors.tracing import TracedCost

Vector, SPECTRAL = qg.QuantumVector, "qgrad.spectral"


def optimizer(stepsize=0.02, max_bond=2, **settings):
    return qg.VectorGradientOptimizer(stepsize, max_bond=max_bond, readout="evolution", **settings)


def circuit_of(gates):
    return qml.prod(*gates[::-1])


def dense(gates, n):
    """Gate by gate, since PennyLane's matrix of a product can have its wires in a wrong order."""
    return in_turn([matrix_of(gate, n) for gate in gates], np.eye(2**n))


def in_turn(gates, x):
    return reduce(lambda y, gate: gate @ y, gates, x)


def quotient(H, y):
    return y @ (H @ y) / (y @ y)


def energy(H, gates):
    U = circuit_of(gates)
    return lambda x: quotient(H, U @ x)


def layer(n, gap=2):
    return [qml.PauliRot(-0.3 - 0.01 * a, "ZY", [a, a + gap]) for a in range(n - gap)]


def random_gates(n, rng, count):
    def gate():
        a, b, c = map(int, rng.permutation(n)[:3])
        angle, rotation = rng.normal(), np.linalg.qr(rng.normal(size=(4, 4))).Q
        return [
            qml.RY(angle, a),
            qml.H(a),
            qml.X(a),
            qml.Z(a),
            qml.CNOT([a, b]),
            qml.Toffoli([a, b, c]),
            qml.PauliRot(angle, "ZY", [a, b]),
            qml.SingleExcitation(angle, [a, b]),
            qml.QubitUnitary(rotation, [a, b]),
        ][rng.integers(9)]

    return [gate() for _ in range(count)]


@settings(max_examples=15)
@given(st.integers(3, 6), st.sampled_from([1, 2]), st.integers(0, 10**6), st.booleans())
def test_it_reads_the_tangent_projection_behind_any_real_circuits(n, bond, seed, is_quotient):
    rng = np.random.default_rng(seed)
    point, sums = random_point(n, bond, rng), [random_words(n, rng, count) for count in (3, 1, 2)]
    sums[0] += 0.7 * qml.I(0)
    first, second, array = random_gates(n, rng, 5), random_gates(n, rng, 3), 0.8 * point.to_array()

    def cost(x, U=circuit_of(first), gates=second, sums=sums):  # noqa: B008
        y, z = U @ x, in_turn(gates, x)
        whole = sum(v @ (H @ v) for v, H in zip((y, z, x), sums, strict=True))
        return whole / (y @ y) if is_quotient else (whole - 1) ** 2 + z @ z

    def of_array(x):
        return cost(x, dense(first, n), [dense(second, n)], [matrix_of(H, n) for H in sums])

    stepping, x = optimizer(max_bond=bond), Vector.from_array(array)
    expected = dense_projector(point) @ (array - classical_step(of_array, array, 1))
    close(read_gradient(stepping, cost, x), expected, 1e-4)
    assert stepping.last_step.num_wires <= n
    close(qg.measure_cost(cost, x)[0], of_array(array))


GATES = [qml.RY(0.4, 1), qml.X(2), *layer(4), qml.CNOT([1, 0])]
U, H, B = circuit_of(GATES), ising(4) + 2 * qml.I(0), product_state(0.3, 1, 4, 1)
LAYERS = qml.BasicEntanglerLayers([[0.1, 0.2, 0.3, 0.4]], range(4), qml.RY)
UNDOING = [qml.RY(-0.4, 1), qml.X(2)]  # in the same order, since they commute
SPELLINGS = {
    "by x @ x": lambda x: (U @ x) @ (H @ (U @ x)) / (x @ x),
    "from the left": lambda x: (U @ x) @ H @ (U @ x),
    "H @ U": lambda x: (U @ x) @ (H @ U @ x),
    "adjoint": lambda x: x @ (qml.adjoint(U) @ (H @ (U @ x))) / (x @ x),
    "one product": lambda x: x @ (qml.adjoint(U) @ H @ U @ x),
    "one word": lambda x: x @ (qml.adjoint(U) @ qml.Y(0) @ qml.Y(3) @ U @ x),
    "undone by hand": lambda x: x @ in_turn(UNDOING, H @ in_turn(GATES[:2], x)),
    "template": lambda x: quotient(H, LAYERS @ x),
    "Hamiltonian": lambda x: (LAYERS @ x) @ (qml.Hamiltonian(*H.terms()) @ LAYERS @ x),
    "past the nesting": lambda x: quotient(H, in_turn(GATES * 7, x)),
    "normalised": lambda x: ((y := U @ x / np.linalg.norm(x)) * (H @ y)).sum(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_takes_no_ancilla_and_gives_the_step_of_the_state(name):
    cost, x, stepping = SPELLINGS[name], entangled(4, 2), optimizer(max_bond=4)
    expected = qg.VectorGradientOptimizer(0.02, device=SPECTRAL).step(cost, x)
    assert (stepping.step(cost, x) - expected).norm < 1e-7 * x.norm
    assert stepping.last_step.num_wires == 4
    assert TracedCost(cost, [x]).applies_circuit


@pytest.mark.parametrize(
    ("cost", "dtype", "applies_circuit"),
    [
        (lambda x: (U @ x - B) @ (H @ (U @ x - B)) + (x**4).sum(), float, False),
        (lambda x: (U @ x) @ (H @ (LAYERS @ x)), float, False),
        (lambda x: (qml.RY(0.4, 1) @ x) @ (H @ (qml.RY(0.41, 1) @ x)), float, False),
        (lambda x: np.vdot(y := U @ x, H @ y).real, complex, True),
        (lambda x: np.vdot(y := qml.RX(0.3, 1) @ x, H @ y).real, complex, False),
    ],
    ids=["beside other terms", "two sides", "nearly the same", "complex x", "complex U"],
)
def test_what_evolution_cannot_read_goes_to_the_hadamard_tests(cost, dtype, applies_circuit):
    x = entangled(4, 2).astype(dtype)
    expected = qg.VectorGradientOptimizer(1e-3, device=SPECTRAL).step(cost, x)
    assert (optimizer(1e-3, 4, device=SPECTRAL).step(cost, x) - expected).norm < 1e-7 * x.norm
    assert TracedCost(cost, [x]).applies_circuit == applies_circuit


@pytest.mark.parametrize("wrap", [lambda U: U, lambda U: qml.adjoint(qml.adjoint(U))])
def test_a_product_whose_factors_overlap_out_of_order_is_applied_gate_by_gate(wrap):
    x = entangled(5, 2)
    close((wrap(circuit_of(layer(5))) @ x).to_array(), dense(layer(5), 5) @ x.to_array())


def test_a_quotient_measures_no_number_and_a_stored_step_keeps_its_hadamard_tests():
    cost, x, stepping = SPELLINGS["adjoint"], entangled(4, 2), optimizer(shots=100)
    assert len(stepping.circuits(cost, x)) == 8
    stepping._as_of_version_5()
    assert min(script.num_wires for script in stepping.circuits(cost, x)[-2:]) > 4


def test_nothing_of_the_circuits_state_is_computed(monkeypatch):
    n, wide = 7, qml.PauliRot(0.3, "ZXZZZZY", range(7))
    gates = [*layer(n), wide, qml.ctrl(qml.RY(0.5, 6), range(4))]
    x = entangled(n, 2)
    array = dense(gates, n) @ x.to_array()
    for kind in kinds(Block) - kinds(StateBlock):
        monkeypatch.setattr(kind, "action", None)
    monkeypatch.setattr(GateList, "real_image", None)
    cost = energy(qml.Z(0) @ qml.Z(1) + qml.X(6), gates)
    close(
        qg.measure_cost(cost, x)[0], quotient(matrix_of(qml.Z(0) @ qml.Z(1) + qml.X(6), n), array)
    )
    moved = optimizer(0.1, shots=4000, seed=0).step(cost, x / x.norm)
    assert qg.measure_cost(cost, moved)[0] < qg.measure_cost(cost, x)[0] - 0.05


def test_a_reach_counts_from_the_causal_cone_and_no_gate_outside_it_runs():
    def sizes(n, reach):
        gates = [qml.PauliRot(-0.2, "ZY", [a, a + 1]) for a in range(0, n, 2)]
        cost, x = energy(ising(n), gates), product_state(1, 2, n, 1)
        scripts = optimizer(shots=500, reach=reach).circuits(cost, x)
        return max(s.num_wires for s in scripts), max(len(s.operations) for s in scripts)

    assert sizes(14, 0) == sizes(24, 0)
    assert (sizes(14, 0)[0], sizes(16, None)[0]) == (10, 16)


def test_the_time_keeps_every_sign_and_is_that_of_the_users_operator():
    n = 5
    spread = [qml.CNOT([a, a + 1]) for a in range(n - 1)]  # one flip of x is up to five of Ux
    x = product_state(0.1, 0.1, n, 1)
    cost, settings = energy(-3 * qml.sum(*map(qml.Z, range(n))), spread), {"device": SPECTRAL}
    exact = read_gradient(optimizer(**settings), cost, x)
    found = read_gradient(optimizer(shots=2000, seed=0, **settings), cost, x)
    assert found @ exact > 0.4 * exact @ exact
    with pytest.raises(ValueError, match=f"change its sign.*below {math.pi / 30:.3g}"):
        optimizer(evolution_time=0.11, **settings).step(cost, x)


@pytest.mark.parametrize("outer", [lambda e: e, np.exp])
def test_the_standard_error_is_true(outer):
    x, inner = product_state(1.0, 2.0, 4, 0.9), energy(ising(4), layer(4))
    cost, settings = (lambda x: outer(inner(x) + 5)), {"device": SPECTRAL, "evolution_time": 0.05}
    exact = optimizer(0.002, **settings).step(cost, x)
    stepping, found = optimizer(0.002, shots=10**4, seed=0, **settings), []
    for _ in range(15):
        found.append([(stepping.step(cost, x) - exact).norm, stepping.last_step.standard_error])
    assert 0.75 < np.divide(*np.sqrt(np.mean(np.square(found), axis=0))) < 1.25


@pytest.mark.parametrize("x", [plus(5), entangled(5, 2)], ids=["gates", "MPS"])
def test_the_energy_is_measured_after_the_circuit_and_mitigated(x):
    H, gates, noise = ising(5) - qml.I(0), layer(5), {"noise_model": depolarising(0.004)}
    exact = quotient(matrix_of(H, 5), dense(gates, 5) @ x.to_array())
    plain, mended = (
        qg.measure_cost(energy(H, gates), x, mitigate=each, **noise)[0] for each in (False, True)
    )
    assert abs(mended - exact) < abs(plain - exact) / 10
    value, error = qg.measure_cost(
        lambda y: quotient(H, y), circuit_of(gates) @ x, shots=4000, seed=0
    )
    assert abs(value - exact) < 4 * error < 0.3
