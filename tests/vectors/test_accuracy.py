"""Numbers at the sizes that we advertise, where an entry is below the length's rounding."""

import numpy as np
import pennylane as qml
import pytest
from support import close
from vector_support import entangled, ones

import pennylane_qgrad as qg

Vector = qg.QuantumVector


def on_the_model(stepsize, **settings):
    return qg.VectorGradientOptimizer(stepsize, device="qgrad.spectral", **settings)


@pytest.mark.parametrize("n", [100, 300])
def test_an_operator_is_exact_at_any_size(n):
    first, last = Vector(lambda: [], n), qml.Projector([1] * n, range(n))
    close([first.roll(-1)[-1], first.roll(-1).sum(), (last @ ones(n))[-1]], 1)
    close([(last @ ones(n)).sum(), ones(n)[-3:].sum() / 3, ones(n)[1:][-1]], 1)
    close(((qml.Z(0) + 1e-40 * qml.X(n - 1)) @ first)[1] * 1e40, 1)
    tiny_corner = qml.Hermitian(np.diag([1, 0, 0, 1e-40]), [0, n - 1])
    close((tiny_corner @ first.roll(-1))[-1] * 1e40, 1)
    ramp = Vector.from_function(lambda r: 1 + r, 2**100)
    close([ramp.roll(1)[0], (ones(100) * ramp.roll(1))[0]], 2)


def test_heat_flows_around_a_ring_of_any_size():
    x, array, optimizer = Vector(lambda: qml.X(99), 100), np.eye(128)[1], on_the_model(0.1)
    for _ in range(30):
        x = optimizer.step(lambda x: 0.5 * ((x - x.roll(1)) ** 2).sum(), x)
        array = array - 0.1 * (2 * array - np.roll(array, 1) - np.roll(array, -1))
    close([x.sum(), x[-1], x[-9], x[4]], [1, 0.1164286245243, array[-9], array[4]], 1e-12)


@pytest.mark.parametrize("n", [26, 30])
def test_a_difference_is_taken_before_it_is_squared(n):
    size, x = 2**n, Vector.from_function(np.sin, 2**n, (0, 2 * np.pi), tolerance=0)
    exact, d = 2 * size * np.sin(np.pi / size) ** 2, x - x.roll(1)
    found = [(d**2).sum(), d @ d, d.norm**2, (x @ x * d * d).sum() * 2 / size]
    found.append(np.sqrt((d**4).sum() * size / 1.5))
    found.append(on_the_model(0.1).step_and_cost(lambda x: ((x - x.roll(1)) ** 2).sum(), x)[1])
    found.append((np.diff(x) ** 2).sum() + x[-1] ** 2)
    close(np.array(found) / exact, 1, 1e-7)
    close((d * d)[1] / (2 * np.pi / size) ** 2, 1, 1e-5)


