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
ODD_SHAPES = [(3,), (5,), (7,), (3, 2), (2, 3), (3, 3)]


class Draws(np.random.Generator):
    """Random numbers for one problem. A wide one has odd lengths and complex constants too."""

    is_wide = False

    def is_complex(self):
        return self.is_wide and self.random() < 0.5

    def entries(self, size=None):
        return self.normal(size=size) + (1j * self.normal(size=size) if self.is_complex() else 0)


class Pair(NamedTuple):
    """A constant as the cost gets it beside a vector, and beside an array."""

    ours: object
    plain: object

    def beside(self, x):
        return self.ours if isinstance(x, qg.QuantumVector) else self.plain


def wide_constant(shape, rng):
    """A constant that is made in its own shape, whatever its lengths."""
    n = prod(shape).bit_length() - 1
    if prod(shape) == 1 << n and rng.random() < 0.5:
        kinds = qml.RX, qml.RY, qml.PhaseShift
        gates = [kind(rng.uniform(-3, 3), w) for w in range(n) for kind in kinds]
        values = qml.matrix(qml.prod(*reversed(gates)), range(n))[:, 0]
        vector = qg.QuantumVector(lambda: list(map(qml.apply, gates)), n)
        return Pair(vector.reshape(shape), values.reshape(shape))
    if rng.random() < 0.3:
        grids, k = np.meshgrid(*(np.arange(s) / s for s in shape), indexing="ij"), rng.entries() / 2
        vector = qg.QuantumVector.from_function(lambda *r: np.exp(k * sum(r)) / 2, shape)
        return Pair(vector, np.exp(k * sum(grids)) / 2)
    values = rng.entries(shape) / 3
    return Pair(qg.QuantumVector.from_array(values), values)


def constant(shape, rng):
    if rng.is_wide and prod(shape) > 1:
        return wide_constant(shape, rng)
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
    n, matrix = length.bit_length() - 1, rng.entries((length, length)) / 2
    banded = np.triu(np.tril(matrix, 1), -1)
    choices = [lambda: matrix, lambda: scipy.sparse.csr_array(banded)]
    choices.append(lambda: scipy.sparse.coo_matrix(np.eye(length, k=1) - np.eye(length)))
    if length == 1 << n and n:
        w, symmetric = rng.permutation(n).tolist(), matrix + matrix.conj().T
        choices += [
            lambda: 0.5 * qml.X(w[0]) - qml.Z(w[-1]) + 0.3j * qml.Y(w[0]) + 0.2 * qml.I(w[0]),
            lambda: qml.RY(0.7, w[0]) @ qml.H(w[-1]),
            lambda: qml.Hermitian(symmetric, w),
            lambda: (
                qml.Projector([1, 0][:n], w[:2]) - 2 * qml.RY(1.0, w[0]) @ qml.Projector([0], w[-1])
            ),
            lambda: qml.SparseHamiltonian(scipy.sparse.csr_matrix(banded + banded.T), w),
        ]
        if rng.is_wide:
            choices += [
                lambda: qml.Y(w[0]) - (0.3 + 0.4j) * qml.Z(w[-1]) + 0.2j * qml.I(w[0]),
                lambda: qml.T(w[0]) @ qml.RX(0.4, w[-1]) @ qml.H(w[0]),
                lambda: qml.QFT(w),
                lambda: (0.5 - 1j) * qml.RZ(0.3, w[0]) + qml.Projector([0], w[-1]),
            ]
    ours = choices[rng.integers(len(choices))]()
    if isinstance(ours, qml.operation.Operator):
        is_sparse = isinstance(ours, qml.SparseHamiltonian)
        plain = ours.sparse_matrix(range(n)).toarray() if is_sparse else qml.matrix(ours, range(n))
        return Pair(ours, np.real_if_close(plain))
    return Pair(ours, scipy.sparse.coo_array(ours).toarray())


def norm(x):
    """Autograd's own np.linalg.norm has a wrong gradient on complex arrays."""
    is_ours = isinstance(x, qg.QuantumVector)
    return pnp.linalg.norm(x) if is_ours else (abs(x) ** 2).sum() ** 0.5


def with_ends(u, axis, before, after, value):
    """``np.pad`` along one axis. Autograd differentiates it only as a concatenation."""
    if isinstance(u, qg.QuantumVector):
        widths = [(before, after) if each == axis else (0, 0) for each in range(u.ndim)]
        return np.pad(u, widths, constant_values=value)
    first, last = (
        np.full((*u.shape[:axis], k, *u.shape[axis + 1 :]), value) for k in (before, after)
    )
    return pnp.concatenate([first, u, last], axis=axis)


def fixed_differences(u, axis, value):
    if isinstance(u, qg.QuantumVector):
        return np.diff(u, axis=axis, prepend=value, append=0)
    return pnp.diff(with_ends(with_ends(u, axis, 1, 0, value), axis, 0, 1, 0.0), axis=axis)


