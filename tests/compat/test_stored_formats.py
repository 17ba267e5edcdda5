"""What users stored with a released version still opens, and goes on as it would have."""

import csv
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
from support import close, state_of
from vector_support import classical_step, ground_energy, ising, matrix_of

import pennylane_qgrad as qg

STORED = Path(__file__).parents[1] / "stored"
DATA, FOLLOWING = pickle.loads((STORED / "version_1.pickle").read_bytes())
DATA_2, FOLLOWING_2 = pickle.loads((STORED / "version_2.pickle").read_bytes())
DATA_3, FOLLOWING_3 = pickle.loads((STORED / "version_3.pickle").read_bytes())
DATA_4, FOLLOWING_4 = pickle.loads((STORED / "version_4.pickle").read_bytes())
DATA_5, FOLLOWING_5, PENDING_5, ANSWERS_5 = pickle.loads((STORED / "version_5.pickle").read_bytes())
F = qg.Polynomial.from_terms({(4, 0): 1.0, (1, 1): -0.5, (0, 2): 2.0, (0, 0): 3.0})
X, GRADIENT = np.array([0.6, -0.3]), np.array([1.014, -1.5])


@pytest.fixture
def stored():
    return pickle.loads(DATA)


@pytest.mark.parametrize(
    ("data", "name", "following"),
    [pytest.param(DATA, *item, id=f"1 {item[0]}") for item in FOLLOWING.items()]
    + [pytest.param(DATA_2, *item, id=f"2 {item[0]}") for item in FOLLOWING_2.items()]
    + [pytest.param(DATA_3, *item, id=f"3 {item[0]}") for item in FOLLOWING_3.items()],
)
def test_an_optimizer_resumes(data, name, following):
    optimizer = pickle.loads(data)["optimizers"][name]
    assert 0 < optimizer.last_step.success_probability <= 1
    close(pickle.loads(pickle.dumps(optimizer)).step(F, X), following)
    close(optimizer.step(lambda x: F(x), X), following)


def test_what_the_second_version_added():
    stored = pickle.loads(DATA_2)
    close(stored["far"].step(lambda x: (x - 100) ** 4, 100.5), 100.495)
    newton = stored["newton"]
    close(newton.decode(state_of([newton], newton.wires))[0], FOLLOWING_2["newton"])
    close(qg.minimize(stored["problem"], [3.0, 1.0]).x, stored["result"].x, 1e-6)
    assert stored["optimizers"]["shots"].last_step.calls == 10**4
    assert stored["result"].calls == stored["result"].gradients > 0
    assert "20,000" in repr(stored["comparison"])
    assert stored["comparison"].plot(calls=True).axes[-1].lines[0].get_xdata()[-1] == 20_000


@pytest.fixture(params=[0, 1], ids=["as stored", "stored again"])
def third(request):
    stored = pickle.loads(DATA_3)
    return pickle.loads(pickle.dumps(stored)) if request.param else stored


def cost_of_the_third_version(H, b):
    roll = qml.numpy.roll
    return lambda x: x @ (H @ x) + (b @ x - 1) ** 2 + x @ roll(x, 1) + (x**3).sum() + x.sum()


def test_vectors(third):
    vectors = third["vectors"]
    for name, entries in third["entries"].items():
        close(vectors[name].to_array(), entries)
        step = qg.VectorGradientStep(vectors[name], lambda x: x[1], 0.5)
        close(step.unit * state_of([step], step.wires)[:4], entries - np.eye(4)[1] / 2)
    close([vectors["wide"][1], vectors["wide"].sum()], [3, 3])


def test_steps_on_vectors_keep_their_circuits(third):
    for name, then in third["circuits"].items():
        step = third["steps"][name]
        assert {key: wires.tolist() for key, wires in step.registers.items()} == then["registers"]
        close([step.unit, *step.output.to_array()], [then["unit"], *then["point"]])
        point, _ = step.decode(1j * state_of([step], step.wires))
        close(point.to_array(), then["point"])


def test_the_stages_of_a_step(third):
    step = third["steps"]["step"]
    close(state_of(third["stages"], step.wires), state_of([step], step.wires))


def test_a_pickle_of_today_names_only_public_classes(third):
    data = pickle.dumps([third["vectors"], third["steps"], third["vector_optimizers"]])
    public = qg.QuantumVector, qg.VectorGradientStep, qg.VectorGradientOptimizer, qg.StepReport
    modules = set(re.findall(rb"pennylane_qgrad[a-z_.]*", data))
    assert modules == {kind.__module__.encode() for kind in public}


