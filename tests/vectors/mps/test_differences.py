"""Differences of neighbours are right on every processor, or else they are refused."""

import re
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path

import autograd
import numpy as np
import pytest
from support import close

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.mps.precise import left_canonical
from pennylane_qgrad.vectors.mps.state import MPS, side_by_side

Vector = qg.QuantumVector


def sine(n, **settings):
    return Vector.from_function(np.sin, 2**n, (0, 2 * np.pi), **settings)


def squares(x):
    return ((x - x.roll(1)) ** 2).sum()


def test_no_source_uses_a_type_whose_precision_depends_on_the_processor():
    pattern = re.compile("longdouble|longfloat|float96|float128|complex256")
    files = Path(qg.__file__).parent.rglob("*.py")
    assert [file.name for file in files if pattern.search(file.read_text("utf-8"))] == []


def test_a_sum_that_cancels_against_exact_fractions():
    rng = np.random.default_rng(0)
    first = [rng.normal(size=s) for s in [(1, 2, 2), *[(2, 2, 2)] * 5, (2, 2, 1)]]
    second = [np.nextafter(tensor, rng.normal(size=tensor.shape)) for tensor in first]
    exact = []
    for tensors in first, second:
        rows = np.ones((1, 1), dtype=object)
        for tensor in map(np.vectorize(Fraction), tensors):
            rows = rows.dot(tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        exact.append(rows.ravel())
    found = MPS(left_canonical(side_by_side([MPS(first), MPS(second)]), np.array([1.0, -1.0])))
    close(found.to_array() * 1e15, (exact[0] - exact[1]).astype(float) * 1e15)


@pytest.mark.parametrize("n", [110, 160])
def test_one_jump_among_very_many_points(n):
    close((np.diff(Vector.from_function(lambda r: r >= 0.5, 2**n)) ** 2).sum(), 1, 1e-8)


def test_a_jump_that_is_lost_is_refused():
    x = Vector.from_mps([np.array([[0.0], [1.0]]), *[np.ones((1, 2, 1))] * 198, np.ones((1, 2))])
    with pytest.raises(qg.LimitError, match="fewer wires"):
        squares(x)


@pytest.mark.parametrize(
    "compute",
    [
        lambda: squares(sine(45)),
        lambda: squares(sine(60, tolerance=0)),
        lambda: squares(sine(100)),
        lambda: squares(sine(30, tolerance=1e-6)),
        lambda: squares(sine(16, tolerance=1e-3)),
        lambda: squares(Vector.from_mps(sine(45).to_mps())),
        lambda: (x := sine(45)) @ (x - x.roll(1)),
        lambda: (x := sine(30)) @ np.roll(x - 2 * x.roll(1) + x.roll(2), 0) ** 3,
        lambda: (np.diff(sine(30), 2) ** 2).sum(),
        lambda: np.diff(Vector.from_function(np.exp, 2**50)).norm,
        lambda: np.diff(Vector.from_function(lambda r: np.exp(-99 * r * r), 2**45)).norm,
        lambda: np.diff(Vector.from_function(lambda r: 1 / (1 + 99 * r * r), 2**30), 2).norm,
        lambda: np.diff(Vector.from_function(lambda u, v: np.sin(u + v), (2**45, 8)), axis=0).norm,
        lambda: (((x := sine(45)) - x.roll(1)) * 2.0**45 + x * x).norm,
        lambda: (np.diff(sine(24), 2) ** 2).mean(),
        lambda: np.diff(sine(22), 2).to_array(),
        lambda: np.diff(sine(39))[2**37 + 12345],
        lambda: np.diff(sine(39))[2**39 // 3 :][:8].to_array(),
        lambda: np.diff(sine(45))[::-1].norm,
        lambda: (np.diff(sine(30), 2, prepend=0, append=0) ** 2).mean(),
        lambda: (np.diff(sine(26) + 1, 2, prepend=1, append=1) ** 2).mean(),
        lambda: ((np.diff(Vector.from_function(np.exp, 2**26), 2) * 4.0**26 - 1) ** 2).mean(),
        lambda: (
            np.diff(Vector.from_function(lambda r: 1 / (1 + 9 * r * r), 2**24, tolerance=0), 2).norm
        ),
    ],
)
def test_a_difference_below_the_precision_is_refused(compute):
    with pytest.raises(qg.LimitError, match="fewer points"):
        compute()


def test_differences_that_are_resolved_or_exact_pass():
    close(squares(sine(36)) * 2**36, 2 * np.pi**2, 1e-4)
    close((np.diff(sine(20), 2) ** 2).sum() * 2**60, 8 * np.pi**4, 1e-4)
    close(squares(Vector.from_function(lambda r: np.floor(64 * r), 2**50)), 63 + 63**2)
    assert np.diff(Vector.from_function(lambda r: r, 2**30), 2).norm < 1e-10
    wave = Vector.from_function(np.sin, 2**45, (0, 8 * np.pi))
    assert (wave - wave.roll(2**43)).norm < 1e-12 * wave.norm


@pytest.mark.parametrize("level", [0, 1])
def test_the_flat_tails_of_a_bump_pass(level):
    x = Vector.from_function(lambda r: level + np.exp(-400 * (r - 0.5) ** 2), 2**30)
    close((np.diff(x) ** 2).sum() * 2**30, np.sqrt(200 * np.pi), 1e-6)


def test_a_run_that_flattens_its_vector_goes_on():
    x = Vector.from_array(1 + 1e-13 * np.sin(np.arange(64) * np.pi / 4))
    optimizer = qg.VectorGradientOptimizer(0.2, device="qgrad.spectral")
    for _ in range(25):
        x, cost = optimizer.step_and_cost(squares, x)
    assert cost < 1e-26


@pytest.mark.parametrize("n", [30, 36, 40])
def test_the_jump_that_a_slice_leaves_out_adds_no_rounding(n):
    d = np.diff(Vector.from_function(np.exp, 2**n))
    exact = np.expm1(2.0**-n) ** 2 * np.expm1(2 - 2.0 ** (1 - n)) / np.expm1(2.0 ** (1 - n))
    close((d**2).sum() / exact, 1, 1e-10 + 100 * (2.0**n * np.finfo(float).eps) ** 2)


def test_the_differences_of_a_line_against_a_closed_form():
    d = np.diff(Vector.from_function(lambda r: r, 2**34))
    close(d @ d * 2**68 / (2**34 - 1), 1, 1e-8)


# For x = exp(r), each has the integral of f(x′), and the gradient f′(e) in the last entry.
POWERS = {
    "square": (lambda slope: slope**2, (np.e**2 - 1) / 2, 2 * np.e),
    "cube": (lambda slope: slope**3, (np.e**3 - 1) / 3, 3 * np.e**2),
    "quartic": (lambda slope: slope**4, (np.e**4 - 1) / 4, 4 * np.e**3),
    "nested": (lambda s: (1 + s**2) ** 2, np.e**2 + (np.e**4 - 1) / 4, 4 * (np.e + np.e**3)),
}


@pytest.mark.parametrize("name", POWERS)
def test_powers_of_differences_on_a_fine_grid(name):
    f, integral, last = POWERS[name]
    x = Vector.from_function(np.exp, 2**30)

    def cost(x):
        return f(x.size * np.diff(x)).mean()

    optimizer = qg.VectorGradientOptimizer(1e-3, device="qgrad.spectral")
    modelled = qg.measure_cost(cost, x, device="qgrad.spectral")[0]
    close([cost(x) / integral, modelled / integral], [1, 1], 1e-7)
    close((x - optimizer.step(cost, x))[-1] / 1e-3 / last, 1, 1e-4)


@pytest.mark.parametrize(
    "power",
    [
        lambda slopes: (slopes.real**4).sum(axis=1) / 0.6**4 / 2,
        lambda slopes: (slopes.imag**4).T[1] / 0.8**4,
        lambda slopes: abs(slopes) ** 4,
        lambda slopes: slopes**4 / (0.6 + 0.8j) ** 4,
    ],
)
def test_an_operator_on_a_power_of_differences(power):
    z = Vector.from_function(lambda u, v: (0.6 + 0.8j) * np.exp(u) + 0 * v, (2**30, 2))
    close(power(2**30 * np.diff(z, axis=0)).mean(), (np.e**4 - 1) / 4, 1e-6)


@pytest.mark.parametrize("name", ["cube", "nested"])
def test_powers_of_differences_on_gates(name):
    def cost(x):
        return POWERS[name][0](x[1:] - x[:-1]).sum()

    array = np.array([0.3, -0.2, 0.5, 0.9])
    moved = qg.VectorGradientOptimizer(0.1).step(cost, Vector.from_array(array))
    close(moved.to_array(), array - 0.1 * autograd.grad(cost)(array))


@pytest.mark.parametrize("index", [12345, -7, slice(2**40, 2**40 + 8)])
def test_a_few_entries_of_a_difference_below_the_precision_are_refused(index):
    d = np.diff(sine(45))
    with pytest.raises(qg.LimitError, match="fewer points"):
        np.sum(d[index])


def test_an_entry_of_a_difference_that_is_resolved_or_exact():
    close(np.diff(sine(30))[2**29] * 2**30, -2 * np.pi, 1e-4)
    steps = np.diff(Vector.from_function(lambda r: np.floor(64 * r), 2**50))
    close([steps[2**44 - 1], steps[2**44]], [1, 0])


@pytest.mark.parametrize("n", [16, 19, 22, 25, 30])
def test_the_laplacian_of_a_sine_is_right_to_a_millionth_or_refused(n):
    x, k = Vector.from_function(lambda r: np.sin(2 * np.pi * r), 2**n), 2 * np.pi
    laplacian = (x.roll(1) - 2 * x + x.roll(-1)) * 4.0**n
    with pytest.raises(qg.LimitError) if n > 22 else nullcontext():
        close((laplacian**2).mean(), k**4 / 2, 1e-6)
    with pytest.raises(qg.LimitError) if n > 16 else nullcontext():
        close(laplacian[2**n // 4], -(k**2), 1e-6)


def test_a_reversal_is_no_roll():
    x = sine(45)
    close((x - x[::-1]).norm / x.norm, 2)
