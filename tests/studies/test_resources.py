import numpy as np
import pytest
from support import F1, F2, GATES, SEXTIC, copies, decomposed

import pennylane_qgrad as qg
from pennylane_qgrad.gates.amplitudes import AmplitudeTree

EVOLUTION = {"Eigenbasis", "ControlledPowers", "Diagonal"}
X = np.array([1.0, -0.5])


def estimate(f, method=None, error=1e3, **options):
    a = f.coefficient_matrix().toarray()
    sizes = {"sparsity": np.count_nonzero(a, axis=1).max(), "norm": np.linalg.norm(a, 2)}
    return qg.estimate_resources(
        f.num_variables, f.degree, **sizes, error=error, method=method, **options
    )


def counted(f, method, oracles):
    step = qg.QuantumGradientStep(X[: f.num_variables], f, 0.1, method=method)
    return step, [op.name for op in decomposed(step, GATES | oracles | {"ResetError"})]


@pytest.mark.parametrize(
    "method",
    [qg.PhaseEstimation(), qg.PhaseEstimation(9, "uniform"), qg.PhaseEstimation(8, "sine")]
    + [copies(2, bits=2)],
)
@pytest.mark.parametrize("f", [F2, SEXTIC])
def test_phase_estimation_counts_are_exact(f, method):
    step, names = counted(f, method, EVOLUTION)
    cost = estimate(f, method)
    assert (cost.wires, cost.two_qubit_gates) == (len(step.wires), names.count("CNOT"))
    if cost.slices:
        assert cost.oracle_queries == names.count("Diagonal")
        preparations = decomposed(step, GATES | {"ResetError"}, stopping_condition=is_copy_of(f))
        assert cost.copies == sum(map(is_copy_of(f), preparations))


@pytest.mark.parametrize("size", [15, 31, 200])
def test_counts_are_exact_on_a_wide_register(size):
    f, method = qg.Polynomial.from_function(lambda x: x @ x, size), qg.PhaseEstimation(2)
    step = qg.QuantumGradientStep(np.ones(size), f, 0.1, method=method)
    names = [op.name for op in decomposed(step, GATES | EVOLUTION)]
    assert estimate(f, method).two_qubit_gates == names.count("CNOT")


def is_copy_of(f):
    start = np.r_[1, X[: f.num_variables]] / np.linalg.norm(np.r_[1, X[: f.num_variables]])
    return lambda op: isinstance(op, AmplitudeTree) and np.array_equal(op.amplitudes, start)


def test_block_encoding_counts():
    step, names = counted(F2, qg.BlockEncoding(), {"EntryRotation", "PositionFlip"})
    cost = estimate(F2, qg.BlockEncoding())
    assert (cost.wires, cost.oracle_queries, cost.copies) == (len(step.wires), 1, 3)
    assert cost.two_qubit_gates == names.count("CNOT")


def test_signal_processing_counts_are_a_close_bound():
    method = copies(2, bits=1, simulation=qg.SignalProcessing(0.1))
    step, names = counted(F1, method, {"EntryOracle", "PositionOracle"})
    cost = estimate(F1, method)
    assert cost.wires == len(step.wires)
    assert 1 <= cost.oracle_queries / names.count("EntryOracle") < 2
    assert 0.8 < cost.two_qubit_gates / names.count("CNOT") < 2


@pytest.mark.parametrize(
    "method", [qg.PhaseEstimation(2, w) for w in ("uniform", "sine", "kaiser")] + [copies(1, 2)]
)
@pytest.mark.parametrize(("f", "x"), [(F1, [1.5]), (F2, X)])
def test_the_sizes_that_it_picks_meet_the_error(f, x, method):
    cost = estimate(f, method, error=0.01)
    evolution = qg.StateCopies(cost.slices) if cost.slices else None
    sized = qg.PhaseEstimation(cost.bits, method.window, evolution=evolution)
    miss = qg.quantum_grad(f, method=sized)(x) - f.gradient(x)
    measured = np.linalg.norm(miss) / np.linalg.norm(np.r_[1, x]) ** 3
    assert measured <= 0.01
    assert measured > 1e-4 or not cost.slices


def test_the_shots_and_success_probability_suffice():
    cost, x = estimate(F2, qg.PhaseEstimation(), error=0.02), np.array([0.6, -0.8])
    stepsize = 1 / (3 * qg.QuantumGradientStep(x, F2, 1.0).xi)
    optimizer = qg.QuantumGradientOptimizer(stepsize, shots=cost.shots, seed=0)
    optimizer.step(F2, x)
    assert 0.01 < np.linalg.norm(optimizer.last_step.standard_error) <= 0.02
    assert optimizer.last_step.success_probability >= cost.success_probability >= 3 / 16


def test_scaling():
    small, large, long = (
        qg.estimate_resources(size, 4, sparsity=4, norm=1, error=1e-3, steps=steps)
        for size, steps in [(10**3, 1), (10**9, 1), (10**9, 2000)]
    )
    assert large.wires - small.wires == 4 * 20
    assert (large.copies, long.copies) == (small.copies, small.copies**2000)
    assert large.shots / small.shots == pytest.approx(1e6, rel=0.01)
    assert large.two_qubit_gates - large.preparation_gates < 4 * small.two_qubit_gates
    assert "e+" in repr(long)
    with pytest.raises(ValueError, match="error"):
        qg.estimate_resources(10, 4, sparsity=4, norm=1, error=0)
