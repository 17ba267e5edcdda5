"""``qgrad.mixed`` in a user's own QNodes, against ``default.mixed`` and ``default.qubit``."""

import copy
import pickle
import sys
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BOWL, F1, close, copies, depolarising, state_of

import pennylane_qgrad as qg
from pennylane_qgrad import progress
from pennylane_qgrad.devices.density import simulation

LABELS = ["b", 3, (0, 1), -1, "a", 0, 7]


def unitary(count, rng):
    return scipy.stats.unitary_group.rvs(2**count, random_state=rng)


def kraus(count, rank, rng):
    shape = rank * 2**count, 2**count
    isometry = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))[0]
    return list(isometry.reshape(rank, 2**count, -1))


def density(count, rng):
    vectors = unitary(count, rng)
    return vectors * rng.dirichlet(np.ones(2**count)) @ vectors.conj().T


# Each takes seven shuffled wires, a number in (0, 1) and a generator.
MAKERS = [
    *(lambda w, p, r, g=g: g(7 * p, w[:1]) for g in (qml.RX, qml.RY, qml.RZ, qml.PhaseShift)),
    *(lambda w, p, r, g=g: g(w[:1]) for g in (qml.H, qml.Y, qml.T, qml.SX)),
    *(lambda w, p, r, g=g: g(w[:2]) for g in (*[qml.CNOT] * 8, qml.CZ, qml.SWAP, qml.CY)),
    *(lambda w, p, r, g=g: g(7 * p, w[:2]) for g in (qml.CRZ, qml.CRX, qml.IsingXY)),
    *(
        lambda w, p, r, g=g: g(p / 3, w[:1])
        for g in (qml.DepolarizingChannel, qml.BitFlip, qml.PhaseFlip)
        + (qml.PhaseDamping, qml.AmplitudeDamping)
    ),
    lambda w, p, r: qml.GeneralizedAmplitudeDamping(p, 0.3, w[:1]),
    lambda w, p, r: qml.ThermalRelaxationError(0.2, 1.0, 0.2 + 1.7 * p, 0.3, w[:1]),
    lambda w, p, r: qml.ResetError(p / 2, 0.1, w[:1]),
    lambda w, p, r: qml.ResetError(1.0, 0.0, w[:1]),
    lambda w, p, r: qml.PauliError("XZY", p, w[:3]),
    lambda w, p, r: qml.Toffoli(w[:3]),
    lambda w, p, r: qml.GlobalPhase(p),
    lambda w, p, r: qml.adjoint(qml.S(w[:1])),
    lambda w, p, r: qml.MultiControlledX(w[:5], [1, 0, 0, 1]),
    *(lambda w, p, r, n=n: qml.QubitUnitary(unitary(n, r), w[:n]) for n in (1, 2, 3, 4)),
    *(lambda w, p, r, n=n: qml.QubitChannel(kraus(n, 3, r), w[:n]) for n in (1, 2, 4)),
    lambda w, p, r: qml.QubitDensityMatrix(density(2, r), w[:2]),
]


def run(operations, measurements, name="qgrad.mixed", shots=None, **options):
    tape = qml.tape.QuantumScript(operations, measurements, shots=shots)
    return qml.execute([tape], qml.device(name, **options))[0]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(0, 50), st.integers(1, 5), st.booleans())
def test_random_noisy_circuits(seed, length, read, is_prepared):
    rng = np.random.default_rng(seed)

    def shuffled():
        return [LABELS[place] for place in rng.permutation(7)]

    operations = [qml.StatePrep(unitary(3, rng)[0], shuffled()[:3])] * is_prepared
    operations += [qml.RY(rng.uniform(0, 3), [wire]) for wire in LABELS]
    for index in rng.integers(len(MAKERS), size=length):
        operations.append(MAKERS[index](shuffled(), rng.uniform(), rng))
    measured = [qml.density_matrix(shuffled()[:read])]
    close(run(operations, measured), run(operations, measured, "default.mixed", wires=LABELS))


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_blocks_that_conserve_sectors(seed):
    rng = np.random.default_rng(seed)
    operations = [qml.Rot(*rng.uniform(0, 3, 3), wire) for wire in range(7)]
    for target in rng.integers(7, size=3).tolist():
        for control in rng.choice([w for w in range(7) if w != target], 8).tolist():
            turn = (qml.RY, qml.RZ)[rng.integers(2)](rng.normal(), target)
            operations += [qml.CNOT([control, target]), turn, qml.AmplitudeDamping(0.02, control)]
    close(state_of(operations, 7, "qgrad.mixed"), state_of(operations, 7, "default.mixed"))


