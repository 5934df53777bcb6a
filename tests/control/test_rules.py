"""Each row of the table in docs/sumo-rules.md, against plain SUMO."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from rules import AVAILABLE, KEPT, NOT_POSSIBLE, REPLACED, ROWS, Row
from staging import drive

import sumo_ann

MANUAL = Path(__file__).parents[2] / "docs" / "sumo-rules.md"
SEEDS = range(1, 7)


def rows(*decisions, noisy=False):
    chosen = [row for row in AVAILABLE if row.decision in decisions and bool(row.noise) == noisy]
    return pytest.mark.parametrize("row", chosen, ids=[re.sub(r"\W+", "-", row.name).strip("-") for row in chosen])


def switched_off(row):
    return Row(row.name, row.stage)._replace(**(row.off or {}))


@pytest.fixture
def run(roads, tmp_path):
    return partial(drive, roads=roads, folder=tmp_path)


def test_the_manual_has_these_rows_and_no_others():
    listed = re.findall(rf"^\| (.*?) \| \*\*({KEPT}|{REPLACED}|{NOT_POSSIBLE})\*\*", MANUAL.read_text(), re.MULTILINE)
    assert listed == [(row.name, row.decision) for row in ROWS]


@rows(KEPT, REPLACED)
def test_a_rule_acts_under_krauss_as_in_plain_sumo_and_under_ann_as_the_table_says(run, row):
    off = switched_off(row)
    if "replay" in row.options:  # without it there is no vehicle
        assert run(row, "ann").apart(run(row, None)) == 0 < run(row, None).distance
        return
    plain, krauss = run(row, None), run(row, "krauss")
    effect, under_ann = plain.apart(run(off, None)), run(row, "ann").apart(run(off, "ann"))
    assert effect > 0.5
    if row.agrees:
        assert krauss.apart(plain) < 0.1 * effect
    assert not [text for text in krauss.summary["warnings"] if "attribute" in text]
    assert under_ann > 0.1 * effect if row.decision == KEPT else under_ann < 0.01


@rows(KEPT, REPLACED, noisy=True)
def test_a_random_rule_acts_under_krauss_as_in_plain_sumo(run, row):
    plain, without, krauss = (
        np.array([getattr(run(one, model, seed=seed), row.noise) for seed in SEEDS])
        for one, model in ((row, None), (switched_off(row), None), (row, "krauss"))
    )
    effect = abs(plain.mean() - without.mean())
    assert effect > 3 * (plain - without).std() / len(SEEDS) ** 0.5
    assert abs(krauss.mean() - plain.mean()) < effect / 2
    assert krauss.mean() == pytest.approx(plain.mean(), rel=0.3 if row.noise == "wavering" else 0.05)


@rows(NOT_POSSIBLE)
def test_what_cannot_be_kept_gives_one_warning_with_the_attribute_and_the_count(run, row):
    with_it, without = (run(one, "krauss").summary["warnings"] for one in (row, switched_off(row)))
    (warning,) = (text for text in with_it if text not in without)
    assert row.vtype.partition("=")[0] in warning
    assert " 1 vehicle" in warning
    assert not [text for text in without if "attribute" in text]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("`toc`", "device"),
        ("`glosa`", "device"),
        ("`elechybrid`", "device"),
        ("Giving way to a blue light", "device"),
        ("`openGap`, `deactivateGapControl`", "user"),
        ("`setPreviousSpeed`", "user"),
        ("`moveTo`", "user"),
    ],
)
def test_the_steps_of_a_device_or_a_script_are_not_the_models(run, name, reason):
    row = next(row for row in ROWS if row.name == name)
    with_it, without = (run(one, "ann").summary for one in (row, switched_off(row)))
    assert with_it["handed_over_steps"][reason] > without["handed_over_steps"][reason] == 0
    assert 0.1 < with_it["model_share"] < 1


def test_the_model_resumes_once_an_opened_gap_is_given_up(start, client):
    row = next(row for row in ROWS if row.name.startswith("`openGap`"))
    sumo = start("road", '<vType id="car"/>' + row.stage.demand.format(body="", vehicle=""), step=1, client=client)
    controller = sumo_ann.attach(sumo, "ann", vtypes=["car"])
    for time in range(20):
        sumo.simulationStep()
        if time == 2:
            sumo.vehicle.openGap("ego", 3.0, 10.0, duration=500.0, changeRate=0.2)
        if time == 9:
            sumo.vehicle.deactivateGapControl("ego")
    assert controller.summary()["handed_over_steps"]["user"] == 8
