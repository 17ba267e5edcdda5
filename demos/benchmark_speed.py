"""Time a whole step beside the same circuit built from PennyLane's stock templates, on one thread."""

from statistics import median
from time import perf_counter

import numpy as np
import pennylane as qml
import scipy.linalg
from common import F2, rosenbrock
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

STEPSIZE = 0.01


def stock_step(bits: int, device: str):
    """The paper's step on f₂ as a user would write it, with the device and QNode made once."""
    k, up, d, e, v = 0, 1, 2, list(range(3, 3 + bits)), [3 + bits, 4 + bits]
    angles = np.concatenate([np.zeros(2**bits), 2 * np.arccos(np.fft.fftfreq(2**bits))])

    @qml.qnode(qml.device(device, wires=5 + bits), interface=None, diff_method=None)
    def circuit(amplitudes, unitary, angle):
        qml.StatePrep(amplitudes, wires=v)
        qml.RY(angle, up)
        qml.QuantumPhaseEstimation(unitary, target_wires=v, estimation_wires=e)
        qml.SelectPauliRot(angles, control_wires=[up, *e], target_wire=d, rot_axis="Y")
        qml.adjoint(qml.QuantumPhaseEstimation)(unitary, target_wires=v, estimation_wires=e)
        qml.MultiControlledX([up, d, *v, k], control_values=[1, 0, 0, 0])
        qml.RY(angle, up)
        return qml.state()

    def step(x):
        dressed = np.array([1.0, *x, 0.0])
        operator = np.pad(F2.gradient_operator(x).toarray(), (0, 1))
        scale = 4 * np.linalg.norm(operator, 2)
        unitary = scipy.linalg.expm(2j * np.pi * operator / scale)
        angle = 2 * np.arctan(np.sqrt(STEPSIZE * scale))
        state = circuit(dressed / np.linalg.norm(dressed), unitary, angle)
        kept = state[:4] if state.ndim == 1 else state[:4, 0]
        return (kept[1:3] / kept[0]).real

    return step


def our_step(cost=F2, **options):
    optimizer = qg.QuantumGradientOptimizer(STEPSIZE, **options)
    return lambda x: optimizer.step(cost, x)


def seconds(step, size: int = 2, repeats: int = 5) -> float:
    """The median time of a step, each from a new point, after one that is not counted."""
    times = []
    for x in qml.numpy.array(np.random.default_rng(0).uniform(-1, 1, (repeats + 1, size))):
        began = perf_counter()
        step(x)
        times.append(perf_counter() - began)
    return median(times[1:])


def report(name: str, ours: float, baseline: float) -> None:
    ratio = (
        f"{baseline / ours:,.0f}× faster"
        if baseline > 2 * ours
        else f"{ours / baseline:.2f}× its time"
    )
    print(f"{name:<58}{1e3 * ours:>9.2f} ms{1e3 * baseline:>10.2f} ms   {ratio}", flush=True)


def f2_in_python(x):
    return ((1 + x[0] ** 2 + x[1] ** 2) ** 2 + 4 * x[0] * x[1] ** 2) / 4


def main(bits: int = 12, mixed_bits: int = 4, variables: int = 1023, rows: int = 10_000) -> float:
    """Print the table, and return the largest difference between our point and the baseline's."""
    x, differences = np.array([1.0, -0.5]), []
    print(f"{'':<58}{'ours':>12}{'baseline':>13}")
    for size, stock_device, device in (
        (bits, "lightning.qubit", "default.qubit"),
        (mixed_bits, "default.mixed", "default.mixed"),
    ):
        stock = stock_step(size, stock_device)
        ours = our_step(method=qg.PhaseEstimation(size, "uniform"), device=device)
        differences.append(np.abs(stock(x) - ours(x)).max())
        baseline = seconds(stock)
        if device == "default.qubit":
            report(
                f"default method | stock, {size} bits", seconds(our_step(), repeats=300), baseline
            )
        report(f"{size} uniform bits on {device} | stock", seconds(ours, repeats=20), baseline)

    chain = qg.Polynomial.from_function(rosenbrock, variables)
    dense = chain.gradient_operator(np.random.default_rng(1).uniform(-1, 1, variables)).toarray()
    eigh = seconds(lambda _: np.linalg.eigh(dense))
    report(f"{variables:,} variables | one eigh", seconds(our_step(chain), variables), eigh)

    same = our_step(qg.Polynomial.from_function(f2_in_python, 2))
    python = seconds(our_step(f2_in_python), repeats=300)
    report("f₂ as a Python function | as a Polynomial", python, seconds(same, repeats=300))

    data = np.random.default_rng(2).normal(size=(rows, 51))
    features, targets = data[:, 1:].copy(), data[:, 0].copy()

    def squares(w):
        return qml.numpy.mean((features @ w - targets) ** 2)

    same = our_step(qg.Polynomial.from_function(squares, 50))
    python = seconds(our_step(squares), 50, 50)
    report(f"least squares, {rows:,} × 50 | as a Polynomial", python, seconds(same, 50, 50))

    classical = qml.GradientDescentOptimizer(STEPSIZE)
    baseline = seconds(lambda x: classical.step(f2_in_python, x), repeats=300)
    report("f₂ | GradientDescentOptimizer", seconds(our_step(f2_in_python), repeats=300), baseline)
    print(f"Our point and the stock circuit's differ by at most {max(differences):.1e}.")
    return max(differences)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