def test_a_gradient_and_a_number_keep_the_digits_of_a_difference():
    x = Vector.from_function(np.sin, 2**26, (0, 2 * np.pi), tolerance=0)
    h = 2 * np.pi / x.size
    moved = on_the_model(1e-3 / h**4).step(lambda x: ((x - x.roll(1)) ** 4).sum() / 1e4, x)
    # A second difference has only one or two digits here, as it would have in NumPy.
    near_eighth = (x - moved)[x.size // 8 : x.size // 8 + 16].to_array()
    close(np.median(near_eighth) / 1e-7, 12 * 0.5**1.5, 0.05)
    near = Vector.from_array([1e8, 1.0])
    close(on_the_model(0).step_and_cost(lambda x: (x.sum() - 1e8) ** 4, near)[1], 1, 1e-6)


@pytest.mark.parametrize("n", [60, 88, 300])
def test_one_entry_of_a_spread_vector_moves(n):
    x, optimizer = ones(n), on_the_model(0.1)
    for _ in range(3):
        x = optimizer.step(lambda x: -x[0], x)
    close([x[0], x[1], x[-1], optimizer.last_step.truncation], [1.3, 1, 1, 0])


def test_an_entry_that_the_bond_has_no_room_for_is_reported():
    optimizer = on_the_model(0.1, max_bond=1)
    close(optimizer.step(lambda x: -x[0], ones(200))[0], 1)
    close(optimizer.last_step.truncation * 2**100, 0.1)


def test_a_power_overflows_only_if_its_entries_do():
    close([(ones(300) ** 7)[5], (ones(300) ** 30).mean(), (ones(300) ** 7).norm / 2**150], 1)
    close(on_the_model(0.01).step(lambda x: (x**8).sum(), ones(300))[3], 0.92)
    with pytest.raises(qg.DivergenceError, match="from_mps"):
        qg.VectorGradientStep(ones(300), lambda x: (x**8).sum(), 0.01)


def test_all_pairs_of_a_hundred_spins():
    rng, pairs = np.random.default_rng(0), [(i, j) for i in range(100) for j in range(i)]
    weights, angles = rng.normal(size=len(pairs)), rng.normal(size=100)
    words = (qml.pauli.PauliWord({i: "Z", j: "Z"}) for i, j in pairs)
    H = qml.pauli.PauliSentence(dict(zip(words, weights, strict=True)))
    x = Vector(lambda: qml.AngleEmbedding(angles, range(100), "Y"), 100)
    close(x @ (H @ x), weights @ np.cos(angles)[pairs].prod(axis=1))
    y = entangled(100, 8)
    close((x + y) @ (H @ (x - y)), x @ (H @ x) - y @ (H @ y))


def test_wide_products_and_many_words_against_arrays():
    rng, x, y = np.random.default_rng(0), entangled(12, 12), entangled(12, 11)
    words = ["".join(rng.choice(list("IXZ"), 12)) for _ in range(700)]
    H = qml.dot(rng.normal(size=700), [qml.pauli.string_to_pauli_word(word) for word in words])
    a, b, matrix = x.to_array(), y.to_array(), H.sparse_matrix(range(12)).real
    close((x * y * x).to_array(), a * b * a)
    close((H @ x).to_array(), matrix @ a)
    close(y @ (H @ x), b @ (matrix @ a))


def test_a_tall_expression_stays_within_pythons_recursion():
    values = np.array([0.5, -0.9])
    x, y = Vector.from_array(values), 1.0
    for _ in range(150):
        y = y * x + 1
    close(y.to_array(), (1 - values**151) / (1 - values))


@pytest.mark.parametrize("n", [3, 24, 30])
def test_a_laplacian_between_two_copies_of_a_smooth_vector(n):
    x = Vector.from_function(np.sin, 2**n, (0, 2 * np.pi), tolerance=0)
    exact, weight = 2 * x.size * np.sin(np.pi / x.size) ** 2, 4.0**-n
    laplacian = 2 * x - x.roll(1) - x.roll(-1)

    def cost(x):
        return x @ (x - x.roll(1) + weight * x**3)

    own = on_the_model(0.1).step_and_cost(cost, x)[1] - weight * x.size * 3 / 8
    close(np.array([x @ laplacian, 2 * own]) / exact, 1, 1e-9)


@pytest.mark.parametrize("n", [100, 300])
def test_the_differences_of_a_constant_are_zero(n):
    bump = Vector(lambda: qml.X(0), n)
    assert (np.diff(ones(n)) ** 2).sum() == 0
    close((np.diff(ones(n) + bump) ** 2).sum(), 2)
    close((np.diff(Vector.from_function(lambda r: r >= 0.5, 2**100)) ** 2).sum(), 1)


@pytest.mark.parametrize("device", [None, "qgrad.spectral"])
@pytest.mark.parametrize(
    ("cost", "start"),
    [
        (lambda x: x[0] / x[1], [1, 0, 4, -2]),
        (lambda x: x @ x / x.sum(), [1, -3, 4, -2]),
        (lambda x: np.sqrt(x[0] - 1), [1, 0, 4, -2]),
        (lambda x: np.linalg.norm(np.diff(x)), [1, 1, 1, 1]),
        (lambda x: (x - Vector.from_array([1, 1, 2, 3])).norm, [1, 1, 2, 3]),
    ],
)
def test_rounding_is_no_divisor(cost, start, device):
    with pytest.raises(ZeroDivisionError, match="zero here"):
        qg.VectorGradientOptimizer(0.1, device=device).step(cost, Vector.from_array(start))


@pytest.mark.parametrize("device", [None, "qgrad.spectral"])
def test_rounding_has_no_sign_and_makes_no_point(device):
    optimizer, start = qg.VectorGradientOptimizer(0.1, device=device), [1, 0, 4, -2]
    close(optimizer.step(lambda x: abs(x[1]), Vector.from_array(start)).to_array(), start)
    assert np.diff(Vector.from_array(np.arange(16)), 2).norm == 0
    with pytest.raises(qg.DivergenceError, match="rounding hides"):
        optimizer.step(lambda x: 1e20 * ((x - x.roll(1)) ** 2).sum(), ones(3))
