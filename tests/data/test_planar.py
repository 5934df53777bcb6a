"""Positions in a plane: who follows whom, and the formats that have them. All of it is synthetic, but for ../shared."""

import zipfile
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trajectories import write

from sumo_ann import SumoAnnError
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.recording import ReadOptions

MAPPED = {"columns": {"vehicle": "id"}}


def track(name, along, aside=0.0, length=4.0, kind="car", rate=10, seconds=12, radius=None):
    """`along` and `aside` are m, or functions of time. The road runs east, or to the left round a circle."""
    time = np.arange(round(seconds * rate) + 1) / rate
    x, y = (one(time) if callable(one) else np.full(len(time), float(one)) for one in (along, aside))
    if radius:
        x, y = (radius - y) * np.sin(x / radius), radius - (radius - y) * np.cos(x / radius)
    return pl.DataFrame({"time": time, "id": str(name), "x": x, "y": y, "length": length, "class": kind})


def steady(start, speed=10):
    return lambda time: start + speed * time


def platoon(**keys):
    """A car 15 m behind a truck, with their centres 23 m apart, and a car beside them."""
    lane = [track(1, steady(23), length=12.0, kind="truck", **keys), track(2, steady(0), **keys)]
    return pl.concat([*lane, track(3, steady(9), 3.5, **keys)])


@pytest.fixture
def read(tmp_path):
    def read(rows, **options):
        rows.write_csv(tmp_path / "tracks.csv")
        return read_dataset([tmp_path / "tracks.csv"], ReadOptions(**options), may_be_empty=True)

    return read


def pairs(dataset):
    return {(one.follower, one.leader): round(float(np.median(one.gap)), 1) for one in dataset.episodes}


@settings(max_examples=20)
@given(
    st.floats(0, 2 * np.pi), st.sampled_from([1, 2.5, 10, 29.97]), st.sampled_from([None, 40, -60, 300]), st.randoms()
)
def test_any_direction_rate_and_curve_gives_the_gap_along_the_lane(tmp_path_factory, angle, rate, radius, random):
    oncoming = [track(name, steady(start, -10), -3.5, rate=rate, radius=radius) for name, start in ((4, 110), (5, 130))]
    rows, x, y = pl.concat([platoon(rate=rate, radius=radius), *oncoming]), pl.col("x"), pl.col("y")
    rows = rows.with_columns(
        x=6e5 + x * np.cos(angle) - y * np.sin(angle), y=5e6 + x * np.sin(angle) + y * np.cos(angle)
    )
    path = tmp_path_factory.mktemp("plane") / "t.csv"
    rows.sample(fraction=1, shuffle=True, seed=random.randrange(99)).write_csv(path)
    outer = 20 * (1 + 3.5 / radius if radius else 1) - 4
    assert pairs(read_dataset([path], ReadOptions(**MAPPED))) == pytest.approx(
        {("2", "1"): 15, ("5", "4"): outer}, abs=0.35
    )


def test_an_id_that_comes_again_elsewhere_is_anothers_and_one_that_was_hidden_is_not(read):
    later = platoon().with_columns(time=pl.col("time") + 20, id=pl.col("id").replace({"1": "3", "2": "1", "3": "2"}))
    found = read(pl.concat([platoon(), later]), **MAPPED)
    assert pairs(found) == {("2", "1"): 15, ("1#2", "3#2"): 15}
    assert {one.vehicle_class for one in found.episodes} == {"car"}
    hidden = read(platoon(seconds=20).filter(~pl.col("time").is_between(8, 12)), **MAPPED)
    assert [(one.follower, one.leader) for one in hidden.episodes] == [("2", "1")] * 2


@pytest.mark.parametrize("unit", [" [ft]", "_ft", " (Feet)"])
def test_a_unit_in_the_header_is_used(read, unit):
    names = {name: name + unit for name in ("x", "y", "length")}
    rows = platoon().with_columns(pl.col(*names) / 0.3048, time=pl.col("time") * 1000).rename(names | {"time": "t_ms"})
    columns = names | {"vehicle": "id", "time": "t_ms"}
    assert pairs(read(rows, columns=columns)) == {("2", "1"): 15}
    with pytest.raises(SumoAnnError, match="pixels"):
        read(rows.rename({names["y"]: "y (px)"}), columns=columns | {"y": "y (px)"})