NOISY = [qml.RY(0.7, "b"), qml.CNOT(["b", 3]), qml.RX(0.4, 3), qml.CRY(1.1, [3, "a"])]
NOISY += [qml.AmplitudeDamping(0.2, "b"), qml.T("a"), qml.H("b")]
HERMITIAN = qml.Hermitian(density(2, np.random.default_rng(0)), ["a", "b"])
SUM = 0.5 * qml.X("b") @ qml.Z(3) - qml.Y(3) + 2 * qml.I("a") + qml.Z("b")
OBSERVABLES = [qml.Y(3), qml.H("a"), qml.X("a") @ qml.Z("b"), HERMITIAN, SUM, 3 * qml.X("b")]
OBSERVABLES += [qml.Projector([1, 0], [3, "a"]), qml.Projector([0.6, 0.8], ["b"]), qml.Z("idle")]
OBSERVABLES += [qml.Hamiltonian([1.0, -2.0], [qml.X("b"), HERMITIAN])]


@pytest.mark.parametrize("wires", [None, ["idle", "a", 3, "b"]])
def test_every_exact_measurement(wires):
    measurements = [qml.state(), qml.density_matrix(["a", "b"]), qml.purity([3, "a"])]
    measurements += [qml.probs(), qml.probs(["a", "b"]), qml.probs(op=qml.Y(3) @ qml.X("b"))]
    measurements += [qml.vn_entropy(["a"], log_base=2), qml.mutual_info(["a"], ["b", 3])]
    for each in [*measurements, qml.expval(qml.Z("idle"))]:
        found, expected = (
            run(NOISY, [each], n, wires=wires) for n in ("qgrad.mixed", "default.mixed")
        )
        close(found, expected)
        assert np.shape(found) == np.shape(expected)


@pytest.mark.parametrize("observable", OBSERVABLES, ids=lambda op: op.name)
def test_means_and_variances(observable):
    order = ["b", 3, "a", "idle"]
    rho, matrix = state_of(NOISY, order, "default.mixed"), qml.matrix(observable, wire_order=order)
    mean, square = np.trace(rho @ matrix).real, np.trace(rho @ matrix @ matrix).real
    sparse = qml.SparseHamiltonian(scipy.sparse.csr_matrix(matrix), order)
    measurements = [kind(each) for each in (observable, sparse) for kind in (qml.expval, qml.var)]
    close(run(NOISY, measurements), [mean, square - mean**2] * 2)
    close(run(NOISY, measurements[:2], shots=40_000, seed=0), [mean, square - mean**2], 0.05)


def test_samples_are_shared_where_they_can_be():
    bell = [qml.H(0), qml.CNOT([0, 1]), qml.BitFlip(0.5, 2)]
    measurements = [qml.sample(qml.Z(0)), qml.sample(qml.X(0)), qml.sample(qml.X(1))]
    measurements += [qml.sample(wires=[1, 2]), qml.counts(wires=[0, 1], all_outcomes=True)]
    results = run(bell, measurements, shots=(300, 1, 300), seed=0)
    for shots, (z, x0, x1, bits, counts) in zip((300, 1, 300), results, strict=True):
        assert bits.shape == (shots, 2)
        close(z, 1 - 2 * bits[:, 0])
        close(x0, x1)
        assert counts == {"00": shots - bits[:, 0].sum(), "01": 0, "10": 0, "11": bits[:, 0].sum()}
    assert 100 < (results[0][0] != results[2][0]).sum() < 200


def test_a_small_population_keeps_its_digits():
    found = run([qml.RY(np.pi - 2e-7, 0), qml.CNOT([0, 1])], [qml.probs(1)])[0]
    assert found == pytest.approx(1e-14, rel=1e-6, abs=0)


