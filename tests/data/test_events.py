"""Reading the 100-Car study, the triggers, and fitting the safety-critical agent."""

import csv
import shutil
import zipfile

import hundred_car as made
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trajectories import PAIRS_HEADER, pair_rows, write

from sumo_ann import SumoAnnError, calibrate, load_model
from sumo_ann.calibration.events import agent, fitting
from sumo_ann.data.events import sensors
from sumo_ann.data.events.event import conflict_clips, triggered
from sumo_ann.data.events.hundred_car import read_events
from sumo_ann.models.kinds.critical import NO_LEADER_RANGE, scaled
from sumo_ann.papers import safety_critical
from sumo_ann.report.paper import write_paper


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return made.study(tmp_path_factory.mktemp("events") / "study")


def test_the_signals_are_recovered(study):
    event = read_events([study]).events[2]
    speed, leader, gap = made.truth(3)
    assert (event.name, event.driver, event.conflict) == ("3", "1003", slice(made.START, made.END + 1))
    assert event.speed == pytest.approx(speed, abs=0.15)
    assert event.gap == pytest.approx(gap, abs=0.05)
    assert event.leader_speed == pytest.approx(leader, abs=0.2)
    assert np.abs(event.yaw).max() < np.radians(0.2)
    assert event.offset == pytest.approx(12 * 0.0254, abs=0.03)


@given(st.integers(0, 999), st.integers(0, 20), st.floats(-1, 1))
@settings(max_examples=20)
def test_fusion_removes_any_lag_and_offset(seed, lag, offset):
    speed = made.truth(seed)[0]
    reading = np.round(speed[np.maximum(np.arange(len(speed)) - lag, 0)] * 3) / 3
    fused = sensors.fused_speed(reading, np.diff(speed, prepend=speed[0]) * 10 + offset)
    assert fused[20:-20] == pytest.approx(speed[20:-20], abs=0.3)


@pytest.mark.parametrize(
    "style", [{"separator": ";", "decimal": ","}, {"encoding": "utf-16"}, {"separator": "\t", "title": "Event\n\n"}]
)
def test_files_as_people_save_them(study, tmp_path, style):
    (clean,), (other,) = (
        read_events([folder / "HundredCar_Public_1.txt"]).events
        for folder in (study, made.study(tmp_path / "s", 1, **style))
    )
    assert other.driver == "1001"
    assert (other.speed == clean.speed).all() and (other.gap == clean.gap).all()


@pytest.mark.slow
def test_inspect_counts_the_reasons_in_a_zip_with_the_table_beside_it(cli, tmp_path):
    faults = {1: {}, 2: {"radar": False}, 3: {"speedometer": False}, 4: {}, 5: {}}
    with zipfile.ZipFile(tmp_path / "series.zip", "w") as archive:
        for event, fault in faults.items():
            made.save(tmp_path / "one", made.series_rows(event, **fault))
            archive.write(tmp_path / "one", f"{event}.txt")
    assert cli.json("data inspect", "series.zip")["severities"] == {"triggered": 3}
    labels = [
        made.label_row(1, "."),
        made.label_row(2, 7),
        made.label_row(3, 7),
        made.label_row(4, 7, "Single vehicle"),
    ]
    made.save(tmp_path / "100CarEventVideoReducedData_v1_5.txt", labels, "\t")
    found = cli.json("data inspect", "series.zip")
    assert (found["events"], found["episodes"], found["drivers"], len(found["unusable"])) == (5, 1, 0, 4)
    assert "100-Car event" in cli.error("compare", "series.zip")
    assert "Too little data" in cli.error("calibrate", "critical", "series.zip", "--out", "m.json")


def test_a_damaged_file_is_named(study, tmp_path):
    text = (study / "HundredCar_Public_1.txt").read_text()
    for damaged, cause in (
        (text[:20], "neither an event"),
        (text.replace("1,5200,", "1,99999999,"), "frame numbers"),
        (text.replace("1,5200,", "1,x,"), "line 201"),
    ):
        (tmp_path / "e.txt").write_text(damaged)
        with pytest.raises(SumoAnnError, match=cause):
            read_events([tmp_path / "e.txt"])