@pytest.mark.parametrize(
    ("column", "name", "metres"),
    [("length", "length_ft", 0.3048), ("length", "Length (in cm)", 0.01), ("x", "xKm", 1000), ("y", "[ft] y", 0.3048)],
)
def test_a_unit_in_a_name_is_for_that_column_alone(read, column, name, metres):
    rows = platoon().with_columns(pl.col(column) / metres).rename({column: name})
    assert pairs(read(rows, columns={"vehicle": "id", column: name})) == {("2", "1"): 15}


def test_a_column_that_looks_like_a_value_and_is_not_used_is_named(read):
    assert "'Width (ft)'" in " ".join(read(platoon().with_columns(pl.lit(6).alias("Width (ft)")), **MAPPED).notes)


def dated(form, start):
    return platoon().with_columns(
        time=(start + pl.duration(milliseconds=(1000 * pl.col("time")).round())).dt.strftime(form)
    )


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y %H:%M:%S%.3f", "%m/%d/%Y %I:%M:%S%.3f %p", "%d/%m/%y %H:%M:%S%.3f", "%d %b %Y %H:%M:%S%.3f"]
)
def test_dates_in_any_form_run_on_past_midnight(read, form):
    dataset = read(dated(form, datetime(2024, 5, 31, 23, 59, 54)), **MAPPED)
    assert [round(len(one.gap), -1) for one in dataset.episodes] == [120]


def test_dates_whose_day_may_be_the_month_get_a_message(read):
    with pytest.raises(SumoAnnError, match="ambiguous"):
        read(dated("%d/%m/%Y %H:%M:%S%.3f", datetime(2024, 5, 3, 23, 59, 54)), **MAPPED)
    assert "ambiguous" in " ".join(read(dated("%d/%m/%Y %H:%M:%S%.3f", datetime(2024, 5, 3)), **MAPPED).notes)


@pytest.mark.parametrize("comma", [False, True])
def test_tabs_and_three_decimals(tmp_path, comma):
    platoon().write_csv(tmp_path / "t.tsv", separator="\t", float_precision=3, decimal_comma=comma)
    assert pairs(read_dataset([tmp_path / "t.tsv"], ReadOptions(**MAPPED))) == {("2", "1"): 15}


@pytest.mark.parametrize("attributes", ["COORDFRONT", "LANE\\LINK\\NO;LANE\\INDEX;POS"])
def test_a_vehicle_record_of_vissim(tmp_path, attributes):
    lines = [
        "$VISION",
        "* File: a.inpx",
        "* SIMSEC;NO;LENGTH are among the attributes",
        f"$VEHICLE:SIMSEC;NO;LENGTH;{attributes}",
    ]
    for time, name, x, y, length, _ in platoon().sort("time").iter_rows():
        front = x + length / 2
        place = f"{front:.2f} {y:.2f} 0.00" if attributes == "COORDFRONT" else f"1;{1 + (y > 0)};{front:.2f}"
        lines.append(f"{time:.2f};{name};{length:.2f};{place}")
    (tmp_path / "a.fzp").write_text("\n".join(lines))
    dataset = read_dataset([tmp_path / "a.fzp"])
    assert (list(pairs(dataset).values()), dataset.synthetic) == ([15], True)


@pytest.mark.parametrize(
    ("rows", "sign"),
    [
        (pl.concat([track(1, steady(70, 45)), track(2, steady(0, 45))]), "median speed is 162 km/h"),
        (pl.concat([platoon(), track(4, steady(11), 3.5)]), "vehicles overlap"),
        (platoon().with_columns(pl.col("length") / 6), "leader is 2.0 m long"),
        (platoon(seconds=30).with_columns(pl.col("x") + 1.5 * (pl.col("time") > 20) * (pl.int_range(903) % 3)), "jump"),
    ],
)
def test_a_table_that_is_not_what_it_seems_gets_a_warning(read, rows, sign):
    assert sign in " ".join(read(rows, **MAPPED).notes)
    assert sign not in " ".join(read(platoon(), **MAPPED).notes)


