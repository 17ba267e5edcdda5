import copy
import pickle

import numpy as np
import pennylane as qml
import pytest
from hypothesis import assume, given, settings
from support import close, decomposed
from vector_support import (
    classical_step,
    costs,
    entangled,
    ground_energy,
    ising,
    matrix_of,
    problems,
    product_state,
)

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.mps.sums import MPSSum

Optimizer, Vector = qg.VectorGradientOptimizer, qg.QuantumVector
SPECTRAL = "qgrad.spectral"


@settings(max_examples=60)
@given(problems())
def test_the_closed_form_is_what_the_gates_give(problem):
    (x, cost), (array, reference) = problem
    model, gates = Optimizer(0.1, device=SPECTRAL), Optimizer(0.1)
    point, value = model.step_and_cost(cost, x)
    close([*point.to_array(), value], [*classical_step(reference, array, 0.1), reference(array)])
    assume(model.last_step.num_wires <= 15)
    close(gates.step(cost, x).to_array(), point.to_array())
    for field in "unit", "success_probability", "num_wires", "truncation":
        close(getattr(gates.last_step, field), getattr(model.last_step, field))


@pytest.mark.parametrize(
    "device",
    [None, SPECTRAL, "lightning.qubit", "default.mixed", "qgrad.mixed", "reference.qubit"]
    + [qml.device("default.qubit"), qml.device("lightning.qubit", wires=list("hgfedcba"))]
    + [qml.transforms.merge_rotations(qml.device("default.qubit"))],
    ids=lambda device: getattr(device, "name", device),
)
def test_any_simulator_gives_the_point_with_its_sign(device, monkeypatch):
    if device != SPECTRAL:
        monkeypatch.delattr(MPSSum, "__add__")
    x = Vector(lambda: [qml.H(0), qml.X(1), qml.CZ([0, 1])], 2, norm=2)
    optimizer, array = Optimizer(0.9, device=device), 2**0.5 * np.array([0, 1, 0, -1])
    for _ in range(2):
        x = optimizer.step(lambda x: x @ x + x @ (qml.X(1) @ x) / 4 + x[0], x)
        array = array - 0.9 * (2 * array + array[[1, 0, 3, 2]] / 2 + [1, 0, 0, 0])
        close(x.to_array(), array)
    close(optimizer.last_step.success_probability, array @ array / optimizer.last_step.unit**2)


@pytest.mark.parametrize("device", [None, SPECTRAL])
@pytest.mark.parametrize("name", ["ising", "square", "phi4"])
def test_a_run_follows_gradient_descent(name, device):
    n = 2 if name == "square" else 3
    x, b = product_state(0.2, 0.5, n, 0.9), product_state(0.4, 0.1, n, 0.5)
    optimizer, array = Optimizer(-0.05, device=device, maximize=True), x.to_array()
    reference = costs(matrix_of(ising(n), n), b.to_array(), n)[name]
    for _ in range(5):
        x = optimizer.step(costs(ising(n), b, n)[name], x)
        array = classical_step(reference, array, 0.05)
        optimizer = pickle.loads(pickle.dumps(copy.deepcopy(optimizer)))
    close(x.to_array(), array)
    assert optimizer.last_step.truncation == 0


def test_the_ground_state_of_thirty_spins():
    n, H = 30, ising(30)
    x = Vector(lambda: [qml.H(wire) for wire in range(n)], n)
    optimizer = Optimizer(0.1 / n, max_bond=8, device=SPECTRAL)
    for _ in range(252):
        x = optimizer.step(costs(H, None, n)["ising"], x)
    assert 0 < 1 - x @ (H @ x) / (x @ x) / ground_energy(n) < 1e-6
    assert optimizer.last_step.success_probability == pytest.approx(0.74, abs=0.005)
    assert max(tensor.shape[-1] for tensor in x.to_mps()) == 8


@pytest.mark.parametrize("device", [None, SPECTRAL])
def test_a_cut_is_reported_and_a_large_one_warns_once(device):
    array = np.random.default_rng(0).normal(size=64)
    optimizer = Optimizer(0.25, max_bond=2, device=device)
    with pytest.warns(qg.ApproximationWarning, match="larger max_bond") as caught:
        points = [optimizer.step(lambda x: x @ x, Vector.from_array(array)) for _ in range(2)]
    assert (len(caught), caught[0].filename) == (1, __file__)
    lost = np.linalg.norm(points[1].to_array() - array / 2) / np.linalg.norm(array / 2)
    close([optimizer.last_step.truncation, optimizer.last_step.success_probability], [lost, 1])
    assert lost > 0.5
    assert max(tensor.shape[-1] for tensor in points[1].to_mps()) == 2


