"""A step whose circuits the user runs gives what the optimizer's own step gives."""

import pickle
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F2, close, copies, run_on
from vector_support import entangled, ising

import pennylane_qgrad as qg

H, X = ising(4), entangled(4, 2)
BLOCK = {"method": qg.BlockEncoding(), "shots": 6000}


def rayleigh(x):
    return x @ (H @ x) / (x @ x)


class Recorder(qml.devices.Device):
    """Keeps the counts of each batch that it runs."""

    def __init__(self):
        super().__init__()
        self.batches, self._simulator = [], qml.device("lightning.qubit", seed=0)

    def execute(self, circuits, execution_config=None):
        results = qml.execute(circuits, self._simulator, diff_method=None)
        self.batches.append([Counter("".join(map(str, row)) for row in each) for each in results])
        return results


def counts_of(pending):
    return qml.execute(pending.circuits, qml.device("lightning.qubit", seed=0))


def entries(x):
    return x.to_array() if isinstance(x, qg.QuantumVector) else x


CASES = {
    "state": (qg.QuantumGradientOptimizer, BLOCK, F2, [0.8, -0.5]),
    "folded": (qg.QuantumGradientOptimizer, BLOCK | {"extrapolate": (1, 2)}, BOWL, 1.0),
    "ladder": (
        qg.QuantumGradientOptimizer,
        {"method": qg.BlockEncoding(), "shots": 300, "readout": "gradient", "amplify": 3},
        BOWL,
        0.51,
    ),
    "perturbed": (
        qg.QuantumGradientOptimizer,
        {"method": qg.PhaseEstimation(2, evolution=qg.ExactEvolution(0.1)), "shots": 3000},
        BOWL,
        0.9,
    ),
    "newton": (qg.QuantumNewtonOptimizer, BLOCK | {"bits": 3, "readout": "gradient"}, BOWL, 1.0),
    "sphere": (qg.SphereGradientOptimizer, BLOCK, lambda x: x[0] ** 2, [0.6, 0.8]),
    "vector": (
        qg.VectorGradientOptimizer,
        {"max_bond": 2, "shots": 500, "momentum": 0.5},
        rayleigh,
        X,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_same_counts_give_the_same_point(name):
    kind, settings, cost, x = CASES[name]
    device = Recorder()
    stepping, asking = kind(0.05, device=device, seed=0, **settings), kind(0.05, seed=0, **settings)
    for _ in range(1 if name == "perturbed" else 2):
        expected, pending = stepping.step(cost, x), asking.ask(cost, x)
        for batch in device.batches:
            assert not pending.done
            for script in pending.circuits:
                names = {op.name for op in script.operations} - {"RX", "RY", "RZ", "CNOT"}
                assert names <= ({"Barrier"} if name == "folded" else set())
                assert [type(each) for each in script.measurements] == [qml.measurements.CountsMP]
            asking, pending = pickle.loads(pickle.dumps((asking, pending)))
            pending.tell(batch)
        assert (pending.done, pending.circuits) == (True, [])
        close(entries(pending.result), entries(x := expected))
        close(asking.last_step.standard_error, stepping.last_step.standard_error)
        assert asking.last_step.calls == stepping.last_step.calls
        device.batches.clear()


def test_it_goes_on_in_another_process(other_processes):
    b = qg.QuantumVector.from_array([0.6, 0.8])
    optimizer = qg.VectorGradientOptimizer(0.1, shots=1000)
    pending = optimizer.ask(lambda x: (b @ x) / (x @ x), qg.QuantumVector.from_array([1.0, 0.0]))
    pending.tell(counts_of(pending))
    last = counts_of(pending)

    def finished(optimizer, pending):
        pending.tell(last)
        return [*pending.result.to_array(), optimizer.last_step.shots]

    theirs = run_on(other_processes, finished, optimizer, pending)
    close(theirs, finished(optimizer, pending))
    assert theirs[-1] == 2000


def test_it_needs_no_classical_number():
    angles = np.random.default_rng(0).uniform(-3, 3, (12, 40))
    b = qg.QuantumVector(lambda: qml.BasicEntanglerLayers(angles, range(40), rotation=qml.RY), 40)
    x = qg.QuantumVector(lambda: [qml.H(wire) for wire in range(40)], 40)
    optimizer = qg.VectorGradientOptimizer(0.1, max_bond=1, shots=1000)
    pending = optimizer.ask(lambda x: -((b @ x) ** 2) / (x @ x), x)
    pending.tell([{"0" * 41: 400, "1" + "0" * 40: 100, "0" * 40 + "1": 500}])
    assert [len(script.measurements[0].wires) for script in pending.circuits] == [40]


@pytest.mark.parametrize(
    ("spoil", "error", "cause"),
    [
        (lambda c: c[:2], ValueError, "3 circuits.*circuit 2 has none"),
        (lambda c: c + c, ValueError, "counts for 6"),
        (lambda c: c[0], TypeError, "one dictionary for each"),
        (lambda c: [c[0], {"01": 5}, c[2]], ValueError, "circuit 1 have the key '01'"),
        (lambda c: [c[0], c[1], {3: 5}], ValueError, "circuit 2 have the key 3"),
        (lambda c: [dict.fromkeys(c[0], -1), *c[1:]], ValueError, "circuit 0 must be"),
        (lambda c: [dict.fromkeys(c[0], 0.5), *c[1:]], ValueError, "circuit 0 must be"),
        (lambda c: [c[0], {}, c[2]], ValueError, "circuit 1 are empty"),
        (lambda c: [c[0], dict.fromkeys(c[1], 0), c[2]], ValueError, "circuit 1 are empty"),
        (lambda c: [c[0], None, c[2]], TypeError, "circuit 1 must be a dictionary"),
        (lambda c: [{min(each): 1} for each in c], qg.PostselectionError, "Too few"),
    ],
)
def test_bad_counts_leave_the_step_as_it_was(spoil, error, cause):
    optimizer = qg.QuantumGradientOptimizer(0.2, **BLOCK)
    pending = optimizer.ask(BOWL, 1.5)
    counts = list(counts_of(pending))
    with pytest.raises(error, match=cause):
        pending.tell(spoil(counts))
    assert (pending.done, optimizer.last_step) == (False, None)
    pending.tell(counts)
    assert abs(pending.result - 1.1) < 4 * optimizer.last_step.standard_error


def test_counts_are_never_used_for_other_circuits():
    data, x = np.array([1.0, 2.0]), np.array([0.3, 0.1])
    optimizer = qg.QuantumGradientOptimizer(0.1, readout="gradient", **BLOCK)
    pending = optimizer.ask(lambda x: ((x - data) ** 2).sum(), x)
    counts, x[0], data[0], optimizer.stepsize = counts_of(pending), 9.0, -1.0, 0.5
    with pytest.raises(ValueError, match="data changed after ask"):
        pending.tell(counts)
    data[0], optimizer.method = 1.0, qg.PhaseEstimation(3)
    pending.tell(counts)
    close(pending.result, [0.44, 0.48], 0.03)
    assert (optimizer.stepsize, optimizer.method) == (0.5, qg.PhaseEstimation(3))


def test_the_manuals_run_keeps_the_folds_and_nothing_drops_them_silently():
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    page = (Path(__file__).parents[2] / "docs" / "hardware.md").read_text("utf-8")
    (code,) = (part for part in re.findall(r"```python\n(.*?)```", page, re.S) if "def run" in part)
    exec(code, names := {})
    (noise := NoiseModel()).add_all_qubit_quantum_error(depolarizing_error(0.01, 2), ["cx"])
    names["backend"] = type(names["backend"])(noise_model=noise, seed_simulator=0)
    misses = []
    for factors in None, (1, 3, 5):
        settings = BLOCK | {"shots": 50_000, "readout": "gradient", "extrapolate": factors}
        pending = qg.QuantumGradientOptimizer(0.2, **settings).ask(BOWL, 1.5)
        circuits = pending.circuits
        pending.tell(names["run"](circuits))
        misses.append(abs(pending.result - 1.1))
    assert misses[1] < misses[0] / 3
    with pytest.raises(ValueError, match="drop the barriers"):
        qml.to_openqasm(circuits[0])
    assert len(qml.execute(circuits, qml.device("default.qubit"))) == 3


def test_a_warning_comes_once():
    optimizer = qg.QuantumGradientOptimizer(0.1, **BLOCK)
    with pytest.warns(qg.ApproximationWarning, match="Taylor"):
        pending = optimizer.ask(qml.numpy.sin, 0.5)
    pending.tell(counts_of(pending))
    optimizer.ask(qml.numpy.sin, pending.result)


def test_a_step_without_circuits_is_done_at_once():
    pending = qg.VectorGradientOptimizer(0.1, shots=10).ask(lambda x: 1.0, X)
    close((pending.result - X).norm, 0)
    with pytest.raises(ValueError, match="is done"):
        pending.tell([])


def test_what_ask_refuses():
    with pytest.raises(ValueError, match="shots="):
        qg.VectorGradientOptimizer(0.1).ask(rayleigh, X)
    with pytest.raises(ValueError, match="BlockEncoding"):
        qg.QuantumGradientOptimizer(0.1, method=copies(2), shots=10).ask(BOWL, 1.0)
    with pytest.raises(ValueError, match="not done"):
        _ = qg.QuantumGradientOptimizer(0.1, **BLOCK).ask(BOWL, 1.0).result