def test_each_trigger_at_its_threshold():
    speed, steady = np.array([10, 9.81, 9.6, 9.6, 9.6]), np.full(5, 5.0)
    met = triggered(
        speed,
        np.array([99, 99, 99, 9.3, 9.1]),
        steady,
        np.array([0, 0.19, 0.19, 0.4, 0.4]),
        np.array([0, 1, np.nan, -1, 0.5]),
    )
    assert {name: np.flatnonzero(hits).tolist() for name, hits in met.items()} == {
        "braking": [2], "time to collision": [4], "swerve": [3], "lane deviation": [1, 3],
    }  # fmt: skip


def test_triggers_work_on_other_trajectories(cli, tmp_path):
    speed, leader, gap = made.truth(1)
    position = np.cumsum(speed) / 10
    rows = [
        ["2-1", now / 10, position[now], speed[now], position[now] + gap[now] + 4, leader[now], 4.0]
        for now in range(450)
    ]
    write(tmp_path / "pairs.csv", rows + pair_rows("4-3"), PAIRS_HEADER)
    (event,) = cli.json("data events", "pairs.csv", "--out", "events.csv")["events"]
    assert "braking" in event["triggers"] and event["begin_s"] < 31 < 34 < event["end_s"]
    assert (tmp_path / "events.csv").read_text().count("\n") == 2


def test_no_leader_looks_like_one_at_400_feet():
    far, none = (
        scaled(np, *np.array([[20.0], [gap], [rate], [0], [0], [0]])) for gap, rate in ((NO_LEADER_RANGE, 0), (1e4, -5))
    )
    assert (far == none).all() and far[0, 1] == 1


def test_the_split_shares_no_driver(study):
    events = read_events([study]).events
    for seed in range(10):
        parts = fitting.split_events(events, None, seed)
        drivers = [{event.driver for event in part} for part in parts[:3]]
        assert sum(map(len, drivers)) == len(set().union(*drivers)) == 12
        assert sorted(map(len, parts[:3])) == [4, 4, 12]


@pytest.mark.slow
def test_calibration_learns_the_events_and_fits_single_drivers(study, tmp_path, monkeypatch):
    monkeypatch.setattr(agent, "ROUNDS", 3)
    found = read_events([study])
    fitted = calibrate("wiedemann-critical", study, per_driver=True, out=tmp_path / "m.json").model
    clips = conflict_clips(found.events)
    persistence = fitting.errors(agent.by_persistence(clips, True), clips)["speed_rmse"]
    assert fitted.provenance["scores"]["test"]["speed_rmse"] < persistence / 3
    assert fitted.provenance["classifier"]["hit_rate"] == 1
    folder = tmp_path / "m-drivers"
    with (folder / "drivers.csv").open() as stream:
        (row,) = csv.DictReader(stream)
    assert load_model(folder / row["file"]).provenance["driver"] == "1012"


@pytest.mark.slow
def test_the_command_trains_as_published(cli, study, tmp_path):
    shutil.copytree(study, tmp_path / "study")
    card = cli.json(
        "calibrate", "critical", "study", "--method", "backpropagation", "--split", "event", "--out", "m.json"
    )
    assert card["provenance"]["validation_by"] == "event"
    assert "over 4 events" in cli("models", "m.json").stdout


@pytest.mark.slow
def test_the_agent_beats_wiedemann_and_persistence_on_other_drivers(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "FEWEST_OF_A_DRIVER", 99)  # single drivers have a test of their own
    found = read_events([shared / "data/100car"])
    assert len(found.events) + found.unusable.total() == 828
    outcome = safety_critical.repeat(found, None, 0, 1, lambda *_: None)
    assert outcome.settings["split_by"] == "driver"
    assert outcome.claims["rollout"].repeats
    write_paper(outcome, tmp_path)
    assert "not a prediction" in (tmp_path / "report.html").read_text()
