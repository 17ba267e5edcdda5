"""Random costs in all of NumPy's spelling. Each is one function that takes arrays or vectors."""

from math import prod
from typing import NamedTuple

import numpy as np
import pennylane as qml
import scipy.sparse
from hypothesis import strategies as st
from pennylane import numpy as pnp

import pennylane_qgrad as qg

SHAPES = [(2,), (4,), (8,), (2, 2), (4, 2), (2, 4)]


class Pair(NamedTuple):
    """A constant as the cost gets it beside a vector, and beside an array."""

    ours: object
    plain: object

    def beside(self, x):
        return self.ours if isinstance(x, qg.QuantumVector) else self.plain


def constant(shape, rng):
    sides = tuple(max(2, 1 << (side - 1).bit_length()) for side in shape)
    size, own = prod(sides), tuple(map(slice, shape))
    n, kind = size.bit_length() - 1, rng.integers(3)
    if kind == 0:
        angles = rng.uniform(-3, 3, n)
        vector = qg.QuantumVector(lambda: [qml.RY(a, w) for w, a in enumerate(angles)], n, 0.9)
        values = (
            0.9 * qml.matrix(qml.prod(qml.I(0), *map(qml.RY, angles, range(n))), range(n))[:, 0]
        )
        return Pair(vector.reshape(sides)[own], values.real.reshape(sides)[own])
    if kind == 1:
        grids = np.meshgrid(*(-1 + 3 * np.arange(side) / side for side in sides), indexing="ij")
        vector = qg.QuantumVector.from_function(lambda *r: np.cos(sum(r)), sides, (-1, 2))
        return Pair(vector[own], np.cos(sum(grids))[own])
    values = rng.normal(size=sides) / 2
    return Pair(qg.QuantumVector.from_array(values)[own], values[own])


def data(shape, rng):
    """A constant, which may be an array beside a vector too."""
    pair = constant(shape, rng)
    return pair._replace(ours=pair.plain) if rng.random() < 0.3 else pair


def operator(length, rng):
    n, matrix = length.bit_length() - 1, rng.normal(size=(length, length)) / 2
    banded = np.triu(np.tril(matrix, 1), -1)
    choices = [lambda: matrix, lambda: scipy.sparse.csr_array(banded)]
    choices.append(lambda: scipy.sparse.coo_matrix(np.eye(length, k=1) - np.eye(length)))
    if length == 1 << n and n:
        w, symmetric = rng.permutation(n).tolist(), matrix + matrix.T
        choices += [
            lambda: 0.5 * qml.X(w[0]) - qml.Z(w[-1]) + 0.3j * qml.Y(w[0]) + 0.2 * qml.I(w[0]),
            lambda: qml.RY(0.7, w[0]) @ qml.H(w[-1]),
            lambda: qml.Hermitian(symmetric, w),
            lambda: (
                qml.Projector([1, 0][:n], w[:2]) - 2 * qml.RY(1.0, w[0]) @ qml.Projector([0], w[-1])
            ),
            lambda: qml.SparseHamiltonian(scipy.sparse.csr_matrix(banded + banded.T), w),
        ]
    ours = choices[rng.integers(len(choices))]()
    if isinstance(ours, qml.operation.Operator):
        return Pair(
            ours,
            ours.sparse_matrix(range(n)).toarray().real
            if isinstance(ours, qml.SparseHamiltonian)
            else qml.matrix(ours, range(n)).real,
        )
    return Pair(ours, scipy.sparse.coo_array(ours).toarray())


