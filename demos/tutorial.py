"""The pictures of docs/tutorial.md, drawn from what that page's own examples compute."""

import doctest
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from common import COLOURS, circuit_figure, panels, save, style

PAGE = Path(__file__).parent.parent / "docs" / "tutorial.md"
BLUE, ORANGE, GREEN = COLOURS[:3]
SCRIPT_D = r"$\mathcal{D}$"


def run_page() -> SimpleNamespace:
    """Every name that the page's examples define."""
    names: dict = {}
    for example in doctest.DocTestParser().get_examples(PAGE.read_text("utf-8")):
        exec(example.source, names)
    return SimpleNamespace(**names)


def arrow(axes, start, end, colour, label, place):
    props = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=props)
    axes.text(*place, label, color=colour, va="center")


def state(page):
    figure, (left, right) = panels(1, 2)
    grid = np.linspace(-0.5, 2.3, 100)
    left.plot(grid, [page.f(x) for x in grid], color="black", lw=1)
    for index, (name, x) in enumerate({"start": 2, "next point": 1.7, "minimum": 0.5}.items()):
        left.plot(x, page.f(x), **style(index), ls="", ms=8, label=f"{name}, x = {x}")
    left.set(title="The cost", xlabel="x", ylabel="f(x) = x² − x")
    left.legend()

    angles, amplitudes = np.linspace(0, np.pi / 2), page.encode(2.0).real
    right.plot(np.cos(angles), np.sin(angles), color="0.6", lw=1)
    right.plot(*np.transpose([amplitudes, page.X]), color="0.6", ls=":")
    right.plot(*page.X, "ko")
    right.text(1.06, 2, "X = (1, 2)", va="center")
    arrow(
        right, (0, 0), amplitudes, BLUE, "|X⟩ = ({:.3f}, {:.3f})".format(*amplitudes), (0.6, 0.97)
    )
    right.set(xlim=(0, 2.2), ylim=(0, 2.2), aspect=1, title="The start as a state")
    right.set(xlabel="amplitude of |0⟩", ylabel="amplitude of |1⟩")
    return figure


def matrix(page):
    figure, (axes,) = panels(1, 1)
    X, change = page.X, -0.1 * page.D @ page.X
    new = X + page.K @ change
    axes.axvline(1, color="0.8", lw=1, zorder=0)
    arrow(axes, (0, 0), X, BLUE, "X = (1, 2)", (0.62, 1.85))
    arrow(axes, X, X + change, "0.5", f"−0.1 {SCRIPT_D}X, without K", (1.14, 1.9))
    arrow(axes, X, new, ORANGE, f"−0.1 K{SCRIPT_D}X", (1.02, 1.58))
    arrow(axes, (0, 0), new, GREEN, "the sum, (1, 1.7)", (0.42, 0.6))
    axes.set(xlim=(0, 1.7), ylim=(0, 2.2), xlabel="first entry", ylabel="second entry, which is x")
    axes.set(title="A step is a sum of two vectors")
    return figure


def circuit(page):
    return circuit_figure(page.step, decimals=2)


def readings(page):
    figure, (axes,) = panels(1, 1)
    axes.bar(page.readings, page.chances, width=0.026, color=BLUE)
    eigenvalues = np.linalg.eigvalsh(page.D / page.step.scale)
    axes.vlines(eigenvalues, 0, 0.2, color="black", ls="--", lw=1, label="eigenvalues")
    axes.set(title="The register e, halfway", xlabel="reading λ", ylabel="probability")
    axes.legend(loc="upper left")
    return figure


def outcomes(page):
    figure, (axes,) = panels(1, 1)
    figure.set_size_inches(6.4, 2.4)
    chances = [*np.abs(page.state[:2]) ** 2, 1 - page.probability]
    names = ["kept, with v = 0", "kept, with v = 1", "discarded"]
    bars = axes.barh(names, chances, color=[BLUE, BLUE, "0.7"])
    axes.bar_label(bars, fmt="%.3f", padding=3)
    axes.invert_yaxis()
    axes.set(title="How a run ends", xlabel="probability", xlim=(0, 1))
    return figure


def paths(runs, exact, title):
    figure, (axes,) = panels(1, 1)
    for index, (readout, path) in enumerate(runs.items()):
        axes.plot(path, **style(index), ms=4, label=f"{readout} readout")
    axes.plot(exact, "k--", lw=1, label="exact")
    axes.axhline(0.5, color="0.6", lw=1, zorder=0, label="minimum")
    axes.set(title=title, xlabel="step", ylabel="x")
    axes.legend()
    return figure


def main() -> None:
    page = run_page()
    for draw in (state, matrix, circuit, readings, outcomes):
        save(draw(page), f"tutorial_{draw.__name__}")
    save(paths(page.sampled, page.exact, "2,000 shots a step"), "tutorial_shots")
    save(paths(page.noisy, page.exact, "0.2% noise after each CNOT"), "tutorial_noise")
    save(page.comparison.plot(), "tutorial_comparison")


if __name__ == "__main__":
    main()
