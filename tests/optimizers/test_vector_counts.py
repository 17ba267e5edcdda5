"""Steps on vectors from counts alone, and the costs that are measured so."""

import copy
import pickle
from contextlib import nullcontext

import numpy as np
import pennylane as qml
import pytest
from hypothesis import assume, given, settings
from random_costs import problems
from support import GATES, close, depolarising, rosenbrock
from vector_support import (
    classical_step,
    costs,
    energy,
    entangled,
    ground_energy,
    ising,
    kinds,
    matrix_of,
    plus,
    product_state,
)

import pennylane_qgrad as qg
from pennylane_qgrad.execution.backend import Backend
from pennylane_qgrad.execution.runner import run_one
from pennylane_qgrad.execution.tasks import Task
from pennylane_qgrad.optimizers import vector
from pennylane_qgrad.optimizers.watching import WatchedCost
from pennylane_qgrad.vectors.block_encodings.block import Block
from pennylane_qgrad.vectors.block_encodings.states import StateBlock
from pennylane_qgrad.vectors.mps import state as mps_state

Optimizer, Vector = qg.VectorGradientOptimizer, qg.QuantumVector
SPECTRAL = "qgrad.spectral"
TWO_SPINS = Vector.from_array([0.7, 0.5, 0.3, 0.4])


def rayleigh(n):
    H = ising(n)
    return lambda x: x @ (H @ x) / (x @ x)


def error_of(x):
    return 1 - rayleigh(x.num_wires)(x) / ground_energy(x.num_wires)


def cnots(script):
    return sum(op.name == "CNOT" for op in script.operations)


class Sampler(qml.devices.Device):
    """It takes only standard gates, and gives only samples, as a machine does."""

    def __init__(self, wires=None):
        super().__init__(wires)
        self.scripts, self._simulator = [], qml.device("lightning.qubit", seed=0)

    def execute(self, circuits, execution_config=None):
        for script in circuits:
            assert {op.name for op in script.operations} <= {*GATES, "Barrier"}
            assert [type(each) for each in script.measurements] == [qml.measurements.SampleMP]
        self.scripts += circuits
        return qml.execute(circuits, self._simulator, diff_method=None)


@settings(max_examples=40)
@given(problems)
def test_any_cost_with_every_readout(problem):
    (x, array), cost = problem
    expected, model = classical_step(cost, array, 0.1), Optimizer(0.1, readout="gradient")
    model.device = SPECTRAL
    close(model.step(cost, x).to_array(), expected, 1e-9)
    close(qg.measure_cost(cost, x, device=SPECTRAL)[0], cost(array))
    model.shots, model.seed = 10**14, 0
    miss = np.linalg.norm(model.step(cost, x).to_array() - expected)
    assert miss <= 5 * model.last_step.standard_error + 1e-9
    value, error = qg.measure_cost(cost, x, device=SPECTRAL, shots=10**14, seed=0)
    assert abs(value - cost(array)) <= 5 * error + 1e-9
    assume(model.last_step.num_wires <= 12)
    for readout in "state", "gradient":
        close(Optimizer(0.1, readout=readout).step(cost, x).to_array(), expected, 1e-8)


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize(("n", "bond", "name"), [(5, 2, "ising"), (6, 4, "linear"), (3, 1, "phi4")])
def test_the_models_probabilities_are_those_of_the_gates(n, bond, name):
    b = product_state(0.4, 0.1, n, 0.5)
    cost = costs(ising(n), b, n).get(name, lambda x: x @ x.roll(3) - b @ x)
    optimizer = Optimizer(0.01, max_bond=bond, readout="gradient", device=SPECTRAL)
    optimizer.step(watched := WatchedCost(cost), x := entangled(n, bond))
    (sampling, _), *tests = watched.steps[0].usage._uncounted
    model, gates = (Backend(device=name) for name in (SPECTRAL, "qgrad.mixed" if n < 4 else None))
    for circuit, _ in tests:
        close(*(run_one(each, Task(circuit)).values for each in (model, gates)))
    found, expected = (run_one(b, Task(sampling, None, "frequent")).values for b in (model, gates))
    assert found[1] == pytest.approx(expected[1])
    close(found[0], expected[0])
    kept, counts = run_one(model, Task(sampling, 10**9, "frequent")).values
    assert {index: count / 10**9 for index, count in counts.items()} == pytest.approx(
        expected[1], abs=1e-4
    )
    twin = Optimizer(0.01, max_bond=bond, readout="gradient")
    close((twin.step(cost, x) - optimizer.step(cost, x)).norm, 0)


