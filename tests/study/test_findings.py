"""What a study states, on synthetic results whose truth is known."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sumo_ann.study.analysis import Comparison, Rank, analyse, estimate, judge, seeds_needed
from sumo_ann.study.execution import seeds_to_run
from sumo_ann.study.findings import findings, precision_in_words
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.plan import plan
from sumo_ann.study.study_file import read_study
from sumo_ann.study.trips import DIMENSIONS

STUDY = 'models = ["idm", "native"]\nseeds = 6\n[scenarios.merge]\nend = 60\n'
STUDY += "[variants.a]\n[variants.b]\noptions.scale = 2\n"


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    (path := tmp_path_factory.mktemp("findings") / "s.toml").write_text(STUDY)
    return plan(read_study(path))


def analysed(planned, random, effect=0.0):
    def result(run):
        shift = effect * (run.alternative[1:3] == ("b", "idm"))
        figures = (
            {"demand": 9, "travel_time": random.normal(100 + shift * sign), "delay": random.normal()}
            for sign in (1, -1)
        )
        groups = {name: {"0": {"demand": 18, "travel_time": 1, "delay": 1}} for name in DIMENSIONS}
        groups["route"] = dict(zip(("main", "ramp"), figures, strict=True))
        measures = {
            name: random.poisson(0.7) if one.counted else random.normal(100 + shift) for name, one in MEASURES.items()
        }
        measures |= {"never_entered": 0, "never_arrived": 0}
        return {"measures": measures, "groups": groups, "route_names": {}, "not_entered": {}, "entered": 18}

    return analyse(planned, {run.key: result(run) for run in planned.runs}, list)


def test_chance_alone_is_rarely_a_finding(planned):
    random = np.random.default_rng(0)
    studies = [json.dumps(list(analysed(planned, random).results.values())) for _ in range(200)]
    assert sum('"resolved": true' in text for text in studies) <= 10


def test_an_effect_is_stated_with_who_gains_and_a_doubt_is_called_one(planned):
    answer, gains, drivers = findings(analysed(planned, np.random.default_rng(0), -20))
    assert answer.resolved
    assert answer.text.startswith("Under idm, against 'a', 'b' lowers the travel time by")
    assert "main gains" in gains.text
    assert "ramp loses" in gains.text
    assert "depends on the drivers" in drivers.text
    for finding in findings(analysed(planned, np.random.default_rng(0))):
        assert not finding.resolved
        assert re.search("is not statistically significant|is not shown to depend", finding.text)


def test_equal_counts_in_a_few_seeds_are_no_finding():
    few, many = estimate([1.0] * 3), estimate([1.0] * 12)
    judge([Comparison(Rank.DETAIL, few, True), Comparison(Rank.DETAIL, many, True)])
    assert (few["resolved"], many["resolved"]) == (False, True)


def test_the_seeds_needed_are_the_fewest_that_give_the_precision(planned):
    found = estimate([1.0, 5.0, 9.0])  # a standard deviation of 4
    count = seeds_needed(found, 1.0, 0.05)
    assert stats.t.ppf(0.975, count - 1) * 4 / count**0.5 <= 1 < stats.t.ppf(0.975, count - 2) * 4 / (count - 1) ** 0.5
    exacting = replace(planned, study=replace(planned.study, precision=0.002))
    analysis = analysed(exacting, np.random.default_rng(0))
    assert f"needs about {analysis.precision['seeds_needed']} seeds" in precision_in_words(analysis)
    assert (seeds_to_run(analysis), seeds_to_run(analysed(planned, np.random.default_rng(0)))) == (12, 0)
