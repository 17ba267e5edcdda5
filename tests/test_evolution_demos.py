import beside_vqe
import circuit_sketches
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:Since backends now support:DeprecationWarning")


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    return tmp_path


def test_vqe_and_both_readouts_descend(output):
    found = beside_vqe.main(sizes=(2,), budget=4e4, stepsizes=(0.03,), lengths=(4,))
    assert len(found) == 3
    for run in found.values():
        assert run.errors[-1] < 0.015  # from 0.051
        assert run.shots[-1] == pytest.approx(4e4, 0.02)
    assert (output / "beside_vqe.png").exists()


def test_the_sketches(output):
    circuit_sketches.main()
    assert len(list(output.glob("*.png"))) == 2
