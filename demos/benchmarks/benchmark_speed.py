"""Time a step beside the same circuit built from PennyLane's stock templates, on one thread."""

import tracemalloc
from functools import partial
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


def seconds(ours, baseline, size: int = 2, rounds: int = 7, repeats: int = 1):
    """The median times of two steps, taken in turns so that the machine's drift hits both.

    Every step starts from a new point, and the first round is not counted.
    """
    rng, times = np.random.default_rng(0), ([], [])
    for number in range(rounds + 1):
        for step, count, record in zip((ours, baseline), (repeats, 1), times, strict=True):
            for x in qml.numpy.array(rng.uniform(-1, 1, (count, size))):
                began = perf_counter()
                step(x)
                record += [perf_counter() - began] * (number > 0)
    return median(times[0]), median(times[1])


def peak_megabytes(step, x) -> float:
    """The most memory that one call allocates."""
    tracemalloc.start()
    step(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(name: str, ours: float, baseline: float) -> None:
    is_faster = baseline > 2 * ours
    ratio = f"{baseline / ours:,.0f}× faster" if is_faster else f"{ours / baseline:.2f}× its time"
    print(f"{name:<50}{1e3 * ours:>9.2f} ms{1e3 * baseline:>10.2f} ms   {ratio}", flush=True)


def f2_in_python(x):
    return ((1 + x[0] ** 2 + x[1] ** 2) ** 2 + 4 * x[0] * x[1] ** 2) / 4


def main(bits=12, mixed_bits=4, variables=1023, rows=10_000, rounds=7) -> float:
    """Print the table, and return the largest difference between our point and the baseline's."""
    x, differences = np.array([1.0, -0.5]), []
    print(f"{'ours | baseline':<50}{'ours':>12}{'baseline':>13}")
    stock = stock_step(bits, "lightning.qubit")
    report(f"default method | stock, {bits} bits", *seconds(our_step(), stock, 2, rounds, 100))
    for size, baseline, device in (
        (bits, stock, "default.qubit"),
        (mixed_bits, stock_step(mixed_bits, "default.mixed"), "default.mixed"),
    ):
        ours = our_step(method=qg.PhaseEstimation(size, "uniform"), device=device)
        differences.append(np.abs(baseline(x) - ours(x)).max())
        report(f"{size} uniform bits on {device} | stock", *seconds(ours, baseline, 2, rounds, 5))

    chain = qg.Polynomial.from_function(rosenbrock, variables)
    dense = chain.gradient_operator(np.random.default_rng(1).uniform(-1, 1, variables)).toarray()
    times = seconds(our_step(chain), lambda _: np.linalg.eigh(dense), variables, rounds)
    report(f"{variables:,} variables | one eigh", *times)
    print(f"  which allocates {peak_megabytes(our_step(chain), np.ones(variables)):.0f} MB")

    data = np.random.default_rng(2).normal(size=(rows, 51))
    features, targets = data[:, 1:].copy(), data[:, 0].copy()

    def squares(w):
        return qml.numpy.mean((features @ w - targets) ** 2)

    for name, cost, size in (("f₂", f2_in_python, 2), (f"{rows:,} × 50 squares", squares, 50)):
        same = our_step(qg.Polynomial.from_function(cost, size))
        times = seconds(our_step(cost), same, size, 30 * rounds)
        report(f"{name} in Python | as a Polynomial", *times)

    classical = partial(qml.GradientDescentOptimizer(STEPSIZE).step, f2_in_python)
    times = seconds(our_step(f2_in_python), classical, 2, 30 * rounds)
    report("f₂ in Python | GradientDescentOptimizer", *times)
    newton = partial(qg.QuantumNewtonOptimizer().step, F2)
    report("Newton's step on f₂ | the gradient step", *seconds(newton, our_step(), 2, 10 * rounds))
    print(f"Our point and the stock circuit's differ by at most {max(differences):.1e}.")
    return max(differences)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
