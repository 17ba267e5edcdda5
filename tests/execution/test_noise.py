import warnings

import pennylane as qml
import pytest
import scipy.optimize
from support import BOWL, F1, GATES, close, copies, depolarising

import pennylane_qgrad as qg

Optimizer = qg.QuantumGradientOptimizer
METHODS = [qg.PhaseEstimation(2), qg.BlockEncoding(), copies(2, bits=1)]


def misreading(strength, condition=None):
    flip = qml.noise.partial_wires(qml.BitFlip, strength)
    return qml.NoiseModel({}, meas_map={condition or qml.noise.meas_eq(qml.sample): flip})


def damp(op, **metadata):
    for wire in op.wires:
        qml.AmplitudeDamping(metadata["strength"], wire)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [depolarising(0.002), qml.NoiseModel({qml.noise.wires_in([0, 4, 5]): damp}, strength=0.003)],
    ids=["by gate", "by wire"],
)
def test_a_noisy_step_is_the_users_own_noisy_circuit(method, model):
    step = qg.QuantumGradientStep([1.5], F1, 0.1, method=method)

    @qml.transforms.decompose(gate_set=GATES | {"ResetError"})
    @qml.qnode(qml.device("default.mixed", wires=step.wires))
    def circuit():
        qml.apply(step)
        return qml.state()

    point, probability = step.decode(qml.add_noise(circuit, model)())
    optimizer = Optimizer(0.1, method=method, noise_model=model)
    close(optimizer.step(F1, [1.5]), point)
    close(optimizer.last_step.success_probability, probability)
    assert abs(point - Optimizer(0.1, method=method).step(F1, [1.5])) > 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [depolarising(0.0), misreading(0.0)], ids=["gates", "readout"])
def test_zero_strength_is_noiseless(method, model):
    def results(model):
        options = {"method": method, "noise_model": model}
        coherent = qg.iterate_coherently(F1, [1.5], 0.1, 2, **options)
        step = Optimizer(0.1, **options).step(F1, 1.5)
        return [step, qg.quantum_grad(F1, **options)(1.5), *coherent.path[-1]]

    close(results(model), results(None))


@pytest.mark.parametrize(
    "condition",
    [qml.noise.meas_eq(kind) for kind in (qml.sample, qml.counts, qml.probs)]
    + [qml.noise.meas_eq(qml.sample) & qml.noise.wires_in([3])],
)
def test_readout_noise_has_its_closed_form(condition):
    # With no step to take, only v's readout matters: it shrinks ⟨X⟩ and mixes the populations.
    model, x, flip = misreading(0.1, condition), 0.5, 0.1
    optimizer = Optimizer(0.0, method=qg.BlockEncoding(), noise_model=model)
    close(optimizer.step(BOWL, x), (1 - 2 * flip) * x / (1 - flip + flip * x**2))


def test_readout_noise_reaches_shots_gradients_and_coherent_steps():
    options = {"method": qg.BlockEncoding(), "noise_model": misreading(0.05)}
    limit, sampled = Optimizer(0.1, **options), Optimizer(0.1, shots=400_000, seed=0, **options)
    assert (
        abs(sampled.step(BOWL, 1.5) - limit.step(BOWL, 1.5)) < 4 * sampled.last_step.standard_error
    )
    assert 1 < qg.quantum_grad(BOWL, **options)(1.5) < 1.9
    assert abs(qg.iterate_coherently(BOWL, [1.5], 0.1, 1, **options).path[1] - 1.3) > 1e-3


def rule(condition, strength=0.01):
    return qml.NoiseModel({condition: qml.noise.partial_wires(qml.PhaseFlip, strength)})


def from_qiskit(*gates):
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    for name, wires in gates:
        model.add_quantum_error(depolarizing_error(0.01, len(wires)), name, wires)
    return qml.from_qiskit_noise(model)


ON_WIRES, FLIP = qml.noise.wires_in(range(9)), qml.noise.meas_eq


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (depolarising(0.1, "Toffoli"), "two-qubit gates.*fake backend"),
        (depolarising(0.1, "CZ") + depolarising(0.1, "RY"), "two-qubit gates"),
        (depolarising(0.1, "ECR") + rule(ON_WIRES) + misreading(0.1), "two-qubit gates"),
        (rule(qml.BooleanFn(lambda op: op.name == "CZ")), "two-qubit gates"),
        (from_qiskit(("cz", [7, 8]), ("rz", [0])), "two-qubit gates"),
        (from_qiskit(("cx", [0, 1]), ("sx", [3]), ("x", [3])), "one-qubit gates"),
        (depolarising(0.1, "QFT"), "rules for gates"),
        (rule(qml.noise.wires_in(["a"])), "rules for gates"),
        (misreading(0.1, FLIP(qml.var)) + depolarising(0.1), "readout rules"),
        (misreading(0.1, FLIP(qml.expval)) + misreading(0.1, ON_WIRES), "readout rules"),
    ],
)
def test_rules_that_can_match_nothing_are_refused(model, cause):
    wrapped = qml.add_noise(qml.transforms.undo_swaps(qml.device("default.mixed")), model)
    for settings in {"noise_model": model}, {"device": wrapped}:
        with pytest.raises(ValueError, match=cause):
            one_step(**settings)


