"""Complex vectors, against NumPy, autograd and the optimizer for arrays."""

import pickle
from contextlib import nullcontext
from functools import partial

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from hypothesis import given, settings
from pennylane import numpy as pnp
from random_costs import wide_problems
from support import close, state_of
from vector_support import classical_step, ising, plus

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.tracing import TracedCost

Vector, Optimizer, SPECTRAL = qg.QuantumVector, qg.VectorGradientOptimizer, "qgrad.spectral"
RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(2, 3, 5)) + 1j * RNG.normal(size=(2, 3, 5))
START = (RNG.normal(size=4) + 1j * RNG.normal(size=4)) / 3
X = Vector.from_array(START)


def chiral(n):
    bonds = (
        qml.Z(i) @ qml.Z(i + 1) + 0.4 * (qml.X(i) @ qml.Y(i + 1) - qml.Y(i) @ qml.X(i + 1))
        for i in range(n - 1)
    )
    return qml.sum(*bonds)


def quotient(H):
    return lambda x: np.vdot(x, H @ x).real / np.vdot(x, x).real


def quartic(H):
    return lambda x: pnp.real(pnp.conj(x) @ (H @ x)) + (abs(x) ** 4).sum()


def of_real_variables(cost):
    return lambda x: cost(pnp.real(x))


def twisted(n):
    angles = np.random.default_rng(0).uniform(0, 3, (n, 3))
    return Vector(lambda: [qml.Rot(*each, wire) for wire, each in enumerate(angles)], n)


@settings(max_examples=15)
@given(wide_problems)
def test_any_cost_with_complex_entries_and_odd_lengths(problem):
    (x, array), cost = problem
    if np.isrealobj(array):
        cost = of_real_variables(cost)
    expected = classical_step(cost, array, 0.1)
    close(cost(x), cost(array))
    for device in SPECTRAL, None:
        for readout in "state", "gradient":
            optimizer = Optimizer(0.1, device=device, readout=readout)
            moved = optimizer.step(cost, x)
            assert moved.dtype == array.dtype
            close(moved.to_array(), expected, 1e-8)
        if optimizer.last_step.num_wires > 11:
            break


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: (x * y - 2j) / (1 + 1j) + x**3 - y**0,
        lambda x, y: x.conj() * y.real - np.imag(x) + abs(y) ** 2 * 1j + np.conj(x.real),
        lambda x, y: np.vdot(x, y) + x[0] @ y[1] + x.sum() + y.mean() + x[2, -1] + np.vdot(A, y),
        lambda x, y: x.T @ y + A.T @ y[:, 1:2] + x[1] @ B.T @ A + np.transpose(x, (1, 0))[:, :1],
        lambda x, y: x[:, 1:].ravel() * y.T[1:].ravel() + x[..., :4].ravel()[7] - y[:, 1:].ravel(),
        lambda x, y: np.cumsum(x) + np.roll(y, 2, axis=1).ravel() + np.linalg.norm(x),
        lambda x, y: np.kron(x[0], y[1, :2]) + np.repeat(x[1], 2) + np.diff(y).sum(axis=0)[1],
        lambda x, y: x[:1, :1] * y[:1, 2:3].real + x.real[:1, :1].astype(complex) + x / B,
        lambda x, y: scipy.sparse.csr_array(B) @ x[0] + y.imag[0] @ scipy.sparse.csr_array(A.T),
    ],
)
def test_numpys_spelling(function):
    found = function(Vector.from_array(A), Vector.from_array(B))
    close(found.to_array() if isinstance(found, Vector) else found, function(A, B))


@pytest.mark.parametrize(
    "settings",
    [{"readout": "state"}, {"readout": "gradient"}, {"readout": "evolution"}, {"shots": 10**6}],
)
@pytest.mark.parametrize("H", [chiral(2), ising(2)], ids=["complex", "real"])
def test_a_step_is_that_on_the_array(H, settings):
    def cost(H):
        return lambda x: pnp.real(pnp.conj(x) @ (H @ x))

    theirs = qg.QuantumGradientOptimizer(0.1, method=qg.BlockEncoding(), device=SPECTRAL)
    expected = theirs.step(cost(qml.matrix(H)), pnp.array(START))
    optimizer = Optimizer(0.1, seed=0, **settings)
    miss = np.linalg.norm(optimizer.step(cost(H), X).to_array() - expected)
    assert miss < 1e-7 + 3 * (optimizer.last_step.standard_error or 0) < 0.01