@pytest.mark.parametrize(("name", "rate", "bond"), [("gates", 0.1, 16), ("model", -0.05, 4)])
def test_an_optimizer_of_vectors_resumes(third, name, rate, bond):
    optimizer, vectors, entries = (
        third["vector_optimizers"][name],
        third["vectors"],
        third["entries"],
    )
    assert (optimizer.max_bond, optimizer.last_step.num_wires) == (bond, 10)
    H = 0.5 * qml.X(0) - qml.Z(0) @ qml.Z(1) + 0.25j * qml.Y(1) + 2 * qml.I(0)
    moved = optimizer.step(cost_of_the_third_version(H, vectors["gates"]), vectors["array"])
    reference = cost_of_the_third_version(matrix_of(H, 2), np.array(entries["gates"]))
    close(moved.to_array(), classical_step(reference, entries["array"], rate))


@pytest.mark.parametrize("data", [DATA, DATA_2], ids=["1", "2"])
def test_gradient_functions_and_the_sphere(data):
    stored = pickle.loads(data)
    close(stored["quantum_grad"](X), GRADIENT)
    close(stored["jordan_grad"](X), [1, -1.5])
    close(stored["sphere"].step(lambda x: x[0] ** 2, [0.6, 0.8]), np.r_[0.48, 0.8] / 0.8704**0.5)


def test_operators(stored):
    def state(name):
        return state_of([stored[name]], stored[name].wires)

    close(stored["step"].decode(state("step"))[0], X + 0.1 * GRADIENT)
    close(state("embedding"), np.r_[1, X, 0] / 1.45**0.5)
    close(stored["jordan"].decode(np.abs(state("jordan")) ** 2), [1, -1.5])
    exact = scipy.linalg.expm(-0.3j * np.array([[1.0, 0.5], [0.5, -1.0]]))
    close(state("evolution")[::16], exact[:, 0], 1e-7)


def test_values(stored):
    assert stored["f"] == F
    close(stored["from_matrix"](2.0), 2.5)
    assert stored["problem"] == qg.Problem(F, [F - 3.1], [4 - F], maximize=True)
    assert stored["methods"][0] == qg.PhaseEstimation(
        2, evolution=qg.StateCopies(3, qg.SignalProcessing(0.1))
    )
    resources = stored["resources"]
    assert (resources.wires, resources.copies, resources.shots) == (25, 57163, 380827)
    close(stored["coherent"].path[:2], [X, X - 0.1 * GRADIENT / 1.45])
    (result,) = stored["comparison"].results["ours"]
    close(result.path[1], X - 0.1 * GRADIENT)
    assert f"{F(result.x):.6g}" in repr(stored["comparison"])
    assert (type(stored["error"]), str(stored["error"])) == (qg.LimitError, "too large")


def test_the_csv_keeps_its_columns(stored, tmp_path):
    stored["comparison"].to_csv(tmp_path / "now.csv")
    now, then = (
        list(csv.reader(path.read_text("utf-8").splitlines()))
        for path in (tmp_path / "now.csv", STORED / "version_1.csv")
    )
    assert now == then


@pytest.fixture(params=[0, 1], ids=["as stored", "stored again"])
def fourth(request, monkeypatch):
    # A comparison names its cost, which the script that stored it defined.
    monkeypatch.setattr(sys.modules["__main__"], "cost", rayleigh_of_three_spins, raising=False)
    stored = pickle.loads(DATA_4)
    return pickle.loads(pickle.dumps(stored)) if request.param else stored


def test_vectors_from_gates_functions_and_slices(fourth):
    for name, entries in fourth["entries"].items():
        close(fourth["vectors"][name].to_array(), entries)
    close([fourth["wide"][2**28], fourth["wide"][2**27]], [1, 0.5**0.5], 1e-9)


def test_the_steps_of_the_fourth_version_and_their_stages(fourth):
    for name, point in fourth["points"].items():
        step = fourth["steps"][name]
        close(step.output.to_array(), point)
        wires = qml.wires.Wires.all_wires([op.wires for op in fourth["stages"][name]])
        close(step.unit * state_of(fourth["stages"][name], wires)[:8], point)


def rayleigh_of_three_spins(x):
    return x @ (ising(3) @ x) / (x @ x)


def test_an_optimizer_with_shots_and_momentum_resumes(fourth):
    optimizer, x = fourth["optimizer"], fourth["vectors"]["stepped"]
    assert (optimizer.shots, optimizer.momentum, optimizer.last_step.shots) == (10**5, 0.5, 200_000)
    moved = optimizer.step(rayleigh_of_three_spins, x)
    # The shots are drawn anew, but the momentum is many times their error.
    assert np.linalg.norm(moved.to_array() - FOLLOWING_4) < 3 * optimizer.last_step.standard_error


