"""Constraints on a vector, against exact diagonalisation and closed forms."""

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, depolarising
from vector_support import ground_energy, ising, matrix_of, plus, quotient

import pennylane_qgrad as qg

Optimizer, Vector, SPECTRAL = qg.VectorGradientOptimizer, qg.QuantumVector, "qgrad.spectral"
HUBBARD = qml.spin.fermi_hubbard("chain", [4], hopping=1.0, coulomb=4.0)
ELECTRONS = qml.qchem.particle_number(8)


def equal(function):
    return {"type": "eq", "fun": function}


def above(function):
    return {"type": "ineq", "fun": function}


def solve(cost, start, constraints, optimizer=None, **given):
    model = {} if optimizer or "noise_model" in given else {"device": SPECTRAL}
    return qg.minimize(cost, start, optimizer, constraints=constraints, **model, **given)


def critical(n):
    return ising(n) + 0.5 * qml.sum(*map(qml.X, range(n)))


def spectrum(H, n):
    energies, states = np.linalg.eigh(matrix_of(H, n))
    return energies, Vector.from_array(states[:, 0])


def test_an_excited_state_from_a_start_of_the_other_parity():
    _, ground = spectrum(critical(10), 10)
    result = solve(quotient(critical(10)), plus(10), equal(lambda x: ground @ x))
    assert (result.success, result.violation < 1e-10) == (True, True)
    close([result.cost, result.x.norm], [-12.08256963, 1], 1e-8)


@pytest.mark.parametrize("optimizer", [Optimizer(0.07), qml.GradientDescentOptimizer(0.07)])
def test_an_optimizer_finds_an_excited_state_and_is_told_of_a_saddle(optimizer):
    energies, ground = spectrum(ising(3), 3)
    given = {"constraints": equal(lambda x: ground @ x), "optimizer": optimizer, "tol": 1e-4}
    result = solve(quotient(ising(3)), Vector(lambda: None, 3), **given)
    assert (result.success, result.classical_steps) == (True, 0)
    close(result.cost, energies[1], 1e-7)
    assert (
        solve(quotient(ising(3)), Vector.from_array([1, 0, 0, 0, 0, 0, 0, 1]), **given).status
        == "saddle"
    )


def test_a_linear_constraint_bears_noise():
    energies, ground = spectrum(critical(4), 4)
    noisy = {"max_shots": 2e5, "noise_model": depolarising(0.002), "seed": 0}
    result = solve(cost := quotient(critical(4)), plus(4), equal(lambda x: ground @ x), **noisy)
    assert (result.status, abs(ground @ result.x) < 1e-9) == ("converged", True)
    close(cost(result.x), energies[1], 0.01)


def test_a_complex_overlap_is_two_constraints():
    H = qml.Y(0) @ qml.X(1) + qml.Z(0) + 0.5 * qml.Y(1) + 0.3 * qml.X(0)
    energies, states = np.linalg.eigh(H.matrix())
    ground, start = Vector.from_array(states[:, 0]), plus(2).astype(complex)
    result = solve(
        lambda x: np.vdot(x, H @ x).real / x.norm**2, start, equal(lambda x: np.vdot(ground, x))
    )
    close(result.cost, energies[1])


def test_a_sector_is_kept_although_a_lower_state_lies_outside_it():
    start = Vector(lambda: [qml.X(wire) for wire in (0, 3, 4, 7)], 8)
    result = solve(quotient(HUBBARD), 3 * start, equal(lambda x: ELECTRONS @ x - 4 * x))
    assert (result.success, result.violation < 1e-6) == (True, True)
    close(result.cost, -1.953145, 1e-6)


@pytest.mark.parametrize("optimizer", [None, Optimizer(0.05, device=SPECTRAL)])
def test_a_start_in_another_sector(optimizer):
    H = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) - 2 * qml.Z(0) - 2 * qml.Z(1)
    sector = equal(lambda x: (qml.Z(0) + qml.Z(1)) @ x)
    result = solve(quotient(H), Vector(lambda: None, 2), sector, optimizer)
    assert (result.status, round(result.cost, 5)) == (
        ("saddle", -4) if optimizer else ("converged", -2)
    )


