import newton


def test_bits_save_steps_and_cost_shots(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    found = newton.main(["Himmelblau"], all_bits=(5, 8), runs=4)["Himmelblau"]
    (descent_steps, descent_shots), (steps, shots) = found["shots"][None], found["shots"][5]
    assert found["steps"] == {5: 9, 8: 9}
    assert steps < descent_steps
    assert descent_shots < shots < found["shots"][8][1]
    assert (tmp_path / "newton.png").exists()
