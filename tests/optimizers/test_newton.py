import copy
import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane import numpy as pnp
from support import (
    BOWL,
    F1,
    F2,
    close,
    copies,
    decomposed,
    depolarising,
    rosenbrock,
    state_of,
    terms_and_point,
)

import pennylane_qgrad as qg

Newton = qg.QuantumNewtonOptimizer
X = np.array([1.0, -0.5])


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def valley(x):
    return (x[0] + x[1] - 1) ** 2 + (x[0] - x[1] - 3) ** 2 / 100


def predicted(hessian, gradient, bits):
    """|H|⁻¹∇f as the register gives it, straight from the distribution of its readings."""
    size, (values, vectors) = 2**bits, np.linalg.eigh(hessian)
    scale, readings = 2.5 * np.abs(values).max(), np.arange(size) - size // 2
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    offsets = values[:, None, None] / scale - readings[:, None] / size
    chances = np.abs(np.exp(2j * np.pi * offsets * np.arange(size)) @ window) ** 2
    inverses = chances @ (1 / np.maximum(np.abs(readings), 1)) / chances.sum(axis=1)
    return vectors @ (inverses * size / scale * (gradient @ vectors))


@pytest.mark.parametrize(
    ("cost", "x", "options", "most"),
    [
        (F1, [4.0], {}, 15),
        (F2, [5.0, 5.0], {}, 15),
        (himmelblau, [0.0, 0.0], {}, 15),
        (valley, [0.0, 0.0], {"bits": 8, "device": "qgrad.spectral"}, 10),
        (rosenbrock, [-1.2, 1.0], {"bits": 12, "device": "qgrad.spectral"}, 30),
    ],
)
def test_it_converges_in_a_few_steps(cost, x, options, most):
    optimizer, x = Newton(**options), pnp.array(x)
    for _ in range(most):
        x = optimizer.step(cost, x)
        if np.linalg.norm(qml.grad(cost)(x)) < 1e-8:
            return
    pytest.fail(f"The gradient is still {qml.grad(cost)(x)}.")


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("method", [None, qg.BlockEncoding()])
def test_three_bits_give_the_predicted_bias_from_gates_fast_forms_and_closed_form(method, balanced):
    expected = X - 0.7 * predicted(F2.hessian(X), F2.gradient(X), 3)
    assert np.abs(expected - X + 0.7 * np.linalg.solve(F2.hessian(X), F2.gradient(X))).max() > 1e-2
    options = {"bits": 3, "method": method, "balanced": balanced}
    step = qg.QuantumNewtonStep(X, F2, 0.7, **options)
    state = state_of([step], step.wires)
    close(state_of(decomposed(step), step.wires, "lightning.qubit"), state)
    point, probability = step.decode(state)
    close(point, expected)
    for device in "default.qubit", "lightning.qubit", "qgrad.spectral":
        for readout in "gradient", "state":
            optimizer = Newton(0.7, device=device, readout=readout, **options)
            close(optimizer.step(F2, X), expected)
        report = optimizer.last_step
        found = [report.success_probability, report.xi, report.scale, report.unit, report.num_wires]
        close(found, [probability, step.xi, step.scale, step.unit, len(step.wires)])


@given(terms_and_point(max_variables=3, max_degree=5), st.integers(1, 9), st.booleans())
def test_any_polynomial_gets_the_predicted_step(case, bits, maximize):
    f = qg.Polynomial.from_terms(case[0]) + qg.Polynomial.from_terms({(2,): np.pi})
    x = pnp.array(case[1])
    direction = predicted(qml.jacobian(qml.grad(f))(x), f.gradient(x), bits)
    optimizer = Newton(bits=bits, maximize=maximize, device="qgrad.spectral")
    close(optimizer.step(f, x), x + direction if maximize else x - direction, 1e-7)


