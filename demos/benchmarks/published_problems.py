"""Published polynomial test problems, each with its standard start and its published optimum.

Those named hs are from Hock and Schittkowski, Test examples for nonlinear programming codes (1981).
The others are from Moré, Garbow and Hillstrom, Testing unconstrained optimization software (1981).
"""

from typing import NamedTuple

import numpy as np

import pennylane_qgrad as qg

FREE, POSITIVE = (None, None), (0, None)


class Published(NamedTuple):
    problem: qg.Problem
    start: np.ndarray
    optimum: float


def written(formulas, start, optimum, bounds=None) -> Published:
    """``formulas`` takes the variables, and gives an objective, equalities and inequalities."""
    rows = np.eye(len(start), dtype=int).tolist()
    variables = [qg.Polynomial.from_terms({tuple(row): 1.0}) for row in rows]
    problem = qg.Problem(*formulas(*variables), bounds=bounds)
    return Published(problem, np.array(start, dtype=float), optimum)


def squares(residuals, start, optimum=0.0) -> Published:
    return written(lambda *x: [sum(r**2 for r in residuals(*x))], start, optimum)


def banana(x, y):
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


def wood(a, b, c, d):
    coupling = 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10
    return [banana(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2 + coupling]


def watson(*x):
    yield from (x[0], x[1] - x[0] ** 2 - 1)
    for t in (step / 29 for step in range(1, 30)):
        slope = sum(j * x[j] * t ** (j - 1) for j in range(1, len(x)))
        yield slope - sum(x[j] * t**j for j in range(len(x))) ** 2 - 1


def variably_dimensioned(*x):
    total = sum(j * (v - 1) for j, v in enumerate(x, 1))
    return [*(v - 1 for v in x), total, total**2]


def broyden_tridiagonal(*x):
    padded = [0, *x, 0]
    return [(3 - 2 * v) * v - padded[i] - 2 * padded[i + 2] + 1 for i, v in enumerate(x)]


def hs43(a, b, c, d):
    objective = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    inequalities = [
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    ]
    return objective, [], inequalities


def hs49(a, b, c, d, e):
    objective = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return objective, [a + b + c + 4 * d - 7, c + 5 * e - 6]


def hs61(x, y, z):
    objective = 4 * x**2 + 2 * y**2 + 2 * z**2 - 33 * x + 16 * y - 24 * z
    return objective, [3 * x - 2 * y**2 - 7, 4 * x - z**2 - 11]


def hs71(a, b, c, d):
    return a * d * (a + b + c) + c, [a**2 + b**2 + c**2 + d**2 - 40], [a * b * c * d - 25]


def hs78(a, b, c, d, e):
    sphere = a**2 + b**2 + c**2 + d**2 + e**2 - 10
    return a * b * c * d * e, [sphere, b * c - 5 * d * e, a**3 + b**3 + 1]


def hs106(a, b, c, d, e, f, g, h):
    inequalities = [
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]
    return a + b + c, [], inequalities


def collection() -> dict[str, Published]:
    return {
        "Rosenbrock": written(lambda x, y: [banana(x, y)], [-1.2, 1], 0),
        "Brown, badly scaled": squares(lambda x, y: [x - 1e6, y - 2e-6, x * y - 2], [1, 1]),
        "Beale": squares(
            lambda x, y: [c - x * (1 - y**k) for k, c in enumerate([1.5, 2.25, 2.625], 1)], [1, 1]
        ),
        "Powell, singular": squares(
            lambda a, b, c, d: [
                a + 10 * b,
                5**0.5 * (c - d),
                (b - 2 * c) ** 2,
                10**0.5 * (a - d) ** 2,
            ],
            [3, -1, 0, 1],
        ),
        "Wood": written(wood, [-3, -1, -3, -1], 0),
        "Watson": squares(watson, [0] * 6, 2.28767e-3),
        "Variably dimensioned": squares(variably_dimensioned, 1 - np.arange(1, 11) / 10),
        "Broyden, tridiagonal": squares(broyden_tridiagonal, [-1] * 10),
        "hs2": written(lambda x, y: [banana(x, y)], [-2, 1], 0.0504262, [FREE, (1.5, None)]),
        "hs6": written(lambda x, y: [(1 - x) ** 2, 10 * (y - x**2)], [-1.2, 1], 0),
        "hs10": written(lambda x, y: [x - y, [], 1 - 3 * x**2 + 2 * x * y - y**2], [-10, 10], -1),
        "hs13": written(
            lambda x, y: [(x - 2) ** 2 + y**2, [], (1 - x) ** 3 - y], [-2, -2], 1, [POSITIVE] * 2
        ),
        "hs18": written(
            lambda x, y: [x**2 / 100 + y**2, [], [x * y - 25, x**2 + y**2 - 25]],
            [2, 2],
            5,
            [(2, 50), (0, 50)],
        ),
        "hs29": written(
            lambda x, y, z: [-x * y * z, [], 48 - x**2 - 2 * y**2 - 4 * z**2],
            [1, 1, 1],
            -16 * 2**0.5,
        ),
        "hs33": written(
            lambda x, y, z: [
                (x - 1) * (x - 2) * (x - 3) + z,
                [],
                [z**2 - x**2 - y**2, x**2 + y**2 + z**2 - 4],
            ],
            [0, 0, 3],
            2**0.5 - 6,
            [POSITIVE, POSITIVE, (0, 5)],
        ),
        "hs40": written(
            lambda a, b, c, d: [-a * b * c * d, [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]],
            [0.8] * 4,
            -0.25,
        ),
        "hs43": written(hs43, [0] * 4, -44),
        "hs49": written(hs49, [10, 7, 2, -3, 0.8], 0),
        "hs61": written(hs61, [0] * 3, -143.6461422),
        "hs71": written(hs71, [1, 5, 5, 1], 17.0140173, [(1, 5)] * 4),
        "hs78": written(hs78, [-2, 1.5, 2, -1, -1], -2.919700),
        "hs106": written(
            hs106,
            [5000, 5000, 5000, 200, 350, 150, 225, 425],
            7049.330923,
            [(100, 10_000)] + [(1000, 10_000)] * 2 + [(10, 1000)] * 5,
        ),
    }
