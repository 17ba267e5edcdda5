import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from pennylane import numpy as pnp
from support import F1, F2, as_function, close, terms_and_point

import pennylane_qgrad as qg

ROOT = np.sqrt(7 / 9)


@pytest.mark.parametrize(
    ("f", "stepsize", "start", "first", "tenth", "steps"),
    [
        (F1, 0.05, [4], [3.82091503268], [2.597703759652], 319),
        (F1, 0.05, [14], [13.306316976875], [8.447775998544], 344),
        (F1, -0.05, [0.5], [0.489444444444], [0.392989916011], None),
        (F2, 0.1, [5, 5], [4.450980392157, 4.401960784314], [1.474562370255, 1.153725344506], 144),
        (
            F2,
            0.1,
            [-5, 5],
            [-4.549019607843, 4.598039215686],
            [-2.07254103709, 2.359776326907],
            179,
        ),
    ],
)
def test_reference_paths(f, stepsize, start, first, tenth, steps):
    optimizer = qg.QuantumGradientOptimizer(abs(stepsize), damped=True, maximize=stepsize < 0)
    path = qg.minimize(f, start, optimizer, max_steps=10, tol=0).path
    close(path[1], first, 1e-9)
    close(path[10], tenth, 1e-9)
    if steps:  # the model is quicker, and the gates take over again near the minimum
        optimizer.device = "qgrad.spectral"
        near = qg.minimize(f, path[-1], optimizer, max_steps=steps - 20, tol=0).x
        optimizer.device = "default.qubit"
        path = qg.minimize(f, near, optimizer, max_steps=10, tol=0).path
        distances = np.linalg.norm(path - (ROOT if f is F1 else 0), axis=1)
        assert distances[-1] < 1e-6 < distances[-2]


@pytest.mark.parametrize(
    ("bits", "offset"), [(5, 4.23e-3), (7, 9.46e-4), (9, 2.35e-4), (11, 6.01e-5), (12, 3.05e-5)]
)
def test_truncation_table(bits, offset):
    method = qg.PhaseEstimation(bits, "uniform", scale=2.1)
    model, circuit = (
        qg.QuantumGradientOptimizer(0.05, method=method, damped=True, device=device)
        for device in ("qgrad.spectral", "default.qubit")
    )
    settled = qg.minimize(F1, [4.0], model, max_steps=700, tol=0).x
    assert settled[0] - ROOT == pytest.approx(offset, rel=2e-3)
    close(circuit.step(F1, settled), model.step(F1, settled), 1e-13)


def test_ascent_on_f1_diverges_from_the_papers_start():
    settings = {"damped": True, "maximize": True, "device": "qgrad.spectral"}
    optimizer = qg.QuantumGradientOptimizer(0.05, **settings)
    assert qg.minimize(F1, [4.0], optimizer, max_steps=450).status == "diverged"


def test_the_papers_seventeen_wires_need_little_memory():
    optimizer = qg.QuantumGradientOptimizer(
        0.1, method=qg.PhaseEstimation(12, "uniform"), damped=True
    )
    tracemalloc.start()
    moved = optimizer.step(F2, [5, 5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert optimizer.last_step.num_wires == 17
    assert peak < 2**30
    close(moved, [4.450980392157, 4.401960784314], 1e-4)


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("method", [None, qg.BlockEncoding()])
@given(terms_and_point())
def test_one_step_equals_gradient_descent(readout, method, case):
    cost, x = as_function(case[0]), pnp.array(case[1])
    ours = qg.QuantumGradientOptimizer(0.05, method=method, readout=readout).step_and_cost(cost, x)
    for value, expected in zip(
        ours, qml.GradientDescentOptimizer(0.05).step_and_cost(cost, x), strict=True
    ):
        close(value, expected)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qgrad.spectral"])
@pytest.mark.parametrize("method", [None, qg.BlockEncoding()])
@pytest.mark.parametrize(
    ("cost", "x", "expected"),
    [
        (lambda x: (x[0] - 1) ** 2 + x[1] ** 3, [0, 0], [0.2, 0]),
        (lambda x: (x @ x - 2) ** 2, [1, -1], [1, -1]),
        (lambda x: x[0] ** 4 + x[1] ** 4, [0, 0], [0, 0]),
        (lambda x: 3.0, [0.5, 2], [0.5, 2]),
    ],
    ids=["origin", "stationary", "zero operator", "constant"],
)
def test_special_points(cost, x, expected, method, device):
    optimizer = qg.QuantumGradientOptimizer(0.1, method=method, device=device)
    close(optimizer.step(cost, x), expected)
    close(qg.quantum_grad(cost, method=method, device=device)(x), 10 * np.subtract(x, expected))
    assert 0 < optimizer.last_step.success_probability <= 1 + 1e-12


def test_rosenbrock_lerner(published):
    f, x = published("Rosenbrock-Lerner").objective, np.zeros(60)
    optimizer = qg.QuantumGradientOptimizer(0.001, device="default.qubit")
    for _ in range(100):
        x = optimizer.step(f, x)
    close(f(x), 51.02603108901631)
