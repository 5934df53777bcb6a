"""The manual matches the product."""

import re

import pytest
from conftest import ROOT
from simulating import CAR, advance, car, gap

import sumo_ann
from sumo_ann.models.base import KINDS

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.slow
def test_the_study_in_the_manual_runs(cli, tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/study.md").read_text("utf-8"), re.DOTALL)[1]
    shortened = re.sub(r"(?m)^end = \d+", "end = 110\novertime = 0", re.sub(r"seeds = \d+", "seeds = 1", example))
    (tmp_path / "s.toml").write_text(shortened)
    summary = cli.json("study", "s.toml")
    assert (summary["runs"], summary["failed"]) == (4, 0)


def test_cards_print_in_any_code_page(cli):
    done = cli("models", "ffw", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "Colombaroni" in done.stdout) == (0, True)


def test_the_model_in_the_manual_drives_once_it_is_registered(monkeypatch, start):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/add-a-model.md").read_text("utf-8"), re.DOTALL)[1], names)
    monkeypatch.setitem(KINDS, "helly", names["Helly"])
    sumo = start("road", CAR.format('maxSpeed="20"') + car("lead", 60, 20) + car("ego", 30, 20))
    sumo_ann.attach(sumo, "helly")
    advance(sumo, 60)
    assert gap(sumo, "ego") == pytest.approx(2 + 1.5 * 20, abs=0.5)


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in sumo_ann.__all__ if f"`{name}" not in page] == []
