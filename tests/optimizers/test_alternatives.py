"""The two algorithms that the paper's appendix reviews."""

import numpy as np
import pennylane as qml
import pytest
from support import F2, close, copies, depolarising, state_of

import pennylane_qgrad as qg

QUARTIC = qg.Polynomial.from_function(
    lambda x: x[0] ** 4 - x[0] * x[1] ** 2 * x[2] + (x @ x) ** 2, 3
)
X = np.array([-0.36, 0.48, 0.8])


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-10),
        ({"method": qg.BlockEncoding(), "maximize": True}, 1e-10),
        ({"device": "qgrad.spectral"}, 1e-10),
        ({"device": "default.mixed", "method": qg.PhaseEstimation(4)}, 1e-7),
        ({"method": copies(10_000, 3)}, 2e-3),
        ({"shots": 200_000, "seed": 0}, 2e-2),
    ],
)
def test_a_step_on_the_sphere(options, tolerance):
    sign = 1 if options.get("maximize") else -1
    moved = qg.SphereGradientOptimizer(0.05, **options).step(QUARTIC, 3 * X)
    close(moved, unit(X + sign * 0.05 * QUARTIC.gradient(X)), tolerance)


def test_the_sphere_has_no_k_and_takes_noise():
    clean = qg.SphereGradientOptimizer(0.1, method=qg.BlockEncoding())
    noisy = qg.SphereGradientOptimizer(
        0.1, method=qg.BlockEncoding(), noise_model=depolarising(0.01)
    )
    points = [each.step(lambda x: x[0] ** 2 - x[1] ** 2, [0.6, 0.8]) for each in (clean, noisy)]
    assert clean.last_step.num_wires == 3
    assert 1e-4 < np.linalg.norm(points[0] - points[1]) < 0.1


def test_standard_errors_on_the_sphere():
    optimizer = qg.SphereGradientOptimizer(0.05, shots=30_000, device="qgrad.spectral", seed=0)
    exact = unit(X - 0.05 * QUARTIC.gradient(X))
    scores = [
        (optimizer.step(QUARTIC, X) - exact) / optimizer.last_step.standard_error
        for _ in range(300)
    ]
    close(np.mean(scores, axis=0), 0, 0.2)
    close(np.std(scores, axis=0), 1, 0.07)


def test_ground_state_of_hydrogen():
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, -0.6614], [0, 0, 0.6614]]))
    energy = qg.Polynomial.from_hamiltonian(qml.qchem.molecular_hamiltonian(molecule)[0])
    result = qg.minimize(
        energy, np.eye(16)[0b1100], qg.SphereGradientOptimizer(0.3), max_steps=20, tol=0
    )
    assert result.cost == pytest.approx(-1.136189163, abs=1e-8)


@pytest.mark.parametrize(
    ("cost", "error"),
    [
        (F2, ValueError),
        (lambda x: x[0] ** 3, ValueError),
        (lambda x: abs(x[0]), qg.NotPolynomialError),
    ],
)
def test_other_costs_point_to_the_general_optimizer(cost, error):
    with pytest.raises(error, match="QuantumGradientOptimizer"):
        qg.SphereGradientOptimizer().step(cost, [0.6, 0.8])


@pytest.mark.parametrize(
    "options",
    [
        {"bits": 4},
        {"bits": 8},
        {"bits": 4, "device": "default.mixed"},
        {"bits": 5, "shots": 200, "seed": 0},
    ]
    + [{"bits": 4, "device": name} for name in ("lightning.qubit", "qgrad.spectral")],
)
def test_jordan_reads_every_component(options):
    for x in np.random.default_rng(0).uniform(-0.8, 0.8, (3, 2)):
        gradient = qg.jordan_grad(F2, span=1e-3, bound=4, **options)(x)
        assert np.abs(gradient - F2.gradient(x)).max() <= 8 / 2 ** options["bits"]


def test_jordan_makes_two_queries():
    op = qg.JordanGradient([0.5, -1.0], F2, bits=3, span=0.01, bound=8)
    names = [part.name for part in op.decomposition()]
    assert (names.count("PhaseOracle"), names.count("FourierTransform")) == (2, 2)
    close(op.decode(np.abs(state_of([op], op.wires)) ** 2), [2, -4])


def test_jordan_refuses_to_wrap_around_and_names_a_bound_that_does():
    def gradient(bound):
        return qg.jordan_grad(lambda x: x[0] ** 2 * x[1], bits=5, span=0.01, bound=bound)([5.0, 2])

    with pytest.raises(ValueError, match="Use bound=26.4 "):
        gradient(16)
    assert np.abs(gradient(26.4) - [20, 25]).max() < 26.4 / 32
    with pytest.raises(ValueError, match="Use bound="):
        qg.JordanGradient([0.5, -1.0], F2, bits=3, span=0.01, bound=3)


def test_jordan_reads_up_to_the_edges_and_no_further():
    grad_fn = qg.jordan_grad(lambda x: x**2 / 2, bits=4, span=0.1, bound=2)
    close([grad_fn(1.8), grad_fn(-2.05)], [1.75, -2])
    for x in 1.9, -2.2, 3.0, 4.0:
        with pytest.raises(ValueError, match="wrap around"):
            grad_fn(x)
    with pytest.raises(ValueError, match="smaller span"):  # the grid's slopes exceed the point's
        qg.jordan_grad(lambda x: x**3 + 1.7 * x, bits=4, span=1.3, bound=2)(0.0)
    with pytest.raises(qg.LimitError, match="fewer bits"):
        qg.jordan_grad(lambda x: x @ x, bits=8, span=0.1, bound=2)(np.ones(9))


def test_the_spheres_step_can_be_taken_in_two_parts():
    optimizer, x = qg.SphereGradientOptimizer(0.1), qml.numpy.array([0.6, 0.8])
    gradients, _ = optimizer.compute_grad(lambda x: x[0] ** 2, (x,), {})
    close(optimizer.apply_grad(gradients, (x,))[0], np.r_[0.48, 0.8] / np.hypot(0.48, 0.8))
