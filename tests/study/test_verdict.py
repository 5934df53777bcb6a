"""The verdict on a base case, on synthetic grids of speeds and flows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sumo_ann.study.observed.fit import against_counts
from sumo_ann.study.observed.observations import Cell, Observations
from sumo_ann.study.observed.schedule import key_period
from sumo_ann.study.observed.verdict import verdict, verdict_in_words

STATIONS, QUARTERS = "fedcba", 12  # in the direction of travel
PLACES = {f"detector {name}": {"limit": 30, "position_m": 500 * at} for at, name in enumerate(STATIONS)}


def road(last=None, quarters=slice(4, 10), flow=4000):
    """With a queue that ends at the station `last`."""
    values = np.tile([flow, 100, np.nan], (len(STATIONS), QUARTERS, 1))
    if last is not None:
        values[: last + 1, quarters, 1] = 40
    return values


def observed(values):
    cells = [Cell("detector", name, 900 * at, 900 * (at + 1)) for name in STATIONS for at in range(QUARTERS)]
    return Observations(cells, [""], values.reshape(1, -1, 3))


def judged(real, *runs):
    return verdict(observed(real), np.array(runs).reshape(len(runs), -1, 3), PLACES)


def test_a_road_with_its_jam_ranks_above_one_that_only_has_its_flows():
    without, with_jam = road(), road(3, flow=3600)
    by_quarter = [
        against_counts(observed(road(3)), one.reshape(1, -1, 3))["share_below_5"] for one in (without, with_jam)
    ]
    assert by_quarter == [1, 0]
    assert judged(road(3), with_jam)["score"] > judged(road(3), without)["score"]
    assert "between c and b is missing in 1 of 1 runs" in " ".join(verdict_in_words(judged(road(3), without)))


@pytest.mark.parametrize(
    ("run", "missed"),
    [
        (road(2), []),
        (road(1), ["place", "onset", "duration", "discharge"]),
        (road(2, slice(2, 8)), ["onset"]),
        (road(2, slice(4, 8)), ["duration"]),
        (road(2, flow=3400), ["discharge"]),
    ],
)
def test_each_check_on_a_bottleneck_fails_for_its_own_reason(run, missed):
    found = judged(road(3), run)
    (real,) = (one for one in found["bottlenecks"] if one["observed"])
    assert (real["place"], real["observed"]) == ("c", {"onset_s": 3600, "duration_s": 5400, "discharge": 4000})
    assert [check for check, share in real["met"].items() if not share] == missed
    assert len(found["bottlenecks"]) == 1 + ("place" in missed)


def test_a_queue_that_fades_over_several_stations_or_comes_from_beyond_the_last_is_found():
    fading = road()
    fading[:, :, 1] = np.array([30, 42, 56, 68, 80, 90])[:, None]
    assert [one["place"] for one in judged(fading, fading)["bottlenecks"]] == ["e"]
    assert [(one["place"], one["next_place"]) for one in judged(road(5), road(5))["bottlenecks"]] == [("a", None)]


def test_geh_is_of_whole_hours_and_each_run_is_judged_by_itself():
    swinging = road()
    swinging[:, :, 0] += np.resize([600, -600], QUARTERS)
    assert judged(road(), swinging)["parts"]["hourly_geh"] == 1
    both_off = judged(road(), road(flow=3400), road(flow=4600), road())
    assert (both_off["parts"]["hourly_geh"], both_off["runs_accepted"]) == (pytest.approx(1 / 3), 1)


@given(arrays(float, (len(STATIONS), QUARTERS), elements=st.floats(1, 130) | st.just(np.nan)))
def test_any_road_matches_itself(speeds):
    values = road()
    values[:, :, 1] = speeds
    assert judged(values, values)["score"] == 1


def test_a_large_road_is_tuned_from_the_onset_or_else_on_the_busiest_period():
    busy = road()
    busy[:, 7:10, 0] = 5000
    periods = [key_period(one, one.series, PLACES) for one in map(observed, (road(3), road(3, slice(10, 12)), busy))]
    assert periods == [(3600, 6300), (8100, 10800), (6300, 9000)]
