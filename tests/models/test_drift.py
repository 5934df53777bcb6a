"""The drivers who differ and drift: their draws, their flow factors, and their likeness to people."""

import json
import sys

import numpy as np
import pytest
from conftest import ROOT, soundness
from simulating import CAR, car, flow, gap, steps

import sumo_ann
from sumo_ann import follow, load_model
from sumo_ann.models.adjusted import NEUTRAL, ROADS
from sumo_ann.models.following import Situation
from sumo_ann.runs.replay import replay_drivers

DRIFTING = ["ann", "neuro-fuzzy-ngsim"]
LEADER = '<vType id="lead" speedDev="0" sigma="0" maxSpeed="15"/>' + car(
    "lead", 130, 15, attributes='type="lead" route="r" depart="0" departLane="0"'
)


def behind_a_steady_leader(model, step=0.1, drivers=300, seconds=240):
    leader = np.full((drivers, round(seconds / step)), 14.0)
    limits, ends = np.full(drivers, 30.0), np.full(drivers, leader.shape[1])
    return replay_drivers(
        load_model(model), Situation(leader, limits), np.full(drivers, 25.0), step, 1, round(60 / step), ends
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", DRIFTING)
def test_drivers_differ_for_good_and_each_one_drifts(model):
    gaps = np.log(behind_a_steady_leader(model, drivers=100).gap)
    early, late = (half.mean(axis=1) for half in np.array_split(gaps, 2, axis=1))
    assert np.corrcoef(early, late)[0, 1] > 0.4
    assert gaps.mean(axis=1).std() > 0.15
    assert 0.05 < np.median(gaps.std(axis=1)) < 0.5


@pytest.mark.slow
def test_the_step_length_leaves_the_distribution_alone():
    fine, coarse, coarsest = (behind_a_steady_leader("ann", step) for step in (0.1, 0.25, 1.0))
    assert np.percentile(coarse.gap, (10, 50, 90)) == pytest.approx(np.percentile(fine.gap, (10, 50, 90)), rel=0.03)
    assert coarse.speed.std() == pytest.approx(fine.speed.std(), rel=0.05)
    assert coarsest.gap.mean() == pytest.approx(fine.gap.mean(), rel=0.1)  # only the closest followers must hang back


def test_a_driver_depends_on_the_seed_and_not_on_other_vehicles(start):
    def gaps(others, seed):
        demand = CAR.format("") + LEADER + car("ego", 100, 15) + others
        sumo = start("road", demand)
        sumo_ann.attach(sumo, "ann", vtypes=["car"], seed=seed)
        return [gap(sumo, "ego") for _ in steps(sumo, 40)]

    alone = gaps("", 1)
    assert alone == pytest.approx(gaps(car("another", 60, 15) + flow("f"), 1), abs=1e-9)
    assert alone != pytest.approx(gaps("", 2), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", DRIFTING)
def test_each_roads_factors_act_on_that_road_alone(name):
    limits, speeds = np.array([16, 33, 33]), np.array([[8], [25], [8]])

    def steady(**factors):
        model = load_model(name)
        model.parameters = {**model.parameters, **NEUTRAL, **factors}
        gaps = follow(model, np.tile(speeds, 3000), gap=[20], speed=speeds, desired_speed=limits).gap[:, -1]
        return dict(zip(("town", "freeway", "jam"), gaps, strict=True))

    neutral, town, freeway = steady(), steady(town_time_gap=1.5, town_standstill_gap=1.5), steady(freeway_time_gap=1.5)
    assert town["town"] == pytest.approx(1.5 * neutral["town"], rel=0.02)
    assert town["freeway"] == neutral["freeway"] < freeway["freeway"] / 1.2
    assert freeway["jam"] == pytest.approx(neutral["jam"], rel=1e-3)


@pytest.mark.slow
def test_tune_reaches_an_engineers_flows_and_check_agrees(cli):
    tuned = cli.json("tune", "ann", "--saturation-flow", 1720, "--capacity", 2280, "--out", "m.json")
    checked = soundness(cli.folder / "m.json")
    assert (checked["saturation_flow"], checked["capacity"]) == pytest.approx((1720, 2280), rel=0.03)
    assert (tuned["saturation_flow"], tuned["capacity"]) == (checked["saturation_flow"], checked["capacity"])
    assert not tuned["warnings"]


@pytest.mark.slow
def test_an_unreachable_target_gets_the_nearest_and_the_other_road_stays(cli, tmp_path):
    found = cli.json("tune", "ann", "--saturation-flow", 5000, "--out", "m.json")
    assert 2100 < found["saturation_flow"] < 4000
    assert "out of this model's reach" in found["warnings"][0]
    stored, shipped = (load_model(source).parameters for source in (tmp_path / "m.json", "ann"))
    assert {name for name in shipped if (stored[name] != shipped[name]).any()} == set(ROADS["town"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["ann"], "Give --saturation-flow"),
        (["sumo-idm", "--capacity", 2000], "no flow factors"),
        (["ann", "--capacity", "2,280"], "separator"),
    ],
)
def test_tune_refuses_and_leaves_no_file(cli, tmp_path, words, cause):
    assert cause in cli.error("tune", *words, "--out", "m.json")
    assert not (tmp_path / "m.json").exists()


@pytest.mark.slow
def test_the_default_run_has_no_warning(cli):
    done = cli("run", "--json")
    assert (json.loads(done.stdout)["warnings"], "Warning" in done.stderr) == ([], False)


@pytest.mark.slow
def test_the_fitted_fuzzy_driver_is_sound():
    checks = soundness("neuro-fuzzy-ngsim")["checks"]
    assert [name for name, check in checks.items() if not check["passed"]] == []


@pytest.mark.slow
def test_calibration_moves_to_close_followers(cli, shared):
    card = cli.json("calibrate", "ann", shared / "data/ngsim/us101-0750.csv.gz", "--out", "m.json", "--no-check")
    assert card["provenance"]["started_from"]["model"] == "ann"
    assert card["input_range"]["gap"][1] < 20
    scores = cli.json("compare", shared / "data/ngsim/us101-0805.csv.gz", "--models", "ann,m.json")["models"]
    before, after = (one["population"]["gap_ratio"] for one in scores.values())
    assert 0.9 <= after <= 1.1 < 1.4 < before


@pytest.mark.slow
def test_nobody_collides_behind_real_hard_braking(shared, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT / "benchmarks")])
    from hard_braking import least_gaps, real_leaders

    assert min(gaps.min() for gaps in least_gaps("ann", real_leaders(shared / "data/100car"), drivers=3)) > 0