def test_a_sparse_hessian():
    f = qg.Polynomial.from_function(rosenbrock, 400)
    x = np.random.default_rng(0).uniform(0.5, 1.2, 400)
    moved = Newton(bits=6, device="qgrad.spectral").step(f, x)
    close(moved, x - predicted(f.hessian(x), f.gradient(x), 6), 1e-6)
    many = Newton(device="qgrad.spectral").step(lambda x: pnp.sum((x - 2) ** 2), np.zeros(20_000))
    close(many, 2, 0.01)


@pytest.mark.parametrize(
    ("cost", "x"),
    [
        (lambda x: x[0] ** 2 - x[1] ** 2, [0.1, 0.1]),
        (lambda x: -(x @ x), [0.1, -0.2]),
        (lambda x: x[0] ** 2 + x[1], [1.0, 1.0]),
        (lambda x: x[0] + x[1] ** 3, [0.0, 0.0]),
        (lambda x: 2 * x[0] - x[1], [1e3, 1.0]),
    ],
    ids=["saddle", "maximum", "singular", "zero", "linear"],
)
def test_it_descends_and_stays_finite(cost, x):
    moved = Newton(device="qgrad.spectral").step(cost, x)
    assert cost(moved) < cost(np.array(x))
    assert np.linalg.norm(moved - x) < 10


@pytest.mark.parametrize("height", [1e-12, 1e12])
@pytest.mark.parametrize("centre", [0, 1e5])
def test_neither_the_costs_scale_nor_its_centre_matters(centre, height):
    def cost(x):
        return height * himmelblau(x - centre)

    moved = Newton(device="qgrad.spectral").step(cost, centre + X)
    close(moved - centre, Newton(device="qgrad.spectral").step(himmelblau, X), 1e-6)


def test_no_classical_solve(monkeypatch):
    for name in "solve", "inv", "pinv", "lstsq":
        monkeypatch.delattr(np.linalg, name)
    close(Newton(bits=6).step(BOWL, 2.0), 0.5, 1e-2)


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize("source", ["autograd", "backprop", "parameter-shift", "grad_fn"])
def test_a_cost_that_is_no_polynomial(source):
    def function(t):
        return pnp.cos(t[0]) * pnp.cos(t[1])

    def circuit(t):
        qml.RX(t[0], 0)
        qml.RY(t[1], 0)
        return qml.expval(qml.Z(0))

    is_qnode, t = source in ("backprop", "parameter-shift"), pnp.array([2.5, 0.3])
    cost = (
        qml.QNode(circuit, qml.device("default.qubit"), diff_method=source)
        if is_qnode
        else function
    )
    optimizer = Newton(device="qgrad.spectral")
    moved = optimizer.step(cost, t, grad_fn=qml.grad(cost) if source == "grad_fn" else None)
    gradient = qml.grad(function)
    close(moved, t - predicted(qml.jacobian(gradient)(t), np.array(gradient(t)), 5), 1e-7)
    assert optimizer.last_step.approximated


def test_several_arguments_and_the_two_halves_of_a_step():
    def cost(a, k, z):
        return k * (a - 1) ** 2 + abs(z - 1j) ** 2

    optimizer, args = Newton(bits=9, device="qgrad.spectral"), (pnp.array(3.0), 2, pnp.array(2j))
    moved, value = optimizer.step_and_cost(cost, *args)
    close([*moved, value], [1, 2, 1j, 9], 1e-3)
    close(optimizer.apply_grad(optimizer.compute_grad(cost, args, {})[0], args), moved)


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_shots_have_calibrated_errors(readout):
    options = {"bits": 3, "device": "qgrad.spectral", "readout": readout}
    exact, optimizer = Newton(**options).step(F2, X), Newton(shots=10**7, seed=0, **options)
    scores = [
        (optimizer.step(F2, X) - exact) / optimizer.last_step.standard_error for _ in range(300)
    ]
    close(np.mean(scores, axis=0), 0, 0.2)
    close(np.std(scores, axis=0), 1, 0.07)
    sampled = Newton(bits=2, method=qg.BlockEncoding(), shots=10**5, seed=0, readout=readout)
    miss = sampled.step(BOWL, 1.0) - Newton(bits=2).step(BOWL, 1.0)
    assert 0 < abs(miss) < 4 * sampled.last_step.standard_error


