"""Pictures of the circuits that read a gradient from counts, at bond dimension 2."""

from common import COLOURS, panels, save
from matplotlib.patches import Rectangle

BLUE, ORANGE, GREEN, RED, PURPLE = COLOURS[:5]


def sketch(wires: dict, boxes: list, captions: dict, end: float):
    """A circuit from each wire's label and ending, and each box's place, wires, text and colour."""
    figure, (axes,) = panels(1, 1)
    figure.set_size_inches(0.9 * end, 0.4 * len(wires) + 0.6)
    for row, (label, ending) in enumerate(wires.items()):
        axes.plot([0, end], [row, row], color="0.6", lw=1, zorder=0)
        axes.text(-0.15, row, label, ha="right", va="center")
        is_read = ending not in ("keep 0", "ignore")
        axes.text(end + 0.15, row, ending, va="center", weight="bold" if is_read else None)
    for place, first, last, text, colour in boxes:
        width = 0.65 if len(text) < 3 else 1.3
        corner, height = (place - width / 2, first - 0.38), last - first + 0.76
        axes.add_patch(Rectangle(corner, width, height, fc="white", ec=colour, lw=2, zorder=2))
        axes.text(place, (first + last) / 2, text, ha="center", va="center", size=11)
    for place, text in captions.items():
        axes.text(place, len(wires) + 0.1, text, ha="center", style="italic")
    axes.set(xlim=(-0.6, end + 1.3), ylim=(len(wires) + 0.5, -0.6))
    axes.axis("off")
    return figure, axes


def hadamard_test():
    """The Hadamard test of the site at wire 4 of 9."""
    wires = {"up": "count"} | {wire: "count" if 3 <= wire <= 5 else "keep 0" for wire in range(9)}
    boxes = [(0.7, 0, 0, "H", "black"), (9.8, 0, 0, "H", "black"), (8.6, 4, 6, "W", ORANGE)]
    boxes += [(1.7, 1, 9, "x", BLUE), (3.1, 1, 9, "x ↦ g", RED)]
    for step in range(3):
        boxes.append((4.8 + 1.1 * step, 1 + step, 2 + step, "L†", GREEN))
        boxes.append((4.8 + 1.1 * step, 8 - step, 9 - step, "R†", GREEN))
    captions = {2.4: "the point, and its gradient", 5.9: "undo the tensors", 8.9: "the site"}
    figure, axes = sketch(wires, boxes, captions, 10.6)
    axes.plot([3.1, 3.1], [0, 1], "-o", color=RED, markevery=[0], zorder=1)
    return figure


def short_evolution():
    """The evolution circuit of the site at wire k, with a reach of 0."""
    labels = "bond", "k − 2", "k − 1", "k", "k + 1", "bond "
    endings = "ignore", "ignore", "probe, in Y", "count", "count", "ignore"
    boxes = [(0.6, 3, 4, "C", ORANGE), (5.5, 1, 4, "exp(∓itH)", RED), (10.4, 3, 4, "W", ORANGE)]
    boxes += [(1.6, 4, 5, "R", BLUE), (9.4, 4, 5, "R†", GREEN)]
    for step in range(3):
        boxes.append((1.6 + step, 2 - step, 3 - step, "L", BLUE))
        boxes.append((9.4 - step, 2 - step, 3 - step, "L†", GREEN))
    captions = {2.1: "prepare x near k", 5.5: "one Trotter step", 8.4: "undo the tensors"}
    return sketch(dict(zip(labels, endings, strict=True)), boxes, captions, 11.1)[0]


def circuit_around():
    """The evolution circuit of the site at wire k, for an energy of Ux."""
    labels = "k − 3", "k − 2", "k − 1", "k", "k + 1", "k + 2"
    endings = "ignore", "ignore", "probe, in Y", "count", "count", "ignore"
    boxes = [(0.9, 0, 5, "C, L, R", BLUE), (2.6, 0, 5, "U", PURPLE), (4.5, 0, 5, "exp(∓itH)", RED)]
    boxes += [(6.4, 0, 5, "Uᵀ", PURPLE), (8.1, 0, 5, "undo", GREEN), (9.5, 3, 4, "W", ORANGE)]
    captions = {0.9: "prepare x", 2.6: "now Ux", 4.5: "one Trotter step", 7.2: "back to the site"}
    return sketch(dict(zip(labels, endings, strict=True)), boxes, captions, 10.2)[0]


def main() -> None:
    save(hadamard_test(), "hadamard_test")
    save(short_evolution(), "short_evolution")
    save(circuit_around(), "circuit_around")


if __name__ == "__main__":
    main()
