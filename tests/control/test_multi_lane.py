"""Learned drivers among others on a freeway, in real SUMO."""

import pytest
from simulating import CAR, advance, car, steps

import sumo_ann

STEADY = '<vType id="{}" maxSpeed="{}" sigma="0" speedDev="0" lcKeepRight="0" lcSpeedGain="0" lcCooperative="-1"/>'
IN_LANE = CAR.format('lcSpeedGain="0" lcKeepRight="0"')


def vehicle(name, position, speed, lane):
    return car(
        name,
        position,
        speed,
        attributes=f'type="{"car" if name == "ego" else name}" route="r" depart="0" departLane="{lane}"',
    )


def beside(start, speed, position):
    """A car on the left, and ego behind a leader that is faster than that."""
    others = STEADY.format("left", speed) + STEADY.format("lead", 28).replace("/>", ' lcOvertakeRight="1"/>')
    cars = vehicle("lead", 160, 28, 0) + vehicle("left", position, speed, 1) + vehicle("ego", 100, 28, 0)
    sumo = start("wide", IN_LANE + others + cars, step=0.5)
    sumo_ann.attach(sumo, "ann", vtypes=["car"], variety=False)
    sumo.simulationStep()
    return sumo


def test_in_traffic_a_driver_coasts_up_to_a_slower_car_on_its_left_and_does_not_pass(start):
    sumo, ahead, braking = beside(start, 26, 130), [], []
    for _ in steps(sumo, 25):
        ahead.append(sumo.vehicle.getLanePosition("left") - sumo.vehicle.getLanePosition("ego"))
        braking.append(-sumo.vehicle.getAcceleration("ego"))
    assert -0.5 < min(ahead) < 5
    assert max(braking) < 0.51


def test_in_traffic_a_dip_in_the_left_lane_is_not_copied(start):
    sumo = beside(start, 28, 115)
    sumo.vehicle.slowDown("left", 22, 2)
    assert min(sumo.vehicle.getAcceleration("ego") for _ in steps(sumo, 4)) > -0.6


@pytest.mark.parametrize("model", ["ann", "neuro-fuzzy-ngsim"])
def test_a_driver_regains_its_gap_gently_after_a_cut_in(start, model):
    cars = STEADY.format("left", 30) + vehicle("left", 117, 30, 1) + vehicle("ego", 100, 30, 0)
    sumo = start("wide", IN_LANE + cars, step=0.25)
    sumo_ann.attach(sumo, model, vtypes=["car"], variety=False)
    advance(sumo, 2)
    sumo.vehicle.setLaneChangeMode("left", 0)
    sumo.vehicle.changeLane("left", 0, 100)
    speeds = [sumo.vehicle.getSpeed("ego") for _ in steps(sumo, 60)]
    assert min(speeds) > 28.8
    assert sumo.vehicle.getLeader("ego", 100)[1] > 25