@pytest.mark.parametrize("stepsize", [1e-6, 0.1])
@pytest.mark.parametrize(("mean", "ripple"), [(0, 1), (1, 0.005), (1, 1e-6)])
def test_the_default_bond_never_truncates_the_start(stepsize, mean, ripple):
    array = mean + ripple * np.random.default_rng(0).normal(size=4096)
    x = Vector.from_array(array)
    moved = Optimizer(stepsize, device=SPECTRAL).step(lambda x: x @ x, x)
    close(moved.to_array(), (1 - 2 * stepsize) * array, 1e-12)
    result = qg.minimize(lambda x: x @ x, x, device=SPECTRAL, max_steps=1)
    assert result.cost < 1e-12 * result.costs[0]


@pytest.mark.parametrize("stepsize", [1e-6, 0.1])
def test_the_default_bond_grows_as_the_step_needs(stepsize):
    b = np.random.default_rng(0).normal(size=4096)
    x = product_state(1, 2, 12, 64)
    moved = Optimizer(stepsize, device=SPECTRAL).step(lambda x: x @ b, x)
    close((x - moved).to_array() / stepsize, b, 1e-6)


def test_past_its_limit_the_default_bond_is_refused():
    x = Vector.from_array(np.random.default_rng(0).normal(size=2**18))
    with pytest.raises(qg.LimitError, match="max_bond"):
        Optimizer(0.1, shots=10).circuits(lambda x: x @ x, x)


@pytest.mark.parametrize(("bond", "wires"), [(1, 3), (2, 3), (4, 5)])
def test_evolution_with_shots_keeps_the_bond_of_the_start(bond, wires):
    optimizer = Optimizer(0.1, shots=2000, readout="evolution", reach=0)
    scripts = optimizer.circuits(lambda x: x @ (ising(8) @ x) / (x @ x), entangled(8, bond))
    assert len(scripts[0].measurements[0].wires) == wires


def test_the_default_readout_sees_readout_noise():
    flips = {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.1)}
    noise, x = qml.NoiseModel({}, meas_map=flips), Vector.from_array([0.6, 0.8])
    steps = [Optimizer(0.1, noise_model=noise, readout=r) for r in (None, "gradient")]
    first, second = (each.step(lambda x: x[0], x).to_array() for each in steps)
    close(first, second)
    assert np.linalg.norm(first - [0.5, 0.8]) > 0.01
    with pytest.raises(ValueError, match="readout='gradient'"):
        Optimizer(0.1, noise_model=noise, readout="state")


def test_preparing_the_next_point_takes_gates_in_proportion_to_n_and_the_bond_squared():
    def count(n, bond):
        rng = np.random.default_rng(0)
        shapes = [(2, bond), *[(bond, 2, bond)] * (n - 2), (bond, 2)]
        x = Vector.from_mps([rng.normal(size=shape) for shape in shapes])
        return sum(op.name == "CNOT" for op in decomposed(qg.VectorGradientStep(x, lambda x: 0, 1)))

    for n, bond in (20, 2), (40, 2), (20, 4), (20, 8):
        assert n * bond**2 / 2 < count(n, bond) < 2.5 * n * bond**2


def test_further_arguments_pass_through():
    x, b = Vector.from_array([1.0, 2.0]), Vector.from_array([1.0, 0.0])
    (moved, same), value = Optimizer(0.5, argnums=0).step_and_cost(
        lambda y, b, x: x * (y @ b), x, b, x=3
    )
    close([*moved.to_array(), value], [-0.5, 2, 3])
    assert same is b


def test_a_run_that_blows_up_names_the_stepsize():
    optimizer = Optimizer(0.37, device=SPECTRAL)

    def run(x):
        for _ in range(100):
            x = optimizer.step(lambda x: (x**4).sum(), x)

    with pytest.raises(qg.DivergenceError, match="stepsize=0.37"):
        run(Vector.from_array([3.0, 1.0]))


def quartic(x):
    return (x**4).sum()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Optimizer(0.1).step(quartic, entangled(30, 2)), qg.LimitError, SPECTRAL),
        (
            lambda: Optimizer(0.1, device="default.mixed").step(quartic, entangled(5, 2)),
            qg.LimitError,
            SPECTRAL,
        ),
        (
            lambda: Optimizer(0.1, device=qml.device("default.qubit", wires=2)).step(
                quartic, entangled(2, 2)
            ),
            ValueError,
            "needs 5 wires",
        ),
        (lambda: Optimizer(0.1, max_bond=1000), qg.LimitError, "max_bond"),
        (lambda: Optimizer(0.1, max_bond=0), ValueError, "max_bond"),
        (lambda: Optimizer(0.1, device=3), TypeError, "device"),
        (lambda: Optimizer("big"), TypeError, "stepsize"),
        (lambda: Optimizer(0.1).step(quartic, np.ones(4)), TypeError, "QuantumGradientOptimizer"),
        (lambda: Optimizer(0.1).step(quartic, entangled(2, 2), grad_fn=abs), TypeError, "grad_fn"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
