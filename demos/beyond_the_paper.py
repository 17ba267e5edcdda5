"""The gradient's error against register size for three windows, and against state copies."""

import numpy as np
from common import F1, F2, panels, save, style
from tqdm import tqdm

import pennylane_qgrad as qg

POINTS = np.random.default_rng(0).uniform(-2, 2, (8, 2))


def error(f, method, points) -> float:
    """The largest relative error of the circuit's gradient."""
    gradient = qg.quantum_grad(f, method=method)
    return max(
        np.linalg.norm(gradient(x) - f.gradient(x)) / np.linalg.norm(f.gradient(x)) for x in points
    )


def main(all_bits=range(2, 13), all_slices=(10, 100, 1000, 10_000, 100_000), copy_bits=4) -> dict:
    figure, (left, right) = panels(1, 2)
    found = {}
    for index, window in enumerate(tqdm(["uniform", "sine", "kaiser"], "windows")):
        found[window] = [error(F2, qg.PhaseEstimation(bits, window), POINTS) for bits in all_bits]
        left.semilogy(all_bits, found[window], **style(index), label=window)
    left.set(title="Windows, on f₂", xlabel="bits in e", ylabel="relative error of the gradient")

    copies = [2 * slices * (2**copy_bits - 1) + 1 for slices in all_slices]
    for index, (name, f, x) in enumerate([("f₁", F1, [1.5]), ("f₂", F2, [1.0, -0.5])]):
        methods = [qg.PhaseEstimation(copy_bits, evolution=qg.StateCopies(m)) for m in all_slices]
        found[name] = [error(f, method, [x]) for method in tqdm(methods, f"copies, {name}")]
        right.loglog(copies, found[name], **style(index), label=f"{name}, StateCopies")
        found[f"{name}, block"] = error(f, qg.BlockEncoding(), [x])
        right.loglog(
            3,
            found[f"{name}, block"],
            **style(index),
            ls="",
            mfc="none",
            ms=9,
            label=f"{name}, BlockEncoding",
        )
    right.set(
        title="Without a given evolution",
        xlabel="copies of the state in one step",
        ylabel="relative error of the gradient",
    )
    left.legend()
    right.legend()
    save(figure, "beyond_the_paper")
    for name, errors in found.items():
        print(f"{name:<10}", *(f"{each:.1e}" for each in np.atleast_1d(errors)))
    return found


if __name__ == "__main__":
    main()
