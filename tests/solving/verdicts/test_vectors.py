"""On vectors, "converged" means a minimum, and every other ending names its true cause."""

from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh
from support import close
from vector_support import entangled, ground_energy, ising, matrix_of, ones, plus, quotient

import pennylane_qgrad as qg
from pennylane_qgrad.solving.objectives.vector import VectorObjective

Optimizer, Vector = qg.VectorGradientOptimizer, qg.QuantumVector
SPECTRAL = "qgrad.spectral"


def heisenberg(n):
    words = [P(i) @ P(i + 1) for i in range(n - 1) for P in (qml.X, qml.Y, qml.Z)]
    return qml.dot([1.0] * len(words), words)


def solve(cost, start, optimizer=None, **settings):
    model = {} if optimizer else {"device": SPECTRAL}
    return qg.minimize(cost, start, optimizer, **model, **settings)


def poisson(u):
    """Its minimum tends to −1/24."""
    steps = u.size + 1
    return ((np.diff(u) ** 2).sum() + u[0] ** 2 + u[-1] ** 2) * steps / 2 - u.sum() / steps


@pytest.mark.parametrize(
    ("couplings", "field"),
    [((1, 1, 0.5), 0.7), ((0, 0, -1), 0.05)],
    ids=["another magnetisation", "every spin flipped"],
)
def test_a_lower_state_that_differs_on_many_wires_is_found(couplings, field):
    n, pairs = 12, list(zip(couplings, (qml.X, qml.Y, qml.Z), strict=True))
    bonds = [c * P(i) @ P(i + 1) for i in range(n - 1) for c, P in pairs if c]
    H = qml.sum(*bonds, *(field * qml.Z(i) for i in range(n)))
    lowest = eigsh(H.sparse_matrix(range(n)).real, 1, which="SA", return_eigenvectors=False)[0]
    result = solve(quotient(H), Vector(lambda: None, n), max_bond=64, tol=1e-4)
    assert result.success
    close(result.cost, lowest, 1e-7)


@pytest.mark.parametrize("flipped", [range(7), range(7, 14)])
@pytest.mark.parametrize("P", [qml.Z, qml.X])
def test_a_lower_state_that_differs_in_one_block_is_found(P, flipped):
    pairs = [pair for start in (0, 7) for pair in combinations(range(start, start + 7), 2)]
    H = qml.sum(*(-P(i) @ P(j) for i, j in pairs), *(0.05 * P(i) for i in range(14)))
    x = Vector(lambda: [*map(qml.X, flipped), *map(qml.H, range(14 * (P is qml.X)))], 14)
    result = solve(quotient(H), x)
    assert (result.status, result.classical_steps) == ("converged", 1)
    close(result.costs[[0, -1]], [-42, -42.7], 1e-8)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    n=st.integers(1, 4),
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["random", "uniform", "basis", "excited"]),
    norm=st.sampled_from([1e-9, 1, 1e9]),
    size=st.sampled_from([1e-8, 1, 1e3]),
    tol=st.sampled_from([1e-2, 1e-6]),
)
def test_no_run_converges_above_the_lowest_eigenvalue(n, seed, kind, norm, size, tol):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IXYZ"), n)) for _ in range(rng.integers(1, 8))]
    words = ["Z" * n, *(word for word in words if word.count("Y") % 2 == 0)]
    operators = list(map(qml.pauli.string_to_pauli_word, words))
    H = qml.dot(size * rng.normal(size=len(words)), operators)
    energies, states = np.linalg.eigh(matrix_of(H, n))
    start = {
        "random": rng.normal(size=2**n),
        "uniform": np.ones(2**n),
        "basis": np.eye(2**n)[rng.integers(2**n)],
        "excited": states[:, rng.integers(1, 2**n)],
    }[kind]
    result = solve(quotient(H), Vector.from_array(norm * start), tol=tol)
    assert result.success
    assert result.cost - energies[0] < 2 * tol * min(1, np.abs(energies).max())


@pytest.mark.parametrize(
    ("cost", "is_quotient"),
    [
        (lambda x: (x**4).sum() / (x @ x) ** 2 + x[0] / x.norm, True),
        (lambda x: ((x / x.norm - 1) ** 2).mean(), True),
        (lambda x: np.log(x @ x) - 2 * np.log(abs(x.sum())) + np.exp(x[0] / x[1]), True),
        (lambda x: np.log(x @ x), False),
        (lambda x: x[0] / (1 + x @ x), False),
        (lambda x: x[0] / x.norm + 1e-20 * (x @ x), False),
    ],
)
def test_a_cost_that_ignores_the_norm_is_known(cost, is_quotient):
    assert VectorObjective(cost, ones(2), 1.0).is_quotient == is_quotient


