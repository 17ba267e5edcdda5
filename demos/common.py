"""What the demos share: the paper's two polynomials, and how figures look and where they go."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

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


def save(figure, name: str) -> None:
    """Write a figure to the folder in QGRAD_OUTPUT, or else to output/."""
    path = Path(os.environ.get("QGRAD_OUTPUT", "output")) / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    plt.close(figure)
    print(f"Saved {path}")