def test_noise_and_state_copies():
    options, model = {"bits": 2, "method": qg.BlockEncoding()}, depolarising(1e-3)
    step = qg.QuantumNewtonStep([1.0], BOWL, **options)
    (noisy,), _ = qml.add_noise(qml.tape.QuantumScript(decomposed(step)), model)
    expected = step.decode(state_of(noisy.operations, step.wires, "default.mixed"))[0]
    close(Newton(noise_model=model, **options).step(BOWL, [1.0]), expected)
    assert abs(expected - Newton(**options).step(BOWL, [1.0])) > 1e-3
    close(Newton(noise_model=depolarising(0.0)).step(F2, X), Newton().step(F2, X), 1e-8)
    close(Newton(bits=2, method=copies(10**5, 3)).step(F1, 1.5), Newton(bits=2).step(F1, 1.5), 1e-2)


def test_minimize_compare_and_copies():
    optimizer = Newton(device="qgrad.spectral")
    assert qg.minimize(himmelblau, [0, 0], optimizer).steps <= 15
    (run,) = qg.compare(F2, [X], {"Newton": optimizer}).results["Newton"]
    assert (run.status, len(run.success_probabilities)) == ("converged", run.steps)
    optimizer.bits, optimizer.shots, optimizer.seed = 3, 10**7, 1
    for twin in copy.copy(optimizer), pickle.loads(pickle.dumps(optimizer)):
        close(twin.step(F2, X), copy.copy(optimizer).step(F2, X))
        assert twin.last_step.num_wires == 14


def test_the_template_is_a_citizen(graph):
    step = qg.QuantumNewtonStep(
        [0.6], F1, bits=2, method=qg.PhaseEstimation(2), wires=[*"abcdefghi"]
    )
    assert list(step.registers) == ["k", "up", "d", "e", "flag", "h", "v"]
    qml.ops.functions.assert_valid(step, skip_differentiation=True, skip_capture=True)
    drawing = qml.draw(step.decomposition, max_length=400)()
    assert all(stage in drawing for stage in ("|X⟩", "acos λ", "acos 1/|m|", "K"))


@pytest.mark.parametrize(("f", "x"), [(F2, X), (F2, [0.0, 0.0]), (BOWL, [0.9])])
def test_the_templates_derivative(f, x):
    options = {"bits": 3, "method": qg.BlockEncoding(), "balanced": False}
    template = qg.QuantumNewtonStep(x, f, **options)

    @qml.qnode(qml.device("default.qubit"))
    def circuit(values):
        qg.QuantumNewtonStep(values[:-1], f, values[-1], **options)
        return qml.state()

    def point(values):
        return template.decode(circuit(values))[0]

    start = pnp.array([*x, 0.8])
    expected = [(point(start + h) - point(start - h)) / 2e-7 for h in 1e-7 * np.eye(len(start))]
    close(qml.jacobian(point)(start).T, expected, 1e-6)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Newton(bits=0), ValueError, "bits"),
        (lambda: Newton(bits=40), qg.LimitError, "Bits"),
        (lambda: Newton(bits=16).step(F2, X), qg.LimitError, "fewer bits"),
        (lambda: qg.QuantumNewtonStep(X, F2, bits=2.5), ValueError, "bits"),
        (lambda: qg.QuantumNewtonStep(X, F2, wires=range(10)), ValueError, "16 wires"),
        (lambda: qg.QuantumNewtonStep([1e200, 0], F2), qg.DivergenceError, "overflow"),
        (lambda: Newton().step(F2, [1e200, 0]), qg.DivergenceError, "stepsize"),
        (
            lambda: qml.grad(lambda x: Newton().step(BOWL, x))(pnp.array(1.0)),
            ValueError,
            "qml.grad",
        ),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_a_register_too_wide_for_dense_forms_gives_the_closed_form():
    gates, model = (Newton(bits=8, device=name) for name in ("default.qubit", "qgrad.spectral"))
    close(gates.step(valley, [0.0, 0.0]), model.step(valley, [0.0, 0.0]), 1e-8)
