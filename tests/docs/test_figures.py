"""The figures and the printed output that the manual shows."""

import re
from pathlib import Path

import tutorial

ROOT = Path(__file__).parents[2]


def figures_in(*pages):
    return {
        name
        for page in pages
        for name in re.findall(r"figures/(\w+\.png)", page.read_text("utf-8"))
    }


def test_the_tutorial_draws_each_picture_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    tutorial.main()
    assert {path.name for path in tmp_path.iterdir()} == figures_in(tutorial.PAGE)


def test_every_stored_figure_is_shown_and_small():
    stored = list((ROOT / "docs" / "figures").iterdir())
    shown = figures_in(ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
    assert {path.name for path in stored} == shown
    assert max(path.stat().st_size for path in stored) < 80_000


def test_the_readme_shows_what_its_example_prints(capsys):
    text = (ROOT / "README.md").read_text("utf-8")
    code, shown = (
        re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("python", "text")
    )
    exec(code, {})
    assert capsys.readouterr().out == shown
