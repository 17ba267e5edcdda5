import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from pennylane import numpy as pnp
from support import (
    F1,
    F2,
    SEXTIC,
    close,
    decomposed,
    mean_reading,
    state_of,
    terms_and_point,
)

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.windows import response, window_amplitudes

X = np.array([1.0, -0.5])
RING = qg.Polynomial.from_function(lambda x: (x @ x - 1) ** 2, 4)
METHODS = [qg.PhaseEstimation(3), qg.PhaseEstimation(3, "uniform"), qg.BlockEncoding()]


def run(step, device="default.qubit"):
    return step.decode(state_of([step], step.wires, device))


def test_registers():
    step = qg.QuantumGradientStep(X, F2, 0.1)
    sizes = [(name, len(wires)) for name, wires in step.registers.items()]
    assert sizes == [("k", 1), ("up", 1), ("d", 1), ("e", 5), ("v", 2)]
    close(step.scale, 4 * np.linalg.norm(F2.gradient_operator(X).toarray(), 2) / 2.25)
    close(step.xi, 0.1 * step.scale * 2.25)
    assert "e" not in qg.QuantumGradientStep(X, F2, 0.1, method=qg.BlockEncoding()).registers


@pytest.mark.parametrize("method", [None, qg.BlockEncoding()])
@given(terms_and_point(max_variables=3))
def test_point_and_success_probability_follow_the_paper(method, case):
    terms, x = case
    f, dressed = qg.Polynomial.from_terms(terms), np.r_[1, x]
    norm, order = np.linalg.norm(dressed), max(1, (f.degree + 1) // 2)
    for sign, damped in (-1, False), (1, True):
        step = qg.QuantumGradientStep(x, f, 0.05, method=method, maximize=sign > 0, damped=damped)
        point, probability = run(step)
        close(point, x + sign * 0.05 * f.gradient(x) / norm ** (damped * (2 * order - 2)))
        kd = np.r_[0, f.gradient(x)] / norm ** (2 * order - 1) / step.scale
        cos2, sin2 = 1 / (1 + step.xi), step.xi / (1 + step.xi)
        close(probability, np.sum((cos2 * dressed / norm + sign * sin2 * kd) ** 2))


@pytest.mark.parametrize("method", METHODS)
@given(terms_and_point(max_variables=3, max_degree=4))
def test_success_is_at_least_three_sixteenths(method, case):
    terms, x = case
    f = qg.Polynomial.from_terms(terms)
    stepsize = 1 / (3 * qg.QuantumGradientStep(x, f, 1.0, method=method).xi)
    assert run(qg.QuantumGradientStep(x, f, stepsize, method=method))[1] >= 3 / 16


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_a_small_register_gives_the_predicted_bias(device):
    method = qg.PhaseEstimation(3, "uniform")
    step = qg.QuantumGradientStep(X, F2, 0.1, method=method)
    values, vectors = np.linalg.eigh(F2.gradient_operator(X).toarray() / 2.25)
    biased = [mean_reading(np.ones(8), value / step.scale) for value in values]
    expected = X - step.xi * (vectors * biased @ vectors.T @ np.r_[1, X])[1:]
    assert np.abs(expected - (X - 0.1 * F2.gradient(X))).max() > 1e-3
    close(run(step, device)[0], expected)
    close(qg.QuantumGradientOptimizer(0.1, method=method, device=device).step(F2, X), expected)


@pytest.mark.parametrize(
    ("window", "bits", "bias"),
    [("uniform", *row) for row in [(2, 0.32), (3, 0.18), (4, 9.2e-2), (5, 4.7e-2), (12, 3.6e-4)]]
    + [("kaiser", *row) for row in [(2, 0.1), (3, 6.8e-4), (4, 4.7e-9), (5, 0), (8, 0)]],
)
def test_window_bias(window, bits, bias):
    grid = np.linspace(-0.25, 0.25, 20_001)
    largest = 4 * np.abs(response(window, bits, grid) - grid).max()
    assert largest == pytest.approx(bias, rel=0.06, abs=1e-13)


@pytest.mark.parametrize("window", ["kaiser", "sine", "uniform"])
def test_response_is_the_mean_reading(window):
    grid = np.linspace(-0.45, 0.45, 7)
    expected = [mean_reading(window_amplitudes(window, 3), value) for value in grid]
    close(response(window, 3, grid), expected)


def test_e_does_not_return_to_zero_but_tracing_it_gives_the_same_point():
    step = qg.QuantumGradientStep(X, F2, 0.1, method=qg.PhaseEstimation(3, "uniform"))
    rows = state_of([step], step.wires)[:32].reshape(8, 4)
    traced = rows.T @ rows.conj()
    assert np.trace(traced @ traced).real < (1 - 1e-4) * np.trace(traced).real ** 2
    close((traced[1:3, 0] / traced[0, 0]).real, run(step)[0])


@pytest.mark.parametrize(
    "method", [*METHODS, qg.PhaseEstimation(8, "sine"), qg.PhaseEstimation(8, "uniform")]
)
def test_gates_give_the_fast_forms_state(method, graph):
    step = qg.QuantumGradientStep(X, F2, 0.1, method=method)
    gates = decomposed(step)
    close(state_of(gates, step.wires, "lightning.qubit"), state_of([step], step.wires))


@pytest.mark.parametrize("method", [qg.PhaseEstimation(2), qg.BlockEncoding()])
@given(terms_and_point(max_variables=5, max_degree=3))
def test_gates_match_on_random_polynomials(method, case):
    terms, x = case
    step = qg.QuantumGradientStep(x, qg.Polynomial.from_terms(terms), 0.1, method=method)
    close(state_of(decomposed(step), step.wires, "lightning.qubit"), state_of([step], step.wires))


def test_the_decomposition_has_the_papers_structure():
    step = qg.QuantumGradientStep(X, F2, 0.1)
    found = [op.label() for op in step.decomposition()]
    assert [found.count(name) for name in ("QFT†", "RY(2 acos λ)", "QFT")] == [1] * 3
    drawing = qml.draw(step.decomposition)()
    assert all(stage in drawing for stage in ("|X⟩", "Window", "Uʲ", "QFT†", "acos", "K"))


@pytest.mark.parametrize("method", METHODS)
def test_qiskit_computes_the_same_state_from_openqasm(method):
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    step = qg.QuantumGradientStep([1.5], F1, 0.1, method=method)
    gates = [op for op in decomposed(step) if op.name != "GlobalPhase"]
    text = qml.to_openqasm(qml.tape.QuantumScript(gates), wires=step.wires, measure_all=False)
    theirs = Statevector(qasm2.loads(text).reverse_bits()).data
    close(abs(np.vdot(theirs, state_of([step], step.wires))), 1)
    close(step.decode(theirs)[0], run(step)[0])


@pytest.mark.parametrize(
    "template",
    [
        lambda: qg.QuantumGradientStep([1.5], F1, 0.1, method=qg.PhaseEstimation(2)),
        lambda: qg.QuantumNewtonStep([1.5], F1, 0.1, bits=2, method=qg.BlockEncoding()),
        lambda: qg.DressedAmplitudeEmbedding([1.0, -2.0], wires=[0, 1]),
        lambda: qg.SparseEvolution(np.array([[0.0, 1.0], [1.0, 0.5]]), 0.3, tolerance=0.1),
        lambda: qg.JordanGradient([1.5], F1, bits=3, span=0.1, bound=8),
    ],
    ids=["step", "Newton", "embedding", "evolution", "Jordan"],
)
def test_qiskit_loads_a_template_that_was_not_decomposed(template):
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    op = template()
    lines = qml.to_openqasm(qml.tape.QuantumScript([op]), measure_all=False).splitlines()
    circuit = qasm2.loads("\n".join(line for line in lines if not line.startswith("gphase")))
    close(abs(np.vdot(Statevector(circuit.reverse_bits()).data, state_of([op], op.wires))), 1)


@pytest.mark.parametrize(
    ("device", "method", "f", "x"),
    [
        ("default.qubit", None, F2, [1.0, -0.5]),
        ("default.qubit", None, F2, [0.0, 0.0]),
        ("default.qubit", qg.PhaseEstimation(8, "uniform", scale=9), F2, [0.3, 0.0]),
        ("default.qubit", qg.BlockEncoding(), SEXTIC, [0.0]),
        ("default.mixed", qg.PhaseEstimation(2), F2, [0.7, 0.0]),
        ("default.mixed", qg.PhaseEstimation(3, scale=5), F2, [0.0, 0.0]),
        ("default.mixed", qg.BlockEncoding(), F1, [0.4]),
        ("default.mixed", qg.PhaseEstimation(1, scale=30), RING, [0.5, 0.0, 0.0, 0.0]),
    ]
    + [
        ("default.qubit", method, RING, x)
        for method in (None, qg.BlockEncoding())
        for x in ([0.5, 0.0, 0.0, 0.0], [0.2, 0.3, -0.4, -0.1])
    ],
)
def test_qml_grad_matches_finite_differences(device, method, f, x):
    template = qg.QuantumGradientStep(x, f, 0.1, method=method)
    weights = np.random.default_rng(0).normal(size=2 ** len(template.wires))

    @qml.qnode(qml.device(device, wires=template.wires))
    def circuit(x, stepsize):
        qg.QuantumGradientStep(x, f, stepsize, method=method)
        return qml.state()

    def cost(values):
        state = circuit(values[:-1], values[-1])
        point, probability = template.decode(state)
        everything = pnp.abs(state) ** 2 if state.ndim == 1 else pnp.real(pnp.diag(state))
        return point @ weights[: len(x)] + probability + everything @ weights

    start = pnp.array([*x, 0.1])
    steps = 1e-7 * np.eye(len(start))
    expected = [(cost(start + h) - cost(start - h)) / 2e-7 for h in steps]
    close(qml.grad(cost)(start), expected, 1e-6)


@pytest.mark.parametrize("method", [qg.PhaseEstimation(1, scale=9), qg.BlockEncoding()])
@pytest.mark.parametrize(
    ("device", "diff_method"),
    [
        ("default.qubit", "parameter-shift"),
        ("lightning.qubit", "adjoint"),
        ("lightning.qubit", "best"),
    ],
)
def test_other_diff_methods_agree_with_backprop(device, diff_method, method):
    f = qg.Polynomial.from_terms({(3,): 1.0, (1,): -0.4})
    wires = qg.QuantumGradientStep([0.3], f, 0.1, method=method).wires

    def circuit(x, stepsize):
        step = qg.QuantumGradientStep(x, f, stepsize, method=method)
        return qml.expval(qml.Z(1) @ qml.X(step.registers["v"]))

    args = pnp.array([0.3]), pnp.array(0.1)
    expected = qml.grad(qml.QNode(circuit, qml.device("default.qubit")))(*args)
    other = qml.QNode(circuit, qml.device(device, wires=wires), diff_method=diff_method)
    close(np.hstack(qml.grad(other)(*args)), np.hstack(expected), 1e-8)


def test_a_second_derivative_that_would_be_wrong_is_refused():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qg.QuantumGradientStep(x, F1, 0.1, method=qg.PhaseEstimation(2))
        return qml.expval(qml.Z(5))

    with pytest.raises(ValueError, match="first derivative"):
        qml.jacobian(qml.grad(circuit))(pnp.array([0.3]))


def test_caching_tells_nearly_equal_points_apart():
    steps = [qg.QuantumGradientStep(X + shift, F2, 0.1) for shift in (0, 1e-9)]
    tapes = [qml.tape.QuantumScript([step], [qml.state()]) for step in steps]
    first, second = qml.execute(tapes, qml.device("default.qubit"), cache=True)
    assert np.abs(first - second).max() > 1e-11


def test_the_step_keeps_its_own_copy_of_x():
    x = X.copy()
    step = qg.QuantumGradientStep(x, F2, 0.1)
    x[:] = 7
    close(run(step.map_wires({0: "k"}))[0], X - 0.1 * F2.gradient(X))


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"x": [1.0]}, ValueError, "length"),
        ({"x": [1.0, np.inf]}, ValueError, "infinity"),
        ({"x": [1e200, 0.0]}, qg.DivergenceError, "far out"),
        ({"stepsize": np.nan}, ValueError, "stepsize"),
        ({"polynomial": len}, TypeError, "Polynomial"),
        ({"wires": range(4)}, ValueError, "needs 10 wires"),
        ({"method": qg.PhaseEstimation(scale=1.0)}, ValueError, "alias"),
        ({"method": qg.PhaseEstimation(40)}, qg.LimitError, "40"),
        ({"method": qg.StateCopies(4)}, TypeError, "evolution goes in"),
    ],
)
def test_bad_arguments(options, error, cause):
    with pytest.raises(error, match=cause):
        qg.QuantumGradientStep(**{"x": X, "polynomial": F2, "stepsize": 0.1, **options})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qg.PhaseEstimation(0), "bits"),
        (lambda: qg.PhaseEstimation(window="hann"), "window"),
        (lambda: qg.PhaseEstimation(scale=-1), "scale"),
        (lambda: qg.ExactEvolution(-0.1), "perturbation"),
        (lambda: qg.StateCopies(2.5), "slices"),
        (lambda: qg.SignalProcessing(0), "tolerance"),
        (lambda: qg.DressedAmplitudeEmbedding([1.0, 2.0], [0]), "needs 2 wires"),
        (lambda: qg.QuantumGradientStep(X, F2, 0.1).decode(np.ones(4)), "shape"),
        (lambda: qg.QuantumGradientStep(X, F2, 0.1).decode(np.ones(1024) / 1024), "probabilities"),
    ],
)
def test_bad_settings(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