@pytest.mark.parametrize(
    "model",
    [
        qml.NoiseModel({}),
        depolarising(0.1, "CZ") + depolarising(0.0),
        from_qiskit(("cx", [17, 18]), ("sx", [17]), ("rz", [17])),
        rule(qml.BooleanFn(lambda op: op.name == "RY" and op.data[0] > 100)),
        depolarising(0.1, "ResetError"),
        misreading(0.1, qml.noise.wires_in([17])),
    ],
)
def test_a_circuit_need_not_have_the_gates_or_wires_of_a_rule(model):
    close(one_step(noise_model=model), 0.8)


@pytest.mark.parametrize("device", ["default.qubit", qml.device("lightning.qubit", wires=9)])
def test_noise_on_a_pure_device_is_an_error(device):
    with pytest.raises(ValueError, match="default.mixed"):
        Optimizer(device=device, noise_model=depolarising(0.01))


@pytest.mark.parametrize("name", ["default.mixed", "qgrad.spectral", "qgrad.mixed"])
def test_noise_wrapped_around_the_device_reaches_every_gate(name):
    model, method = depolarising(0.01), qg.BlockEncoding()
    device = qml.add_noise(qml.device(name), model)
    expected = Optimizer(0.1, method=method, noise_model=model).step(BOWL, 1.0)
    close(Optimizer(0.1, method=method, device=device).step(BOWL, 1.0), expected)
    with pytest.raises(ValueError, match="noise_model="):
        Optimizer(method=copies(2, 2), device=device).step(F1, 1.0)


def test_noise_reaches_inside_signal_processing():
    method = copies(1, bits=2, simulation=qg.SignalProcessing(0.9))
    clean, zero, noisy = (
        Optimizer(0.1, method=method, noise_model=model).step(BOWL, 1.5)
        for model in (None, depolarising(0.0, "RX"), depolarising(1e-4, "RX"))
    )
    close(zero, clean)
    assert 1e-3 < abs(noisy - clean) < 1.5


def test_a_slow_step_warns_before_it_starts():
    device = qml.device("default.mixed")
    optimizer = Optimizer(
        method=qg.PhaseEstimation(7), noise_model=depolarising(0.01), device=device
    )
    with warnings.catch_warnings(), qml.Tracker(device) as tracker:
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="will take minutes"):
            optimizer.step(F1, 1.5)
    assert not tracker.totals


def test_the_gradient_readout_settles_far_closer_under_noise():
    def distance(readout):
        options = {"method": qg.BlockEncoding(), "noise_model": depolarising(5e-4)}
        optimizer = Optimizer(0.02, readout=readout, **options)
        settled = scipy.optimize.brentq(lambda x: optimizer.step(BOWL, x) - x, 0, 1, xtol=1e-7)
        return abs(settled - 0.5)

    assert distance("state") > 5 * distance("gradient") > 0


def one_step(**options):
    optimizer = Optimizer(0.1, method=qg.BlockEncoding(), **options)
    return optimizer.step(lambda x: (x[0] - 2) ** 2, [0.5])[0]


def misreading_each(**strengths):
    models = [misreading(p, qml.noise.meas_eq(getattr(qml, kind))) for kind, p in strengths.items()]
    return sum(models[1:], models[0])


def test_only_the_readout_rules_of_one_measurement_apply():
    close(one_step(noise_model=misreading_each(probs=0.02, sample=0.02, counts=0.02)), 0.7636, 1e-4)
    model, shots = misreading_each(counts=0.3, sample=0.1, probs=0.02), {"shots": 10**6, "seed": 0}
    close(one_step(noise_model=model), 0.7636, 1e-4)
    assert one_step(noise_model=model, **shots) == one_step(noise_model=misreading(0.1), **shots)


def test_a_readout_rule_for_any_measurement_adds_to_those_for_one():
    anywhere = misreading(0.1, qml.noise.wires_in(range(9)))
    close(
        one_step(noise_model=anywhere + misreading(0.25)),
        one_step(noise_model=misreading(0.1 * 0.75 + 0.9 * 0.25)),
    )


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("name", ["default.mixed", "qgrad.mixed"])
@pytest.mark.parametrize(
    "model",
    [
        misreading_each(probs=0.02),
        misreading_each(counts=0.02) + depolarising(0.01),
        misreading(0.1, qml.noise.wires_in([3])),
    ],
    ids=["probs", "counts and gates", "one wire"],
)
def test_readout_rules_survive_other_transforms_of_the_device(model, name, readout):
    expected, plain = one_step(noise_model=model, readout=readout), qml.device(name)
    for device in (
        qml.transforms.remove_barrier(qml.add_noise(plain, model)),
        qml.add_noise(qml.transforms.remove_barrier(plain), noise_model=model),
    ):
        close(one_step(device=device, readout=readout), expected)
    assert abs(expected - 0.8) > 0.01


def test_readout_rules_among_other_transforms_reach_the_shots():
    noisy = qml.add_noise(qml.device("default.mixed"), misreading_each(probs=0.02))
    device = qml.transforms.remove_barrier(noisy)
    close(one_step(device=device, shots=10**6, seed=0), 0.7636, 5e-3)
