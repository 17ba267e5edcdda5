"""The tangent space of an MPS as a dense matrix, which shares no code with the readouts."""

import numpy as np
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