@pytest.mark.parametrize("norm", [0, 1e-9, 1, 5])
@pytest.mark.parametrize("kind", [equal, above])
def test_the_unit_sphere_and_ball_from_any_norm(kind, norm):
    result = solve(lambda x: x @ (ising(3) @ x), norm * plus(3), kind(lambda x: 1 - x @ x))
    assert (result.success, result.violation <= 1e-6) == (True, True)
    close(result.cost, ground_energy(3), 1e-5)


@pytest.mark.parametrize(
    "optimizer", [Optimizer(0.03, device=SPECTRAL), qml.MomentumOptimizer(0.03)]
)
def test_an_optimizer_on_the_ball_and_a_maximum(optimizer):
    sign = -1 if isinstance(optimizer, Optimizer) else 1
    optimizer.maximize = sign < 0
    ball = above(lambda x: 1 - x @ x)
    result = solve(lambda x: sign * x @ (ising(2) @ x), plus(2) / 2, ball, optimizer, tol=1e-4)
    assert result.success
    close(sign * result.cost, ground_energy(2), 1e-5)


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_a_convex_problem_has_the_optimum_that_scipy_finds(seed):
    aim, plane, side, weights = np.random.default_rng(seed).normal(size=(4, 6))

    def cost(x):
        return ((1 + weights**2) * (x - aim) ** 2).sum()

    constraints = [
        equal(lambda x: plane @ x - 0.1),
        above(lambda x: [1 - x @ x, side @ x + 0.2]),
    ]
    theirs = scipy.optimize.minimize(cost, np.zeros(6), constraints=constraints, tol=1e-12)
    result = solve(cost, Vector.from_array(np.zeros(6)), constraints)
    assert result.success
    close(result.x.to_array(), theirs.x, 1e-4)


def test_constraints_on_a_billion_points():
    b = Vector.from_function(lambda r: r, 2**30)
    constraints = [equal(lambda x: x.mean()), above(lambda x: 0.01 - (x**2).mean())]
    result = solve(lambda x: ((x - b) ** 2).mean(), 0 * b, constraints)
    assert result.success
    close(result.cost, 0.25 + (12**-0.5 - 0.1) ** 2, 1e-5)
    mirrored = solve(lambda x: ((x - b) ** 2).mean(), 0 * b, equal(lambda x: x - x[::-1]))
    assert mirrored.success
    close(mirrored.cost, 1 / 12, 1e-5)


@pytest.mark.parametrize("optimizer", [None, qml.GradientDescentOptimizer(0.03)])
@pytest.mark.parametrize(
    "constraints",
    [
        [equal(lambda x: x @ x - 1), above(lambda x: x @ x - 2)],
        [equal(lambda x: x[0] - 1), equal(lambda x: 2 * x[0] - 3)],
        [equal(lambda x: x[0] - 2), above(lambda x: 1 - x @ x)],
        [equal(lambda x: x - 1), equal(lambda x: x - 2)],
    ],
)
def test_constraints_that_contradict_each_other(constraints, optimizer):
    result = solve(lambda x: x @ (ising(2) @ x), plus(2), constraints, optimizer)
    assert (result.status, result.violation > 0.3) == ("infeasible", True)


def test_compare_takes_them_too():
    energies, ground = spectrum(ising(2), 2)
    optimizers = {"default": None, "Adam": qml.AdamOptimizer(0.05)}
    orthogonal = equal(lambda x, z: z @ x) | {"args": ground}
    comparison = qg.compare(
        quotient(ising(2)), [Vector(lambda: None, 2)], optimizers, constraints=orthogonal
    )
    close([runs[0].cost for runs in comparison.results.values()], energies[1], 1e-3)


@pytest.mark.parametrize(
    ("constraint", "error", "cause"),
    [
        (above(lambda x: x - 1), TypeError, "inequality a real number"),
        (equal(lambda x: "one"), TypeError, "a number or a vector"),
        (scipy.optimize.LinearConstraint(np.eye(4), 0, 1), TypeError, "dict"),
        (equal(lambda x: plus(2) @ x), ValueError, "Start from another"),
    ],
)
def test_bad_input(constraint, error, cause):
    with pytest.raises(error, match=cause):
        solve(quotient(ising(2)), plus(2), constraint)
