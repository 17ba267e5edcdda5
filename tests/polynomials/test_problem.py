import dataclasses
import pickle

import numpy as np
import pytest
import scipy.optimize
from support import F2

import pennylane_qgrad as qg


def test_functions_are_expanded_in_the_given_shape():
    problem = qg.Problem(
        lambda m: (m**2).sum(), lambda m: m[0, 1] - 1, [lambda m: m[1, 0]], shape=(2, 2)
    )
    x = [1, 2, 3, 4]
    assert [f(x) for f in (problem.objective, *problem.equalities, *problem.inequalities)] == [
        30,
        1,
        3,
    ]


def test_bounds_in_any_form_are_the_same():
    forms = [
        [(0, None), (0, 2)],
        np.array([[0, np.inf], [0, 2]]),
        scipy.optimize.Bounds(0, [np.inf, 2]),
    ]
    problems = {qg.Problem(F2, bounds=form) for form in forms}
    assert [problem.bounds for problem in problems] == [((0, np.inf), (0, 2))]
    (problem,) = problems
    assert dataclasses.replace(problem, maximize=True).bounds == problem.bounds
    assert pickle.loads(pickle.dumps(problem)) == problem != qg.Problem(F2)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"bounds": [(0, 1)]}, ValueError, "1 pairs for 2"),
        ({"bounds": (0, 1)}, ValueError, "pair for each"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"bounds\[1\].*empty"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, ValueError, "empty"),
        ({"equalities": [lambda x: x[0]]}, TypeError, "shape="),
        ({"equalities": [F2 == 1]}, TypeError, "a - b"),
        ({"inequalities": [lambda x: x[0] >= 1], "shape": 2}, qg.NotPolynomialError, r"x\[0\] - 1"),
        ({"inequalities": [lambda x: x[0]], "shape": 3}, ValueError, "3 variables"),
    ],
)
def test_bad_input(settings, error, cause):
    with pytest.raises(error, match=cause):
        qg.Problem(F2, **settings)
