"""The verdicts of `reproduce` follow from the figures."""

import json

import numpy as np
import pytest

from sumo_ann.cli import main
from sumo_ann.papers import ben_amor_watanabe
from sumo_ann.papers.ben_amor_watanabe import error_falls, pairs_vanish, sets_move
from sumo_ann.papers.colombaroni_fusco import irregular, wandering
from sumo_ann.papers.ghaffari import as_accurate
from sumo_ann.papers.least_spacing import close_fit
from sumo_ann.papers.outcome import Claim, Judgement, Noise, Outcome, Verdict, exact, lower, no_lower, of_parts
from sumo_ann.papers.safety_critical import one_step_close

REPEATS, PARTLY, TIED, IMPOSED, FAILS, NOT_JUDGED = Verdict
TWENTY = Noise(np.arange(20), 0)
ONES = np.ones(20)
SCATTER = np.resize([-0.5, 0.5], 20)


@pytest.mark.parametrize(
    ("errors", "gain", "no_gain"),
    [
        (0.9 * ONES, REPEATS, FAILS),
        (1.1 * ONES, FAILS, REPEATS),
        (0.995 * ONES, TIED, REPEATS),
        (0.9 + SCATTER, TIED, TIED),
        (1.1 + SCATTER, TIED, REPEATS),
    ],
)
def test_a_difference_counts_beyond_rounding_and_noise(errors, gain, no_gain):
    own, other = TWENTY.mean(errors, ONES), TWENTY.mean(ONES, ONES)
    assert (lower(own, other, TWENTY).verdict, no_lower(own, other, TWENTY).verdict) == (gain, no_gain)


def test_errors_too_small_to_matter_are_tied():
    assert lower(exact(7e-10), exact(9e-10), negligible=1e-6).verdict is TIED
    assert lower(exact(7e-10), exact(9e-3), negligible=1e-6).verdict is REPEATS
    assert lower(exact(0.0), exact(0.0)).verdict is TIED


def test_with_few_drivers_the_noise_comes_from_pieces_of_their_recordings():
    few = Noise(np.zeros(20), 0)
    verdict, reason = lower(few.mean(0.9 + SCATTER, ONES), exact(1.0), few)
    assert verdict is TIED and "only for the 1 who drove" in reason
    fewer = Noise(np.zeros(20), 0, pieces=np.arange(20) // 10)
    assert "too little data" in lower(fewer.mean(ONES, ONES), exact(2.0), fewer).reason


@pytest.mark.parametrize(
    ("parts", "whole"),
    [
        ((REPEATS, REPEATS), REPEATS),
        ((REPEATS, FAILS), PARTLY),
        ((REPEATS, TIED), PARTLY),
        ((REPEATS, IMPOSED), PARTLY),
        ((IMPOSED, IMPOSED), IMPOSED),
        ((TIED, FAILS), FAILS),
    ],
)
def test_a_finding_repeats_only_if_all_its_parts_do(parts, whole):
    assert of_parts({str(number): Judgement(part) for number, part in enumerate(parts)}).verdict is whole


def test_the_direction_of_the_fuzzy_sets_is_never_a_result():
    before = np.array([8.0, 16, 24])
    assert [sets_move(before, before + shift, 1).verdict for shift in (1, 0, -1)] == [IMPOSED, TIED, FAILS]


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [([9, 4, 3, 3], REPEATS), ([9, 3, 5, 7], PARTLY), ([9, 3, 5, 8.99], TIED), ([9, 3, 5, 12], FAILS)],
)
def test_an_error_that_rises_again_has_not_converged(errors, verdict):
    assert error_falls(errors).verdict is verdict


@pytest.mark.parametrize(
    ("lessons", "verdict"), [([54, 6, 0], REPEATS), ([54, 6, 2], PARTLY), ([5, 6, 7], FAILS), ([0, 0, 0], TIED)]
)
def test_few_pairs_are_not_none(lessons, verdict):
    assert pairs_vanish(lessons).verdict is verdict


def test_wandering_is_not_diverging():
    assert irregular({0.1: 0.016, 0.5: 0.02, 1.0: 0.036}).verdict is PARTLY
    assert irregular({0.1: 0.016, 0.5: 0.05, 1.0: 0.036}).verdict is FAILS
    assert irregular({0.1: 0.016, 0.5: 0.02, 1.0: wandering(np.array([1.0, 0.5, 9, np.nan]))}).verdict is REPEATS


def test_a_figure_that_persistence_meets_too_is_imposed():
    def verdict(network, persistence):
        return as_accurate(network * ONES, persistence * ONES, 0.05, TWENTY).verdict

    assert [verdict(0.03, 0.04), verdict(0.03, 0.06), verdict(0.06, 0.04)] == [IMPOSED, REPEATS, FAILS]


def test_a_single_step_that_hardly_beats_persistence_is_imposed():
    verdicts = [one_step_close(exact(rmse), exact(0.66), TWENTY).verdict for rmse in (0.3, 0.63, 0.66, 0.8)]
    assert verdicts == [REPEATS, IMPOSED, TIED, FAILS]


def test_a_fit_that_rests_on_the_least_spacing_is_imposed():
    def verdict(rmse, windows_held):
        return close_fit(rmse**2 * ONES, np.arange(20) < windows_held, 16.0, TWENTY).verdict

    assert [verdict(2, 3), verdict(2, 15), verdict(4, 3), verdict(6, 15)] == [REPEATS, IMPOSED, TIED, FAILS]


def test_the_text_the_report_and_the_json_agree(monkeypatch, capsys, tmp_path):
    claims = {verdict.name: Claim(verdict.name, "theirs", "ours", Judgement(verdict, "a < b")) for verdict in Verdict}
    monkeypatch.setattr(ben_amor_watanabe, "repeat", lambda *_: Outcome("paper", "Title", claims=claims))
    assert main(["reproduce", "ben-amor-watanabe", "--out", str(tmp_path)]) == 0
    text, report = capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")
    stored = json.loads((tmp_path / "results.json").read_bytes())["claims"]
    for verdict in Verdict:
        assert f"{verdict.name} ({verdict})" in text
        assert f"<td>{verdict}</td><td>{verdict.name}</td><td>theirs</td><td>ours</td><td>a &lt; b</td>" in report
        assert stored[verdict.name]["verdict"] == verdict
    assert [claim["repeats"] for claim in stored.values()] == [True, False, False, None, False, None]