@pytest.mark.parametrize(
    "cost",
    [energy(30), rosenbrock, lambda x: (x**4).sum(), lambda x: product_state(2, 1, 30, 1) @ x],
    ids=["ising", "rosenbrock", "quartic", "far from x"],
)
def test_without_shots_it_is_the_step_of_the_state(cost):
    x = product_state(0.2, 1.5, 30, 1.0)
    found, expected = (
        Optimizer(0.01, device=SPECTRAL, readout=r).step(cost, x) for r in ("gradient", "state")
    )
    assert (found - expected).norm < 1e-9 * expected.norm


def test_thirty_spins_from_modelled_counts():
    x, optimizer = plus(30), Optimizer(0.1 / 30, max_bond=4, shots=10**6, device=SPECTRAL, seed=0)
    for _ in range(200):
        x = optimizer.step(energy(30), x)
    assert 0 < error_of(x) < 2e-4
    assert (optimizer.last_step.shots, optimizer.last_step.calls) == (27 * 10**6,) * 2


def test_the_circuits_of_a_step_grow_as_n():
    def scripts(n):
        return Optimizer(0.01, max_bond=4, shots=100).circuits(energy(n), entangled(n, 4))

    short, long = scripts(8), scripts(16)
    assert (len(short), len(long)) == (5, 13)
    assert max(map(cnots, long)) < min(2.6 * max(map(cnots, short)), 1000)


def test_four_spins_on_gates_and_samples():
    x, optimizer = plus(4), Optimizer(0.025, max_bond=2, shots=20_000, seed=0)
    for _ in range(40):
        x = optimizer.step(energy(4), x)
    assert 0 < error_of(x) < 3e-3


def test_it_descends_with_no_classical_model(monkeypatch):
    n, rng = 4, np.random.default_rng(0)
    U = qml.BasicEntanglerLayers(rng.uniform(-3, 3, (3, n)), range(n), rotation=qml.RY)
    b, x = Vector(lambda: qml.apply(U), n), Vector.from_array(np.full(16, 0.25))
    matrix, target = matrix_of(U, n), b.to_array()
    b = Vector(lambda: qml.apply(U), n)  # whose MPS has not been found
    for kind in kinds(Block) - kinds(StateBlock):
        monkeypatch.setattr(kind, "action", None)
    monkeypatch.setattr(type(b._expression.sources[0].block), "parts", None)

    def cost(x, b=b, U=U):
        return ((x - b) ** 2).sum() + x @ (U @ x) / 4 / (1 + x @ x)

    device, values = Sampler(), []
    optimizer = Optimizer(0.2, max_bond=4, shots=20_000, device=device)
    for _ in range(3):
        x, value = optimizer.step_and_cost(cost, x)
        values.append(value)
    assert len(device.scripts) == 3 * optimizer.last_step.shots / 20_000
    monkeypatch.undo()
    array = np.full(16, 0.25)
    for value in values:
        close(value, cost(array, target, matrix), 0.1)
        array = classical_step(lambda x: cost(x, target, matrix), array, 0.2)
    assert np.linalg.norm(x.to_array() - array) < 0.05
    assert values[2] < values[0] / 3


def test_a_constant_that_no_train_can_hold(monkeypatch):
    angles = np.random.default_rng(0).uniform(-3, 3, (8, 8))
    b = Vector(lambda: qml.BasicEntanglerLayers(angles, range(8), rotation=qml.RY), 8)
    monkeypatch.setattr(mps_state, "MAX_BOND", 8)
    with pytest.raises(qg.LimitError, match="bond"):
        b[0]

    def cost(x):
        return ((x - b) ** 2).sum()

    with pytest.warns(qg.ApproximationWarning):
        x = Optimizer(0.25, max_bond=2, shots=10**5, seed=0).step(cost, plus(8))
    assert qg.measure_cost(cost, x)[0] < 0.9 * qg.measure_cost(cost, plus(8))[0]


def test_a_device_that_only_samples_may_be_wide():
    class Silent(Sampler):
        def execute(self, circuits, execution_config=None):
            return tuple(np.zeros((each.shots.total_shots, 70), dtype=int) for each in circuits)

    assert qg.measure_cost(lambda x: x[0], plus(69), device=Silent(70), shots=100)[0] == 1