def test_shadows():
    observable = qml.X("b") @ qml.Z(3)
    measurements = [qml.shadow_expval(observable, seed=1), qml.classical_shadow(["a", 3], seed=1)]
    mean, record = run(NOISY, measurements, shots=4000, seed=0)
    close(mean, run(NOISY, [qml.expval(observable)]), 0.1)
    assert record.shape == (2, 4000, 2)


def test_seeds_copies_and_the_tracker():
    def samples(device):
        return qml.execute([qml.tape.QuantumScript(NOISY, [qml.sample()], shots=50)], device)[0]

    device, before = qml.device("qgrad.mixed", seed=5), np.random.get_state()[2]
    twins = [copy.deepcopy(device), pickle.loads(pickle.dumps(device))]
    with qml.Tracker(device) as tracker:
        first, second = samples(device), samples(device)
    assert (first != second).any()
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (2, 100)
    for twin in [*twins, qml.device("qgrad.mixed", seed=5)]:
        close(samples(twin), first)
    assert (samples(qml.device("qgrad.mixed")) != samples(qml.device("qgrad.mixed"))).any()
    assert np.random.get_state()[2] == before


def test_broadcasting():
    states, angles = np.array([[0.6, 0.8], [1, 0], [0, 1j]]), np.array([0.1, 0.2, 2.0])
    operations = [qml.StatePrep(states, 0), qml.CRX(angles, [0, 1]), qml.BitFlip(0.1, 1)]
    for each in (qml.state(), qml.probs(1), qml.expval(qml.Y(1))):
        close(run(operations, [each]), run(operations, [each], "default.mixed"))
    assert run(operations, [qml.sample()], shots=(4, 5))[1].shape == (3, 5, 2)


def test_preparations_anywhere_and_wide_operators():
    rng = np.random.default_rng(0)
    operations = [
        qml.H(0),
        qml.StatePrep(unitary(2, rng)[0], [2, 1]),
        qml.BasisState([1, 0], [3, 0]),
    ]
    operations += [qml.StatePrep([0.6, 0.8j], 1), qml.QFT(range(9)), qml.Barrier(0), qml.Snapshot()]
    operations += [qml.QubitUnitary(scipy.sparse.csr_matrix(unitary(2, rng)), [8, 0])]
    measured = [qml.density_matrix([8, 2, 0])]
    close(run(operations, measured), run(operations, measured, "default.qubit"))


@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize("postselect", [None, 1])
@pytest.mark.parametrize("reset", [False, True])
def test_mid_circuit_measurements(reset, postselect):
    def circuit():
        qml.RY(1.1, "a")
        qml.CRX(0.8, ["a", "b"])
        first = qml.measure("a", reset=reset, postselect=postselect)
        qml.cond(first, qml.RY, qml.RX)(0.5, "b")
        qml.H("a")
        second = qml.measure("b")
        qml.cond(first + second == 1, qml.QFT)(["a", "b"])
        return qml.expval(qml.X("a")), qml.expval(first - 2 * second), qml.probs(op=[second, first])

    qnode = qml.QNode(circuit, qml.device("qgrad.mixed", wires=["a", "b"], seed=0))
    expected = np.hstack(qml.QNode(circuit, qml.device("default.qubit"))())
    close(np.hstack(qnode()), expected)
    close(np.hstack(qml.set_shots(qnode, 40_000)()), expected, 0.03)


def test_postselection_loses_shots_and_never_gives_nan():
    def circuit(angle):
        qml.RY(angle, 0)
        qml.measure(0, postselect=1)
        return qml.sample(wires=0)

    device = qml.device("qgrad.mixed", seed=0)
    lossy, filled = (
        qml.QNode(circuit, device, shots=1000, postselect_mode=mode)
        for mode in (None, "fill-shots")
    )
    assert 400 < len(lossy(np.pi / 2)) < 600
    for angle in (0.0, 1e-4):
        with pytest.raises(qg.PostselectionError):
            lossy(angle)
    assert filled(np.pi / 2).sum() == 1000


