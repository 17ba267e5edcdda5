import os

import pytest
from support import BOWL

import pennylane_qgrad as qg
from pennylane_qgrad.files import replace_file


def test_a_link_and_the_permissions_stay(tmp_path):
    (file := tmp_path / "file").write_text("old")
    file.chmod(0o600)
    (link := tmp_path / "link").symlink_to(file)
    replace_file(link, b"new")
    assert (link.is_symlink(), file.read_text()) == (True, "new")
    assert file.stat().st_mode & 0o777 == 0o600
    with pytest.raises(FileNotFoundError, match="missing.file"):
        replace_file(tmp_path / "missing" / "file", b"")


@pytest.mark.parametrize("name", ["plain", "\udc80 is no text"], ids=["full disk", "bad name"])
def test_a_failed_csv_leaves_the_old_file(name, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    comparison = qg.compare(BOWL, [[1.0]], {name: qg.QuantumGradientOptimizer()}, max_steps=1)
    (path := tmp_path / "runs.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises((OSError, UnicodeError), match="No space|surrogates"):
        comparison.to_csv(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
