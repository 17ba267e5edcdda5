import numpy as np
import pytest
from support import close

import pennylane_qgrad as qg

Vector, SIZE = qg.QuantumVector, 2**30
RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("f", "place"),
    [
        (lambda r: np.exp(-((16 * r - 8) ** 2) / 2), 0.5),
        (lambda r: np.sin(12000 * r), 0.9),
        (np.sqrt, 0),
        (lambda r: abs(r - 1 / 3), 1 / 3),
        (lambda r: 1.0 + (r > 0.3), 0.3),
        (lambda r: (r > 0.3) & (r < 0.30001), 0.30001),
        (lambda r: np.floor(7 * r) + r, 3 / 7),
        (lambda r: 1 + np.exp(-(((r - 0.3) / 1e-6) ** 2)), 0.3),
        (lambda r: 1 / (1 + ((r - 0.71) / 1e-8) ** 2), 0.71),
        (lambda r: 2, 0),
        (lambda r: 0 * r, 0),
    ],
)
def test_smooth_functions_jumps_and_peaks(f, place):
    points = []
    x = Vector.from_function(lambda r: points.append(len(r)) or f(r), SIZE)
    assert sum(points) < 10**6
    for start in max(0, int(place * SIZE) - 8192), *RNG.integers(SIZE - 16384, size=3):
        expected = np.broadcast_to(f(np.arange(start, start + 16384) / SIZE), 16384)
        close(x[start : start + 16384].to_array(), expected, 1e-8)


@pytest.mark.parametrize("shape", [(2**10, 2**10), (2**15, 2**15), (2**8, 2**8, 2**9)])
@pytest.mark.parametrize("seed", range(4))
def test_a_box_keeps_all_its_edges(shape, seed):
    rng = np.random.default_rng(seed)
    lows = rng.uniform(0, 0.8, len(shape)) if seed else [0.1, 0.2, 0.3]
    highs = rng.uniform(lows + 0.03, 1) if seed else [0.8, 0.7, 0.6]

    def box(*points):
        return np.all([(lows[k] < r) & (r < highs[k]) for k, r in enumerate(points)], axis=0)

    axes = [np.arange(side) / side for side in shape]
    count = np.prod([np.sum((lows[k] < r) & (r < highs[k])) for k, r in enumerate(axes)])
    close(Vector.from_function(box, shape).sum(), count, 1e-11)


def test_a_disc_of_a_few_cells_of_the_scan_is_right_at_every_point():
    def disc(u, v):
        return (u - 0.31) ** 2 + (v - 0.67) ** 2 < 0.002**2

    x, points = Vector.from_function(disc, (2**13, 2**13)), np.arange(2**13) / 2**13
    expected = disc(points[2500:2600, None], points[5440:5540])
    close(x[2500:2600, 5440:5540].to_array(), expected)
    close(x.sum(), expected.sum())


@pytest.mark.parametrize(
    ("shape", "count", "level"),
    [((1024, 1024), 1, 0), ((1024, 1024), 150, 1), ((2**24,), 1, 0), ((700, 3, 301), 3, 1j)],
)
def test_point_sources_are_found_wherever_they_lie(shape, count, level):
    places = np.random.default_rng(0).integers(np.prod(shape), size=count)

    def sources(*points):
        index = [np.rint(r * side).astype(int) for r, side in zip(points, shape, strict=True)]
        return level + np.isin(np.ravel_multi_index(index, shape, "clip"), places)

    x = Vector.from_function(sources, shape)
    close([x[np.unravel_index(place, shape)] for place in places[:3]], level + 1)
    close((x - level).norm ** 2, count, 1e-8)


def test_a_grid_that_is_finer_than_a_float():
    close(Vector.from_function(lambda r: r >= 0.3, 2**60).mean(), 0.7)
    close(Vector.from_function(lambda r: r == 0, 2**60).sum(), 1)


@pytest.mark.parametrize("shape", [(4, 2, 8), (2**10, 2**12, 2**8), (2**29, 1, 2)])
def test_several_axes_each_with_its_domain(shape):
    def f(x, y, z):
        return np.exp(-x * y - z**2)

    x = Vector.from_function(f, shape, [(0, 1), (-1, 2), (1, 3)])
    for index in RNG.integers(shape, size=(5, 3)):
        close(x[tuple(index)], f(*([0, -1, 1] + [1, 3, 2] * index / shape)), 1e-9)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_the_tolerance_is_a_share_of_the_norm(tolerance):
    values = np.sqrt(np.arange(2**20) / 2**20)
    exact = Vector.from_array(values)
    for x in (
        Vector.from_array(values, tolerance=tolerance),
        Vector.from_function(np.sqrt, 2**20, tolerance=tolerance),
    ):
        assert tolerance / 100 < np.linalg.norm(x.to_array() - values) / exact.norm < tolerance
        assert sum(t.size for t in x.to_mps()) < sum(t.size for t in exact.to_mps())


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((np.log, SIZE), ValueError, r"infinite at \[0.0\]"),
        ((lambda r: np.sqrt(0.5 - r), 8), ValueError, "NaN"),
        ((lambda r: r[:3], 8), ValueError, "each point"),
        ((lambda r: RNG.random(r.shape), SIZE), qg.LimitError, "larger tolerance"),
        ((lambda x, y: x**2 + y**2 < 0.5, (2**15, 2**15)), qg.LimitError, "across the axes"),
        ((np.sin, 1), ValueError, "two entries"),
        ((np.sin, 2**301), qg.LimitError, "Wires"),
        ((np.sin, 8, (1, 0)), ValueError, "low < high"),
        ((np.sin, 8, [(0, 1), (0, 1)]), ValueError, "domain"),
        ((lambda r: 1 if r > 0.5 else 0, 8), ValueError, "np.where"),
        ((lambda r: r, (4, 4)), TypeError, "one for each axis"),
        ((3, 8), TypeError, "function"),
    ],
)
def test_bad_input(arguments, error, cause):
    with pytest.raises(error, match=cause):
        Vector.from_function(*arguments)
