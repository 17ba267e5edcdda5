"""Evolutions and other operators beside @, and spellings that NumPy or SciPy give a meaning."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse
from pennylane import numpy as pnp
from scipy.sparse.linalg import aslinearoperator
from support import close, state_of
from vector_support import classical_step, matrix_of

import pennylane_qgrad as qg

Q, RNG = qg.QuantumVector, np.random.default_rng(0)
V = RNG.normal(size=4)
H = 0.5 * qml.Y(1) - 0.3 * qml.Y(0) @ qml.Z(1)
COMMUTING = qml.Hamiltonian([0.5, -0.3], [qml.Y(1), qml.Y(0)])
EVOLUTIONS = {
    "word": qml.evolve(0.5 * qml.Y(1), 0.7),
    "sum": qml.evolve(H, 0.7),
    "commuting sum": qml.evolve(COMMUTING, 0.7),
    "exp": qml.exp(H, 0.4j),
    "adjoint": qml.adjoint(qml.evolve(H, 0.7)),
    "controlled": qml.ctrl(qml.evolve(0.5 * qml.Y(1), 0.7), 0),
    "Trotter": qml.TrotterProduct(H, 0.7, n=2, order=2),
    "QDrift": qml.QDrift(H, 0.7, n=3, seed=1),
}


@pytest.mark.parametrize("name", EVOLUTIONS)
def test_an_evolution_acts_as_its_matrix(name):
    U, x = EVOLUTIONS[name], Q.from_array(V)
    matrix = matrix_of(U, 2)
    close([(U @ x).to_array(), (x @ U).to_array()], [matrix @ V, V @ matrix])
    step = qg.VectorGradientStep(x, lambda x: x @ (U @ x), 0.1)
    close(step.unit * state_of([step], step.wires)[:4], V - 0.1 * (matrix + matrix.T) @ V)


@pytest.mark.parametrize("evolve", [qml.evolve, lambda H, t: qml.TrotterProduct(H, -t)])
def test_an_evolution_in_joules_on_many_wires(evolve):
    flip = qml.prod(qml.Y(0), *map(qml.X, range(1, 12)))
    U = evolve(1e-23 * flip + 1e-23 * qml.Y(12), 0.7e23)
    image, (c, s) = U @ Q(lambda: None, 13), (np.cos(0.7), np.sin(0.7))
    close([image[0], image[1], image[-2], image[-1]], [c * c, c * s, s * c, s * s])


def test_a_small_hamiltonian_keeps_its_digits():
    x = Q.from_array(V)
    close(1e23 * ((1e-23 * qml.Z(0) + 1e-23 * qml.X(0)) @ x)[0], V[0] + V[2])
    expected = scipy.linalg.expm(-0.7j * qml.matrix(H, [0, 1])).real @ V
    close((qml.evolve(1e-23 * H, 0.7e23) @ x).to_array(), expected)


@pytest.mark.parametrize("shape", [(2, 2, 2), (4, 2, 8), (2, 4, 4, 2)])
def test_dot_of_a_matrix_and_many_axes(shape):
    values, M = RNG.normal(size=shape), RNG.normal(size=(shape[-2],) * 2)
    for index in np.s_[:], np.s_[1:]:
        found, expected = np.dot(M, Q.from_array(values)[index]), np.dot(M, values[index])
        assert found.shape == expected.shape
        close(found.to_array(), expected)


@pytest.mark.parametrize(
    "spelling",
    [
        lambda m: m[:, 1:].ravel() + m[1:].ravel(),
        lambda m: m[1:].ravel() * m[:, :-1].ravel(),
        lambda m: m[:5, :3].ravel() - m.ravel()[:15],
        lambda m: m.ravel()[:15] - m[:5, :3].ravel(),
        lambda m: pnp.dot(m, np.array(2.0)),
        lambda m: pnp.dot(np.array(2.0), m),
        lambda m: pnp.dot(np.array([[1.0, 2], [3, 4]]), m.reshape(4, 2, 8)).ravel()[:40],
    ],
)
def test_a_spelling_and_its_gradient(spelling):
    def cost(m):
        return (spelling(m) ** 2).sum()

    values = RNG.normal(size=(8, 8))
    close(spelling(Q.from_array(values)).to_array(), spelling(values))
    moved = qg.VectorGradientStep(Q.from_array(values), cost, 0.01).output
    close(moved.to_array(), classical_step(cost, values, 0.01))


def test_a_sparse_row_and_a_roll_by_nothing():
    row, x = scipy.sparse.coo_array(np.array([0, 2.0, 0, -1])), Q.from_array(V)
    close([row @ x, x @ row], [2 * V[1] - V[3]] * 2)
    close(np.roll(x.reshape(2, 2), (), 0).to_array(), V.reshape(2, 2))


FERMIONS = qml.FermiC(0) * qml.FermiA(1) + qml.FermiC(1) * qml.FermiA(0)
WIDE = qml.sum(*map(qml.Y, range(11)), qml.Y(0) @ qml.Z(1))


@pytest.mark.parametrize(
    ("attempt", "error", "remedy"),
    [
        (lambda x: FERMIONS @ x, TypeError, "jordan_wigner"),
        (lambda x: x @ FERMIONS, TypeError, "jordan_wigner"),
        (lambda x: aslinearoperator(np.eye(4)) @ x, TypeError, "sparse or dense matrix"),
        (lambda x: x @ aslinearoperator(np.eye(4)), TypeError, "sparse or dense matrix"),
        (lambda x: qml.evolve(WIDE, 1.0) @ Q(lambda: None, 11), qg.LimitError, "TrotterProduct"),
    ],
)
def test_a_refusal_names_its_remedy(attempt, error, remedy):
    with pytest.raises(error, match=remedy):
        attempt(Q.from_array(V))


def test_large_slices_that_were_flattened_differently_are_refused():
    m = Q.from_function(lambda u, v: u + v, (128, 128))
    with pytest.raises(qg.LimitError, match="slices of the same shape"):
        m[:, 1:].ravel() + m[1:].ravel()