def test_a_quotients_norm_is_held():
    H = qml.dot([-1.0] * 60, [qml.Z(wire) for wire in range(60)])
    result = solve(quotient(H), plus(60), max_bond=1, tol=0.01)
    assert result.success
    close([result.cost, result.x.norm], [-60, 1], 1e-4)


@pytest.mark.parametrize("kind", [Optimizer, qml.GradientDescentOptimizer])
def test_a_norm_that_runs_away_is_named(kind):
    cost, start = quotient(np.diag([1.0, 2, 3, 4])), Vector.from_array([1, 1, 1, 2])
    result = solve(cost, start, kind(1e4), tol=0.01, max_steps=5)
    assert (result.status, "norm of x has grown" in result.message) == ("max_steps", True)


@pytest.mark.parametrize("cost", [lambda x: -np.log(x @ x), lambda x: 1 / (x @ x)])
def test_a_cost_that_flattens_far_out_has_no_minimum(cost):
    assert solve(cost, ones(1)).status == "diverged"
    assert not solve(cost, 1e9 * ones(1), Optimizer(1.0, device=SPECTRAL), max_steps=3).success


@pytest.mark.parametrize(("size", "start"), [(1, 0.3), (1e-9, 0)])
def test_a_large_term_does_not_hide_a_small_one(size, start):
    def cost(x):
        return size * (((x - 1) ** 2).mean() + ((x - x.roll(1)) ** 2).sum())

    result = solve(cost, start * ones(16), tol=0.01)
    assert (result.success, result.cost < 1e-6 * size) == (True, True)
    result = solve(cost, start * ones(16), Optimizer(0.1, device=SPECTRAL), tol=0.01, max_steps=2)
    assert result.status == "max_steps"


def test_a_stiff_term_at_rest_does_not_hide_a_soft_one():
    result = solve(lambda x: (x[0] - 1) ** 2 + ((x - 2) ** 2).mean(), 0 * ones(20), tol=0.01)
    assert (result.success, result.cost < 1e-5) == (True, True)


@pytest.mark.parametrize(
    "optimizer",
    [
        None,
        Optimizer(0.1, device=SPECTRAL),
        Optimizer(0.1, device=SPECTRAL, readout="gradient"),
        qml.GradientDescentOptimizer(0.1),
    ],
)
def test_only_the_default_solver_steps_aside_from_a_maximum(optimizer):
    result = solve(quotient(heisenberg(2)), plus(2), optimizer)
    expected = ("saddle", 0, 1) if optimizer else ("converged", 1, -3)
    assert (result.status, result.classical_steps, round(result.cost, 9)) == expected


def test_a_classical_search_is_never_credited_to_the_circuit():
    n = 12
    H = qml.sum(
        *(-qml.Z(i) @ qml.Z(i + 1) for i in range(n - 1)), *(0.05 * qml.Z(i) for i in range(n))
    )
    settings = {"max_bond": 1, "shots": 2000, "readout": "evolution", "device": SPECTRAL, "seed": 0}
    result = solve(quotient(H), x := Vector(lambda: None, n), Optimizer(0.05, **settings))
    assert (result.status, result.classical_steps) == ("saddle", 0)
    close(result.cost, -10.4, 0.01)
    twin = Optimizer(0.05, **settings)
    assert all((point - (x := twin.step(quotient(H), x))).norm < 1e-9 for point in result.path[1:])


@pytest.mark.parametrize("norm", [1e-9, 1e9])
def test_an_excited_state_of_any_norm_is_left(norm):
    start = norm * np.linalg.eigh(matrix_of(ising(3), 3))[1][:, 1]
    result = solve(quotient(ising(3)), Vector.from_array(start))
    assert result.success
    close(result.cost, ground_energy(3))


