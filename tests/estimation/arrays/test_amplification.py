import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BOWL, close, copies, depolarising, state_of, terms_and_point

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.amplification import AmplifiedTest
from pennylane_qgrad.circuits.assembly import HadamardTest
from pennylane_qgrad.circuits.encoding import Encoding
from pennylane_qgrad.execution import ways
from pennylane_qgrad.execution.decomposition import as_gates
from pennylane_qgrad.optimizers import request

SPECTRAL = "qgrad.spectral"
F = qg.Polynomial.from_function(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, 2)
MINIMUM, NEAR = np.array([2.0, 0.5]), np.array([2.02, 0.49])


def amplified(amplify=np.inf, kind=qg.QuantumGradientOptimizer, **options):
    return kind(0.1, readout="gradient", amplify=amplify, **options)


@pytest.mark.parametrize("method", [qg.PhaseEstimation(2, "uniform"), qg.BlockEncoding()], ids=str)
@given(terms_and_point(max_variables=2, max_degree=4), st.integers(1, 3))
def test_the_rounds_turn_the_branch_as_grovers_do(method, case, rounds):
    encoding = Encoding.of(qg.Polynomial.from_terms(case[0]), case[1])
    plain = HadamardTest(encoding.tensor, encoding.source, method)

    def branch(amplitudes):
        zeros, ones = (np.abs(amplitudes) ** 2).reshape(2, -1)[:, 1 : len(case[1]) + 1]
        return (zeros - ones) * len(case[1]) ** 0.5

    def from_gates(test):
        state = state_of(test.stages(), test.wires).reshape((2,) * len(test.wires))
        return branch(state[tuple(slice(None) if w in test.read_wires else 0 for w in test.wires)])

    first, test = from_gates(plain), AmplifiedTest(plain, rounds)
    angle = np.arcsin(min(1.0, np.linalg.norm(first)))
    close(from_gates(test), first * np.sin((2 * rounds + 1) * angle) / (np.sin(angle) or 1), 1e-7)
    close(branch(test.closed_form()), from_gates(test), 1e-7)


def test_a_round_takes_two_calls_and_few_other_gates():
    encoding = Encoding.of(F, NEAR)
    plain = HadamardTest(encoding.tensor, encoding.source, qg.PhaseEstimation())
    base, three = (
        sum(op.name == "CNOT" for op in as_gates(test.stages()))
        for test in (plain, AmplifiedTest(plain, 1))
    )
    assert (base, three - 3 * base) == (187, 180)


@pytest.mark.parametrize(
    "options",
    [{}, {"balanced": True}, {"method": qg.BlockEncoding(), "maximize": True}]
    + [{"device": "lightning.qubit", "damped": True}]
    + [{"device": "qgrad.mixed", "method": qg.PhaseEstimation(2)}]
    + [{"kind": qg.QuantumNewtonOptimizer, "bits": 2, "method": qg.PhaseEstimation(3)}]
    + [
        {
            "kind": qg.QuantumNewtonOptimizer,
            "bits": 2,
            "balanced": False,
            "method": qg.BlockEncoding(),
        }
    ],
    ids=str,
)
def test_without_shots_it_gives_the_plain_step_from_the_gates_and_the_closed_form(options):
    plain, gates = amplified(0, **options), amplified(4, **options)
    model = amplified(4, **options | {"device": SPECTRAL})
    expected = plain.step(F, NEAR) - NEAR
    close(
        [(each.step(F, NEAR) - NEAR) / expected for each in (gates, model)], np.ones((2, 2)), 1e-8
    )
    close(gates.last_step.success_probability, model.last_step.success_probability)
    assert (gates.last_step.rounds, gates.last_step.calls, gates.last_step.shots) == (4, 15, None)
    assert (plain.last_step.rounds, plain.last_step.calls) == (0, 1)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "qiskit.aer"])
def test_shots_are_for_each_circuit_and_the_report_counts_what_ran(device):
    device = qml.device(device, wires=5)
    optimizer = amplified(7, method=qg.BlockEncoding(), device=device, shots=2000, seed=0)
    with qml.Tracker(device) as tracker:
        moved = optimizer.step(BOWL, 0.51)
    report = optimizer.last_step
    assert abs(moved - 0.508) < 5 * report.standard_error < 0.002
    assert tracker.history["shots"] == [2000] * 3
    assert (report.shots, report.calls, report.rounds) == (6000, 2000 * (1 + 5 + 15), 7)


