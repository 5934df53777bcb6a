"""The behaviour checks must pass a sound driver, fail an unsound one, and measure what theory predicts."""

import json

import numpy as np
import pytest
from simulating import CAR, advance, car, gap

import sumo_ann
from sumo_ann import follow, load_model
from sumo_ann.data.dataset import read_dataset
from sumo_ann.evaluation import traffic_checks
from sumo_ann.evaluation.driver_checks import DriverChecks
from sumo_ann.runs.track import Track, Traffic

ANN = load_model("ann")


def linear(seen):
    return np.minimum(0.2 * (seen.gap - 2 - 1.5 * seen.speed) + 0.3 * seen.relative_speed, 1.0)


@pytest.mark.slow
def test_the_default_network_passes_every_check(cli, tmp_path):
    found = cli.json("check", "ann", "--out", "out")
    assert [name for name, result in found["checks"].items() if not result["passed"]] == []
    assert found["passed"]
    bases = {name: result["basis"] for name, result in found["checks"].items()}
    assert [bases[name] for name in ("cut_in", "queue_discharge", "standstill")] == ["ruled", "tuned", "learned"]
    assert "variety" in bases
    assert found["capacity_drop"]["flow_before"] == pytest.approx(2350, rel=0.1)
    assert 5 < found["capacity_drop"]["figure"] < 15
    assert 3 < found["arizona_ring"]["mean_speed"] < 4.6
    assert 1750 <= found["saturation_flow"] <= 2100
    assert 1900 <= found["capacity"] <= 2400
    assert json.loads((tmp_path / "out/checks.json").read_text()) == found
    assert (tmp_path / "out/checks.png").read_bytes().startswith(b"\x89PNG")
    assert found["arizona_ring"]["recorded"]["mean_speed"] == 3.12
    figures = found["measured"]["figures"]
    assert found["seed"] not in found["measured"]["seeds"]
    assert [figures[name]["fitted"] for name in ("saturation_headway", "jerk", "ring_mean_speed")] == [
        True,
        True,
        False,
    ]
    assert 0 < figures["jerk"]["braking_by_sumo_share"] < 0.08
    low, high = figures["saturation_headway"]["simulated_interval"]
    assert low < figures["saturation_headway"]["simulated"] < high < low + 0.3


@pytest.mark.slow
def test_sumos_own_model_is_checked_in_sumo(cli):
    found = cli.json("check", "sumo-idm-default")
    assert not found["passed"]
    assert not found["checks"]["jam_waves"]["passed"]  # an IDM this brisk is string stable
    assert found["checks"]["standstill"]["figure"] == pytest.approx(2.5, abs=0.2)


def test_an_unsound_driver_fails():
    checks = DriverChecks(load_model(lambda seen: 0.3 * seen.relative_speed), seed=0)
    findings = [checks.braking_leader(6.0, safety=False), checks.cut_in(), *checks.free_road().values()]
    assert not any(finding.passed for finding in findings)
    steady = checks.steady_following()
    assert not steady["one_steady_gap"].passed
    assert not steady["standstill"].passed


def test_a_linear_driver_gives_the_figures_of_theory():
    checks = DriverChecks(load_model(linear), seed=0)
    assert checks.steady_following()["one_steady_gap"].details["gaps"][2] == pytest.approx(17)
    s = 2j * np.pi / np.array([8, 12, 15, 20, 30, 60])
    expected = np.abs((0.2 + 0.3 * s) / (s**2 + 0.6 * s + 0.2)).max()
    assert checks.string_stability()["amplification"][3] == pytest.approx(expected, abs=0.02)


def test_capacity_of_krauss_without_dawdling_is_that_of_theory():
    model = load_model("sumo-krauss-default")
    model.parameters = {"sigma": 0.0, "tau": 1.5}
    diagram = traffic_checks.fundamental_diagram(Track(model, 0.5, seed=0))
    spacing = 1000 / diagram["density"]
    assert diagram["flows"] == pytest.approx(3600 * np.minimum((spacing - 7.5) / 1.5, 110 / 3.6) / spacing, rel=0.01)


def test_the_arizona_ring_is_the_recorded_one(shared):
    cars = read_dataset([shared / "data/test-only/arizona-ring-a.csv.gz"]).episodes
    speeds = np.transpose([one.speed[::10] for one in cars])
    assert speeds.shape == (traffic_checks.ARIZONA_SECONDS, traffic_checks.ARIZONA_CARS)
    assert np.mean([one.leader_length for one in cars]) == pytest.approx(traffic_checks.ARIZONA_CAR_LENGTH, abs=0.005)
    assert sum(one.leader_length + one.gap.mean() for one in cars) == pytest.approx(traffic_checks.ARIZONA_LENGTH)


def test_wave_speed_of_a_known_wave():
    time, position = np.arange(200.0), np.tile(np.arange(0.0, 1000, 10), (200, 1))
    speed = 5 + 4 * np.sin(2 * np.pi * (position + 5 * time[:, None]) / 500)
    assert traffic_checks.wave_speed(Traffic(time, position, speed), 1000) == pytest.approx(18)


@pytest.mark.slow
@pytest.mark.parametrize("observed", [1, 2, 7, 15])
def test_network_settles_and_survives_hard_braking_from_any_history(observed):
    grid = np.meshgrid(np.linspace(5, 33, 8), np.geomspace(0.3, 3, 7))
    speed, factor = (values.reshape(-1, 1) for values in grid)
    leader = np.maximum(speed - 6 * np.maximum(np.arange(2000) * 0.1 - 180, 0), 0)
    history = {"gap": np.tile(factor * (3 + speed), observed), "speed": np.tile(speed, observed)}
    result = follow(ANN, leader, **history, desired_speed=40, safety=False)
    settled = follow(ANN, leader[:, :1800], gap=3 + 1.4 * speed, speed=speed, desired_speed=40).gap[:, -1]
    assert result.gap[:, 1800] == pytest.approx(settled, rel=0.03)
    assert result.gap[:, 1800:].min() > 1


def test_styles_come_from_the_seed_and_can_be_switched_off(start):
    def gaps(**choice):
        platoon = "".join(car(f"c{place}", 400 - 25 * place, 12) for place in range(12))
        sumo = start("road", CAR.format("") + platoon, step=0.5)
        sumo.simulationStep()
        sumo.vehicle.setMaxSpeed("c0", 12)
        sumo_ann.attach(sumo, ANN, **choice)
        advance(sumo, 180)
        return np.array([gap(sumo, f"c{place}") for place in range(1, 12)])

    varied = gaps(seed=1)
    assert varied.max() > 1.5 * varied.min()
    assert (varied == gaps(seed=1)).all()
    assert (varied != gaps(seed=2)).any()
    assert np.ptp(gaps(seed=1, variety=False)) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "begin"), [("wildau", 53990), ("berlin_doerpfeldstr", 50300)])
def test_the_network_keeps_cities_moving(cli, shared, name, begin):
    words = [shared / "scenarios" / name / "run.sumocfg", "--end", begin + 1200, "--model"]
    native, ann = (cli.json("run", *words, model) for model in ("native", "ann"))
    assert ann["arrived"] >= 0.95 * native["arrived"]
    assert (ann["collisions"], ann["override_share"] <= 0.1) == (0, True)