@pytest.mark.parametrize(
    "optimizer", [None, Optimizer(0.1, device=SPECTRAL), qml.GradientDescentOptimizer(0.1)]
)
def test_a_complex_vector_leaves_a_real_saddle(optimizer):
    H = 2 * qml.Y(0) + qml.Z(0) @ qml.Z(1) + qml.X(1)

    def energy(x):
        return np.vdot(x, H @ x).real / np.vdot(x, x).real

    result = solve(energy, plus(2).astype(complex), optimizer, tol=1e-4)
    assert result.success
    close(result.cost, np.linalg.eigvalsh(H.matrix())[0], 1e-7)


def test_ascent_ends_at_a_minimum_as_at_a_saddle():
    optimizer = Optimizer(0.1, device=SPECTRAL, maximize=True)
    assert solve(quotient(-heisenberg(2)), plus(2), optimizer).status == "saddle"
    assert solve(quotient(heisenberg(2)), plus(2), optimizer).status == "converged"


@pytest.mark.parametrize("cost", [quotient(ising(4)), lambda x: ((x**2 - 1) ** 2).mean()])
def test_a_run_from_a_converged_point_has_converged(cost):
    again = solve(cost, solve(cost, plus(4)).x)
    assert (again.success, again.steps <= 2) == (True, True)


def test_a_maximum_on_many_wires_and_in_a_slice():
    result = solve(quotient(heisenberg(30)), plus(30), max_bond=2, max_steps=5)
    assert result.cost < 20 < result.costs[0]
    result = solve(lambda x: ((x**2 - 1) ** 2).mean(), (0 * ones(12))[:3000])
    assert (result.success, result.cost < 1e-9) == (True, True)
    close(result.x.norm**2, 3000, 0.1)


def test_a_way_down_that_the_bond_cannot_follow_to_its_end():
    H = qml.Z(0) + qml.Z(1) + 3 * qml.X(0) @ qml.X(1) + 3 * qml.Y(0) @ qml.Y(1)
    H = 10 * qml.Z(0) + 10 * qml.Z(1) + 4 * H  # |11⟩ is an eigenstate, and the lowest is entangled
    result = solve(
        quotient(H + 2.5 * qml.Z(0) @ qml.Z(1)), Vector.from_array([0, 0, 0, 1]), max_bond=1
    )
    assert (result.status, "max_bond=1" in result.message) == ("interrupted", True)


def test_a_small_gap_is_named():
    H = 2 * np.eye(256) - np.eye(256, k=1) - np.eye(256, k=-1)
    result = solve(quotient(H), Vector.from_function(lambda r: r * (1 - r), 256), max_steps=30)
    assert (result.status, "just above the lowest" in result.message) == ("max_steps", True)


def test_conditioning_is_named():
    for optimizer in None, Optimizer(1e-5, device=SPECTRAL):
        result = solve(poisson, 0 * ones(14), optimizer, tol=0.01, max_steps=2)
        assert (result.status, "np.cumsum" in result.message) == ("max_steps", True)
    for stepsize, cause in (5e-5, "ill-conditioned"), (5e-12, "larger stepsize"):
        slow = qml.GradientDescentOptimizer(stepsize)
        result = qg.minimize(lambda v: 1e4 * v[0] ** 2 + (v[1] - 1) ** 2, [1, 0], slow, max_steps=9)
        assert cause in result.message
    kink = solve(lambda x: abs(x[0] - 0.3) + (x[1] - 1) ** 2, Vector.from_array([1, 1.5]))
    assert "kink" in kink.message


def test_poissons_equation_takes_the_steps_of_linear_conjugate_gradients():
    result, r = solve(poisson, 0 * ones(5)), np.arange(1, 33) / 33
    assert (result.success, result.steps <= 17) == (True, True)
    close(result.x.to_array(), r * (1 - r) / 2, 1e-7)


@pytest.mark.parametrize("centre", [2, 100])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_blow_up_under_shots_is_put_down_to_the_stepsize(is_vector, centre):
    kind = Optimizer if is_vector else qg.QuantumGradientOptimizer
    optimizer = kind(1.1, shots=10**12, seed=0, readout="gradient", device=SPECTRAL)
    start = (Vector.from_array if is_vector else np.array)([centre - 1, centre + 0.5])
    result = solve(lambda x: ((x - centre) ** 2).sum(), start, optimizer, max_steps=10)
    assert (result.status, "smaller stepsize" in result.message) == ("diverged", True)
    assert "shots" not in result.message


