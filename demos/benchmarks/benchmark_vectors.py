"""A step of the Ising run on the classical model, beside NumPy and SeeMPS, on one thread."""

import resource
from functools import partial
from importlib.util import find_spec
from statistics import median
from timeit import repeat

import numpy as np
import pennylane as qml
from benchmark_speed import peak_megabytes
from threadpoolctl import threadpool_limits
from vector_tools import ising, ising_cost, uniform

import pennylane_qgrad as qg

WARM_UP = 20  # steps, after which the bonds are full


def numpy_step(n: int):
    """The same step with H applied a wire at a time, and its diagonal found beforehand."""
    index = np.arange(2**n)
    diagonal = 2.0 * np.bitwise_count((index ^ index >> 1) % 2 ** (n - 1)) - (n - 1)

    def step(x):
        flipped = np.zeros_like(x)
        for wire in range(n):
            flipped.reshape(2**wire, 2, -1)[:] += x.reshape(2**wire, 2, -1)[:, ::-1]
        return x - 0.1 / n * (2 * (diagonal * x - 1.5 * flipped) + 4 * n * (x @ x - 1) * x)

    return step


def seemps_steps(n: int, x):
    """The same step with each of SeeMPS's ways to cut a bond, and x as its state."""
    from seemps import state
    from seemps.operators import MPO

    tensor, flip, sign = np.zeros((3, 2, 2, 3)), qml.X(0).matrix(), qml.Z(0).matrix()
    tensor[0, :, :, 0] = tensor[2, :, :, 2] = np.eye(2)
    tensor[0, :, :, 1], tensor[1, :, :, 2], tensor[0, :, :, 2] = -sign, sign, -1.5 * flip
    H = MPO([tensor[:1], *[tensor] * (n - 2), tensor[..., 2:]])
    rule = state.Strategy(
        method=state.Truncation.RELATIVE_SINGULAR_VALUE, tolerance=1e-14, max_bond_dimension=8
    )

    def uncut(x):
        weights = [1 - 0.4 * (x.norm_squared() - 1), -0.2 / n]
        return state.MPSSum(weights, [x, H.apply(x, simplify=False)])

    def by(way):
        return lambda x: state.simplify(uncut(x), strategy=rule.replace(simplify=way))

    def as_we_do(x):
        whole = state.CanonicalMPS(uncut(x).join(), center=-1, strategy=state.NO_TRUNCATION)
        return whole.recenter(0, strategy=rule)

    steps = {
        "the same cut as ours": as_we_do,
        "its default, variational": by(state.Simplification.VARIATIONAL),
        "its quickest, in canonical form": by(state.Simplification.CANONICAL_FORM),
    }
    first, *middle, last = x.to_mps()
    quickest = rule.replace(simplify=state.Simplification.CANONICAL_FORM)
    return steps, state.simplify(state.MPS([first[None], *middle, last[..., None]]), quickest)


def beside_seemps(n: int, step, x) -> None:
    steps, state = seemps_steps(n, x)
    runs = [(step, x), *((each, state) for each in steps.values())]
    own, *others = np.median([[milliseconds(*run, 5) for run in runs] for _ in range(40)], axis=0)
    print(f"At n = {n} our step takes {own:.2f} ms, and SeeMPS with")
    for (name, theirs), time in zip(steps.items(), others, strict=True):
        first, *middle, last = theirs(state)
        miss = (qg.QuantumVector.from_mps([first[0], *middle, last[..., 0]]) - step(x)).norm
        print(f"  {name}: {time:.2f} ms, or {time / own:.2f} of ours, and differs by {miss:.0e}")


def all_pairs(n: int = 100) -> None:
    words = [qml.Z(i) @ qml.Z(j) for i in range(n) for j in range(i)]
    H = qml.dot(np.random.default_rng(0).normal(size=len(words)), words)
    seconds = milliseconds(lambda x: x @ (H @ x), uniform(n), 1) / 1e3
    print(f"x @ (H @ x) with all {len(words):,} ZZ words on {n} wires: {seconds:.2f} s")


def milliseconds(step, x, count: int) -> float:
    return 1e3 * median(repeat(partial(step, x), number=1, repeat=count))


def main(sizes=(10, 16, 20, 24, 30, 60, 100), largest_array: int = 24) -> dict:
    rows, points, steps = {}, {}, {}
    for n in sizes:
        optimizer = qg.VectorGradientOptimizer(0.1 / n, max_bond=8, device="qgrad.spectral")
        step, x = partial(optimizer.step, ising_cost(ising(n), n)), uniform(n)
        for _ in range(WARM_UP):
            x = step(x)
        rows[n], points[n], steps[n] = {"megabytes": peak_megabytes(step, x)}, (x, step(x)), step
    # The sizes take turns, so that a drift in the machine's speed slows them all alike.
    turns = [[milliseconds(steps[n], points[n][0], 1) for n in sizes] for _ in range(40)]
    for n, time in zip(sizes, np.median(turns, axis=0), strict=True):
        rows[n]["ours"] = time
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"So far the whole process, with PennyLane, has held at most {process:.0f} MB.")
    print("    n       our model   allocating        NumPy   allocating   difference")
    for n, row in rows.items():
        line = f"{n:5}{row['ours']:>13.1f} ms{row['megabytes']:>10.1f} MB"
        if n <= largest_array:
            step, (before, after) = numpy_step(n), (x.to_array() for x in points[n])
            row["error"] = float(np.linalg.norm(step(before) - after))
            line += f"{milliseconds(step, before, 3):>10.1f} ms"
            line += f"{peak_megabytes(step, before):>10.1f} MB{row['error']:>13.0e}"
        print(line, flush=True)
    for n in sizes if find_spec("seemps") else ():
        if n >= 30:
            beside_seemps(n, steps[n], points[n][0])
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
        all_pairs()
