import csv

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F2, close, depolarising, rosenbrock

import pennylane_qgrad as qg

STARTS = [[1.0, 0.5], [-1.0, 1.0]]
NAMES = ["=1+1", "_hidden $x^{$", 'a,"b"\nc']


class Broken:
    def step(self, cost, x):
        if x[0] < 0.9:
            raise RuntimeError("out of order")
        return x / 2


def test_fresh_copies_and_failures_that_lose_nothing():
    adam = qml.AdamOptimizer(0.1)
    optimizers = {
        "adam": adam,
        "broken": Broken(),
        "wild": qml.GradientDescentOptimizer(5),
        "shots": qg.QuantumGradientOptimizer(0.1, shots=2000),
        "default": None,
    }
    comparison = qg.compare(F2, STARTS, optimizers, max_steps=30, seed=0)
    results = comparison.results
    assert adam.accumulation is None
    close(results["adam"][1].path, qg.minimize(F2, STARTS[1], adam, max_steps=30).path)
    statuses = [runs[0].status for runs in results.values()]
    assert statuses == ["max_steps", "interrupted", "diverged", "max_steps", "converged"]
    assert results["broken"][0].steps == 1
    table = str(comparison)
    assert all(
        word in table for word in ("final cost", "time", "success", "60,000", "out of order")
    )
    figure = comparison.plot()
    figure.canvas.draw()
    plt.close(figure)


@pytest.mark.parametrize(
    ("problem", "start", "panels"),
    [
        (BOWL, 1.0, 2),
        (qg.Problem(F2, [F2 - 1]), [1, 1], 2),
        (rosenbrock, [0, 0, 0], 1),
        (0 * F2, [1, 1], 2),
    ],
)
def test_names_stay_text(problem, start, panels, tmp_path):
    optimizers = dict.fromkeys(NAMES, qg.QuantumGradientOptimizer(1e-3))
    comparison = qg.compare(problem, [start], optimizers, max_steps=2, tol=0)
    figure = comparison.plot()
    figure.canvas.draw()
    legend = [text.get_text() for text in figure.axes[-1].get_legend().get_texts()]
    assert (len(figure.axes), legend) == (panels, [*NAMES[:2], 'a,"b"\\nc'])
    plt.close(figure)

    comparison.to_csv(tmp_path / "runs.csv")
    with open(tmp_path / "runs.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["optimizer"] for row in rows[::3]] == ["'=1+1", *NAMES[1:]]
    result = comparison.results[NAMES[0]][0]
    assert [float(row["cost"]) for row in rows[:3]] == result.costs.tolist()
    assert float(rows[2]["x0"]) == result.x.flat[0]


def test_ten_optimizers_look_different_and_one_deep_run_flattens_nothing():
    optimizers = {str(k): qml.GradientDescentOptimizer(0.01 * k) for k in range(1, 10)}
    optimizers["deep"] = qml.GradientDescentOptimizer(0.49)
    figure = qg.compare(lambda x: x @ x, [[1, 1, 1]], optimizers, max_steps=10, tol=0).plot()
    lines = figure.axes[0].get_legend().get_lines()
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 10
    assert len({line.get_marker() for line in lines}) == 10
    assert 1e-5 < figure.axes[0].get_ylim()[0] < 0.05
    plt.close(figure)


def sweep(**options):
    settings = {"method": qg.BlockEncoding(), "shots": 5000}
    optimizers = {
        str(p): qg.QuantumGradientOptimizer(0.1, noise_model=depolarising(p), **settings)
        for p in (0.0, 0.01)
    }
    optimizers["own device"] = qg.QuantumGradientOptimizer(
        0.1, device=qml.device("default.qubit", seed=1), **settings
    )
    comparison = qg.compare(lambda x: (x - 1) ** 2, [0.5, 0.5], optimizers, max_steps=2, **options)
    return [run.path.tolist() for runs in comparison.results.values() for run in runs]


def test_repeats_get_independent_seeds():
    for paths in sweep(seed=1), sweep():
        assert len({path[-1] for path in paths}) == 6
    assert sweep(seed=1) == sweep(seed=1) != sweep(seed=2)
    seeded = {"q": qg.QuantumGradientOptimizer(0.1, shots=5000, seed=3)}
    first, again = (qg.compare(BOWL, [1.0] * 2, seeded, max_steps=1).results["q"] for _ in "ab")
    assert first[0].x == again[0].x != first[1].x


def test_a_process_pool_gives_the_serial_results(other_processes):
    assert sweep(seed=1, executor=other_processes) == sweep(seed=1)


def test_a_dask_cluster_gives_the_serial_results():
    from dask.distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        assert sweep(seed=1, executor=client.get_executor()) == sweep(seed=1)


def test_ctrl_c_stops_the_remaining_runs():
    class Interrupted:
        def step(self, cost, x):
            raise KeyboardInterrupt

    optimizers = {"first": None, "second": Interrupted(), "third": None}
    results = qg.compare(F2, STARTS[:1], optimizers).results
    assert [runs[0].status for runs in results.values()] == ["converged"] + ["interrupted"] * 2


def test_bad_starts_are_refused_before_any_run():
    for starts, cause in (np.ones(2), r"\[x0\]"), ([], "at least one"):
        with pytest.raises(ValueError, match=cause):
            qg.compare(F2, starts, {"default": None})