def test_with_shots_a_run_goes_on_while_its_steps_drift():
    weights = np.array([1, 1, 1, 1, 1, 1, 1, 0.1])
    A, start = np.diag(weights), Vector.from_array([3] * 7 + [2])
    optimizer = Optimizer(0.2, device=SPECTRAL, shots=300, seed=0)

    def cost(x):
        return (x - 1) @ (A @ (x - 1))

    result = solve(cost, start, optimizer)
    later = [cost(x := optimizer.step(cost, result.x))]
    later += [cost(x := optimizer.step(cost, x)) for _ in range(40)]
    assert (result.success, result.cost < 3 * np.mean(later)) == (True, True)


def test_steps_that_still_swing_with_momentum_have_not_settled():
    cost, optimizer = (
        quotient(ising(4)),
        Optimizer(0.03, momentum=0.7, shots=10**5, seed=2, device=SPECTRAL),
    )
    x = (result := solve(cost, plus(4), optimizer)).x
    later = np.mean([cost(x := optimizer.step(cost, x)) for _ in range(40)][10:])
    assert result.success
    assert result.cost - ground_energy(4) < 3 * (later - ground_energy(4))


def test_the_evolution_readout_ends_truthfully():
    cost, settings = quotient(ising(4)), {"readout": "evolution", "device": SPECTRAL, "max_bond": 2}
    noisy, exact = Optimizer(0.06, shots=2000, **settings), Optimizer(0.08, **settings)
    runs = qg.compare(cost, [plus(4)], {"noisy": noisy, "exact": exact}, tol=1e-2, seed=0).results
    (noisy,), (exact,) = runs.values()
    assert (noisy.success, 0 < 1 - noisy.cost / ground_energy(4) < 3e-3) == (True, True)
    assert (exact.status, "max_bond=2 holds" in exact.message) == ("interrupted", True)


class Wrapper:
    def __init__(self, inner):
        self.inner, self.costs = inner, []

    def step(self, cost, x):
        self.costs.append(cost(x))
        return self.inner.step(cost, x)


class Schedule:
    """It makes a new optimizer for each step."""

    steps = 0

    def step(self, cost, x):
        self.steps += 1
        return Optimizer(0.4 / self.steps**0.1, device=SPECTRAL, maximize=True).step(cost, x)


def test_a_wrapper_around_our_optimizer_steps_on_circuits():
    b = entangled(30, 1)
    wrapper, plain = Wrapper(Optimizer(0.4, device=SPECTRAL)), Optimizer(0.4, device=SPECTRAL)
    first, second = (
        solve(lambda x: (x - b) @ (x - b), plus(30), o, tol=0, max_steps=3)
        for o in (wrapper, plain)
    )
    close(first.costs, second.costs)
    assert (first.gradients, len(wrapper.costs)) == (3, 3)
    result = solve(lambda x: -((x - 2) ** 2).sum(), ones(2), schedule := Schedule())
    assert (result.success, schedule.steps) == (True, result.gradients)


def test_compare_seeds_a_wrapped_optimizer_and_knows_a_classical_wrapper():
    wrappers = {
        "ours": Wrapper(Optimizer(0.1, device=SPECTRAL, shots=100, seed=0)),
        "theirs": Wrapper(qml.GradientDescentOptimizer(0.1)),
    }
    runs = qg.compare(quotient(ising(2)), [plus(2)] * 2, wrappers, max_steps=2).results
    assert runs["ours"][0].cost != runs["ours"][1].cost
    assert (runs["theirs"][0].gradients, runs["theirs"][0].steps) == (0, 2)


def test_a_max_bond_that_has_no_use_is_refused():
    cost, settings = quotient(ising(1)), {"max_bond": 16, "max_steps": 1}
    assert qg.compare(cost, [plus(1)], {"ours": None, "other": Optimizer(0.1)}, **settings)
    for run in (
        lambda: qg.minimize(cost, plus(1), Optimizer(0.1), **settings),
        lambda: qg.minimize(lambda v: v @ v, [1.0], **settings),
        lambda: qg.compare(cost, [plus(1)], {"other": Optimizer(0.1)}, **settings),
    ):
        with pytest.raises(ValueError, match="max_bond"):
            run()


def test_a_real_start_that_would_drop_a_part_of_the_gradient_is_refused():
    H = qml.Z(0) + qml.Y(0)
    with pytest.raises(ValueError, match=r"astype\(complex\)"):
        solve(lambda x: np.vdot(x, H @ x).real / x.norm**2, plus(1))
