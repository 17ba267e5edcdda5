"""The tangent coordinates of an MPS, against dense linear algebra."""

import numpy as np
import scipy.linalg
from support import close
from vector_support import entangled, ising

from pennylane_qgrad.vectors.mps.manifold import TangentCoordinates
from pennylane_qgrad.vectors.mps.state import MPS
from pennylane_qgrad.vectors.mps.sums import MPSSum
from pennylane_qgrad.vectors.points import mps_of


def test_the_projection_is_that_on_the_derivatives_by_every_tensor():
    x = entangled(6, 2)
    mps, image = mps_of(x).whole, mps_of(ising(6) @ x - 2 * x)
    derivatives = [
        MPS([*mps.tensors[:k], unit.reshape(tensor.shape), *mps.tensors[k + 1 :]]).to_array()
        for k, tensor in enumerate(mps.tensors)
        for unit in np.eye(tensor.size)
    ]
    space, basis = TangentCoordinates(mps), scipy.linalg.orth(np.transpose(derivatives))
    coordinates = space.of(image)
    expected = basis @ (basis.T @ image.to_array())
    close(space.vector(coordinates).to_array(), expected)
    close(np.linalg.norm(coordinates), np.linalg.norm(expected))


def test_the_fit_agrees_with_truncation():
    space = TangentCoordinates(mps_of(entangled(7, 2)).settled.parts[0][1])
    line = space.vector(1e-3 * space.random(np.random.default_rng(0)), 1.0)
    fitted, (truncated, share) = space.fitted(line), MPSSum([(1.0, line)], 7).truncated(2)
    assert np.linalg.norm(fitted.to_array() - truncated.to_array()) < share / 10
    close(fitted.norm, np.linalg.norm(fitted.to_array()))


def test_the_quick_norm_forms_no_image():
    x = entangled(12, 40)
    image = mps_of(ising(12) @ x - 2 * x)
    quick = image.quick_norm
    assert ["tensors" in vars(mps) for _, mps in image.parts].count(False) == 1
    close(quick / np.linalg.norm(image.to_array()), 1)