def test_a_short_road_user_of_a_strange_class_is_no_motor_vehicle(read):
    assert not pairs(read(pl.concat([track(1, steady(20)), track(2, steady(0), length=1.7, kind="vélo")]), **MAPPED))


def test_a_row_without_a_gps_fix_is_dropped(read):
    rows = platoon().with_columns(lat=52 + pl.col("y") / 111_267, lon=10 + pl.col("x") / 68_678).drop("x", "y")
    found = read(pl.concat([rows, rows[:1].with_columns(time=13.0, lat=0.0, lon=0.0)]), **MAPPED)
    assert (pairs(found), found.dropped["no GPS fix"]) == ({("2", "1"): 15}, 1)


def test_parked_cars_cyclists_walkers_and_crossing_traffic_lead_nobody(read):
    crossing = track(7, 70, steady(-55))
    others = [
        track(4, 60, -1.5),
        track(5, steady(20, 5), -2.5, 1.7, "Cyclist"),
        track(6, 90, steady(-8, 1), 0.5, "person"),
    ]
    dataset = read(pl.concat([platoon(), crossing, *others]), **MAPPED)
    assert pairs(dataset) == {("2", "1"): 15}
    assert len(dataset.episodes[0].gap) == 121
    assert (dataset.dropped["pedestrian or cyclist"], dataset.dropped["parked, or never moved"]) == (242, 121)
    assert not read(pl.concat([platoon(), track(5, steady(10), 0.3, 1.7, "bicycle")]), **MAPPED).episodes


def test_a_lane_changer_follows_who_is_in_its_lane_now(read):
    lanes = [
        track(f"{aside}.{start}", steady(start), aside, seconds=20) for aside in (0, 3.5) for start in (30, -30, -60)
    ]
    changer = track("c", steady(0), lambda time: np.interp(time, [8, 12], [0, 3.5]), seconds=20)
    own = [one for one in read(pl.concat([*lanes, changer]), **MAPPED).episodes if one.follower == "c"]
    assert [one.leader for one in own] == ["0.30", "3.5.30"]
    assert (len(own[0].gap) / 10, own[1].start) == pytest.approx((10, 10), abs=1)


def test_noise_at_a_standstill_adds_no_distance(read):
    def halting(start):
        return lambda time: start + np.interp(time, [0, 5, 65, 70], [0, 40, 40, 80])

    rows = pl.concat([track(1, halting(7), seconds=70), track(2, halting(0), seconds=70)])
    noise = np.random.default_rng(0).normal(0, 0.1, (2, len(rows)))
    (episode,) = read(rows.with_columns(x=rows["x"] + noise[0], y=rows["y"] + noise[1]), **MAPPED).episodes
    assert (episode.position[-1] - episode.position[0], episode.gap.mean()) == pytest.approx((80, 3), abs=0.4)


@pytest.mark.parametrize(("point", "behind"), [("front", 0), ("centre", 0.5), ("rear", 1)])
def test_a_queue_shows_which_point_a_position_is(read, point, behind):
    random = np.random.default_rng(1)
    lengths = random.choice([3.5, 4.5, 6, 11], 20)
    fronts = -np.cumsum(np.append(0, lengths[:-1] + random.normal(2, 0.3, 19)))
    rows = pl.concat(
        track(number, lambda time, at=front - behind * length: at + np.maximum(time - 4, 0) ** 2, length=length)
        for number, (front, length) in enumerate(zip(fronts, lengths, strict=True))
    )
    dataset = read(rows, **MAPPED)
    assert f"the vehicle's {point}, as the spacings in queues show" in dataset.notes[0]
    assert list(pairs(dataset).values()) == pytest.approx([2] * 19, abs=0.9)
    assert pairs(read(platoon(), **MAPPED, position=point)) == {("2", "1"): 11 + 8 * behind}


def in_degrees(rows):
    """At 38° north, on the WGS 84 ellipsoid."""
    return rows.with_columns(lat=38 + pl.col("y") / 110_996, lon=23 + pl.col("x") / 87_832).drop("x", "y")


