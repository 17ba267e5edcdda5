"""The paper's f₁ and f₂, run to the end under gate noise, which the paper never did.

The starts, the stepsizes and the damped rule are the paper's. There are no shots, so what remains
when a run settles is the bias that noise causes. The state readout is pulled towards the origin,
which happens to be f₂'s minimum, so f₂ flatters it. Dotted curves are the same runs with
zero-noise extrapolation.
"""

from itertools import product

import numpy as np
from common import F1, F2, panels, save, style
from shots_and_noise import READOUTS, depolarising
from tqdm import tqdm

import pennylane_qgrad as qg

# Each polynomial with its start, its stepsize and the minimum that it reaches without noise.
CASES = {
    "f₁": (F1, [4.0], 0.05, [np.sqrt(7 / 9)]),
    "f₂": (F2, [5.0, 5.0], 0.1, [0.0, 0.0]),
}
METHODS = {"BlockEncoding()": qg.BlockEncoding(), "PhaseEstimation(3)": qg.PhaseEstimation(3)}
FACTORS = 1, 3, 5


def distance(case: str, tol: float, **options) -> float:
    """How far from the minimum a run is when its steps have become shorter than ``tol``."""
    f, x, stepsize, minimum = CASES[case]
    optimizer = qg.QuantumGradientOptimizer(stepsize, damped=True, **options)
    # minimize would wait for the true gradient to vanish, which under noise it never does.
    for _ in range(1000):
        x, last = optimizer.step(f, x), x
        if np.linalg.norm(x - last) < tol:
            break
    else:
        print(f"A run on {case} has not settled.")
    return float(np.linalg.norm(x - minimum))


def main(rates=(2e-4, 1e-3, 5e-3), cases=tuple(CASES), methods=tuple(METHODS), tol=1e-6) -> dict:
    figure, axes = panels(1, len(cases))
    found = {}
    print(f"{'Distance from the minimum, at error rate':<42}", *(f"{rate:8.0e}" for rate in rates))
    for case, axis in zip(cases, axes, strict=True):
        for index, (method, readout) in enumerate(product(methods, READOUTS)):
            label = f"{method}, {readout} readout"
            for factors in None, FACTORS:
                options = {"method": METHODS[method], "readout": readout, "extrapolate": factors}
                misses = found[case, method, readout, factors] = [
                    distance(case, tol, noise_model=depolarising(rate), **options)
                    for rate in tqdm(rates, label, leave=False, disable=None)
                ]
                row = "  extrapolated" if factors else label
                print(f"{case}  {row:<38}", *(f"{miss:8.1e}" for miss in misses), flush=True)
                look = {"ls": ":", "mfc": "white"} if factors else {"label": label}
                axis.loglog(rates, misses, **style(index), **look)
        axis.plot([], [], "o:", color="black", mfc="white", label="each with extrapolation")
        floor = distance(case, tol)
        axis.axhline(floor, color="black", ls="--", lw=1, label="where a noiseless run stops")
        axis.set_xticks(rates, [f"{100 * rate:g}%" for rate in rates])
        axis.set_xticks([], minor=True)
        axis.set(
            title=f"Where {case} settles",
            xlabel="depolarising error on both wires of each CNOT",
            ylabel="distance from the minimum",
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save(figure, "paper_under_noise")
    return found


if __name__ == "__main__":
    main()
