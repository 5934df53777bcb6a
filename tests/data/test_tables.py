"""pandas and Polars tables give what the same table gives as a CSV file."""

import datetime
import hashlib
import pickle
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from trajectories import PAIRS_HEADER, PORTAL_HEADER, ngsim_rows, pair_rows, write

from sumo_ann import SumoAnnError
from sumo_ann.data import data_frames
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.formats.ngsim import LAYOUTS
from sumo_ann.data.recording import ReadOptions

STEP = np.tile(np.arange(80), 2)
CAR = np.repeat([12, 13], 80)
TIME, X = STEP / 10, 10 / 9 * STEP + np.where(CAR == 12, 30, 0)
ONE_CAR = {"time": TIME[:80], "speed": 10 + np.sin(TIME[:80]), "gap": 20 + np.cos(TIME[:80])}
VEHICLES = {"t": TIME, "vehicle": CAR, "position": X, "length": 4.5, "leader": np.where(CAR == 13, 12, np.nan)}
BY_T = {"columns": {"time": "t"}}
FORMATS = {
    "pairs": (pd.DataFrame(pair_rows(), columns=PAIRS_HEADER), {}),
    "NGSIM": (pd.DataFrame(ngsim_rows(), columns=PORTAL_HEADER), {}),
    "OpenACC": (dict(zip(("Time", "Speed2", "IVS1"), ONE_CAR.values(), strict=True)), {}),
    "SUMO FCD": (
        {"timestep_time": TIME, "vehicle_id": CAR, "vehicle_pos": X, "vehicle_speed": 11.1, "vehicle_lane": "e_0"}, {},
    ),
    "Vissim": (
        {"$VEHICLE:SIMSEC": TIME, "NO": CAR, "POS": X, "LANE\\LINK\\NO": 1, "LANE\\INDEX": 1, "LENGTH": 4.5}, {},
    ),
    "TGSIM": ({"id": CAR, "time": TIME, "xloc_kf": X, "yloc_kf": 7, "av": False}, {}),
    "highD": (
        {"frame": STEP, "id": CAR, "x": X, "y": 7, "width": 4, "height": 2, "xVelocity": 11.1, "laneId": 2}, {},
    ),
    "DLR": (
        {"timestamp": pd.to_datetime(1_695_556_800_000 + 100 * STEP, unit="ms", utc=True), "id": CAR,
         "center_easting": X, "center_northing": 7}, {},
    ),
    "pNEUMA": (
        pd.DataFrame(
            [[car, "Car", 60, 36, *np.ravel([(38 + x / 1e5, 23, 36, 0, 0, t) for x, t in np.c_[X, TIME][car == CAR]])]
             for car in (12, 13)],
            columns=["track_id", "type", "traveled_d", "avg_speed", "lat", "lon", "speed", "lon_acc", "lat_acc", "time",
                     *[""] * 474],
        ), {},
    ),
    "Ultra-AV": (
        dict(zip(("Time_Index", "Speed_FAV", "Spatial_Gap"), ONE_CAR.values(), strict=True))
        | {"Trajectory_ID": 3, "ID_LV": 1, "ID_FAV": 2}, {"followers": "all"},
    ),
    "mapped table": (VEHICLES | {"length": 15}, BY_T | {"units": {"length": "ft"}}),
}  # fmt: skip


def episodes(sources, **options):
    """Every field, to the last digit."""
    found = read_dataset(sources, ReadOptions(**options)).episodes
    columns = ({name: np.nan_to_num(values, nan=-1).tolist() for name, values in one.columns.items()} for one in found)
    fields = ({name: np.asarray(value).tolist() for name, value in vars(one).items()} for one in found)
    return [own | {"columns": further} for own, further in zip(fields, columns, strict=True)]


def saved(table, folder, index=False):
    table.to_csv(folder / "table.csv", index=index)
    return folder / "table.csv"


@pytest.mark.parametrize("name", FORMATS)
def test_every_format(tmp_path, name):
    table, options = pd.DataFrame(FORMATS[name][0]), FORMATS[name][1]
    expected = episodes(path := saved(table, tmp_path), **options)
    assert list(read_dataset(table, ReadOptions(**options)).formats.values()) == [name]
    for same in (table, pl.read_csv(path), pl.scan_csv(path))[: 1 if name == "pNEUMA" else 3]:  # its names repeat
        assert episodes(same, **options) == expected