def test_degrees_frames_feet_and_clock_times(read):
    assert pairs(read(in_degrees(platoon()), **MAPPED)) == {("2", "1"): 15}
    frames = platoon(rate=25).with_columns((pl.col("time") * 25).round())
    assert pairs(read(frames, **MAPPED, frame_rate=25)) == {("2", "1"): 15}
    feet = platoon().with_columns(pl.col("x", "y", "length") / 0.3048)
    assert pairs(read(feet, **MAPPED, units={"length": "ft"})) == {("2", "1"): 15}
    for rows, keys, message in (
        (frames, {"frame_rate": 0.5}, "2 s apart"),
        (frames, {}, "frame-rate"),
        (feet, {}, "looks like feet"),
        (in_degrees(platoon()).rename({"lat": "y", "lon": "x"}), {}, "look like degrees"),
        (platoon().with_columns(time=pl.format("00:{}", pl.col("time") + 10)), {}, "cut it short"),
    ):
        with pytest.raises(SumoAnnError, match=message):
            read(rows, **MAPPED, **keys)


@pytest.mark.parametrize(("flag", "mark"), [("av", "_"), ("ACC", "-")])
def test_tgsim_leaves_out_automated_followers_unless_asked(read, flag, mark):
    kind = pl.col("class").replace({"car": "small-vehicle", "truck": "large-vehicle"})
    rows = pl.concat([platoon(), track(4, steady(-20))]).select(
        "time",
        ID="id",
        xloc_kf="x",
        yloc_kf="y",
        lane_kf=(pl.col("y") > 1).cast(int),
        length_smoothed="length",
        type_most_common=kind,
    )
    rows = rows.with_columns(pl.when(pl.col("ID") == "2").then(pl.lit("Yes")).otherwise(pl.lit("no")).alias(flag))
    rows = pl.concat(rows.with_columns(run_index=run, xloc_kf=pl.col("xloc_kf") * run) for run in (1, 2))
    rows = rows.rename(lambda name: name.replace("_", mark))
    human = read(rows)
    assert [(one.driver, one.vehicle_class) for one in human.episodes] == [
        ("tracks run 1/4", "car"),
        ("tracks run 2/4", "car"),
    ]
    assert (human.automated, human.dropped["automated follower"]) == (2, 242)
    assert {one.follower for one in read(rows, followers="automated").episodes} == {"2"}
    assert len(read(rows, followers="all").episodes) == 4


@pytest.mark.parametrize("way", [1, -1])
def test_highd_alone_in_a_folder_or_in_a_zip(tmp_path, way):
    rows = pl.concat([platoon(rate=25), track(4, steady(-25), length=10.0, kind="truck", rate=25)])
    corner = {
        "x": 200 + way * pl.col("x") - pl.col("length") / 2,
        "y": pl.col("y") - 1,
        "width": "length",
        "height": 2.0,
    }
    frame, lane = (pl.col("time") * 25).round().cast(int), 2 + (pl.col("y") > 1).cast(int)
    rows.select(frame=frame, id="id", **corner, xVelocity=10.0 * way, laneId=lane).write_csv(tmp_path / "07_tracks.csv")
    alone = read_dataset([tmp_path / "07_tracks.csv"])
    assert "Its speeds give 25 frames a second" in alone.notes[0]
    write(tmp_path / "07_recordingMeta.csv", [[7, 25, -1]], ["id", "frameRate", "speedLimit"])
    write(tmp_path / "07_tracksMeta.csv", [[2, "Car", 1], [4, "Truck", 1]], ["id", "class", "drivingDirection"])
    folder = read_dataset([tmp_path])
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in tmp_path.glob("*.csv"):
            archive.write(path, f"data/{path.name}")
    for dataset in (folder, read_dataset([tmp_path / "all.zip"])):
        assert pairs(dataset) == pairs(alone) == {("2", "1"): 15, ("4", "2"): 18}
        assert [(one.vehicle_class, round(one.speed.mean())) for one in dataset.episodes] == [
            ("car", 10),
            ("truck", 10),
        ]


