"""Newton's step beside gradient descent: steps against bits, and total shots to an accuracy.

The thousands of steps run on qgrad.spectral, the circuit's classical model.
"""

from functools import partial

import numpy as np
from common import F1, F2, panels, rosenbrock, save, style
from tqdm import tqdm

import pennylane_qgrad as qg


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def valley(x):
    return (x[0] + x[1] - 1) ** 2 + (x[0] - x[1] - 3) ** 2 / 100


PROBLEMS = {  # the cost, its start, and a stepsize at which gradient descent is stable from there
    "f₁": (F1, [4.0], 0.025),
    "f₂": (F2, [5.0, 5.0], 0.01),
    "Himmelblau": (qg.Polynomial.from_function(himmelblau, 2), [0.0, 0.0], 0.018),
    "narrow valley": (qg.Polynomial.from_function(valley, 2), [0.0, 0.0], 0.45),
    # Gradient descent is too slow here to repeat.
    "Rosenbrock": (qg.Polynomial.from_function(rosenbrock, 2), [-1.2, 1.0], None),
}
SETTINGS = {"device": "qgrad.spectral", "balanced": True, "readout": "gradient"}


def path(optimizer, f, x, is_done, most):
    """The points until ``is_done`` holds, or None if ``most`` steps do not suffice."""
    points = [np.array(x)]
    while not is_done(points[-1]):
        if len(points) > most:
            return None
        points.append(optimizer.step(f, points[-1]))
    return points


def total_shots(make, f, start, minimum, accuracy, runs):
    """The steps, and the shots in all, that end about ``accuracy`` from the minimum.

    The run takes the steps that an exact one needs to come three times nearer, with equal shots
    in each. The spread of its end falls as the root of the shots, so a few runs calibrate them.
    """
    exact = path(make(), f, start, lambda x: np.linalg.norm(x - minimum) < accuracy / 3, 2000)
    steps, plenty = len(exact) - 1, 10**15
    ends = [
        qg.minimize(f, start, make(shots=plenty, seed=seed), max_steps=steps, tol=0, progress=False)
        for seed in range(runs)
    ]
    variance = np.mean([np.sum((end.x - exact[-1]) ** 2) for end in ends])
    return steps, steps * plenty * variance / accuracy**2


def main(names=tuple(PROBLEMS), all_bits=(3, 4, 5, 6, 8, 10, 12), runs=8, accuracy=1e-3) -> dict:
    figure, (left, right) = panels(1, 2)
    found = {}
    for index, name in enumerate(tqdm(names)):
        f, start, stepsize = PROBLEMS[name]
        newton = {b: partial(qg.QuantumNewtonOptimizer, bits=b, **SETTINGS) for b in all_bits}

        def is_flat(x, f=f):
            return np.linalg.norm(f.gradient(x)) < 1e-8

        paths = {bits: path(make(), f, start, is_flat, 500) for bits, make in newton.items()}
        steps = {bits: len(points) - 1 for bits, points in paths.items() if points}
        left.semilogy(*zip(*steps.items(), strict=True), **style(index), label=name)
        found[name] = {"steps": steps}
        print(f"{name}: steps to a gradient below 1e-8, by bits: {steps}")
        if stepsize is None:
            continue
        descent = partial(qg.QuantumGradientOptimizer, stepsize, **SETTINGS)
        task = f, start, paths[all_bits[-1]][-1], accuracy, runs
        costs = {key: total_shots(make, *task) for key, make in {**newton, None: descent}.items()}
        ratios = [costs[bits][1] / costs[None][1] for bits in all_bits]
        right.semilogy(all_bits, ratios, **style(index), label=name)
        found[name]["shots"] = costs
        for bits, (count, shots) in costs.items():
            label = f"{bits} bits" if bits else "gradient descent"
            print(f"  to within {accuracy:g}, {label}: {count:,} steps and {shots:.1e} shots")

    right.axhline(1, color="black", ls="--", lw=1, label="gradient descent")
    left.set(title="Newton steps to a gradient below 1e-8", xlabel="bits", ylabel="steps")
    right.set(
        title=f"Total shots to within {accuracy:g} of the minimum",
        xlabel="bits",
        ylabel="Newton's shots / gradient descent's",
    )
    figure.legend(handles=[*left.lines, right.lines[-1]], loc="outside lower center", ncols=6)
    save(figure, "newton")
    return found


if __name__ == "__main__":
    main()
