"""The demos that draw the manual's figures, and what the manual shows of them."""

import re
from pathlib import Path

import balanced_encoding
import pytest
import tutorial

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    return tmp_path


def figures_in(*pages):
    return {
        name
        for page in pages
        for name in re.findall(r"figures/(\w+\.png)", page.read_text("utf-8"))
    }


def test_the_tutorial_draws_each_picture_that_it_shows(output):
    tutorial.main()
    assert {path.name for path in output.iterdir()} == figures_in(tutorial.PAGE)


def test_every_stored_figure_is_shown_and_small():
    stored = list((ROOT / "docs" / "figures").iterdir())
    shown = figures_in(ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
    assert {path.name for path in stored} == shown
    assert max(path.stat().st_size for path in stored) < 80_000


def test_the_balanced_encoding_saves_shots():
    found = balanced_encoding.main(sizes=(15, 63))
    assert found["the paper's encoding", "state"] == pytest.approx([2.9e7, 5.7e9], rel=0.1)
    assert found["balanced", "state"] == pytest.approx([5.7e6, 9.3e7], rel=0.1)


def test_the_readme_shows_what_its_example_prints(capsys):
    text = (ROOT / "README.md").read_text("utf-8")
    code, shown = (
        re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("python", "text")
    )
    exec(code, {})
    assert capsys.readouterr().out == shown