@pytest.mark.parametrize("name", ["aer", "fake"])
def test_qiskit(name):
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    fake = {"wires": 5, "backend": FakeManilaV2(), "seed_transpiler": 0}
    device = qml.device("qiskit.remote", **fake) if name == "fake" else "qiskit.aer"
    x, cost = Vector.from_array([0.6, 0.8]), lambda x: x @ (qml.Z(0) @ x)
    moved = Optimizer(0.25, shots=2000, device=device, seed=0).step(cost, x)
    close(moved.to_array(), [0.3, 1.2], 0.1 if name == "fake" else 0.04)


@pytest.mark.parametrize("shots", [None, 10**6])
def test_an_outcome_that_the_tangent_space_would_miss_gets_a_place(shots):
    site = 2**29 - 1  # its neighbour differs in every bit
    source = Vector(lambda: [qml.X(wire) for wire in range(1, 30)], 30)
    x, optimizer = source / 2, Optimizer(0.2, max_bond=4, device=SPECTRAL, readout="gradient")
    optimizer.shots, optimizer.seed = shots, 0
    for _ in range(30):
        x = optimizer.step(lambda x: costs(None, 2 * source, 30)["phi4"](x) + x @ x / 2, x)
    close([x[site - 1], x[site], x[site + 1]], [0.26771, 0.72048, 0.26771], 2e-3 if shots else 1e-4)


@pytest.mark.filterwarnings("ignore:The readout missed")
@pytest.mark.parametrize("max_bond", [None, 2])
def test_a_run_that_settles_beside_a_direction_that_it_cannot_find_is_refused(
    max_bond, monkeypatch
):
    monkeypatch.setattr(vector, "USUAL_BOND", 2)  # as at 16, and far quicker
    x, minus = plus(24), product_state(-np.pi / 2, -np.pi / 2, 24, 0.15)
    b, optimizer = (
        x + minus,
        Optimizer(0.25, max_bond=max_bond, shots=10**6, device=SPECTRAL, seed=0),
    )
    with nullcontext() if max_bond else pytest.raises(qg.LimitError, match="wrong point.*max_bond"):
        for _ in range(14):
            x = optimizer.step(lambda x: ((x - b) ** 2).sum(), x)
    assert abs(x @ minus) < 1e-3
    optimizer.reset()
    optimizer.step(lambda x: ((x - b) ** 2).sum(), x)


def test_what_is_still_missed_is_counted_and_warns():
    x, b = plus(20), entangled(20, 4)
    optimizer = Optimizer(0.05, max_bond=1, shots=10**9, device=SPECTRAL, seed=0)
    with pytest.warns(qg.ApproximationWarning, match="missed 99%.*larger max_bond"):
        moved = optimizer.step(lambda x: b @ x / b.norm, x)
    lost = (moved - (x - 0.05 * b / b.norm)).norm / (x - 0.05 * b / b.norm).norm
    close(optimizer.last_step.truncation / lost, 1, 0.01)


@pytest.mark.parametrize(("n", "bond"), [(2, 2), (6, 2), (10, 3)])
@pytest.mark.parametrize("cost", [energy, rayleigh, lambda n: lambda x: np.log(-rayleigh(n)(x))])
def test_the_standard_error_is_true(n, bond, cost):
    x = product_state(1.0, 2.0, n, 0.9)
    exact = Optimizer(0.002, max_bond=bond, device=SPECTRAL, readout="gradient").step(cost(n), x)
    optimizer, found = Optimizer(0.002, max_bond=bond, device=SPECTRAL, shots=10**5, seed=0), []
    for _ in range(25):
        found.append(
            [(optimizer.step(cost(n), x) - exact).norm, optimizer.last_step.standard_error]
        )
    assert 0.75 < np.divide(*np.mean(found, axis=0)) < 1.25


@pytest.mark.parametrize(
    "cost",
    [
        energy(2),
        rayleigh(2),
        lambda x: (x.sum() - 1.9) ** 2,
        lambda x: ((x / x.sum() - 1) ** 2).sum(),
    ],
)
def test_a_measured_cost_and_its_error(cost):
    x = qg.VectorGradientStep(TWO_SPINS, lambda x: x @ x.roll(1), 0.0001).output
    assert qg.measure_cost(cost, x) == (pytest.approx(cost(x)), None)
    found = np.array(
        [qg.measure_cost(cost, x, device=SPECTRAL, shots=10**4, seed=s) for s in range(60)]
    )
    assert 0.4 < np.std(found[:, 0]) / found[:, 1].mean() < 1.3
    assert abs(found[:, 0].mean() - cost(x)) < found[:, 1].mean()


