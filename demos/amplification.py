"""The calls of the block that it takes to reach a minimum, with and without amplification.

The steps run on qgrad.spectral, the circuit's classical model, which has the same shot noise.
"""

import numpy as np
from common import panels, save, style
from tqdm import tqdm

import pennylane_qgrad as qg

F = qg.Polynomial.from_function(lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, 2)
START, MINIMUM, STEPSIZE = np.ones(2), np.array([2.0, 0.5]), 0.1
CAPS = {"plain": 0, "at most 10 rounds": 10, "at most 1,000 rounds": 1000, "no cap": np.inf}
FEWEST_SHOTS, SPARE_STEPS = 200, 10


def run(distance: float, max_steps: int, **options) -> tuple[float, int, int]:
    """The calls and steps to come this close, or infinity, and the most rounds in a circuit.

    A noisy run may pass by through luck, so the next few steps must be as close on average.
    """
    optimizer = qg.QuantumGradientOptimizer(
        STEPSIZE, readout="gradient", device="qgrad.spectral", **options
    )
    x, misses, reports = START, [], []
    while len(misses) < max_steps + SPARE_STEPS and np.abs(x).max() < 100:
        x = optimizer.step(F, x)
        misses.append(np.linalg.norm(x - MINIMUM))
        reports.append(optimizer.last_step)
        latest, spent = misses[-SPARE_STEPS:], reports[: 1 - SPARE_STEPS]
        if spent and max(latest[0], np.sqrt(np.mean(np.square(latest)))) <= distance:
            return sum(each.calls for each in spent), len(spent), max(each.rounds for each in spent)
    return np.inf, max_steps, 0


def price(distance: float, cap: float, shots: int, seeds: int) -> dict:
    """Medians, with the shots doubled until a run is hardly longer than one without shot noise."""
    max_steps = run(distance, 1000)[1] + SPARE_STEPS
    while True:
        runs = [run(distance, max_steps, amplify=cap, shots=shots, seed=s) for s in range(seeds)]
        calls, _, rounds = np.median(np.array(runs, dtype=float), axis=0)
        if calls < np.inf:
            return {"calls": calls, "shots": shots, "rounds": rounds}
        shots *= 2


def main(distances=(1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), caps=tuple(CAPS), seeds=5) -> dict:
    figure, (axis,) = panels(1, 1)
    found = {name: [] for name in caps}
    print(f"{'To come within':<38}", *(f"{distance:8.0e}" for distance in distances))
    for index, (name, rows) in enumerate(found.items()):
        for distance in tqdm(distances, name, leave=False, disable=None):
            shots = rows[-1]["shots"] if rows else FEWEST_SHOTS
            shots *= 16 if shots > FEWEST_SHOTS else 1  # it will take about 100 times as many
            rows.append(price(distance, CAPS[name], shots, seeds))
        axis.loglog(distances, [row["calls"] for row in rows], **style(index), label=name)
        for key, label in ("calls", "calls"), ("shots", "shots a circuit"), ("rounds", "rounds"):
            print(f"{name:<22}{label:<16}", *(f"{row[key]:8.1e}" for row in rows), flush=True)
    for name, slope, dashes in (caps[0], 2, "--"), (caps[-1], 1, ":"):
        line = found[name][-1]["calls"] * (distances[-1] / np.array(distances)) ** slope
        axis.loglog(distances, line, dashes, color="black", lw=1, label=f"slope {slope}")
    axis.set(title="Reaching a minimum", xlabel="distance from it", ylabel="calls of the block")
    axis.invert_xaxis()
    axis.legend()
    save(figure, "amplification")
    return found


if __name__ == "__main__":
    main()
