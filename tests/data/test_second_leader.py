"""The second leader: from pairs that chain, from files that know all vehicles, and from a file's own columns."""

import numpy as np
import polars as pl
import pytest

from sumo_ann.calibration.platoons import Pool
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import ReadOptions

TIME = np.arange(700) / 10
INNER = slice(20, -20)  # the filter bends the ends


def front(car):
    """Synthetic. Car 0 leads, and each next one does the same 1.5 s later."""
    return 12 * TIME + 15 * np.sin((TIME - 1.5 * car) / 5) - 30 * car


def speed(car):
    return np.gradient(front(car), TIME)


def pair(car, name=None, rows=slice(None), own_clock=False, own_axis=False):
    time, shift = TIME[rows], front(car)[0] * own_axis
    columns = {"pair": name or f"{car}-{car - 1}", "time": time - time[0] * own_clock, "leader_length": 5.0}
    return pl.DataFrame(columns | {"follower_x": front(car)[rows] - shift, "leader_x": front(car - 1)[rows] - shift})


def second_leaders(table, **options):
    episodes = read_dataset(table, ReadOptions(**options)).episodes
    return {one.follower: [one.columns.get(f"second_leader_{name}") for name in ("gap", "speed")] for one in episodes}


def assert_is_car_0(found, rows=INNER, of=INNER):
    assert found[0][rows] == pytest.approx((front(0) - 5 - front(1))[of], abs=0.05)
    assert found[1][rows] == pytest.approx(speed(0)[of], abs=0.05)


def test_pairs_with_clocks_of_their_own_chain_by_their_positions():
    found = second_leaders(pl.concat([pair(1, rows=slice(400)), pair(2, rows=slice(150, None), own_clock=True)]))
    assert_is_car_0(found["2"], slice(230), slice(150, 380))
    assert np.isnan(found["2"][0][250:]).all()
    assert found["1"] == [None, None]


def test_pairs_on_one_clock_chain_whatever_their_names_and_axes():
    table = pl.concat([pair(1, "Ford-Kia_run2", own_axis=True), pair(2, "Mini-Ford_run2", own_axis=True)])
    assert_is_car_0(second_leaders(table)["Mini"])


def test_a_name_alone_makes_no_chain():
    assert second_leaders(pl.concat([pair(1), pair(4, "2-1")]))["2"] == [None, None]


def test_a_file_of_vehicles_gives_it():
    rows = [{"id": str(car), "t": TIME, "x": front(car), "size": 5.0, "lane": 1} for car in range(3)]
    columns = {"vehicle": "id", "time": "t", "position": "x", "length": "size", "lane": "lane"}
    assert_is_car_0(second_leaders(pl.concat(map(pl.DataFrame, rows)), columns=columns)["2"])


def test_its_own_columns_may_have_units_holes_and_another_car():
    second = np.where(TIME < 30, front(0), np.where(TIME < 40, np.nan, front(-1)))
    columns = {"second_leader_x [ft]": pl.Series(second / 0.3048, nan_to_null=True), "second_leader_length": 5.0}
    gap, speeds = found = second_leaders(pair(2).with_columns(**columns))["2"]
    assert_is_car_0(found, slice(20, 280), slice(20, 280))
    assert (len(gap), np.isnan(gap[300:400]).all()) == (len(TIME), True)
    assert speeds[420:-20] == pytest.approx(speed(-1)[420:-20], abs=0.05)


def test_a_missing_column_is_named():
    assert "lacks second_leader_length" in read_dataset(pair(2).with_columns(second_leader_x=front(0))).notes[0]


def test_it_is_written_and_read_again_without_the_pair_that_gave_it(tmp_path):
    episodes = read_dataset(pl.concat([pair(1), pair(2)]), ReadOptions(filter="none")).episodes
    write_pairs(episodes[1:], tmp_path / "pairs.csv")
    assert pl.read_csv(tmp_path / "pairs.csv")["second_leader_v"][INNER].to_numpy() == pytest.approx(
        speed(0)[INNER], abs=1e-3
    )
    assert_is_car_0(second_leaders(tmp_path / "pairs.csv")["2"])


def test_a_platoon_in_training_drives_at_one_time():
    table = pl.concat(pair(car, rows=slice(30 * car, None), own_clock=True) for car in range(1, 5))
    pool = Pool(read_dataset(table).episodes, None, 20)
    rows, leader_row = pool.draw(np.random.default_rng(0), 200)
    drawn, behind = pool.stretches[rows], leader_row >= 0
    assert 20 < behind.sum() < 150
    assert drawn.leader_speed[behind, 20:80] == pytest.approx(drawn.speed[leader_row[behind], 20:80], abs=0.02)