def test_the_result_and_the_comparison_of_vectors(fourth, tmp_path):
    result = fourth["result"]
    close([result.cost, rayleigh_of_three_spins(result.path[-1])], [ground_energy(3)] * 2, 1e-9)
    assert repr(fourth["comparison"]) == fourth["table"]
    fourth["comparison"].to_csv(tmp_path / "now.csv")
    assert (tmp_path / "now.csv").read_text() == (STORED / "version_1_vectors.csv").read_text()


def gates_of_every_kind():
    return [
        qml.StatePrep(np.array([0.6, 0.8]), 4),
        *(qml.RY(0.3 + wire, wire) for wire in range(4)),
        qml.CRY(0.3, [1, 2]),
        qml.PauliRot(0.4, "XY", [2, 0]),
        qml.PCPhase(np.pi, 3, [0, 1]),
        qml.IntegerComparator(1, geq=False, wires=[0, 1, 3]),
        qml.MultiControlledX([3, 0, 1], [0, 1]),
        qml.MultiControlledX(range(5), [0, 1, 1, 0]),
        qml.ctrl(qml.RY(0.7, 4), range(4), [1, 0, 1, 0]),
        qml.ctrl(qml.QubitUnitary(np.array([[0.8, -0.6], [0.6, 0.8]]), 0), range(1, 5)),
        qml.evolve(qml.Y(1), 0.7),
        qml.GlobalPhase(np.pi),
    ]


def test_gates_are_stored_by_name():
    gates = qml.tape.QuantumScript(gates_of_every_kind())
    matrix = qml.matrix(gates, wire_order=range(5)).real
    x = qg.QuantumVector(gates_of_every_kind, 5)
    data = pickle.dumps(
        [x, qml.prod(*gates[:0:-1]) @ qg.QuantumVector(lambda: qml.apply(gates[0]), 5)]
    )
    assert b"pennylane." not in data
    for vector in pickle.loads(data):
        close(vector.to_array(), matrix[:, 0])


def test_pickled_gates_of_every_kind_in_the_fourth_version():
    data, entries = pickle.loads((STORED / "version_4_gates.pickle").read_bytes())
    again = pickle.dumps(pickle.loads(data))
    assert b"pennylane." not in again
    close(pickle.loads(again).to_array(), entries)


@pytest.fixture(params=[0, 1], ids=["as stored", "stored again"])
def fifth(request):
    stored = pickle.loads(DATA_5)
    return pickle.loads(pickle.dumps(stored)) if request.param else stored


def test_complex_vectors_and_those_of_odd_length(fifth):
    for name, entries in fifth["entries"].items():
        close(fifth["vectors"][name].to_array(), entries)
    assert (fifth["vectors"]["complex"].dtype, fifth["vectors"]["odd"].shape) == (complex, (5,))
    close(fifth["result"].cost, ground_energy(3), 1e-9)


def test_an_optimizer_that_stepped_by_evolution_resumes(fifth):
    optimizer, x = fifth["optimizer"], fifth["vectors"]["stepped"]
    assert (optimizer.readout, optimizer.max_bond, optimizer.momentum) == ("evolution", 2, 0.5)
    moved = optimizer.step(rayleigh_of_three_spins, x)
    assert np.linalg.norm(moved.to_array() - FOLLOWING_5) < 5 * optimizer.last_step.standard_error


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its costs are bytecode of Python 3.11")
@pytest.mark.parametrize("again", [False, True], ids=["as stored", "stored again"])
@pytest.mark.parametrize("name", PENDING_5)
def test_a_pending_step_takes_the_counts_of_the_circuits_that_it_handed_out(name, again):
    optimizer, pending = pickle.loads(PENDING_5[name])
    batches, point = ANSWERS_5[name]
    for batch in batches:
        if again:
            optimizer, pending = pickle.loads(pickle.dumps((optimizer, pending)))
        assert len(pending.circuits) == len(batch)
        pending.tell(batch)
    result = pending.result
    close(result.to_array() if isinstance(result, qg.QuantumVector) else result, point)
    assert optimizer.last_step.shots >= optimizer.shots


def test_only_a_pending_step_of_the_fifth_version_gets_its_old_defaults(monkeypatch):
    told = []
    kind = qg.VectorGradientOptimizer
    monkeypatch.setattr(kind, "_as_of_version_5", lambda self: told.append(self), raising=False)
    optimizer, pending = pickle.loads(PENDING_5["evolution"])
    pickle.loads(pickle.dumps(pending))
    assert [each is optimizer for each in told] == [False]