@pytest.mark.parametrize("seed", range(30))
def test_any_types_empty_cells_and_index(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(data_frames, "_BATCH", 37)
    chance, noise = random.Random(seed), np.random.default_rng(seed).normal(0, 0.01, len(X))
    table = pd.DataFrame(VEHICLES | {"position": X + noise, "class": "car", "remark": 'a, "b"'})
    for name in table:
        if chance.random() < 0.4:
            table[name] = table[name].mask(table.index == chance.choice([0, 79, 80, 159]))
        kinds = [table[name].dtype, object, "string", "category"]
        kinds += {"t": ["Float64"], "position": ["float32", "Float32"], "vehicle": ["Int64", float]}.get(name, [])
        table[name] = table[name].astype(chance.choice(kinds))
    table = table.sample(frac=1, random_state=seed)[chance.sample(list(table), table.shape[1])]
    if levels := chance.sample(list(table), chance.randrange(3)):
        table = table.set_index(levels)
    before = table.copy()
    found = episodes(table, **BY_T)
    assert found == episodes(saved(table, tmp_path, bool(levels)), **BY_T)
    assert [(one["follower"], one["leader"], one["vehicle_class"]) for one in found] == [("13", "12", "car")]
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize("name", ["t", "t_ms"])
def test_datetimes_and_timedeltas(name):
    elapsed = pd.Series(pd.to_timedelta(100 * STEP, unit="ms")).mask(STEP == 79)
    dates = pd.Timestamp("2024-03-31 00:59:57") + elapsed
    summer_time = dates.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")  # it begins after 3 s
    rest = {column: values for column, values in VEHICLES.items() if column != "t"}
    times = (elapsed, elapsed.astype(object), dates, dates.dt.time, summer_time, summer_time.astype(object))
    tables = [pd.DataFrame(rest | {name: time}) for time in times]
    for time in (pl.Series(elapsed.to_numpy()), pl.Series(dates.to_numpy()).dt.replace_time_zone("Asia/Kolkata")):
        tables.append(pl.DataFrame(rest | {name: time}))
    for table in tables:
        (episode,) = episodes(table, columns={"time": name})
        assert episode["speed"] == pytest.approx([100 / 9] * 79, abs=1e-3)


def test_whole_seconds():
    table = pd.DataFrame(ONE_CAR | {"time": np.arange(80).astype("datetime64[s]")})
    assert len(episodes(table, columns={"gap": "gap"})[0]["gap"]) == 791


def test_columns_that_are_only_numbered(tmp_path):
    path = write(tmp_path / "table.txt", ngsim_rows(), None, " ", columns=LAYOUTS[18])
    table = pd.read_csv(path, sep=" ", header=None)
    for same in (table, table.set_index(1), pl.read_csv(path, separator=" ", has_header=False)):
        assert episodes(same) == episodes(path)
        assert read_dataset(same).dropped == read_dataset(path).dropped
    named = pd.DataFrame(ONE_CAR)
    numbered = episodes(named.set_axis(range(3), axis=1), columns={"time": "0", "speed": "1", "gap": "2"})
    assert numbered == episodes(named, columns={"gap": "gap"})


def test_odd_columns_do_no_harm():
    table = pd.DataFrame(VEHICLES)
    odd = {"shape": [[1, 2]] * 160, "remark": ["two\nlines"] * 160, "day": [datetime.date(2024, 5, 31)] * 160}
    odd |= {"raw": [b"x"] * 160, "nothing": [None] * 160}
    levels = table.set_axis(pd.MultiIndex.from_arrays([table.columns, ["s", "", "m", "m", ""]]), axis=1)
    for same in (table.assign(**odd), pl.DataFrame(VEHICLES | odd), table.set_index("t", drop=False)):
        assert episodes(same, **BY_T) == episodes(table, **BY_T)
    assert episodes(levels, columns={"time": "t s"}) == episodes(table, **BY_T)


def test_tables_and_files_are_kept_apart(tmp_path):
    tables = [pd.DataFrame(pair_rows(gap=gap), columns=PAIRS_HEADER) for gap in (10, 20, 30)]
    assert [one["recording"] for one in episodes(tables)] == ["table", "table 2", "table 3"]
    path = saved(tables[1], tmp_path)
    dataset = read_dataset([tables[0], str(path), tables[2]])
    assert [episode.recording for episode in dataset.episodes] == ["table 2", "table", "table 3"]
    assert dataset.paths == [path]
    assert [source.name for source in dataset.sources] == ["table 2", "table.csv", "table 3"]
    digests = [source.sha256() for source in dataset.sources]
    assert len(set(digests)) == 3
    assert digests[1] == hashlib.sha256(path.read_bytes()).hexdigest()
    tables[0].loc[0, "time"] = 99.0
    assert pickle.loads(pickle.dumps(dataset)).sources[0].sha256() == digests[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ONE_CAR, "pandas or Polars table, not dict"),
        (pd.Series(X), "not Series"),
        (pd.DataFrame(), "table is empty"),
        (pl.DataFrame(), "table is empty"),
        (pd.DataFrame(columns=PAIRS_HEADER), "no rows"),
        (pd.DataFrame(ONE_CAR), "Its columns are: time, speed, gap"),
        (FORMATS["pairs"][0].assign(leader_x="far"), "'far' in column leader_x is not a number"),
        (FORMATS["pairs"][0].assign(leader_x=np.inf), "'inf' in column leader_x is not a number"),
        (FORMATS["pairs"][0].set_index(pd.Index(range(120), name="time")), "two columns named 'time'"),
        (pl.LazyFrame(ONE_CAR).select("absent"), "Cannot read table: .*absent"),
    ],
)
def test_what_cannot_be_read(table, cause):
    with pytest.raises(SumoAnnError, match=cause):
        read_dataset(table)


def test_polars_tables_need_no_pandas():
    script = f"""
import sys, polars
from sumo_ann.data.dataset import read_dataset
read_dataset(polars.DataFrame({np.array(pair_rows()).tolist()}, {PAIRS_HEADER}, orient="row"))
assert not {{"pandas", "pyarrow"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
