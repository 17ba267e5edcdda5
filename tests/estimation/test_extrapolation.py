import numpy as np
import pennylane as qml
import pytest
from support import BOWL, GATES, close, copies, depolarising

import pennylane_qgrad as qg

Optimizer = qg.QuantumGradientOptimizer
READOUTS = pytest.mark.parametrize("readout", ["state", "gradient"])
F = qg.Polynomial.from_function(
    lambda x: (x[0] - 0.5) ** 2 + (x[0] * x[1] - 0.25) ** 2 + (x[1] - 0.5) ** 2, 2
)
X, NOISE = np.array([1.0, -0.2]), depolarising(1e-3)


def small(**options):
    return Optimizer(0.2, method=qg.BlockEncoding(), **options)


def mitigated(device):
    parts = qml.noise.fold_global, qml.noise.richardson_extrapolate
    return qml.noise.mitigate_with_zne(device, [1, 3, 5], *parts)


@READOUTS
@pytest.mark.parametrize("factors", [(1, 3, 5), [3, 1, 2]])
def test_the_bias_falls_at_least_tenfold(readout, factors):
    def bias(extrapolate):
        options = {"method": qg.PhaseEstimation(3), "noise_model": NOISE, "readout": readout}
        moved = Optimizer(0.1, extrapolate=extrapolate, **options).step(F, X)
        return np.linalg.norm(moved - X + 0.1 * F.gradient(X))

    assert bias(factors) < bias(None) / 10


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_the_fit_is_on_the_factors_that_folding_reached(is_wrapped):
    # On this short circuit, 1.3 and 1.5 multiply the CNOTs by 1.73 and 1.91.
    device = qml.add_noise(qml.transforms.remove_barrier(qml.device("default.mixed")), NOISE)
    options = {"readout": "gradient"} | (
        {"device": device} if is_wrapped else {"noise_model": NOISE}
    )
    plain, *better = (
        small(extrapolate=e, **options).step(BOWL, 1.5) - 1.1 for e in (None, (1, 1.3), (1, 1.5))
    )
    assert np.abs(better).max() < abs(plain) / 3


def test_the_factor_counts_the_gates_that_the_noise_model_matches():
    options = {"noise_model": depolarising(1e-4, "RY")}
    plain, better = (small(extrapolate=e, **options).step(BOWL, 1.5) for e in (None, (1, 1.5)))
    assert abs(better - 1.1) < abs(plain - 1.1) / 5


@READOUTS
@pytest.mark.parametrize("factors", [(1, 1.2), (1, 3, 3.1)])
def test_factors_that_fold_the_same_gates_are_refused(readout, factors):
    optimizer = small(noise_model=NOISE, readout=readout, extrapolate=factors)
    with pytest.raises(ValueError, match=rf"{factors[-2]} and {factors[-1]} .*\(1, 3, 5\)"):
        optimizer.step(BOWL, 1.5)


def test_it_is_pennylanes_extrapolation_of_pennylanes_folds():
    # The gradient is linear in the probabilities, so it does not matter which are extrapolated.
    wrapped = qml.add_noise(mitigated(qml.device("default.mixed")), NOISE)
    ours = small(readout="gradient", noise_model=NOISE, extrapolate=(1, 3, 5)).step(BOWL, 1.5)
    close(ours, small(readout="gradient", device=wrapped).step(BOWL, 1.5))


@READOUTS
@pytest.mark.parametrize(
    "wrap",
    [
        lambda device: qml.add_noise(device, NOISE),
        lambda device: qml.add_noise(qml.transforms.cancel_inverses(device), NOISE),
        lambda device: qml.noise.insert(device, qml.PhaseDamping, 1e-3),
    ],
)
def test_a_wrapped_device_gets_the_folds(wrap, readout):
    options = {"device": wrap(qml.device("default.mixed")), "readout": readout}
    plain, better = (small(extrapolate=e, **options).step(BOWL, 1.5) for e in (None, (1, 3, 5)))
    assert abs(better - 1.1) < abs(plain - 1.1) / 10


@READOUTS
@pytest.mark.parametrize("device", [None, "qgrad.spectral", "lightning.qubit"])
def test_without_noise_nothing_changes(readout, device, graph):
    optimizer = small(extrapolate=(1, 2.5, 3), readout=readout, device=device)
    close(optimizer.step(BOWL, 1.5), 1.1)
    assert (optimizer.last_step.calls, optimizer.last_step.shots) == (6, None)


