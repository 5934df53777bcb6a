"""Reading, scoring and fitting platoons on cruise control."""

import csv

import numpy as np
import pytest
from trajectories import PAIRS_HEADER, write

import sumo_ann
from sumo_ann import SumoAnnError, follow, load_model
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.makes import Make
from sumo_ann.data.platoons import platoons_in
from sumo_ann.data.recording import ReadOptions

CARS = {"Near(A1)": 0.9, "FAR_B2": 1.9, "Middle(C3)": 1.4}  # s of time gap
AUTOMATED = ReadOptions(followers="automated")


def controller(time_gap):
    model = load_model("linear-acc")
    model.parameters = {**model.parameters, "time_gap": np.asarray(time_gap)}
    return model


def synthetic_platoon(seconds, time_gaps, phase=0.0):
    """The speeds from the head on, and the gaps."""
    time = np.arange(10 * seconds + 1) / 10 + phase
    speeds, gaps = [20 + 2 * np.sin(time / 6) + np.sin(time / 13)], []
    for time_gap in time_gaps:
        driven = follow(controller(time_gap), speeds[-1], gap=[4 + 20 * time_gap], speed=[20], desired_speed=35)
        speeds, gaps = [*speeds, driven.speed], [*gaps, driven.gap]
    return np.array(speeds), np.array(gaps)


def openacc(path, seconds=120, setting="min", time_gaps=None, phase=0.0):
    """In the layout that the JRC publishes."""
    speeds, gaps = synthetic_platoon(seconds, time_gaps or CARS.values(), phase)
    above = [["Date", 4, 7, 2019], ["Vehicle_order", "Head(H)", *CARS, ""], ["Number_of_vehicles", 4], ["ACC", 1]]
    header = ["Time", *(f"Speed{car}" for car in (1, 2, 3, 4)), *(f"IVS{car}" for car in (1, 2, 3))]
    table = np.column_stack([np.arange(gaps.shape[1]) / 10, speeds.T, gaps.T]).tolist()
    return write(path, [*above, ["Distance_setting", setting], header, *table])


def test_openacc_gives_each_follower_its_make_and_setting_and_converting_keeps_them(tmp_path):
    episodes = read_dataset([openacc(tmp_path / "a.csv", 40)], AUTOMATED).episodes
    makes = [Make("near a1", "short"), Make("far b2", "short"), Make("middle c3", "short")]
    write_pairs(episodes, tmp_path / "pairs.csv")
    for found in (episodes, read_dataset([tmp_path / "pairs.csv"]).episodes):
        (platoon,) = platoons_in(found, 100)
        assert [one.make for one in platoon] == makes


def test_pairs_with_run_position_and_clock_are_put_on_one_clock(tmp_path):
    (speeds, gaps), rows = synthetic_platoon(60, CARS.values()), []
    for run, first_samples in (("one", (0, 30, 10)), ("two", (0, 0, 0))):
        for place, first in enumerate(first_samples):
            position = np.cumsum(speeds[place + 1]) / 10
            for at in range(first, gaps.shape[1]):
                motion = [position[at], speeds[place + 1, at], position[at] + gaps[place, at], speeds[place, at], 0]
                rows.append([f"p{place}", (at - first) / 10, *motion, run, place + 2, 500 + at / 10, "Some car", "max"])
    path = write(tmp_path / "p.csv", rows, [*PAIRS_HEADER, "run", "position", "clock", "car", "setting"])
    one, two = platoons_in(read_dataset([path]).episodes, 100)
    assert [(len(own), len(own[0].gap), own[0].recording) for own in (one, two)] == [
        (3, 571, "p one"),
        (3, 601, "p two"),
    ]
    assert one[2].leader_speed == pytest.approx(one[1].speed, abs=0.05)
    assert one[0].make == Make("some car", "long")


def test_a_setting_can_be_chosen_and_one_that_is_absent_is_named(tmp_path):
    files = [openacc(tmp_path / "a.csv", 40), openacc(tmp_path / "b.csv", 40, "max", phase=9)]
    found = sumo_ann.read_trajectories(files, followers="automated", setting="Long")
    assert set(found.table("episodes")["recording"]) == {"b"}
    with pytest.raises(SumoAnnError, match="The data have: long, short"):
        sumo_ann.read_trajectories(files, followers="automated", setting="medium")


def test_the_true_controller_reproduces_its_platoon_and_sumos_does_not(tmp_path):
    path, true = openacc(tmp_path / "a.csv", time_gaps=[1.2] * 3), controller(1.2)
    result = sumo_ann.compare([true, "sumo-acc"], path, out=tmp_path / "out")
    found = result.to_dict()["platoons"]
    recorded, own, sumos = (one["all"] for one in (found["recorded"], *found["models"].values()))
    assert own["speed_error"] < 0.05 < 0.3 < sumos["speed_error"]
    assert own["amplification"] == pytest.approx(recorded["amplification"], rel=0.03)
    assert own["median_gap"] == pytest.approx(recorded["median_gap"], rel=0.01)
    assert sumos["amplification"] < 0.9 * recorded["amplification"]
    with (tmp_path / "out/platoons.csv").open() as stream:
        assert [row["model"] for row in csv.DictReader(stream)] == result.table("platoons")["model"].to_list()
    assert "<h2>Platoons</h2>" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_calibrating_on_openacc_files_finds_each_make(monkeypatch, tmp_path):
    monkeypatch.setattr("sumo_ann.calibration.families.STEPS", 300)
    files = [openacc(tmp_path / f"{phase}.csv", 200, phase=phase) for phase in (0, 20, 45)]
    sumo_ann.calibrate("acc", files, out=tmp_path / "mine.json")
    mine = load_model(tmp_path / "mine.json")
    assert mine.provenance["makes"] == ["far b2, short", "middle c3, short", "near a1, short"]
    own = mine.parameters
    gaps = own["standstill_gap"] + own["moving_gap"] + 12 * own["time_gap"] + 8 * own["fast_time_gap"]
    standstill = controller(1).parameters["standstill_gap"]
    assert gaps == pytest.approx(standstill + 20 * np.array([1.9, 1.4, 0.9]), rel=0.06)
    assert own["driver_launch"] == pytest.approx(load_model("ann").parameters["launch"])
    with pytest.raises(SumoAnnError, match="--split period"):
        sumo_ann.calibrate("acc", files, split="driver")


@pytest.mark.slow
def test_the_shipped_cruise_control_amplifies_as_real_cars_did_on_a_run_that_it_has_not_seen(shared):
    table = sumo_ann.read_trajectories(shared / "data/acc/astazero.csv.gz").table("pairs")
    run = table.filter(table["recording"] == "astazero platoon7", table["time"] < 400)
    found = sumo_ann.compare("acc,sumo-acc", run).to_dict()["platoons"]
    recorded, own, sumos = (one["all"] for one in (found["recorded"], *found["models"].values()))
    assert own["amplification"] == pytest.approx(recorded["amplification"], rel=0.15)
    assert own["median_gap"] == pytest.approx(recorded["median_gap"], rel=0.1)
    assert own["speed_error"] < 0.9 * sumos["speed_error"]