def test_numbers_are_measured_only_for_a_cost_that_is_no_polynomial():
    device = qml.device(SPECTRAL)
    for cost, count in (lambda x: x.sum() ** 2, 1), (lambda x: np.exp(x.sum()) + x[0] * x[1], 4):
        optimizer = Optimizer(0.1, shots=1000, device=device, seed=0)
        with qml.Tracker(device) as tracker:
            optimizer.step(cost, TWO_SPINS)
        assert tracker.totals["shots"] == optimizer.last_step.shots == 1000 * count
        assert len(optimizer.circuits(cost, TWO_SPINS)) == count
    with qml.Tracker(device) as tracker:
        Optimizer(0.1, device=device).step(energy(30), plus(30))
    assert tracker.totals["executions"] == 1


def test_the_circuits_are_those_that_run():
    device, x = Sampler(), entangled(4, 2)
    optimizer = Optimizer(0.01, max_bond=2, shots=50, device=device, extrapolate=(1, 3))
    scripts = optimizer.circuits(energy(4), x)
    assert not device.scripts
    optimizer.step(watched := WatchedCost(energy(4)), x)
    assert sorted(map(cnots, scripts)) == sorted(map(cnots, device.scripts))
    assert watched.steps[0].usage.closed(counts_cnots=True).cnots == 50 * sum(map(cnots, scripts))
    assert "cx" in qml.to_openqasm(scripts[0])
    (script,) = Optimizer(0.1).circuits(energy(2), TWO_SPINS)
    step = qg.VectorGradientStep(TWO_SPINS, energy(2), 0.1)
    state = qml.execute([script], qml.device("default.qubit", wires=step.wires))[0]
    close(step.unit * np.abs(state[:4]), np.abs(step.output.to_array()))


@pytest.mark.parametrize("device", [None, SPECTRAL, "qgrad.mixed"])
def test_a_seed_repeats_a_run(device):
    def run(optimizer, x):
        return optimizer.step(energy(2), optimizer.step(rayleigh(2), x)).to_array().tolist()

    first = Optimizer(0.05, max_bond=2, shots=2000, seed=3, device=device, momentum=0.5)
    x = first.step(energy(2), TWO_SPINS)
    twins = pickle.loads(pickle.dumps(first)), copy.copy(first), copy.deepcopy(first)
    close([run(twin, x) for twin in twins], [run(first, x)] * 3)
    again = Optimizer(0.05, max_bond=2, shots=2000, seed=3, device=device, momentum=0.5)
    assert again.step(energy(2), TWO_SPINS).to_array().tolist() == x.to_array().tolist()
    other = Optimizer(0.05, max_bond=2, shots=2000, seed=4, device=device, momentum=0.5)
    assert (other.step(energy(2), TWO_SPINS) - x).norm > 0


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_extrapolation_takes_away_most_of_the_bias(readout):
    def bias(**settings):
        optimizer = Optimizer(0.05, readout=readout, noise_model=depolarising(0.002), **settings)
        return (
            optimizer.step(energy(2), TWO_SPINS) - Optimizer(0.05).step(energy(2), TWO_SPINS)
        ).norm

    assert bias(extrapolate=(1, 3, 5)) < bias() / 20 > 1e-3


def test_a_success_probability_under_coherent_noise():
    turn = qml.NoiseModel({qml.noise.op_eq("CNOT"): qml.noise.partial_wires(qml.RY, 0.05)})
    optimizer = Optimizer(0.1, device=qml.add_noise(qml.device("default.qubit"), turn))
    optimizer.step(lambda x: x @ x.roll(1), Vector.from_array([1, 2, 3, 4]))
    close(optimizer.last_step.success_probability, 0.484, 1e-4)


