"""A linear system by least squares: smoothing a picture of 2¹⁵ × 2¹⁵ points.

The minimum of ‖x − b‖² + weight · ‖differences of x‖² solves (1 + weight · Laplacian) x = b.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from common import panels, save
from vector_tools import SPECTRAL, print_price

import pennylane_qgrad as qg

BOND = 16


def picture(u, v):
    """A bright rectangle on a slope."""
    return u / 2 + ((u > 0.25) & (u < 0.625)) * (v > 0.375) * 1.0


def smoothing(b, weight: float):
    def cost(x):
        roughness = (np.diff(x, axis=0) ** 2).sum() + (np.diff(x, axis=1) ** 2).sum()
        return ((x - b) ** 2).sum() + weight * roughness

    return cost


def solved(side: int, weight: float, share: float = 1e-6):
    """The run, to a gradient of that share of the picture's length."""
    b = qg.QuantumVector.from_function(picture, (side, side))
    settings = {"device": SPECTRAL, "max_bond": BOND, "tol": share * b.norm}
    return b, qg.minimize(smoothing(b, weight), b, **settings)


def by_scipy(b: np.ndarray, weight: float) -> np.ndarray:
    differences = scipy.sparse.csr_array(np.diff(np.eye(len(b)), axis=0))
    laplacian = scipy.sparse.kronsum(*[differences.T @ differences] * 2)
    matrix = scipy.sparse.eye_array(b.size) + weight * laplacian
    return scipy.sparse.linalg.spsolve(matrix.tocsc(), b.ravel()).reshape(b.shape)


def main(small: int = 32, large: int = 2**15, weights=(1.0, 4.0)) -> dict:
    found = {}
    for weight in weights:
        b, result = solved(small, weight)
        miss = np.abs(result.x.to_array() - by_scipy(b.to_array(), weight)).max()
        found[weight] = result.steps, miss
        print(f"{small} × {small} points, weight {weight:g}: {result.message}", end=" ")
        print(f"It is within {miss:.0e} of SciPy's direct solution.")
    b, result = solved(large, weights[0])
    print(f"{large:,} × {large:,} points, weight {weights[0]:g}: {result.message}")
    stepsize = 1 / (2 + 16 * weights[0])
    found |= print_price(smoothing(b, weights[0]), result.x, stepsize, BOND)
    print("Conditioning sets the steps, and not the circuit: they grow as the root of the weight,")
    print(
        "whatever the size. Smoothing over a fixed share of the picture needs a weight that grows"
    )
    print("as the number of points, and so does Poisson's equation.")

    figure, axes = panels(1, 2)
    row, column = large // 4, 3 * large // 8
    for each, vector, title in zip(axes, (b, result.x), ("Given", "Smoothed"), strict=True):
        each.imshow(vector[row - 7 : row + 9, column - 7 : column + 9].to_array())
        each.set(title=f"{title}: a corner, among {b.size:,} points", xticks=[], yticks=[])
    save(figure, "smoothing")
    return found


if __name__ == "__main__":
    main()