def test_newtons_step_and_a_gradient_function():
    def newton(**options):
        return qg.QuantumNewtonOptimizer(bits=2, method=qg.BlockEncoding(), **options).step(
            BOWL, 1.5
        )

    def gradient(**options):
        return qg.quantum_grad(BOWL, method=qg.PhaseEstimation(3), **options)(1.5)

    for read in newton, gradient:
        exact, noise = read(), depolarising(3e-4)
        plain, better = (read(noise_model=noise, extrapolate=e) for e in (None, (1, 3, 5)))
        assert abs(better - exact) < abs(plain - exact) / 5


@READOUTS
def test_the_standard_error_includes_the_weights(readout):
    options = {"shots": 30_000, "device": "qgrad.spectral", "readout": readout, "seed": 0}
    plain, optimizer = small(**options), small(extrapolate=(1, 3, 5), **options)
    scores = [
        (optimizer.step(BOWL, 1.5) - 1.1) / optimizer.last_step.standard_error for _ in range(300)
    ]
    assert abs(np.mean(scores)) < 0.2
    assert abs(np.std(scores) - 1) < 0.15
    plain.step(BOWL, 1.5)
    report, weights = optimizer.last_step, qml.noise.richardson_extrapolate([1, 3, 5], np.eye(3))
    close(report.standard_error / plain.last_step.standard_error, np.linalg.norm(weights), 0.1)
    assert (report.shots, report.calls, report.rounds) == (90_000, 270_000, 0)


class Compiling(qml.devices.Device):
    """As the plugins of Braket and IonQ do, it takes apart every gate that it does not know."""

    def preprocess_transforms(self, execution_config=None):
        return qml.CompilePipeline(qml.transforms.decompose(gate_set=GATES))

    def execute(self, circuits, execution_config=None):
        pytest.fail("A job was sent.")


@pytest.mark.parametrize("shots", [None, 1000])
def test_a_device_that_may_cancel_the_folds_is_refused(shots):
    for device in Compiling(), qml.compile(qml.add_noise(qml.device("default.mixed"), NOISE)):
        with pytest.raises(ValueError, match="extrapolate= folds.*Leave it out"):
            small(device=device, extrapolate=(1, 3), shots=shots).step(BOWL, 1.5)


@qml.transform
def averaged(tape):
    return [tape, tape], lambda results: np.rint(np.mean(results, axis=0)).astype(int)


@qml.transform
def signed(tape):
    return [tape], lambda results: 1 - 2 * results[0]


@qml.transform
def halved(tape):
    return [tape.copy(shots=tape.shots.total_shots // 2)] * 2, np.concatenate


@READOUTS
def test_a_device_that_combines_results_gives_a_right_step_or_names_the_setting(readout):
    device = qml.add_noise(mitigated(qml.device("default.mixed")), NOISE)
    close(small(device=device, readout=readout).step(BOWL, 1.5), 1.1, 2e-2)
    stock = qml.device("default.qubit")
    close(small(device=mitigated(stock), readout=readout).step(BOWL, 1.5), 1.1)
    for combining in device, averaged(stock), signed(stock):
        with pytest.raises(ValueError, match="extrapolate="):
            small(device=combining, readout=readout, shots=6000).step(BOWL, 1.5)
    optimizer = small(device=halved(stock), readout=readout, shots=60_000, seed=0)
    assert abs(optimizer.step(BOWL, 1.5) - 1.1) < 4 * optimizer.last_step.standard_error


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"extrapolate": [1]}, ValueError, "at least two"),
        ({"extrapolate": ()}, ValueError, "at least two"),
        ({"extrapolate": True}, ValueError, r"\(1, 3, 5\)"),
        ({"extrapolate": (1, 3, 3.0)}, ValueError, "repeated"),
        ({"extrapolate": (0.5, 3)}, ValueError, "at least 1"),
        ({"extrapolate": (1, np.nan)}, ValueError, "finite"),
        ({"extrapolate": "135"}, TypeError, "extrapolate"),
        ({"extrapolate": (1, 3), "method": copies(2)}, ValueError, "cannot be inverted"),
        ({"extrapolate": (1, 1e9)}, qg.LimitError, "smaller factors"),
    ],
)
def test_bad_factors(options, error, cause):
    with pytest.raises(error, match=cause):
        Optimizer(**options).step(BOWL, 1.0)