def test_readout_noise():
    flip = {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.1)}
    model, x = qml.NoiseModel({}, meas_map=flip), Vector.from_array([1.0, 0.0])
    value, _ = qg.measure_cost(lambda x: x @ (qml.Z(0) @ x), x, noise_model=model)
    close(value, 0.8)
    value, _ = qg.measure_cost(lambda x: x @ (qml.PhaseShift(np.pi, 0) @ x), x, noise_model=model)
    close(value, 0.8 * 0.9)  # a Hadamard test also misreads the wire that it postselects


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("device", [None, SPECTRAL])
def test_momentum_takes_pennylanes_steps(readout, device):
    ours = Optimizer(0.03, momentum=0.7, readout=readout, device=device)
    theirs, x, array = qml.MomentumOptimizer(0.03, 0.7), TWO_SPINS, TWO_SPINS.to_array()
    for step in range(6):
        if step == 4:
            ours.reset(), theirs.reset()
            ours.stepsize = theirs.stepsize = 0.02
        x = ours.step(energy(2), 0.9 * x)
        array = theirs.step(
            costs(matrix_of(ising(2), 2), None, 2)["ising"], qml.numpy.array(0.9 * array)
        )
        close(x.to_array(), array)


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_several_vectors_move_in_one_step(readout):
    def cost(k, x, y, b):
        return k * ((x[:2] * y - b) ** 2).sum() + x @ x / (y @ y)

    arrays = [qml.numpy.array(each) for each in ([0.7, 0.5, 0.3, 0.4], [1.0, -2.0], [0.5, 0.2])]
    x, y, b = map(Vector.from_array, arrays)
    k, *moved, same = Optimizer(0.1, readout=readout, argnums=(1, -2)).step(cost, 3.0, x, y, b)
    gradients = qml.grad(cost, argnums=(1, 2))(3.0, *arrays)
    for found, start, gradient in zip(moved, arrays, gradients, strict=False):
        close(found.to_array(), start - 0.1 * gradient)
    assert (k, same is b) == (3.0, True)


def test_a_vector_that_is_left_unmoved_warns_once():
    optimizer = Optimizer(0.1)
    with pytest.warns(UserWarning, match="argnums") as caught:
        [optimizer.step(lambda x, y: x @ y, TWO_SPINS, TWO_SPINS) for _ in range(2)]
    assert len(caught) == 1


def with_momentum_of_another_shape():
    optimizer = Optimizer(0.1, momentum=0.5)
    optimizer.step(energy(2), TWO_SPINS)
    optimizer.step(energy(3), plus(3))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (
            lambda: Optimizer(0.1, shots=5).step(energy(2), TWO_SPINS),
            qg.PostselectionError,
            r"About \d+ shots",
        ),
        (lambda: qg.measure_cost(energy(2), TWO_SPINS, shots=5), qg.PostselectionError, "About"),
        (
            lambda: Optimizer(0.1, shots=100, seed=0).step(
                lambda x: 1 / (x.sum() - 1.89), TWO_SPINS
            ),
            qg.PostselectionError,
            "told from zero",
        ),
        (lambda: Optimizer(0.1, amplify=3), TypeError, "amplify.*for arrays"),
        (lambda: setattr(Optimizer(0.1), "amplify", 3), TypeError, "amplify"),
        (lambda: setattr(Optimizer(0.1), "method", qg.BlockEncoding()), TypeError, "method"),
        (lambda: Optimizer(0.1, shots=10, readout="state"), ValueError, "takes no shots"),
        (lambda: setattr(Optimizer(0.1, readout="state"), "shots", 10), ValueError, "no shots"),
        (lambda: Optimizer(0.1, readout="windows"), ValueError, "one of"),
        (lambda: Optimizer(0.1, shots=0), ValueError, "shots"),
        (lambda: Optimizer(0.1, extrapolate=(1,)), ValueError, "two noise factors"),
        (lambda: Optimizer(0.1, momentum="much"), TypeError, "momentum"),
        (lambda: Optimizer(0.1, argnums=()), ValueError, "one or more"),
        (lambda: Optimizer(0.1, argnums=2).step(energy(2), TWO_SPINS), ValueError, "arguments"),
        (lambda: Optimizer(0.1, argnums=(0, 0)).step(energy(2), TWO_SPINS), ValueError, "twice"),
        (lambda: Optimizer(0.1, argnums=1).step(max, TWO_SPINS, 2), TypeError, "Argument 1"),
        (lambda: Optimizer(0.1, shots=100).step(energy(30), plus(30)), qg.LimitError, SPECTRAL),
        (
            lambda: Optimizer(0.1, max_bond=256, shots=9).step(energy(30), plus(30)),
            qg.LimitError,
            "tangent space",
        ),
        (with_momentum_of_another_shape, ValueError, r"reset\(\)"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
