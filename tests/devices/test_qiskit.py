import pennylane as qml
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime import SamplerV2
from support import BOWL, close

import pennylane_qgrad as qg

pytestmark = pytest.mark.filterwarnings("ignore:Since backends now support:DeprecationWarning")
NOISE = NoiseModel()
NOISE.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), ["cx"])
ONE_TRAJECTORY = [
    {"backend": "aer_simulator_statevector", "noise_model": NOISE},
    {"method": "unitary", "noise_model": NOISE},
    {"backend": AerSimulator(method="statevector", noise_model=NOISE)},
]


def aer(**options):
    return qml.device("qiskit.aer", wires=5, seed_simulator=0, **options)


def optimizer(device, **options):
    return qg.QuantumGradientOptimizer(0.1, method=qg.BlockEncoding(), device=device, **options)


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_a_device_without_exact_results_asks_for_shots(readout):
    devices = [aer(**each) for each in [*ONE_TRAJECTORY, {}, {"method": "density_matrix"}]]
    others = "qiskit.aer", "qiskit.basicsim", qml.transforms.remove_barrier(devices[0])
    for device in *devices, *others:
        with pytest.raises(ValueError, match="Pass shots="):
            optimizer(device, readout=readout).step(BOWL, 1.5)


@pytest.mark.parametrize("options", [{}, {"noise_model": NoiseModel()}])
def test_the_statevector_backend_is_exact_without_noise(options):
    close(optimizer(aer(method="statevector", **options)).step(BOWL, 1.5), 1.3)


@pytest.mark.parametrize("options", ONE_TRAJECTORY)
def test_each_shot_draws_its_own_noise(options):
    def step(device):
        noisy = optimizer(device, shots=20_000, readout="gradient")
        with qml.Tracker(device) as tracker:
            moved = noisy.step(BOWL, 1.5)
        assert tracker.totals["shots"] == 20_000
        return moved

    expected = step(aer(method="density_matrix", noise_model=NOISE))
    assert expected > 1.33
    assert abs(step(aer(**options)) - expected) < 0.012


def remote(wires):
    return qml.device("qiskit.remote", wires=wires, backend=AerSimulator(seed_simulator=0))


@pytest.mark.parametrize("wires", [[1, 2, 3, 4, 5], [4, 2, 0, 1, 3], [*"abcdef"]])
def test_the_remote_device_is_right_with_any_labels(wires):
    stepping = optimizer(remote(wires), shots=20_000, readout="gradient")
    stepping.stepsize = 0.2
    assert abs(stepping.step(BOWL, 1.5) - 1.1) < 4 * stepping.last_step.standard_error < 0.03
    stepping.device = qml.transforms.merge_rotations(remote(wires))
    with pytest.raises(ValueError, match="wrong counts.*initial_layout="):
        stepping.step(BOWL, 1.5)


def test_a_batch_is_one_job_unless_it_has_over_ten_million_shots(monkeypatch):
    jobs, run = [], SamplerV2.run

    def with_few_shots(sampler, pubs):
        jobs.append([shots for *_, shots in pubs])
        return run(sampler, [(circuit, None, 2000) for circuit, *_ in pubs])

    monkeypatch.setattr(SamplerV2, "run", with_few_shots)
    for shots in 9_000_000, 12_000_000, 33_000_000:
        close(optimizer(remote(5), shots=shots).step(BOWL, 1.5), 1.3, 0.1)
    assert jobs == [[3_000_000] * 3, [4_000_000] * 2, [4_000_000], *[[5_500_000]] * 6]