def test_the_template_and_its_pickle():
    step = qg.VectorGradientStep(twisted(2), quartic(chiral(2)), 0.1)
    step = pickle.loads(pickle.dumps(step))
    expected = classical_step(quartic(qml.matrix(chiral(2))), twisted(2).to_array(), 0.1)
    close(pickle.loads(pickle.dumps(step.output)).to_array(), expected)
    close(step.decode(state_of([step], step.wires))[0].to_array(), expected)


def test_a_step_by_hand_across_a_pickle():
    H, optimizer = qml.Y(0) + qml.Z(0), Optimizer(0.1, shots=10**5)
    pending = optimizer.ask(quotient(H), Vector.from_array(START[:2]))
    while not pending.done:
        optimizer, pending = pickle.loads(pickle.dumps((optimizer, pending)))
        pending.tell(qml.execute(pending.circuits, qml.device("default.qubit", seed=0)))
    x, image = START[:2], H.matrix() @ START[:2]
    gradient = 2 * (image - quotient(H.matrix())(x) * x) / np.vdot(x, x)
    miss = np.linalg.norm(pending.result.to_array() - (x - 0.1 * gradient))
    assert miss < 4 * optimizer.last_step.standard_error < 0.1 * np.linalg.norm(0.1 * gradient)


def test_the_chiral_chain_has_its_lowest_energy():
    close(qg.minimize(quotient(chiral(4)), twisted(4), device=SPECTRAL).cost, -3.9857667, 1e-7)


def test_a_real_start_with_an_imaginary_gradient_is_refused_unless_the_cost_means_it():
    optimizer, x = Optimizer(0.1, device=SPECTRAL), Vector.from_array(START.real)
    with pytest.raises(ValueError, match=r"astype\(complex\).*x\.real"):
        optimizer.step(quotient(chiral(2)), x)
    moved = optimizer.step(of_real_variables(quotient(chiral(2))), x)
    whole = Optimizer(0.1, device=SPECTRAL).step(quotient(chiral(2)), x.astype(complex))
    assert (moved.dtype, whole.dtype) == (float, complex)
    close(moved.to_array(), whole.to_array().real)


def no_circuit(*_):
    raise AssertionError("A circuit ran.")


@pytest.mark.parametrize(
    "run",
    [
        lambda cost, x: qg.VectorGradientStep(x, cost, 0.1),
        lambda cost, x: Optimizer(0.1, shots=100).step_and_cost(cost, x),
        lambda cost, x: Optimizer(0.1, shots=100, readout="evolution").ask(cost, x),
        lambda cost, x: Optimizer(0.1).circuits(cost, x),
        lambda cost, x: qg.minimize(cost, x),
        lambda cost, x: qg.minimize(cost, x, Optimizer(0.1, shots=100)),
        lambda cost, x: qg.minimize(cost, x, qml.AdamOptimizer()),
        lambda cost, x: qg.minimize(cost, x, qml.SPSAOptimizer(5), max_steps=5, tol=0),
    ],
)
def test_the_chiral_chain_is_refused_from_a_real_start_before_any_circuit(run, monkeypatch):
    monkeypatch.setattr(qml.devices.DefaultQubit, "execute", no_circuit)
    with pytest.raises(ValueError, match=r"astype\(complex\).*x\.real"):
        run(quotient(chiral(4)), Vector.from_array(np.arange(16.0)))


def test_both_remedies_on_the_chiral_chain():
    cost, values = quotient(chiral(4)), np.arange(16.0)
    x, z = Vector.from_array(values), Vector.from_array(values.astype(complex))
    close(qg.minimize(cost, z, device=SPECTRAL).cost, -3.9857667, 1e-7)
    close(qg.minimize(of_real_variables(cost), x, device=SPECTRAL).cost, -3)
    close(qg.measure_cost(cost, x)[0], quotient(chiral(4).matrix())(values))


