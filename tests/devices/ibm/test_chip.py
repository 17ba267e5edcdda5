"""What a machine behind qiskit.remote is sent, and what comes back from it."""

import copy

import numpy as np
import pennylane as qml
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from support import BOWL, close, depolarising
from vector_support import entangled, ising

import pennylane_qgrad as qg
from pennylane_qgrad.estimation.vectors.light_cones import NarrowCircuit
from pennylane_qgrad.execution.backend import Backend
from pennylane_qgrad.execution.clean_chance import clean_chance
from pennylane_qgrad.execution.tasks import Task

H, X, BROKEN = ising(4), entangled(4, 2), 11


def rayleigh(x):
    return x @ (H @ x) / (x @ x)


@pytest.fixture(scope="module")
def chip():
    """A line of 24 qubits with little noise, and one broken coupler."""
    couplers = CouplingMap.from_line(24)
    backend = GenericBackendV2(24, ["rz", "sx", "x", "cz"], coupling_map=couplers, seed=0)
    for name in "cz", "measure":
        for qubits, gate in backend.target[name].items():
            gate.error = 0.5 if sorted(qubits) == [BROKEN, BROKEN + 1] else gate.error / 10
    return backend


@pytest.fixture
def jobs(monkeypatch):
    """The circuits and shots of each job."""
    sent, run = [], SamplerV2.run

    def noting(sampler, pubs):
        sent.append([(circuit, shots) for circuit, _, shots in pubs])
        return run(sampler, pubs)

    monkeypatch.setattr(SamplerV2, "run", noting)
    return sent


def qubits_of(circuit, name):
    gates = (gate for gate in circuit.data if gate.name == name)
    return [tuple(circuit.find_bit(qubit).index for qubit in gate.qubits) for gate in gates]


def evolving(device, **settings):
    settings = {"max_bond": 2, "shots": 2000, "readout": "evolution", "seed": 0} | settings
    return qg.VectorGradientOptimizer(0.1, device=device, **settings)


def test_circuits_share_the_chip_and_both_signs_of_the_time_their_line(chip, jobs):
    device = qml.device("qiskit.remote", wires=24, backend=chip)
    optimizer, exact = evolving(device), evolving(None, shots=None).step(rayleigh, X)
    scripts = optimizer.circuits(rayleigh, X)
    with qml.Tracker(device) as tracker:
        moved = optimizer.step(rayleigh, X)
    report = optimizer.last_step
    assert (moved - exact).norm < 2 * report.standard_error < (exact - X).norm
    assert (report.shots, len(scripts)) == (16_000, 8)
    assert tracker.totals == {"batches": 1, "executions": 2, "shots": 4000}
    (((first, _), (second, _)),) = jobs
    assert set(qubits_of(first, "measure")) == set(qubits_of(second, "measure"))
    assert {BROKEN, BROKEN + 1} not in map(set, qubits_of(first, "cz"))
    cnots = [sum(op.name == "CNOT" for op in script.operations) for script in scripts]
    assert len(qubits_of(first, "cz")) <= sum(cnots) / 2


def test_a_seed_repeats_a_run_and_each_job_has_its_own_shots(chip):
    device, x = qml.device("qiskit.remote", wires=24, backend=chip), entangled(2, 2)
    first, second = (evolving(device, shots=200) for _ in range(2))
    steps = [
        each.step(lambda x: x @ (ising(2) @ x) / (x @ x), x) for each in (first, second, first)
    ]
    assert (steps[0] - steps[1]).norm < 1e-12 < 1e-4 < (steps[0] - steps[2]).norm


@pytest.mark.parametrize(
    "settings", [{"wires": 5}, {"wires": 9, "initial_layout": [*range(2, 11)]}]
)
def test_the_devices_wires_and_a_users_layout_are_kept(chip, jobs, settings):
    evolving(qml.device("qiskit.remote", backend=chip, **settings), shots=100).step(rayleigh, X)
    used = [set(np.ravel(qubits_of(circuit, "cz"))) for circuit, _ in jobs[0]]
    assert (len(used), max(map(len, used))) == (8, 4)
    assert "initial_layout" not in settings or set().union(*used) == {2, 3, 4, 5}


@pytest.mark.parametrize("factors", [(1, 3, 5), (1, 2)])
def test_all_noise_factors_have_the_same_route_on_the_same_qubits(jobs, factors):
    device = qml.device("qiskit.remote", wires=5, backend=FakeManilaV2(), optimization_level=3)
    settings = {"shots": 8000, "readout": "gradient", "extrapolate": factors, "seed": 0}
    optimizer = qg.QuantumGradientOptimizer(
        0.2, method=qg.BlockEncoding(), device=device, **settings
    )
    assert abs(optimizer.step(BOWL, 1.5) - 1.1) < 0.1
    circuits = [circuit for circuit, _ in jobs[0]][::-1]
    assert len({tuple(sorted(qubits_of(each, "measure"))) for each in circuits}) == 1
    for name in "cx", "sx":
        counts = [len(qubits_of(each, name)) for each in circuits]
        close(np.divide(counts, counts[0]), factors, 0.1 if 2 in factors else 0)


@pytest.mark.parametrize("is_routed", [False, True], ids=["on lines", "routed"])
def test_the_readout_is_calibrated_on_the_qubits_that_are_read(chip, jobs, is_routed):
    misreading = copy.deepcopy(chip)
    for (qubit,), gate in misreading.target["measure"].items():
        gate.error = 0.02 + 0.03 * (qubit % 4)
    device = qml.device("qiskit.remote", wires=24, backend=misreading)
    uniform = qg.QuantumVector.from_array(np.linspace(0.2, 0.3, 16))
    x, cost = (entangled(2, 2), lambda x: x @ x.roll(1)) if is_routed else (uniform, rayleigh)
    value, error = qg.measure_cost(cost, x, device=device, shots=4000, seed=0, mitigate=True)
    assert abs(value - cost(x)) < 3 * error < 0.15
    assert [len(job) for job in jobs] == [6]
    assert len({frozenset(qubits_of(circuit, "measure")) for circuit, _ in jobs[0]}) == 1


def test_the_chance_of_no_error_follows_the_calibration(jobs):
    backend = FakeManilaV2()
    gates = [gate for _ in range(40) for gate in (qml.CNOT([0, 1]), qml.RZ(0.3, 1))]
    task = Task(NarrowCircuit(2, [0], gates.copy))
    device = qml.device("qiskit.remote", 2, backend, initial_layout=[3, 4], optimization_level=0)
    expected = (1 - backend.target["cx"][3, 4].error) ** 40
    close(clean_chance(Backend(device=device), task), [expected, 40])
    close(clean_chance(Backend(noise_model=depolarising(0.01)), task), [0.99**80, 40])
    assert (clean_chance(Backend(), task), jobs) == (None, [])


def test_the_circuits_of_a_job_have_equal_shots(jobs):
    device = qml.device("qiskit.remote", wires=5, backend=FakeManilaV2())
    optimizer = qg.QuantumGradientOptimizer(
        0.1, method=qg.BlockEncoding(), device=device, shots=1000
    )
    optimizer.step(BOWL, 1.5)
    assert ([shots for _, shots in jobs[0]], optimizer.last_step.shots) == ([333] * 3, 999)