@pytest.mark.parametrize("distance", [1, 1e-2, 3e-3, 1e-6])
def test_the_standard_error_is_true_and_in_proportion_to_the_gradient(distance):
    optimizer, x = amplified(device=SPECTRAL, shots=400, seed=0), MINIMUM + distance
    step, misses, errors = 0.1 * F.gradient(x), [], []
    for _ in range(300):
        misses.append(optimizer.step(F, x) - x + step)
        errors.append(optimizer.last_step.standard_error)
    scores = np.divide(misses, errors)
    assert np.abs(scores.mean(axis=0)).max() < 0.25
    assert np.abs(scores.std(axis=0) - 1).max() < 0.15
    assert np.linalg.norm(np.mean(errors, axis=0)) < 0.15 * np.linalg.norm(step)


@pytest.mark.parametrize(("size", "shots"), [(1, 60), (100, 400)])
def test_few_shots_do_not_strand_the_ladder(size, shots):
    optimizer, x = amplified(device=SPECTRAL, shots=shots, seed=0), np.full(size, 1 + 1e-5)
    f = qg.Polynomial.from_function(lambda x: ((x - 1) ** 2).sum(), size)
    misses = [np.linalg.norm(optimizer.step(f, x) - x + 2e-6) for _ in range(50)]
    assert max(misses) < 2 * 2e-6 * size**0.5


@pytest.mark.parametrize(
    ("size", "shots", "distance", "method"),
    [(10, 40, 1e-3, None), (10, 32, 2.0, qg.BlockEncoding()), (100, 260, 1e-2, None)],
)
def test_the_standard_error_is_true_for_a_gradient_along_one_coordinate(
    size, shots, distance, method
):
    f = qg.Polynomial.from_function(lambda x: ((x - 0.5) ** 2).sum(), size)
    x, misses, errors = 0.5 + distance * np.eye(size)[0], [], []
    for seed in range(110, 190):
        optimizer = amplified(device=SPECTRAL, shots=shots, method=method, seed=seed)
        misses.append(optimizer.step(f, x)[0] - x[0] + 0.2 * distance)
        errors.append(optimizer.last_step.standard_error[0])
    scores = np.divide(misses, errors)
    assert np.abs(scores).max() < 4
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.25
    assert max(errors) < 0.5 * 0.2 * distance


def test_calls_to_reach_the_minimum():
    def calls(seed):
        optimizer = amplified(device=SPECTRAL, shots=200, seed=seed)
        run = qg.minimize(F, [1.0, 1.0], optimizer, max_steps=110, tol=0)
        distances = np.linalg.norm(run.path - MINIMUM, axis=1)
        assert distances[-1] < 1e-6
        assert run.calls == run._calls_so_far[-1] > run.shots
        return [run._calls_so_far[np.argmax(distances < close)] for close in (1e-3, 1e-6)]

    coarse, fine = np.median(list(map(calls, range(3))), axis=0)
    assert coarse < 7.9e7
    assert fine < 3000 * coarse


def test_the_ladder_sees_only_outcomes_and_remembers_nothing(monkeypatch):
    def rounds(optimizer, x):
        optimizer.seed = 1
        optimizer.step(F, x)
        return optimizer.last_step.rounds, optimizer.last_step.calls

    optimizer = amplified(device=SPECTRAL, shots=200)
    first = rounds(optimizer, NEAR)
    assert rounds(optimizer, MINIMUM + 1e-7)[0] > 1000 * first[0] > 0
    monkeypatch.setattr(request.StepDirection, "expected", lambda *_: None)
    assert rounds(pickle.loads(pickle.dumps(optimizer)), NEAR) == first


@pytest.mark.parametrize("shots", [None, 200])
def test_a_zero_gradient_a_large_one_and_a_cap(shots):
    for cost, x in (F, MINIMUM), (lambda x: x @ x, np.zeros(2)):
        close(amplified(device=SPECTRAL, shots=shots, seed=0).step(cost, x), x, 1e-12)
    steep = amplified(method=qg.BlockEncoding(), shots=shots, seed=0)
    plain = amplified(0, method=qg.BlockEncoding(), shots=shots, seed=0)
    assert steep.step(lambda x: x**2, 3.0) == plain.step(lambda x: x**2, 3.0)
    assert (steep.last_step.rounds, steep.last_step.calls) == (0, shots or 1)
    capped, x = amplified(10, shots=shots, seed=0), MINIMUM + 1e-5
    miss = capped.step(F, x) - x + 0.1 * F.gradient(x)
    assert capped.last_step.rounds == 10
    assert (np.abs(miss) < (4 * capped.last_step.standard_error if shots else 1e-12)).all()


