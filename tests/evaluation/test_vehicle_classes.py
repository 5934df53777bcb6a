"""Trucks are scored and fitted as trucks."""

from dataclasses import replace

import numpy as np
import pytest

from sumo_ann import follow, load_model
from sumo_ann.calibration import evolution
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.sample import simulate_pairs
from sumo_ann.calibration.settings import Settings
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.models.adjusted import OTHER_THAN_CARS, in_vehicle
from sumo_ann.models.following import Situation
from sumo_ann.models.model_file import write_model
from sumo_ann.runs.replay import drive, replay_drivers

PULLING_AWAY = np.minimum(np.arange(200) * 0.3, 25.0)[None]  # m/s


@pytest.fixture(scope="module")
def trucks():
    """Synthetic, and as brisk as cars."""
    return [replace(one, vehicle_class="truck") for one in simulate_pairs({"carFollowModel": "IDM"}, 5, 0)]


@pytest.mark.parametrize("vehicle", OTHER_THAN_CARS.values(), ids=OTHER_THAN_CARS)
def test_the_defaults_are_sumos(start, vehicle):
    types = start("road", f'<vType id="t" vClass="{vehicle.sumo_name}"/>').vehicletype
    names = ("Accel", "Decel", "EmergencyDecel", "Tau", "MinGap", "Imperfection", "MaxSpeed")
    assert [getattr(types, f"get{name}")("t") for name in names] == pytest.approx([*vehicle.type, vehicle.max_speed])


@pytest.mark.parametrize("name", ["ann", "krauss", "sumo-krauss-population", "sumo-w99-default", "sumo-eidm-default"])
def test_a_cars_model_gives_a_truck_a_trucks_acceleration(name):
    def hardest(model):
        gap, limit = np.array([[5.0]]), np.array([30.0])
        forecast = drive(model, Situation(PULLING_AWAY, limit), gap, 0 * gap, 0.1, True, 0)
        drawn = replay_drivers(model, Situation(PULLING_AWAY, limit), gap[0], 0.1, 0, 1, np.array([200]))
        return [np.diff(one.speed).max() / 0.1 for one in (forecast, drawn)]

    assert min(hardest(load_model(name))) > 1.4
    assert all(1.0 < found < 1.301 for found in hardest(in_vehicle(load_model(name), "truck")))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chandler", "idm"])
def test_a_model_of_trucks_keeps_a_trucks_acceleration(name, trucks, tmp_path, monkeypatch):
    monkeypatch.setattr(evolution, "GENERATIONS", 1)
    calibration = calibration_of(load_model(name), Settings(jobs=1, vehicle_class="truck"))
    write_model(calibration.fit(Dataset("none", trucks), None, lambda *_: None), tmp_path / "m.json")
    stored = load_model(tmp_path / "m.json")
    assert (stored.kind, stored.provenance["vehicle_class"]) == (name, "truck")
    assert 0.5 < follow(stored, PULLING_AWAY, gap=5.0, speed=0.0).acceleration.max() < 1.301


def test_a_network_for_trucks_starts_from_a_trucks_launch():
    assert calibration_of(load_model("ann"), Settings(vehicle_class="truck")).first_parameters()["launch"][
        0
    ] == pytest.approx(1.3)


@pytest.mark.slow
def test_compare_scores_that_class_and_says_so(cli, trucks, tmp_path):
    write_pairs([trucks[0], replace(trucks[1], vehicle_class="car")], tmp_path / "p.csv")
    found = cli.json("compare", "p.csv", "--class", "truck", "--models", "krauss", "--out", "out")
    assert (found["vehicle_class"], found["drivers"]) == ("truck", 1)
    assert found["models"]["krauss"]["acceleration"]["p99"] < 1.301
    assert "Only trucks are scored" in (tmp_path / "out/report.html").read_text("utf-8")
