"""MaxCut on 30 nodes: descend on a vector of 2³⁰ amplitudes, and then sample the cut from it.

Descent finds a local optimum, and on a graph this small a classical solver is exact and quicker.
"""

import networkx as nx
import numpy as np
import pennylane as qml
import scipy.optimize
from common import COLOURS, panels, save, style
from vector_tools import SPECTRAL, uniform

import pennylane_qgrad as qg


def cut_sizes(graph, bits: np.ndarray) -> np.ndarray:
    """For each row of bits, how many edges join a 0 to a 1."""
    first, second = np.transpose(graph.edges)
    return (bits[:, first] != bits[:, second]).sum(axis=1)


def largest_cut(graph) -> int:
    """The exact answer, from an integer program with a variable for each node and each edge."""
    ends, each = nx.incidence_matrix(graph).T.toarray(), np.eye(len(graph.edges))
    # An edge counts only if at least one of its ends is 1, and at most one is.
    at_least = scipy.optimize.LinearConstraint(np.c_[ends, -each], lb=0)
    at_most = scipy.optimize.LinearConstraint(np.c_[ends, each], ub=2)
    gains = np.r_[np.zeros(len(graph)), np.ones(len(each))]
    found = scipy.optimize.milp(
        -gains, constraints=[at_least, at_most], integrality=1, bounds=(0, 1)
    )
    return round(-found.fun)


def main(nodes: int = 30, bond: int = 8, shots: int = 1000) -> dict:
    graph = nx.random_regular_graph(3, nodes, seed=0)
    # Neighbours on nearby wires keep the bond dimension low.
    graph = nx.relabel_nodes(
        graph, {v: w for w, v in enumerate(nx.spectral_ordering(graph, seed=0))}
    )
    H = qml.sum(*(qml.Z(u) @ qml.Z(v) for u, v in graph.edges))

    def minus_mean_cut(x):
        return (x @ (H @ x) / (x @ x) - len(graph.edges)) / 2

    result = qg.minimize(minus_mean_cut, uniform(nodes), device=SPECTRAL, max_bond=bond, tol=0.01)
    bits = result.x.sample(shots, seed=0)
    sizes, best = cut_sizes(graph, bits), largest_cut(graph)
    sides = bits[sizes.argmax()]
    print(f"{nodes} nodes and {len(graph.edges)} edges. {result.message}")
    print(f"The mean cut rose from {-result.costs[0]:.1f} to {-result.cost:.2f}.")
    print(f"The best of {shots} samples cuts {sizes.max()} edges. SciPy's exact optimum is {best}.")
    print("One side of the cut:", np.flatnonzero(sides).tolist())

    figure, (left, right) = panels(1, 2)
    left.plot(-np.array(result.costs), label="mean cut, on the classical model", **style(0))
    left.axhline(best, ls="--", label="exact optimum", **style(1, marked=False))
    left.set(xlabel="step", ylabel="edges cut")
    left.legend()
    colours = ["lightgrey" if sides[u] != sides[v] else COLOURS[3] for u, v in graph.edges]
    nodes_colours = [COLOURS[5] if sides[node] else COLOURS[1] for node in graph]
    nx.draw_kamada_kawai(
        graph,
        ax=right,
        node_color=nodes_colours,
        edge_color=colours,
        width=2,
        with_labels=True,
        font_size=8,
        node_size=200,
    )
    right.set(title="The best sample, with its uncut edges in red")
    save(figure, "max_cut")
    return {"graph": graph, "sides": sides, "cut": sizes.max(), "best": best}


if __name__ == "__main__":
    main()
