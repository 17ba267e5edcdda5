"""The tangent space of an MPS as a dense matrix, which shares no code with the readouts."""

import numpy as np
import pennylane as qml
import scipy.linalg

from pennylane_qgrad.vectors.mps.state import MPS


def random_point(n, bond, rng):
    bonds = [1, *[bond] * (n - 1), 1]
    mps = MPS([rng.normal(size=(a, 2, b)) for a, b in zip(bonds, bonds[1:], strict=False)])
    return mps.canonical.scaled(1 / mps.norm)


def dense_projector(point):
    """Onto the span of the derivatives of the MPS by each number in its tensors."""
    derivatives = [
        MPS([*point.tensors[:wire], unit, *point.tensors[wire + 1 :]]).to_array()
        for wire, tensor in enumerate(point.tensors)
        for unit in np.eye(tensor.size).reshape(-1, *tensor.shape)
    ]
    basis = scipy.linalg.orth(np.transpose(derivatives), 1e-10)
    return basis @ basis.T


def random_words(n, rng, count=4):
    """A real symmetric sum of words on any wires."""
    texts = ("".join(rng.choice(list("IIXYZ"), n)) for _ in range(50 * count))
    texts = [text for text in texts if text.count("Y") % 2 == 0 and text.strip("I")][:count]
    return qml.dot(rng.normal(size=count), list(map(qml.pauli.string_to_pauli_word, texts)))


def read_gradient(stepping, cost, x):
    """From a step so short that truncation changes nothing but its last digits."""
    stepping.stepsize = 1e-7
    return (x - stepping.step(cost, x)).to_array() / 1e-7
