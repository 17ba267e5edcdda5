import numpy as np
import pytest
from support import close
from tangent_support import dense_projector, random_point

from pennylane_qgrad.vectors.mps.state import MPS
from pennylane_qgrad.vectors.mps.sums import MPSSum
from pennylane_qgrad.vectors.mps.tangent import TangentSpace


@pytest.mark.parametrize(("n", "bond"), [(1, 1), (4, 1), (3, 2), (6, 2), (7, 4), (8, 4)])
def test_the_projection_is_that_of_a_dense_projector(n, bond):
    rng = np.random.default_rng(n)
    point, vector = random_point(n, bond, rng), rng.normal(size=2**n)
    space = TangentSpace(point, bond, [], [])
    found = space.projection(space.of(MPSSum.of_mps(MPS.of_array(vector))))
    close(found.to_array(), dense_projector(point) @ vector)
