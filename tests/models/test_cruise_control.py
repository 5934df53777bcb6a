"""The cruise controls on the road: their makes, their limits, and the person who takes over."""

import json

import numpy as np
import pytest
from conftest import ROOT
from simulating import CAR, advance, car, collisions, flow, gap, steps

import sumo_ann
from sumo_ann import SumoAnnError, follow, load_model

NOBODY = {"town": 0, "road_ahead": 0, "braking": 0}


def causes(controller):
    return {cause for cause, count in controller.summary()["disengaged_steps"].items() if count}


def test_the_long_setting_keeps_a_longer_gap_at_every_speed():
    speed = np.random.default_rng(0).uniform(6, 33, (40, 1))
    short, long = (
        follow(name, np.tile(speed, 900), gap=2 * speed, speed=speed, desired_speed=40).gap[:, -1:]
        for name in ("acc", "acc-long")
    )
    assert np.all((0.8 * speed < short) & (short < 6 + 1.5 * speed))
    assert np.all(long > 1.25 * short)


def test_makes_differ_and_none_drifts(start):
    cars = [car(f"c{place}", 300 - 25 * place, 12) for place in range(9)]
    sumo = start("road", CAR.format("") + "".join(cars), step=0.5)
    sumo_ann.attach(sumo, "acc", hold_speed=True)
    sumo.simulationStep()
    sumo.vehicle.setSpeed("c0", 12)
    advance(sumo, 130)
    gaps = np.array([[gap(sumo, f"c{place}") for place in range(1, 9)] for _ in steps(sumo, 15)])
    assert np.ptp(gaps.mean(axis=0)) > 2
    assert np.ptp(gaps[:, :4], axis=0).max() < 0.3


def test_it_answers_late_and_amplifies_a_slow_wave():
    leader = np.concatenate([np.full(1200, 20.0), 20 - 2 * np.sin(np.arange(1500) / 300 * 2 * np.pi)])
    speed = follow("acc", leader, gap=[25], speed=[20]).speed
    assert np.abs(speed[1200:1204] - 20).max() < 0.002
    assert 1.05 < np.ptp(speed[-600:]) / 4 < 1.5


def test_it_does_not_see_the_second_leader(start):
    def speeds(first_speed):
        demand = '<vType id="other" speedDev="0"/>' + CAR.format("") + car("ego", 100, 25)
        for name, position in (("lead", 135), ("first", 200)):
            demand += car(name, position, 25, attributes='type="other" route="r" depart="0"')
        sumo = start("road", demand)
        sumo_ann.attach(sumo, "acc", vtypes=["car"])
        sumo.simulationStep()
        for name, speed in (("lead", 25), ("first", first_speed)):
            sumo.vehicle.setSpeedMode(name, 0)
            sumo.vehicle.setSpeed(name, speed)
        return [sumo.vehicle.getSpeed("ego") for _ in steps(sumo, 5)]

    assert speeds(18) == speeds(25)


def test_on_an_open_motorway_nobody_takes_over(start):
    sumo = start("road", CAR.format("") + flow("f", end=30), step=0.5)
    controller = sumo_ann.attach(sumo, "acc")
    advance(sumo, 40)
    assert (controller.summary()["disengaged_share"], controller.summary()["disengaged_steps"]) == (0, NOBODY)


def test_in_town_the_person_drives_as_ann_does_and_the_run_says_so(start):
    def drive(model):
        sumo = start("signal", CAR.format("") + car("ego", 700), step=0.5)
        controller = sumo_ann.attach(sumo, model, variety=False)
        return [sumo.vehicle.getSpeed("ego") for _ in steps(sumo, 60)], controller.summary()

    (own, summary), (persons, of_ann) = drive("acc"), drive("ann")
    assert own == pytest.approx(persons, abs=0.01)
    assert (summary["disengaged_share"], of_ann["disengaged_share"]) == (1, None)
    assert summary["disengaged_steps"] == NOBODY | {"town": 120}
    assert any("A person drove in place of the cruise control in 100%" in text for text in summary["warnings"])


def test_the_person_slows_for_a_lower_limit_and_then_switches_it_on_again(start):
    sumo = start("road", CAR.format("") + car("ego", 500, 30), step=0.5)
    sumo.edge.setMaxSpeed("bc", 20)
    controller = sumo_ann.attach(sumo, "acc", variety=False)
    hardest = max(-sumo.vehicle.getAcceleration("ego") for _ in steps(sumo, 60))
    assert (causes(controller), sumo.vehicle.getSpeed("ego")) == ({"road_ahead"}, pytest.approx(20, abs=0.2))
    assert hardest < 2.5
    assert 0.1 < controller.summary()["disengaged_share"] < 0.4


@pytest.mark.parametrize("step", [0.1, 1])
@pytest.mark.parametrize(("braking", "expected"), [(0.8, set()), (7, {"braking"})])
def test_the_person_brakes_where_the_cruise_control_is_not_enough(start, step, braking, expected):
    lead = car("lead", 140, 28, attributes='type="other" route="r" depart="0"')
    sumo = start("road", '<vType id="other"/>' + CAR.format("") + lead + car("ego", 100, 28), step=step)
    controller = sumo_ann.attach(sumo, "acc", vtypes=["car"], variety=False)
    sumo.simulationStep()
    sumo.vehicle.setSpeedMode("lead", 0)
    for second in np.arange(-20, 45, step):
        sumo.vehicle.setSpeed("lead", float(np.clip(28 - braking * second, 0, 28)))
        sumo.simulationStep()
    assert (causes(controller), collisions(sumo)) == (expected, 0)
    assert 1 < gap(sumo, "ego") < 8


def test_a_mixed_run_counts_the_person_for_the_cruise_control_alone(cli):
    found = cli.json("run", "arterial", "--end", 60, "--drivers", "ann,acc@0.5")
    shares = {name: found["drivers"][name]["disengaged_share"] for name in ("ann", "acc")}
    assert (shares, found["disengaged_share"]) == ({"ann": None, "acc": 1}, 1)


def test_a_study_measures_the_persons_share_and_warns():
    study = {"models": ["acc"], "seeds": 1, "ttc": 0, "overtime": 0, "scenarios": {"arterial": {"end": 30}}}
    result = sumo_ann.run_study(study)
    assert result.to_dict()["results"][0]["measures"]["disengaged_share"]["mean"] == 1
    assert any("A person drove in place of the cruise control" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda own: {"delay": own["delay"][1:]}, "an entry for each"),
        (lambda own: {"delay": [9.0] * len(own["delay"])}, "at most 2 s"),
        (lambda own: {"lag": [0.0] * len(own["lag"])}, "'lag' must be positive"),
        (lambda own: {name: [] for name in ("share", *load_model("acc").traits)}, "from 1 to"),
    ],
)
def test_a_file_with_impossible_makes_is_refused(tmp_path, change, cause):
    content = json.loads((ROOT / "trained/acc.json").read_bytes())
    content["parameters"] |= change(content["parameters"])
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(SumoAnnError, match=cause):
        load_model(tmp_path / "m.json")
