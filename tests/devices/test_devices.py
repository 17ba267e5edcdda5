import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BOWL, F1, F2, close, copies, depolarising, rosenbrock, state_of, terms_and_point

import pennylane_qgrad as qg

Optimizer = qg.QuantumGradientOptimizer
X = np.array([1.0, -0.5])
WINDOWED = st.builds(
    qg.PhaseEstimation, st.integers(2, 8), st.sampled_from(["kaiser", "sine", "uniform"])
)


@pytest.mark.parametrize(
    "name", ["default.qubit", "default.mixed", "lightning.qubit", "qgrad.spectral", "qgrad.mixed"]
)
@pytest.mark.parametrize("wires", [None, 7, list("zyxwvut"), [6, 2, 4, 0, 1, 3, 5]])
def test_device_objects_run_the_circuit(name, wires):
    device = qml.device(name, wires=wires)
    optimizer = Optimizer(0.1, method=qg.BlockEncoding(), device=device)
    with qml.Tracker(device) as tracker:
        close(optimizer.step(F1, 1.5), 1.5 - 0.1 * F1.gradient(1.5))
    assert tracker.totals["executions"] == 1


def test_sizes_that_a_device_cannot_hold():
    with pytest.raises(ValueError, match="needs 10 wires"):
        Optimizer(device=qml.device("default.qubit", wires=4)).step(F2, X)
    with pytest.raises(qg.LimitError, match="17 is past the limit of 13"):
        Optimizer(method=qg.PhaseEstimation(12), device="default.mixed").step(F2, X)
    with pytest.raises(qg.LimitError, match="25 is past the limit of 24"):
        Optimizer(method=qg.PhaseEstimation(20)).step(F2, X)


def assert_spectral_matches(f, x, **options):
    circuit, model = (
        Optimizer(0.05, device=d, **options) for d in ("default.qubit", "qgrad.spectral")
    )
    close(model.step(f, x), circuit.step(f, x))
    for field in ("success_probability", "xi", "scale", "num_wires"):
        close(getattr(model.last_step, field), getattr(circuit.last_step, field))


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize(
    "methods", [WINDOWED, st.just(qg.BlockEncoding())], ids=["windows", "block"]
)
@given(terms_and_point(), st.data(), st.booleans(), st.booleans())
def test_spectral_gives_what_the_circuit_gives(readout, methods, case, data, damped, maximize):
    f, method = qg.Polynomial.from_terms(case[0]), data.draw(methods)
    assert_spectral_matches(
        f, case[1], method=method, readout=readout, damped=damped, maximize=maximize
    )


@pytest.mark.parametrize(
    "method",
    [None, qg.PhaseEstimation(6, "uniform"), qg.PhaseEstimation(3, "sine", scale=4.5)]
    + [qg.PhaseEstimation(evolution=qg.ExactEvolution(0.05))],
)
def test_spectral_matches_where_it_iterates(method):
    rng = np.random.default_rng(0)
    weights, x = rng.uniform(-1, 1, 300), rng.normal(size=300)
    f = qg.Polynomial.from_function(lambda x: weights @ x**2 + x[1:] @ x[:-1] / 9 + x[0], 300)
    assert_spectral_matches(f, x, method=method, seed=0)
    step = qg.QuantumGradientStep(x, f, 0.1)
    close(step.scale, 4 * np.linalg.norm(f.gradient_operator(x).toarray(), 2))


@pytest.mark.parametrize("options", [{}, {"readout": "gradient"}, {"method": qg.BlockEncoding()}])
def test_spectral_with_many_variables(options):
    x = qml.numpy.array(np.random.default_rng(0).uniform(-1, 1, 50_000))
    moved = Optimizer(1e-3, device="qgrad.spectral", **options).step(rosenbrock, x)
    close(moved, qml.GradientDescentOptimizer(1e-3).step(rosenbrock, x), 1e-8)


@pytest.mark.parametrize(
    "options",
    [{"noise_model": depolarising(0.01), "method": qg.BlockEncoding()}, {"method": copies(50, 2)}],
)
def test_spectral_hands_noise_and_copies_over(options):
    moved = Optimizer(0.1, device="qgrad.spectral", **options).step(F1, 1.5)
    close(moved, Optimizer(0.1, **options).step(F1, 1.5))
    assert abs(moved - Optimizer(0.1).step(F1, 1.5)) > 1e-3


def test_spectral_in_a_users_qnode():
    step = qg.QuantumGradientStep(0.3, BOWL, 0.1, method=qg.PhaseEstimation(2))
    close(state_of([step], step.wires, "qgrad.spectral"), state_of([step], step.wires))
    noisy = [step, qml.BitFlip(0.1, 1)]
    close(
        state_of(noisy, step.wires, "qgrad.spectral"), state_of(noisy, step.wires, "default.mixed")
    )
    close(state_of([], 1, "qgrad.spectral"), [1, 0])
    with pytest.raises(qg.LimitError, match="closed form"):
        state_of(
            [qg.QuantumGradientStep(0.3, BOWL, 0.1, method=qg.PhaseEstimation(20))],
            25,
            "qgrad.spectral",
        )


@pytest.mark.parametrize("noise", [[], [qml.BitFlip(0.0, 1)]], ids=["pure", "mixed"])
@pytest.mark.parametrize("mcm_method", [None, "deferred"])
def test_spectral_hands_on_the_mode_of_postselection(noise, mcm_method):
    def samples(mode):
        device = qml.device("qgrad.spectral", seed=0)

        @qml.qnode(device, shots=100, postselect_mode=mode, mcm_method=mcm_method)
        def circuit():
            qml.H(0)
            qml.cond(qml.measure(0, postselect=1), qml.X)(1)
            for op in noise:
                qml.apply(op)
            return qml.sample(wires=1)

        return circuit().ravel().tolist()

    assert samples("fill-shots") == [1] * 100
    assert 30 < sum(samples("hw-like")) < 70


def test_spectral_hands_on_the_method_for_measurements():
    # Deferring these would take a second wire, which the device lacks.
    @qml.qnode(qml.device("qgrad.spectral", wires=1), mcm_method="tree-traversal")
    def circuit():
        for _ in range(3):
            qml.RY(1.0, 0)
            qml.measure(0)
        return qml.expval(qml.Z(0))

    close(circuit(), np.cos(1.0) ** 3)
