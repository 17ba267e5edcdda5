import pytest


def test_the_benchmark_compares_equal_gradients(capsys):
    pytest.importorskip("jax")
    pytest.importorskip("torch")
    import benchmark_frameworks

    assert benchmark_frameworks.main(rounds=1) < 1e-7
    assert capsys.readouterr().out.count("×") > 20
