"""What the demos share: the paper's two polynomials, and how figures look and where they go."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from PIL import Image

import pennylane_qgrad as qg

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]

A1 = np.kron(np.diag([3.5, -4.5]), np.diag([3.5, -4.5]))
A2 = np.eye(9) + np.kron([[0, 0, 1], [0, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])

# The paper divides A by p times its largest entry.
F1 = qg.Polynomial.from_matrix(A1 / 40.5, 1)
F2 = qg.Polynomial.from_matrix(A2 / 2, 2)


def rosenbrock(x):
    """The chained Rosenbrock function, in any number of variables."""
    return ((1 - x[:-1]) ** 2 + 100 * (x[1:] - x[:-1] ** 2) ** 2).sum()


def style(index: int, marked: bool = True) -> dict:
    """The colour and marker of a figure's curve number ``index``."""
    return {"color": COLOURS[index], **({"marker": MARKERS[index]} if marked else {})}


def panels(rows: int, columns: int):
    """A figure, and its axes in a flat list."""
    size = 5.2 * columns, 3.9 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    return figure, list(axes.ravel())


def circuit_figure(step, decimals=None):
    """A step's stages, with each wire named after its register and the outcome that is kept."""
    names = {
        wire: name if len(wires) == 1 else f"{name}{index}"
        for name, wires in step.registers.items()
        for index, wire in enumerate(wires)
    }
    stages = [op.map_wires(names) for op in step.decomposition()[1:]]  # the first is idle
    figure, axes = qml.drawer.tape_mpl(
        qml.tape.QuantumScript(stages), list(names.values()), decimals=decimals, fontsize=13
    )
    end = axes.get_xlim()[1] - 0.9
    for row, wire in enumerate(names):
        outcome = "next point" if wire in step.registers["v"] else "keep 0"
        axes.text(end, row, outcome, va="center", size=13, backgroundcolor="white")
    axes.set_xlim(right=end + 1.6)
    axes.set_ylim(len(names) - 0.4, -0.6)
    figure.set_size_inches((0.85, 0.68 if decimals else 0.5) * figure.get_size_inches())
    return figure


def output_folder() -> Path:
    """The folder in QGRAD_OUTPUT, or else output/."""
    folder = Path(os.environ.get("QGRAD_OUTPUT", "output"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def save(figure, name: str) -> None:
    path = output_folder() / f"{name}.png"
    figure.savefig(path, dpi=110)
    plt.close(figure)
    with Image.open(path) as image:  # a palette makes the file a third of the size
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)
    print(f"Saved {path}")