@pytest.mark.parametrize(("x", "shots"), [(0.5, 1000), (0.52, 10**4), (0.52, None)])
def test_under_noise_the_ladder_stops_when_the_signal_stops_growing(x, shots):
    def step(rate):
        options = {"method": qg.BlockEncoding(), "noise_model": depolarising(rate)}
        optimizer = amplified(shots=shots, seed=0, **options)
        return optimizer.step(BOWL, x), optimizer.last_step.rounds

    (light, deep), (_, shallow) = step(3e-4), step(1e-2)
    assert shallow <= 2 < deep <= 312
    assert abs(light - (x - 0.1 * (2 * x - 1))) < 0.001


def test_noise_that_only_the_signal_shows_stops_it_too():
    channel = qml.noise.partial_wires(qml.PhaseFlip, 0.02, wires=0)
    model = qml.NoiseModel({qml.noise.op_eq("CNOT") & qml.noise.wires_in([0, 2]): channel})
    options = {"method": qg.BlockEncoding(), "noise_model": model}
    optimizer = amplified(**options)
    close(optimizer.step(BOWL, 0.501), amplified(0, **options).step(BOWL, 0.501))
    assert optimizer.last_step.rounds == 2


@pytest.mark.parametrize(
    ("limit", "size", "device"),
    [("MAX_ROUNDS", 20, "default.qubit"), ("MAX_REPEATED_GATES", 1000, "qgrad.mixed")],
)
def test_too_many_rounds_are_refused_before_they_are_built(limit, size, device, monkeypatch):
    built, stages = [], AmplifiedTest.stages
    monkeypatch.setattr(ways, limit, size)
    monkeypatch.setattr(AmplifiedTest, "stages", lambda t: built.append(t.rounds) or stages(t))
    optimizer = amplified(method=qg.BlockEncoding(), device=device)
    with pytest.raises(qg.LimitError, match=SPECTRAL):
        optimizer.step(BOWL, 0.5 + 1e-6)
    assert (built, optimizer.last_step) == ([2, 12], None)


def test_gradient_functions_and_subclasses_amplify_too():
    class Clipped(qg.QuantumGradientOptimizer):
        def apply_grad(self, grad, args):
            return super().apply_grad(tuple(np.clip(g, -1, 1) for g in grad), args)

    x, options = MINIMUM + 1e-6, {"device": SPECTRAL, "shots": 10**4, "seed": 0}
    close(qg.quantum_grad(F, amplify=10**9, **options)(x) / F.gradient(x), 1, 0.1)
    close((x - amplified(kind=Clipped, **options).step(F, x)) / F.gradient(x), 0.1, 0.01)


def test_compare_prints_and_plots_the_calls():
    options = {"device": SPECTRAL, "shots": 500}
    optimizers = {"plain": amplified(0, **options), "Adam": qml.AdamOptimizer(), "solver": None}
    found = qg.compare(F, [NEAR], optimizers, max_steps=3, tol=0, seed=0)
    plain, adam, solver = (runs[0] for runs in found.results.values())
    assert (plain.calls, adam.calls, solver.calls) == (1500, 0, solver.gradients)
    assert (len(found.plot().axes), len(found.plot(calls=True).axes)) == (2, 3)
    found = qg.compare(F, [NEAR], {"ladder": amplified(2, **options)}, max_steps=2, seed=0)
    assert repr(found).split()[-2:] == ["2,000", "6,000"]
    panel = found.plot().axes[-1]
    assert panel.get_xlabel() == "calls of the block"
    close(panel.lines[-1].get_xdata()[1:], [3000, 6000])


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"amplify": 3, "readout": "state"}, ValueError, "readout='gradient'"),
        ({"amplify": 3, "method": copies(2)}, ValueError, "cannot be inverted"),
        ({"amplify": 3, "extrapolate": (1, 3)}, ValueError, "cannot be combined"),
        ({"amplify": -1}, ValueError, "amplify"),
        ({"amplify": 2.5}, ValueError, "whole number"),
        ({"amplify": True}, TypeError, "whole number"),
    ],
)
def test_bad_settings_are_refused_whenever_they_are_made(options, error, cause):
    with pytest.raises(error, match=cause):
        qg.QuantumGradientOptimizer(**{"readout": "gradient"} | options)
    *earlier, (name, value) = options.items()
    optimizer = qg.QuantumNewtonOptimizer(readout="gradient", **dict(earlier))
    before = getattr(optimizer, name)
    with pytest.raises(error, match=cause):
        setattr(optimizer, name, value)
    assert getattr(optimizer, name) == before
