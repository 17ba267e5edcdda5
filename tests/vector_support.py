"""Random expressions on arrays and on vectors alike, and a simulator for sparse states."""

from collections import defaultdict
from functools import cache

import numpy as np
import pennylane as qml
from hypothesis import strategies as st
from pennylane import numpy as pnp
from support import decomposed

import pennylane_qgrad as qg


def ising(n):
    words = [qml.Z(i) @ qml.Z(i + 1) for i in range(n - 1)] + [qml.X(i) for i in range(n)]
    return qml.dot([-1.0] * (n - 1) + [-1.5] * n, words)


def product_state(first, last, n, norm):
    angles = np.linspace(first, last, n)
    return qg.QuantumVector(lambda: [qml.RY(a, i) for i, a in enumerate(angles)], n, norm)


def ones(n):
    return qg.QuantumVector(lambda: [qml.H(wire) for wire in range(n)], n, 2 ** (n / 2))


def plus(n):
    return ones(n) / 2 ** (n / 2)


def quotient(H):
    return lambda x: x @ (H @ x) / (x @ x)


def ground_energy(n):
    """Of ``ising(n)``, from its free fermions."""
    return -np.linalg.svd(1.5 * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()


def entangled(n, bond):
    rng = np.random.default_rng(0)
    shapes = [(2, bond), *[(bond, 2, bond)] * (n - 2), (bond, 2)]
    return qg.QuantumVector.from_mps([rng.normal(size=s) / (2 * bond) ** 0.5 for s in shapes])


def costs(H, b, n):
    """Three costs that work on arrays too."""
    return {
        "ising": lambda x: x @ (H @ x) + n * (x @ x - 1) ** 2,
        "square": lambda x: (x @ (H @ x)) ** 2 / n + (b @ x - 1) ** 2,
        "phi4": lambda x: 0.5 * ((x - pnp.roll(x, 1)) ** 2).sum() + 0.25 * (x**4).sum() - b @ x,
    }


def energy(n):
    return costs(ising(n), None, n)["ising"]


def kinds(base):
    """The class and all its subclasses."""
    return {base}.union(*map(kinds, base.__subclasses__()))


def matrix_of(H, n):
    return qml.matrix(H, wire_order=range(n)).real


def classical_step(cost, x, stepsize):
    if np.iscomplexobj(x):  # each entry is two real variables
        parts = classical_step(lambda v: cost(v[0] + 1j * v[1]), [x.real, x.imag], stepsize)
        return parts[0] + 1j * parts[1]
    x = pnp.array(x)
    return np.asarray(x - stepsize * qml.grad(lambda x: cost(x) + 0 * x.sum())(x))


def sparse_state(operations, wires):
    """The nonzero amplitudes, by index."""
    state, place = {0: 1.0}, {wire: len(wires) - 1 - i for i, wire in enumerate(wires)}
    for op in operations:
        if op.name == "GlobalPhase":
            phase = np.exp(-1j * op.data[0])
            state = {index: value * phase for index, value in state.items()}
        elif op.name == "CNOT":
            control, target = (place[wire] for wire in op.wires)
            state = {i ^ (i >> control & 1) << target: value for i, value in state.items()}
        else:
            (wire,), matrix, new = op.wires, op.matrix().tolist(), defaultdict(complex)
            for index, value in state.items():
                bit = index >> place[wire] & 1
                new[index] += matrix[bit][bit] * value
                new[index ^ 1 << place[wire]] += matrix[1 - bit][bit] * value
            state = {index: value for index, value in new.items() if abs(value) > 1e-15}
    return state


def sparse_point(step):
    """The nonzero entries of the new point, from the step's standard gates."""
    size = 2 ** len(step.registers["v"])
    state = sparse_state(decomposed(step), step.wires)
    return {index: step.unit * value for index, value in state.items() if index < size}


def random_constants(n, rng):
    """Vectors and operators, each beside the array that it stands for."""

    def real_gates():
        for wire, angle in enumerate(angles[:n]):
            qml.RY(angle, wire)
        for wire in range(n - 1):
            qml.CNOT([wire + 1, wire])
            qml.H(wire)

    def complex_gates():
        qml.StatePrep(arrays[0] / np.linalg.norm(arrays[0]), range(n))
        qml.RX(np.pi, 0)
        qml.GlobalPhase(np.pi / 2)

    angles, arrays = rng.uniform(-4, 4, n), rng.normal(size=(2, 2**n)) / 2 ** (n / 2)
    vectors = [(qg.QuantumVector.from_array(arrays[1]), arrays[1])]
    for gates in real_gates, complex_gates:
        array = qml.matrix(gates, wire_order=range(n))()[:, 0].real
        vectors.append((qg.QuantumVector(gates, n, 0.8), 0.8 * array))
    operators = []
    for count in 1, 3:
        words = ["".join(rng.choice(list("IXYZ"), n)) for _ in range(count)]
        weights = [rng.normal() * 1j ** (word.count("Y") % 2) for word in words]
        H = qml.dot(weights, [qml.pauli.string_to_pauli_word(word) for word in words])
        operators.append((H, matrix_of(H, n)))
    evolution = random_evolution(n, rng)
    return vectors, [*operators, (evolution, matrix_of(evolution, n))]


def random_evolution(n, rng):
    """A real one, under words that have one Y each."""
    words = ["".join(rng.permutation(["Y", *rng.choice(list("IXZ"), n - 1)])) for _ in range(2)]
    H = qml.dot(rng.normal(size=2), [qml.pauli.string_to_pauli_word(word) for word in words])
    makers = [
        lambda: qml.evolve(H[0], 0.7),
        lambda: qml.evolve(H, 0.7),
        lambda: qml.exp(H, 0.4j),
        lambda: qml.TrotterProduct(H, 0.7, order=2),
        lambda: qml.QDrift(H, 0.7, n=2, seed=1),
    ]
    return makers[rng.integers(len(makers))]()


_small = st.sampled_from([-1.5, -1, 0.5, 2])


@cache
def _vectors(depth):
    """Functions of x and a pair (vectors, operators)."""
    leaves = st.just(lambda x, c: x) | st.integers(0, 2).map(lambda i: lambda x, c: c[0][i])
    if not depth:
        return leaves
    u, number = _vectors(depth - 1), st.deferred(lambda: numbers(depth - 1))
    return st.one_of(
        leaves,
        st.builds(lambda a, b, k: lambda x, c: a(x, c) - k * b(x, c), u, u, _small),
        st.builds(lambda a, k: lambda x, c: k - a(x, c) / 2, u, _small),
        st.builds(lambda a, b: lambda x, c: a(x, c) * b(x, c), u, u),
        st.builds(lambda a, k: lambda x, c: a(x, c) ** k, u, st.integers(1, 2)),
        st.builds(lambda a, i: lambda x, c: c[1][i] @ a(x, c), u, st.integers(0, 2)),
        st.builds(lambda a, i: lambda x, c: a(x, c) @ c[1][i], u, st.integers(0, 2)),
        st.builds(lambda a, k: lambda x, c: pnp.roll(a(x, c), k), u, st.integers(-9, 9)),
        st.builds(lambda a, s: lambda x, c: s(x, c) * a(x, c), u, number),
        st.builds(lambda a, s: lambda x, c: a(x, c) + s(x, c), u, number),
    )


@cache
def numbers(depth):
    u = _vectors(depth)
    plain = st.one_of(
        st.builds(lambda a, b: lambda x, c: pnp.dot(a(x, c), b(x, c)), u, u),
        st.builds(lambda a: lambda x, c: x @ a(x, c), u),
        st.builds(lambda a: lambda x, c: pnp.sum(a(x, c)), u),
        st.builds(lambda a, i: lambda x, c: a(x, c)[i], u, st.integers(-2, 1)),
    )
    if not depth:
        return plain
    inner = numbers(depth - 1)
    return st.one_of(
        plain,
        st.builds(lambda s, t: lambda x, c: s(x, c) * t(x, c), plain, inner),
        st.builds(lambda s, t, k: lambda x, c: s(x, c) - (t(x, c) + k) ** 2, plain, inner, _small),
    )


@st.composite
def problems(draw):
    """A start and a cost as vectors, and the same as arrays."""
    n, function = draw(st.integers(1, 3)), draw(numbers(2))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    vectors, operators = random_constants(n, rng)
    starts = random_constants(n, rng)[0] + vectors[:1]
    starts.append([starts[0][side] - vectors[1][side] for side in (0, 1)])
    start = starts[draw(st.integers(0, 4))]

    def on(side):
        constants = [each[side] for each in vectors], [each[side] for each in operators]
        return start[side], lambda x: function(x, constants)

    return on(0), on(1)


def reference_step(name, n, **options):
    cost = costs(ising(n), product_state(0.4, 0.1, n, 0.5), n)[name]
    return qg.VectorGradientStep(product_state(0.2, 0.5, n, 0.9), cost, 0.3 / n, **options)
