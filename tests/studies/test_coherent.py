import numpy as np
import pytest
from support import F1, F2, SEXTIC, close, copies, depolarising

import pennylane_qgrad as qg


def damped_path(f, x, stepsize, steps, **options):
    optimizer = qg.QuantumGradientOptimizer(stepsize, damped=True, **options)
    return qg.minimize(f, x, optimizer, max_steps=steps, tol=0)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("method", "each"), [(None, 1), (qg.BlockEncoding(), 3)])
def test_the_path_is_the_damped_optimizers(method, each, maximize):
    run = qg.iterate_coherently(F2, [5, -5], 0.1, 6, method=method, maximize=maximize)
    close(run.path, damped_path(F2, [5, -5], 0.1, 6, maximize=maximize).path)
    close(run.states[-1][:3], np.r_[1, run.path[-1]] / np.linalg.norm(np.r_[1, run.path[-1]]))
    assert (len(run.states), run.copies) == (7, each**6)


def test_success_is_cumulative_at_a_scale_that_does_not_depend_on_x():
    run = qg.iterate_coherently(F1, [4.0], 0.05, 5)
    steps = damped_path(F1, [4.0], 0.05, 5, method=qg.PhaseEstimation(scale=4.0))  # ‖M‖ = 1
    close(run.success_probability, steps.success_probabilities.prod())
    close(
        qg.iterate_coherently(SEXTIC, [0.5], 0.1, 3).path, damped_path(SEXTIC, [0.5], 0.1, 3).path
    )


def test_state_copies_hand_on_a_mixed_state():
    def run(slices):
        return qg.iterate_coherently(F1, [1.5], 0.2, 3, method=copies(slices, 3))

    coarse, fine = run(20), run(100_000)
    close(fine.path, damped_path(F1, [1.5], 0.2, 3).path, 1e-3)
    assert fine.copies == (2 * 100_000 * 7 + 1) ** 3
    assert np.trace(coarse.states[-1] @ coarse.states[-1]).real < 0.999
    # Reading out between steps would purify the state, and so lead elsewhere.
    read_out = damped_path(F1, [1.5], 0.2, 3, method=copies(20, 3)).path
    close(coarse.path[1], read_out[1])
    assert abs(coarse.path[3] - read_out[3]) > 1e-4


@pytest.mark.parametrize(
    "method", [qg.PhaseEstimation(2, scale=4), qg.BlockEncoding(), copies(5, 2)]
)
def test_noise_mixes_the_state(method):
    options = {"method": method, "noise_model": depolarising(1e-4)}
    run = qg.iterate_coherently(F1, [1.5], 0.1, 2, **options)
    close(run.path[1], damped_path(F1, [1.5], 0.1, 1, **options).x)
    close(np.trace(run.states, axis1=1, axis2=2), 1)
    assert (np.diff([np.trace(state @ state).real for state in run.states]) < 0).all()


def test_divergence():
    with pytest.raises(qg.DivergenceError, match="stepsize=2"):
        qg.iterate_coherently(F1, [4.0], 2, 100, maximize=True)
