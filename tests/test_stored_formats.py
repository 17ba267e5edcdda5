"""What users stored with a released version still opens, and goes on as it would have."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import close, state_of

import pennylane_qgrad as qg

STORED = Path(__file__).parent / "stored"
DATA, FOLLOWING = pickle.loads((STORED / "version_1.pickle").read_bytes())
DATA_2, FOLLOWING_2 = pickle.loads((STORED / "version_2.pickle").read_bytes())
F = qg.Polynomial.from_terms({(4, 0): 1.0, (1, 1): -0.5, (0, 2): 2.0, (0, 0): 3.0})
X, GRADIENT = np.array([0.6, -0.3]), np.array([1.014, -1.5])


@pytest.fixture
def stored():
    return pickle.loads(DATA)


@pytest.mark.parametrize(
    ("data", "name", "following"),
    [pytest.param(DATA, *item, id=f"1 {item[0]}") for item in FOLLOWING.items()]
    + [pytest.param(DATA_2, *item, id=f"2 {item[0]}") for item in FOLLOWING_2.items()],
)
def test_an_optimizer_resumes(data, name, following):
    optimizer = pickle.loads(data)["optimizers"][name]
    assert "success_probability" in repr(optimizer.last_step)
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
    assert isinstance(stored["resources"], qg.Resources)
    assert stored["coherent"].path.shape == (3, 2)
    assert all(map(repr, [*stored.values(), stored["comparison"].results]))


def test_the_csv_keeps_its_columns(stored, tmp_path):
    stored["comparison"].to_csv(tmp_path / "now.csv")
    now, then = (
        list(csv.reader(path.read_text("utf-8").splitlines()))
        for path in (tmp_path / "now.csv", STORED / "version_1.csv")
    )
    assert now == then