def test_every_maker_keeps_a_complex_dtype():
    tensors = [tensor + 0j for tensor in plus(3).to_mps()]
    made = Vector.from_array([1, 0j]), Vector.from_mps(tensors), Vector.from_function(np.cdouble, 4)
    made += (Vector(lambda: qml.StatePrep(np.array([1, 0j]), 0), 1),)
    assert Vector(lambda: qml.StatePrep(np.array([1, 0]), 0), 1).dtype == float
    again = [Vector.from_mps(x.to_mps()) for x in made] + [x.truncate(1) for x in made]
    assert {x.dtype for x in [*made, *again]} == {np.dtype(complex)}


def deep(*kinds):
    """Gates on 8 wires whose images have a bond dimension past 4."""
    angles = iter(np.random.default_rng(0).uniform(0, 3, 100))
    layer = [qml.CNOT([wire, (wire + 4) % 8]) for wire in range(4)]
    turns = ([kind(next(angles), wire) for wire in range(8)] for kind in kinds)
    return qml.prod(*(gate for each in turns for gate in each + layer))


@pytest.mark.parametrize(
    ("cost", "is_refused"),
    [
        (lambda x: (abs(qml.T(0) @ x) ** 2).sum(), False),
        (lambda x: (abs(deep(qml.RX, qml.RY) @ x) ** 2).sum(), False),
        (lambda x: quotient(chiral(8))(deep(qml.RX, qml.RY) @ x.real), False),
        (lambda x: (abs((1 + 0j) * (deep(qml.RY, qml.RY) @ x) - 1) ** 2).sum(), False),
        (lambda x: np.log((abs(qml.T(0) @ x) ** 4).sum() - 9), False),
        (lambda x: np.vdot(x, ising(8) @ x).real + np.vdot(x, x).imag, False),
        (lambda x: quotient(qml.Z(0))(deep(qml.RX, qml.RY) @ x), True),
        (lambda x: np.sqrt(quotient(chiral(8))(x) - 99), True),
        (lambda x: 1e12 * (abs(x) ** 2).sum() + (1j * x[0]).real, True),
        (lambda x: ((x.imag - 1) ** 2).sum(), True),
        (lambda x: x[3].imag, True),
    ],
)
def test_the_refusal_needs_no_mps_of_a_real_term_and_no_defined_cost(cost, is_refused, monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.vectors.mps.state.MAX_BOND", 4)
    with pytest.raises(ValueError, match="imaginary part") if is_refused else nullcontext():
        TracedCost(cost, [plus(8)])


def test_a_fourier_transform():
    close((qml.QFT([0, 1]) @ X).to_array(), np.fft.ifft(START, norm="ortho"))
    close((qml.QFT(range(12)) @ plus(12))[0], 1)


def test_a_complex_function_on_a_billion_points():
    wave = Vector.from_function(lambda r: np.exp(2j * np.pi * r), 10**9)
    close([wave[10**9 // 4], wave.mean(), np.vdot(wave, wave) / 10**9], [1j, 0, 1], 1e-9)


def test_a_circuit_too_deep_for_an_mps_has_a_step(monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.vectors.mps.state.MAX_BOND", 4)
    layers = partial(qml.StronglyEntanglingLayers, RNG.normal(size=(4, 8, 3)), range(8))
    x = Vector(layers, 8)
    with pytest.raises(qg.LimitError):
        x.to_array()
    step = qg.VectorGradientStep(x, lambda x: np.vdot(x, qml.Z(0) @ x).real, 0.1)
    expected = state_of([layers()], range(8)) * np.repeat([0.8, 1.2], 128)
    close(step.unit * state_of([step], step.wires)[:512], expected.view(float))


def test_an_operator_keeps_the_scale_that_the_user_wrote():
    assert list(TracedCost(quotient(2 * ising(2)), [X]).scales_of_operators.values()) == [-3]


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda x: np.vdot(x, x), r"\.real"),
        (lambda x: (x**2).sum(), r"\.real"),
        (lambda x: np.complex64(1j), r"\.real"),
        (lambda x: np.exp(x[0]).real, r"\.real"),
        (lambda x: np.sin(x).sum().real, r"\.real"),
        (lambda x: x.astype(float).sum(), r"x\.real"),
    ],
)
def test_a_refusal_names_its_remedy(cost, cause):
    with pytest.raises(TypeError, match=cause):
        qg.VectorGradientStep(X, cost, 0.1)