def vector(shape, depth, rng, is_polynomial):
    """A function of x, of that shape, that returns a vector, and the shape of what it returns."""
    if not depth:
        return (lambda x: x), shape
    u, own = vector(shape, depth - 1, rng, is_polynomial)
    axis, k, c = int(rng.integers(len(own))), int(rng.integers(-5, 6)), rng.normal()
    length, b = own[axis], data(own, rng)
    low = int(rng.integers(length))
    high = int(rng.integers(low + 1, length + 1))
    cut, row = ((slice(None),) * axis + (key,) for key in (slice(low, high), low))
    A, s = operator(own[0], rng), number(shape, 0, rng, is_polynomial)
    B = operator(own[-1], rng)

    def resized(length):
        return (*own[:axis], length, *own[axis + 1 :])

    def is_usable(pair):
        return len(own) == 1 or not isinstance(pair.ours, qml.operation.Operator)

    choices = [
        (lambda x: c * u(x) - b.beside(x), own),
        (lambda x: 1 - u(x), own),
        (lambda x: b.beside(x) * u(x), own),
        (lambda x: pnp.square(u(x)), own),
        (lambda x: u(x) * pnp.roll(u(x), k, axis=axis), own),
        (lambda x: u(x) + pnp.roll(u(x), k, axis=axis), own),
        (lambda x: s(x) * u(x), own),
        (lambda x: u(x) - s(x), own),
        (lambda x: u(x)[cut], resized(high - low)),
        (lambda x: u(x)[cut], resized(high - low)),
    ]
    if length > 1:
        choices += [(lambda x: pnp.diff(u(x), axis=axis), resized(length - 1))] * 2
    if is_usable(A):
        choices += [(lambda x: A.beside(x) @ u(x), own)] * 2
    if is_usable(B):
        choices.append((lambda x: u(x) @ B.beside(x), own))
    if len(own) > 1:
        rest = (*own[:axis], *own[axis + 1 :])
        choices += [(lambda x: u(x)[row], rest), (lambda x: u(x).mean(axis=axis), rest)]
        choices.append((lambda x: u(x) * u(x)[-1], own))
    if own[-1].bit_count() == 1:
        choices.append((lambda x: pnp.roll(u(x), k).ravel(), (prod(own),)))
    if prod(own) in (4, 8):
        choices.append((lambda x: u(x).reshape(2, -1), (2, prod(own) // 2)))
    if prod(own) <= 4:
        choices.append((lambda x: pnp.repeat(u(x), 2, axis=0), (2 * own[0], *own[1:])))
    if not is_polynomial:
        choices.append((lambda x: u(x) / (1 + s(x) ** 2), own))
        choices.append((lambda x: u(x) / pnp.linalg.norm(x), own))
    return choices[rng.integers(len(choices))]


def number(shape, depth, rng, is_polynomial):
    u, own = vector(shape, depth, rng, is_polynomial)
    b, index = data(own, rng), tuple(int(rng.integers(-side, side)) for side in own)
    choices = [
        lambda x: u(x).sum(),
        lambda x: pnp.mean(u(x) ** 2),
        lambda x: u(x)[index],
        lambda x: u(x).ravel() @ b.beside(x).ravel(),
        lambda x: pnp.dot(u(x).ravel(), u(x).ravel()) / len(x),
    ]
    s = choices[rng.integers(len(choices))]
    if not depth:
        return s
    t = number(shape, depth - 1, rng, is_polynomial)
    choices = [s, s, lambda x: s(x) - t(x), lambda x: (s(x) - 1) * t(x)]
    if not is_polynomial:
        choices = [
            lambda x: s(x) / (2 + t(x) ** 2),
            lambda x: pnp.sqrt(1 + s(x) ** 2) + pnp.exp(-(t(x) ** 2)),
            lambda x: pnp.log(1 + abs(s(x) + 0.123)),
            lambda x: s(x) / (x**2).sum() ** 0.5,
        ]
    return choices[rng.integers(len(choices))]


def problem(seed, depth=2):
    """A start, as a pair, and a cost."""
    rng = np.random.default_rng(seed)
    shape = SHAPES[rng.integers(len(SHAPES))]
    start = constant(shape, rng)
    if rng.random() < 0.2:
        start = Pair(*(a - b / 3 for a, b in zip(start, constant(shape, rng), strict=True)))
    return start, number(shape, depth, rng, is_polynomial=rng.random() < 0.6)


problems = st.builds(problem, st.integers(0, 10**6), st.integers(1, 3))
