"""The demos on arrays, at a reduced size."""

from pathlib import Path

import balanced_encoding
import benchmark_noise
import benchmark_scale
import benchmark_solver
import benchmark_speed
import beyond_the_paper
import hydrogen
import newton
import numpy as np
import own_circuit
import paper_study
import pytest
import quickstart
import shots_and_noise
import side_by_side
import tutorial
from support import close

import pennylane_qgrad as qg

PROBLEMS = Path(quickstart.__file__).parent / "problems"


@pytest.mark.parametrize(
    ("file", "minimum"), [("himmelblau", [3, 2]), ("rosenbrock_in_disc", [0.7086, 0.5])]
)
def test_quickstart(file, minimum, output, capsys):
    arguments = [str(PROBLEMS / f"{file}.json"), "--steps", "120"]
    quantum, classical, own = quickstart.main(arguments).results.values()
    close(quantum[0].path, classical[0].path, 1e-8)
    close(own[0].x, minimum, 1e-4)
    assert "success probability" in capsys.readouterr().out
    assert (output / "quickstart.png").exists()


def test_quickstart_converges_in_every_row_and_says_so(capsys):
    (quantum,), (classical,), (own,) = quickstart.main([]).results.values()
    assert {quantum.status, classical.status, own.status} == {"converged"}
    close(quantum.path, classical.path, 1e-8)
    close(own.x, 0, 1e-4)
    assert capsys.readouterr().out.endswith(" steps.\n")


def test_published_problems_are_solved():
    found = benchmark_solver.table()
    assert {result.status for result, _, _ in found.values()} == {"converged"}
    # It has another local minimum near its path.
    assert {name for name, (_, solved, _) in found.items() if not solved} <= {"hs2"}


def test_quickstart_explains_a_bad_file(capsys):
    with pytest.raises(SystemExit):
        quickstart.main([__file__])
    assert "not valid JSON at line 1" in capsys.readouterr().err


def test_paper_study(output):
    found = paper_study.main(runs=(1, 1), steps=(150, 80), settling_steps=300, all_bits=(5,))
    assert max(found["f1"]["start"], found["f1"]["operator 1%"]) < 0.01
    assert max(found["f2"][case] for case in ("start", "operator 2%", "operator 5%")) < 0.05
    assert found["f1"]["5 bits"] == pytest.approx(6.75e-3, rel=0.01)  # and 4.23e-3 after 700 steps
    assert found["f2"]["5 bits"] < 1e-12
    assert len(list(output.glob("paper_f?.png"))) == 2


def test_beyond_the_paper():
    found = beyond_the_paper.main(all_bits=(3, 5), all_slices=(100, 1000), copy_bits=3)
    assert found["uniform"][1] > 100 * found["sine"][1] > 1e8 * found["kaiser"][1]
    assert found["f₁"][0] / found["f₁"][1] == pytest.approx(10, rel=0.2)
    assert found["f₂, block"] < 1e-12


def test_shots_and_noise():
    found = shots_and_noise.main(all_shots=(2000,), repeats=30, stepsize=0.1, steps=50)
    for readout in found.values():
        assert readout["measured"] == pytest.approx(readout["reported"], rel=0.4)
    assert found["state"]["miss"] > 5 * found["gradient"]["miss"]


def test_the_tutorial_takes_its_numbers_from_its_page(tmp_path, monkeypatch):
    (tmp_path / "page.md").write_text("Text\n\n>>> slope = 1 + 2\n")
    monkeypatch.setattr(tutorial, "PAGE", tmp_path / "page.md")
    assert tutorial.run_page().slope == 3


def test_hydrogen():
    with pytest.warns(qg.ApproximationWarning):
        sphere, classical, quantum = hydrogen.main(steps=12).values()
    close(quantum, classical)
    close([sphere[-1], quantum[-1]], -1.136189163, 1e-6)


def test_own_circuit():
    found = own_circuit.main()
    cost = qg.estimate_resources(2, 4, sparsity=2, norm=1, error=1, method=qg.PhaseEstimation())
    assert found["counts"]["CNOT"] > cost.two_qubit_gates
    close([*found["point"], found["error"]], [0.75, -0.2875, 0])


def test_side_by_side():
    found = side_by_side.main(steps=25)
    fit = {name: runs[0] for name, runs in found["diabetes_fit"].results.items()}
    close(fit["quantum"].path, fit["plain descent"].path)
    close(fit["central differences"].path, fit["plain descent"].path, 1e-7)
    close(fit["quantum, default solver"].cost, fit["Newton"].cost)
    data = side_by_side.load_diabetes().data
    (axis,) = found["diabetes_axis"].results["quantum, on the sphere"]
    close(axis.cost, np.linalg.eigvalsh(np.corrcoef(data.T))[-1], 1e-6)
    for comparison in found.values():
        assert all(
            runs[0].status in ("converged", "max_steps") for runs in comparison.results.values()
        )


def test_benchmarks_compare_like_with_like():
    assert benchmark_speed.main(bits=3, mixed_bits=2, variables=7, rows=60, rounds=1) < 1e-10
    assert benchmark_scale.main([300])[0]["error"] < 1e-10
    ((wires, gates, cnots, _),) = benchmark_noise.main(
        ["BlockEncoding()"], [("f₁", benchmark_noise.F1)]
    )
    assert wires == 5 < cnots < gates


def test_the_balanced_encoding_saves_shots():
    found = balanced_encoding.main(sizes=(15, 63))
    assert found["the paper's encoding", "state"] == pytest.approx([2.9e7, 5.7e9], rel=0.1)
    assert found["balanced", "state"] == pytest.approx([5.7e6, 9.3e7], rel=0.1)


def test_newtons_bits_save_steps_and_cost_shots(output):
    found = newton.main(["Himmelblau"], all_bits=(5, 8), runs=4)["Himmelblau"]
    (descent_steps, descent_shots), (steps, shots) = found["shots"][None], found["shots"][5]
    assert found["steps"] == {5: 9, 8: 9}
    assert steps < descent_steps
    assert descent_shots < shots < found["shots"][8][1]
    assert (output / "newton.png").exists()
