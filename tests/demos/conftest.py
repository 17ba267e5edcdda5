import pytest


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    """The folder in which a demo saves its figures."""
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    return tmp_path