SMOOTH = [
    pnp.sin,
    pnp.tanh,
    pnp.arctan,
    lambda u: 1 - pnp.cos(u),
    lambda u: pnp.exp(-(u**2)),
    lambda u: pnp.logaddexp(0, u),
    lambda u: pnp.log(pnp.cosh(u)),
    lambda u: pnp.sqrt(1 + u**2),
    lambda u: u / (1 + pnp.exp(-u)),
    lambda u: pnp.sinh(u / 9) * pnp.cos(u),
]


def vector(shape, depth, rng, is_polynomial):
    """A function of x, of that shape, that returns a vector, and the shape of what it returns."""
    if not depth:
        return (lambda x: x), shape
    u, own = vector(shape, depth - 1, rng, is_polynomial)
    axis, k, c = int(rng.integers(len(own))), int(rng.integers(-5, 6)), rng.entries()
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
    if all(side.bit_count() == 1 for side in own[1:] if rng.is_wide) and own[-1].bit_count() == 1:
        choices.append((lambda x: pnp.roll(u(x), k).ravel(), (prod(own),)))
    if prod(own) in (4, 8):
        choices.append((lambda x: u(x).reshape(2, -1), (2, prod(own) // 2)))
    if prod(own) <= 4:
        choices.append((lambda x: pnp.repeat(u(x), 2, axis=0), (2 * own[0], *own[1:])))
    if rng.is_wide:
        rows = int(rng.integers(1, 6))
        left, right = rng.entries((rows, own[0])) / 2, rng.entries((own[-1], rows)) / 2
        choices += [
            (lambda x: left @ u(x), (rows, *own[1:])),
            (lambda x: u(x) @ right, (*own[:-1], rows)),
            (lambda x: u(x).T, own[::-1]),
            (lambda x: pnp.cumsum(u(x), axis=axis), own),
            (lambda x: pnp.conj(u(x)) + c, own),
            (lambda x: pnp.real(u(x)) - c * pnp.imag(u(x) * (1 + 0j)), own),
            (lambda x: abs(u(x)) ** 2, own),
        ]
    before, after, end = *map(int, rng.integers(3, size=2)), float(rng.choice([0, 0.7]))
    backwards = (slice(None),) * axis + (slice(None, None, -1),)
    choices += [
        (lambda x: with_ends(u(x), axis, before, after, end), resized(before + length + after)),
        (lambda x: fixed_differences(u(x), axis, end), resized(length + 1)),
        (lambda x: u(x)[backwards] * b.beside(x), own),
    ]
    if not is_polynomial:
        smooth = SMOOTH[rng.integers(len(SMOOTH))]
        choices += [(lambda x: smooth(pnp.real(u(x))), own)] * 8
        choices.append((lambda x: u(x) / (1 + s(x) ** 2), own))
        choices.append((lambda x: u(x) / norm(x), own))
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
    if rng.is_wide:
        choices.append(lambda x: (abs(u(x)) ** 2).sum())
        choices.append(lambda x: pnp.conj(u(x)).ravel() @ (b.beside(x) * u(x)).ravel())
    s = choices[rng.integers(len(choices))]
    if not depth:
        return s
    t = number(shape, depth - 1, rng, is_polynomial)
    choices = [s, s, lambda x: s(x) - t(x), lambda x: (s(x) - 1) * t(x)]
    if not is_polynomial:
        choices = [
            lambda x: s(x) / (2 + t(x) ** 2),
            lambda x: pnp.sqrt(1 + pnp.real(s(x)) ** 2) + pnp.exp(-(pnp.real(t(x)) ** 2)),
            lambda x: pnp.log(1 + abs(s(x) + 0.123)),
            lambda x: s(x) / (abs(x) ** 2).sum() ** 0.5,
        ]
    return choices[rng.integers(len(choices))]


def problem(seed, depth=2, is_wide=False):
    """A start, as a pair, and a cost."""
    rng, shapes = Draws(np.random.PCG64(seed)), SHAPES + ODD_SHAPES * is_wide
    rng.is_wide = is_wide
    shape = shapes[rng.integers(len(shapes))]
    start = constant(shape, rng)
    if rng.random() < 0.2:
        start = Pair(*(a - b / 3 for a, b in zip(start, constant(shape, rng), strict=True)))
    cost = number(shape, depth, rng, is_polynomial=rng.random() < 0.6)
    if not is_wide:
        return start, cost
    phase = np.exp(1j * rng.uniform(0, 6))
    return start, lambda x: pnp.real(phase * cost(x))


problems = st.builds(problem, st.integers(0, 10**6), st.integers(1, 3))
wide_problems = st.builds(problem, st.integers(0, 10**6), st.integers(1, 2), st.just(True))