def test_a_wire_can_be_measured_and_reset_again_and_again():
    @qml.qnode(qml.device("qgrad.mixed", wires=2))
    def circuit():
        for _ in range(40):
            qml.RY(0.2, 0)
            qml.cond(qml.measure(0, reset=True), qml.X)(1)
        return qml.state()

    odd = (1 - np.cos(0.2) ** 40) / 2
    close(circuit(), np.diag([1 - odd, odd, 0, 0]))


def test_parameter_shift_through_gates_and_channels():
    def circuit(values):
        qml.StronglyEntanglingLayers(qml.numpy.reshape(values[:6], (1, 2, 3)), [0, 1])
        qml.DepolarizingChannel(values[6], 0)
        qml.CRY(values[7], [0, 1])
        return qml.expval(qml.X(0) @ qml.Z(1) + qml.Z(0))

    values = qml.numpy.linspace(0.1, 0.9, 8, requires_grad=True)
    ours, stock = (
        qml.QNode(circuit, qml.device(name)) for name in ("qgrad.mixed", "default.mixed")
    )
    close(qml.grad(ours)(values), qml.grad(stock)(values), 1e-8)


@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize("has_wires", [False, True])
@pytest.mark.parametrize("method", [qg.PhaseEstimation(3), qg.BlockEncoding(), copies(50, 2)])
def test_our_step_in_a_users_qnode(method, has_wires):
    step = qg.QuantumGradientStep([1.5], F1, 0.1, method=method)
    state = state_of([step], step.wires if has_wires else None, "qgrad.mixed")
    close(state, state_of([step], step.wires if has_wires else None, "default.mixed"))


def test_our_templates_differentiate_and_take_noise():
    def circuit(x):
        qg.QuantumGradientStep(x, BOWL, 0.1, method=qg.BlockEncoding(), wires=list("abcde"))
        qg.DressedAmplitudeEmbedding(x, ["f"])
        qml.CNOT(["f", "d"])
        return qml.expval(qml.Z("d"))

    x = qml.numpy.array([0.8])
    ours, stock = (
        qml.QNode(circuit, qml.device(name)) for name in ("qgrad.mixed", "default.qubit")
    )
    close(qml.grad(ours)(x), qml.grad(stock)(x), 1e-8)
    gates, model = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}, depolarising(0.01)
    ours, stock = (
        qml.add_noise(qml.transforms.decompose(qml.QNode(circuit, device), gate_set=gates), model)
        for device in map(qml.device, ("qgrad.mixed", "default.mixed"))
    )
    close(ours(x), stock(x))


def test_the_limit_counts_wires_alive_at_once_and_comes_before_any_allocation():
    chain = [qml.H(0), *(qml.CNOT([wire, wire + 1]) for wire in range(59))]
    close(run(chain, [qml.probs([0, 59])], wires=60), [0.5, 0, 0, 0.5])
    tracemalloc.start()
    for operations, measurement in [
        (chain[:15], qml.probs(range(15))),
        (chain[:15] * 2, qml.probs(0)),
        ([qml.StatePrep(np.eye(1, 2**15)[0], range(15))], qml.probs(0)),
    ]:
        with pytest.raises(qg.LimitError, match="alive at once .* 15 is past the limit of 14"):
            run(operations, [measurement])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_what_it_cannot_run_is_named():
    class Opaque(qml.operation.Operation):
        pass

    with pytest.raises(qml.exceptions.DeviceError, match="Opaque"):
        run([Opaque(wires=0)], [qml.probs(0)])
    for op in (qml.RX(np.nan, 0), qml.Rot(0, np.nan, 0, 0), qml.ResetError(1, 0.5, 0)):
        with pytest.raises(ValueError, match="finite|NaN|interval"):
            run([op], [qml.probs(0)])
    with pytest.raises(qml.exceptions.WireError, match="not found"):
        run([qml.X(2)], [qml.probs(0)], wires=2)
    with pytest.raises(qml.exceptions.DeviceError, match="finite shots"):
        run([qml.X(0)], [qml.state()], shots=5)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_long_simulation_shows_progress_in_a_terminal(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(simulation, "_ENTRIES_WORTH_A_BAR", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    close(run([qml.X(0)], [qml.probs(0)]), [0, 1])
    assert ("qgrad.mixed:   0%" in capsys.readouterr().err) == is_terminal
