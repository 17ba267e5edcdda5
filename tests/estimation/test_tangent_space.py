import numpy as np
import pytest
import scipy.linalg
from support import close

from pennylane_qgrad.vectors.mps.state import MPS
from pennylane_qgrad.vectors.mps.sums import MPSSum
from pennylane_qgrad.vectors.mps.tangent import TangentSpace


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


@pytest.mark.parametrize(("n", "bond"), [(1, 1), (4, 1), (3, 2), (6, 2), (7, 4), (8, 4)])
def test_the_projection_is_that_of_a_dense_projector(n, bond):
    rng = np.random.default_rng(n)
    point, vector = random_point(n, bond, rng), rng.normal(size=2**n)
    space = TangentSpace(point, bond, [], [])
    found = space.projection(space.of(MPSSum.of_mps(MPS.of_array(vector))))
    close(found.to_array(), dense_projector(point) @ vector)
