"""Reading observations, FHWA's criteria, and the search that tunes a driver to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sumo_ann import SumoAnnError
from sumo_ann.study.observed.fit import CRITERIA, ONE_DAY, acceptability, fit, in_words, unit_warnings
from sumo_ann.study.observed.observations import Cell, ObservedFiles
from sumo_ann.study.observed.reading import read_observations
from sumo_ann.study.observed.tuning import HeldOut, Search, split

CLEAN = "detector,begin,end,count,speed\na,0,300,100,80.5\na,300,600,50,40\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, start=0, end=600, **keys):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return read_observations(ObservedFiles(paths, **keys), start, end)

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "A\n\nDetector;Start;End;Volume;Speed (km/h)\na;0:00:00;0:05:00;100;80,5\n;;;;\na;00:05;00:10;50;40\n",
            {},
        ),
        (
            "station,timestamp,flow,avg speed\na,3/2/2026 7:00 AM,1200,80.5\na,3/2/2026 7:05 AM,600,40\n",
            {"time_zero": 25200},
        ),
        ("detector,end,count,speed_mph\na,2026-03-02T00:05:00Z,100,50.02038\na,2026-03-02T00:10:00Z,50,24.85485\n", {}),
        (
            "detector,minute,count,speed\nx,0,100,22.36111\nx,5,50,11.11111\ny,0,7,7\n",
            {"speed_unit": "m/s", "places": {"x": "a"}},
        ),
        ("detector,minute,car_flow,car_speed,truck_flow,truck_speed\na,0,600,91,600,70\na,5,600,40,0,0\n", {}),
        ("detector,lane,time,count,speed\na,1,0,50,91\na,2,0,50,70\na,1,300,50,40\na,2,300,0,-1\n", {}),
        (CLEAN + "a,600,900,1,1\n", {}),
    ],
)
def test_every_spelling_gives_the_same_observations(read, text, keys):
    found = read(text, **keys)
    assert found.cells == [Cell("detector", "a", 0, 300), Cell("detector", "a", 300, 600)]
    assert found.target[:, :2] == pytest.approx(np.array([[1200, 80.5], [600, 40]]), abs=1e-3)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(5, 130)), min_size=10, max_size=10), st.randoms())
def test_joined_rows_keep_their_vehicles_and_weigh_speeds_by_them(tmp_path_factory, minutes, random):
    rows = [f"a,{minute},{count},{speed * bool(count)}" for minute, (count, speed) in enumerate(minutes)]
    random.shuffle(rows)
    (path := tmp_path_factory.mktemp("joined") / "d.csv").write_text("\n".join(["detector,minute,count,speed", *rows]))
    found = read_observations(ObservedFiles([path], interval=300), 0, 600)
    for cell, (flow, speed, _) in zip(found.cells, found.target, strict=True):
        counts, speeds = np.array(minutes[cell.begin // 60 : cell.end // 60]).T
        assert flow == pytest.approx(12 * counts.sum())
        assert speed == pytest.approx(counts @ speeds / counts.sum() if counts.any() else np.nan, nan_ok=True)


def test_an_interval_with_a_long_gap_has_no_count(read):
    rows = "".join(f"a,{minute},10\n" for minute in (0, 1, 2, 4, 5, 9))
    found = read("detector,minute,count\n" + rows, interval=300)
    assert (found.cells, found.target[0, 0]) == ([Cell("detector", "a", 0, 300)], 600)


@pytest.mark.parametrize("lost", ["a,0,300,600,-1,-1\n", ""], ids=["dead", "absent"])
def test_no_lane_stands_in_for_one_that_was_not_counted(read, lost):
    rows = "".join(f"a,{lane},{at},{at + 300},{10 + lane},80\n" for at in (0, 300) for lane in range(5))
    found = read("edge,lane,begin,end,count,speed\n" + rows.replace("a,0,300,600,10,80\n", lost))
    np.testing.assert_array_equal(found.target[:, :2], [[720, 80], [np.nan, 80]])
    assert "1 counts are left out, at a:" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CLEAN + "a,0,300,6,6\n", {}, "two counts"),
        (CLEAN + "a,60,0,5,5\n", {}, "must follow"),
        (CLEAN + "a,7:30,8:00,5,5\n", {"only_counts": True}, "H:M:S"),
        (CLEAN + "b,0,60,many,5\n", {}, "not a number"),
        (CLEAN + "b,0,60,-5,5\n", {}, "must be from 0"),
        (CLEAN + ",0,60,5,5\n", {}, "one detector or one edge"),
        (CLEAN, {"time_zero": 25200}, "time_zero"),
        (CLEAN, {"interval": 400}, "do not fit"),
        (CLEAN, {"places": {"A": "b"}}, "Did you mean 'a'"),
        ("detector,begin,end,occupancy\na,0,60,5\n", {}, "at least one of count"),
        ("detector,begin,end,travel_time\na,0,60,5\n", {}, "`from` and `to`"),
        ("detector,time,car_speed\na,0,50\na,60,50\n", {}, "each class's count"),
    ],
)
def test_unclear_observations_are_refused(read, text, keys, message):
    with pytest.raises(SumoAnnError, match=message):
        read(text, **keys)


def test_a_real_detector_file(shared):
    files = ObservedFiles([shared / "data/geneva/counters.csv.gz"], time_zero=7 * 3600)
    found = read_observations(files, 0, 3600)
    assert (len(found.cells), {cell.end - cell.begin for cell in found.cells}) == (14 * 12, {300})
    assert 500 < np.nanmean(found.target[:, 0]) < 2000
    assert 40 < np.nanmean(found.target[:, 1]) < 100


def test_the_day_nearest_to_the_mean_represents_them_and_one_day_cannot_be_judged(read):
    days = {"mon": (90, 40), "tue": (104, 52), "wed": (130, 70)}
    rows = "".join(f"{day},a,{300 * at},{count}\n" for day, counts in days.items() for at, count in enumerate(counts))
    found = read("day,detector,time,count\n" + rows)
    assert (
        "1 of 1 series meet all four of FHWA's criteria, against the representative day, tue"
        in in_words(fit(found, found.target))[-1]
    )
    one = read(CLEAN)
    assert in_words(fit(one, one.target))[-1] == ONE_DAY
    assert "speed_unit" in unit_warnings(fit(one, one.target * [1, 1.609, 1]))[0]
    assert not unit_warnings(fit(one, one.target * 1.2))


@pytest.mark.parametrize(
    ("errors", "failing"),
    [
        ([0, 0, 0, 0, 0, 0], []),
        ([17, 0, 0, 0, 0, 0], []),  # one outlier is allowed among fewer than 20
        ([17, 0, 0, 0, 0, -17], ["outliers"]),
        ([0, 0, 9, 0, 0, 0], ["inliers"]),  # at the peak
        ([0, 0, 0, 9, 0, 0], []),  # the second highest adjoins it
        ([0, 0, 0, 0, 9, 0], ["inliers"]),
        ([9, -9, 0, 0, 0, 9], ["inliers"]),
        ([12, -12, 12, -12, 12, -12], ["inliers", "absolute_error"]),
        ([4, 4, 4, 4, 4, 4], ["systematic_error"]),
    ],
)
def test_each_of_fhwas_criteria_fails_for_its_own_reason(errors, failing):
    day = np.array([100, 110, 200, 190, 150, 100.0])
    found = acceptability(np.array([day - 10, day, day + 10]), 1, day + errors, worse_is_lower=False)
    assert (found["bdae_threshold"], found["sigma"][0]) == (10, pytest.approx(8.165, abs=1e-3))
    assert [name for name in CRITERIA if not found[name]] == failing


@pytest.mark.parametrize("held_out", [HeldOut(), HeldOut(["c"]), HeldOut(since=300)])
def test_what_is_held_out_is_not_fitted(read, held_out):
    found = read(CLEAN + "".join(f"{name},0,300,5,5\n{name},300,600,5,5\n" for name in "bc"))
    fitted, validating = ({row for one in part for row in one.rows} for part in split(found, held_out)[:2])
    assert len(validating) in (2, 3)
    assert sorted([*fitted, *validating]) == list(range(6))


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_level_through_noise_and_leaves_what_does_not_matter(seed):
    def residuals(points, seeds):
        demand = np.array([np.random.default_rng([seed, one]).normal(0, 3) for one in seeds])
        return np.stack(
            [30 * (np.exp(0.4 * (points[:, 0] - points[:, 1])) - 1.6) + demand, 10 * (points[:, 0] - 0.6)], 1
        )

    found = Search(residuals, np.array([1.0, -1.0, 0.0]), np.full(3, -5), np.full(3, 5)).run(
        12, np.random.default_rng(seed)
    )
    assert np.exp(0.4 * (found[0] - found[1])) == pytest.approx(1.6, rel=0.04)
    assert abs(found[2]) < 0.5


def test_each_run_is_judged_by_itself_however_well_their_mean_fits(read):
    rows = "".join(f"{day},a,{at},{100 + day}\n" for day in (-1, 0, 1) for at in (0, 300))
    observed = read("day,detector,time,count\n" + rows)
    found = fit(observed, np.array([observed.target * factor for factor in (0.8, 1.2, 1, 1)]))
    assert (found["quantities"]["count"]["passed_all"], found["runs_meeting_all"]) == (0.5, 2)
    assert found["series"][0]["simulated"] == pytest.approx(found["series"][0]["observed"])
    assert not found["series"][0]["criteria"]["outliers"]