def test_dlr_across_midnight(read):
    clock = pl.datetime(2023, 9, 24, 23, 59, 55) + pl.duration(microseconds=pl.col("time") * 1e6 + 0.5)
    likely = {f"classifications_{name}": (pl.col("class") == name) * 0.6 + 0.1 for name in ("car", "truck", "bicycle")}
    rows = platoon(rate=20).select(
        "id",
        timestamp=clock.dt.strftime("%F %T%.6f+02:00"),
        center_easting="x",
        center_northing="y",
        dimension_length="length",
        **likely,
    )
    (episode,) = read(rows).episodes
    assert (episode.gap.mean(), len(episode.gap), episode.vehicle_class) == (pytest.approx(15), 121, "car")


@pytest.mark.parametrize("unit", [1, 1000])
def test_pneuma_in_seconds_or_milliseconds(tmp_path, unit):
    lines = ["track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time"]
    for own in in_degrees(platoon(rate=25)).partition_by("id"):
        samples = "".join(
            f"{lat:.8f}; {lon:.8f}; 36; 0; 0; {time * unit:.2f}; "
            for lat, lon, time in own.select("lat", "lon", "time").rows()
        )
        lines.append(f"{own['id'][0]}; {'Bus' if own['id'][0] == '1' else 'Taxi'}; 120; 36; {samples}")
    (tmp_path / "p.csv").write_text("\n".join(lines))
    dataset = read_dataset([tmp_path / "p.csv"])
    assert pairs(dataset) == pytest.approx({("2", "1"): 23 - (12 + 4.5) / 2}, abs=0.06)
    assert "12 m for a bus, 4.5 m for a car" in dataset.notes[0]
    (tmp_path / "p.csv").write_text("\n".join(lines)[:-20])
    with pytest.raises(SumoAnnError, match="line 4: the row does not have 6 fields"):
        read_dataset([tmp_path / "p.csv"])


@pytest.mark.parametrize("gap", ["Spatial_Gap", "Space_Gap"])
def test_ultra_av_is_automated(read, gap):
    rows = track(2, steady(0)).select(
        Time_Index="time", Pos_FAV="x", Speed_FAV=10, Trajectory_ID=3, ID_LV=-1, ID_FAV=2, **{gap: 15}
    )
    assert "--followers automated" in read(rows).notes[1]
    assert pairs(read(rows, followers="automated")) == {("3.2", "?"): 15}


@pytest.mark.slow
def test_an_unknown_table_gets_a_line_that_works_and_pictures(cli, tmp_path):
    names = {
        "time": "Time (s)",
        "id": "track_id",
        "x": "pos_x",
        "y": "pos_y",
        "length": "Length [m]",
        "class": "agent_type",
    }
    platoon().rename(names).write_csv(tmp_path / "t.csv", separator=";")
    said = cli.error("data", "inspect", "t.csv")
    assert "Its columns are: Time (s), track_id, pos_x" in said
    found = cli.json("data inspect", "t.csv", "--columns", said.split("'")[-2], "--out", "seen")
    assert (found["episodes"], found["mean_gap"], list(found["classes"])) == (1, 15, ["car"])
    assert (
        (tmp_path / "seen/report.html").read_text(encoding="utf-8").count("<img")
        == len(list(tmp_path.glob("seen/*.png")))
        == 4
    )


def test_every_real_sample_is_read_with_no_flags(shared):
    found = {path.name[:-7]: read_dataset([path], may_be_empty=True) for path in (shared / "data/formats").iterdir()}
    assert {one.recording for one in found["peachtree-portal"].episodes} == {"peachtree 1245", "peachtree 1600"}
    assert {one.recording for one in found["peachtree-renamed"].episodes} == {"peachtree 1600"}
    assert "too short for an episode" in found["tgsim"].notes[0]
    assert (found["ultra-av"].automated, len(found["pneuma"].episodes) > 0) == (1, True)
    standing = np.concatenate([one.gap[one.speed < 0.2] for one in found["dlr-urban"].episodes])
    assert len(found["dlr-urban"].episodes) > 50
    assert 1.5 < np.median(standing) < 5
