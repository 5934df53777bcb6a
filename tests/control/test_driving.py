"""The controller in traffic, against real SUMO."""

import numpy as np
import pytest
from simulating import CAR, advance, car, collisions, flow, gap, reckless, steps, teleports

import sumo_ann

BALLISTIC = ("--step-method.ballistic",)
PAIR = '<vType id="lead" speedDev="0"/>' + car("lead", 125, 15, attributes='type="lead" route="r" depart="0"')


@pytest.mark.parametrize("model", ["ann", "idm"])
@pytest.mark.parametrize("ballistic", [True, False])
def test_follower_in_sumo_agrees_with_follow(start, model, ballistic):
    sumo = start("road", CAR.format("") + PAIR + car("ego", 100, 15), *(BALLISTIC if ballistic else ()))
    sumo.simulationStep()
    leader = 15 + 5 * np.sin(np.arange(601) * 0.1 / 4)
    expected = sumo_ann.follow(model, leader, gap=[20.0], speed=[15.0], ballistic=ballistic)
    controller = sumo_ann.attach(sumo, model, vtypes=["car"], variety=False)
    sumo.vehicle.setSpeedMode("lead", 32)
    gaps = [gap(sumo, "ego")]
    for speed in leader[1:]:
        sumo.vehicle.setSpeed("lead", speed)
        sumo.simulationStep()
        gaps.append(gap(sumo, "ego"))
    assert np.ptp(gaps) > 5
    assert np.abs(gaps - expected.gap).max() < 0.05
    assert controller.summary()["override_share"] == 0


@pytest.mark.parametrize("native", ["Krauss", "IDM", "EIDM", "Wiedemann", "W99", "ACC"])
def test_model_follows_closer_than_the_native_model_would(start, native):
    def close(seen):
        return np.clip(0.3 * (seen.gap - 8) + 0.9 * seen.relative_speed, -4, 1)

    sumo = start("road", CAR.format(f'carFollowModel="{native}" tau="2"') + PAIR + car("ego", 100, 15))
    sumo.simulationStep()
    sumo.vehicle.setSpeed("lead", 15)
    controller = sumo_ann.attach(sumo, close, vtypes=["car"])
    advance(sumo, 40)
    assert gap(sumo, "ego") == pytest.approx(8, abs=0.05)
    assert controller.summary()["override_share"] < 0.01
    assert sumo.vehicle.getTypeID("ego") == "car"


@pytest.mark.parametrize("step", [0.05, 0.5, 1])
@pytest.mark.parametrize("update", [(), BALLISTIC], ids=["euler", "ballistic"])
def test_envelope_saves_a_reckless_model_and_says_so(start, step, update):
    sumo = start("road", CAR.format("") + PAIR + car("ego", 100, 15) + car("last", 70, 15), *update, step=step)
    controller = sumo_ann.attach(sumo, reckless, vtypes=["car"])
    sumo.simulationStep()
    sumo.vehicle.setSpeed("lead", 20)
    advance(sumo, 30)
    sumo.vehicle.setSpeedMode("lead", 32)
    for _ in range(round(15 / step)):
        sumo.vehicle.setSpeed("lead", max(sumo.vehicle.getSpeed("lead") - 9 * step, 0))
        sumo.simulationStep()
    assert collisions(sumo) == 0
    assert 0.4 < gap(sumo, "ego") < 1
    assert controller.summary()["override_share_envelope"] > 0.5
    with pytest.warns(UserWarning, match="overrode the model"):
        controller.detach()


def test_free_road_keeps_to_a_changing_speed_limit(start):
    sumo = start("road", CAR.format('speedFactor="1.1"') + car("ego"))
    sumo.edge.setMaxSpeed("bc", 10)
    sumo_ann.attach(sumo, "ann")
    speeds = {"ab": [], "bc": []}
    for _ in steps(sumo, 90):
        speeds.get(sumo.vehicle.getRoadID("ego"), []).append(sumo.vehicle.getSpeed("ego"))
    assert 31 < max(speeds["ab"]) <= 33
    assert max(speeds["bc"][1:]) == pytest.approx(11)  # SUMO allows one step to finish braking


def test_type_with_low_accel_caps_a_lorry_but_not_a_car(start):
    lorry = '<vType id="lorry" vClass="truck" accel="0.8"/>'
    ahead = car("lorry", 500, attributes='type="lorry" route="r" depart="0"')
    sumo = start("road", CAR.format('accel="0.8"') + lorry + car("ego") + ahead)
    sumo_ann.attach(sumo, reckless, vtypes=["car", "lorry"])
    advance(sumo, 5.1)
    assert sumo.vehicle.getSpeed("ego") == pytest.approx(10)
    assert sumo.vehicle.getSpeed("lorry") == pytest.approx(4)


def test_action_steps_do_not_hold_the_model_back(start):
    sumo = start("road", CAR.format('actionStepLength="1"') + car("ego"), *BALLISTIC)
    controller = sumo_ann.attach(sumo, lambda seen: np.where(seen.speed < 0.05, 1.0, 2.0))
    advance(sumo, 3.1)
    assert sumo.vehicle.getSpeed("ego") == pytest.approx(5.9)
    controller.detach()
    assert sumo.vehicle.getActionStepLength("ego") == 1


@pytest.mark.parametrize("step", [0.1, 1])
def test_model_itself_stops_at_a_red_light(start, step):
    sumo = start("signal", CAR.format("") + car("ego", 700, 14), step=step)
    sumo.trafficlight.setRedYellowGreenState("b", "r")
    sumo_ann.attach(sumo, "ann")
    hardest = min(sumo.vehicle.getAcceleration("ego") for _ in steps(sumo, 60))
    assert hardest > -3.5  # SUMO alone would brake at 4.5 m/s²
    assert 0 < sumo.vehicle.getNextTLS("ego")[0][2] < 3
    sumo.trafficlight.setRedYellowGreenState("b", "G")
    advance(sumo, 5)
    assert sumo.vehicle.getRoadID("ego") == "bc"


def test_even_a_reckless_model_gives_way(start):
    minor = flow("minor", rate=400, route='from="sb" to="bn"') + flow("join", rate=200, route='from="sb" to="bc"')
    sumo = start("cross", CAR.format("") + flow("major", rate=900) + minor, "--collision.check-junctions", step=0.5)
    sumo_ann.attach(sumo, reckless)
    arrived = sum(sumo.simulation.getArrivedNumber() for _ in steps(sumo, 420))
    assert (arrived, collisions(sumo)) == (30 + 14 + 7, 0)


@pytest.mark.parametrize("parking", ["true", "false"])
def test_stops_are_kept_and_driving_resumes(start, parking):
    stop = f'<stop lane="ab_0" endPos="300" duration="20" parking="{parking}"/>'
    sumo = start("road", CAR.format("") + car("ego", 100, 10, stop) + car("next", 50, 10), step=0.5)
    controller = sumo_ann.attach(sumo, "ann")
    stopped = ["ego" in controller.vehicles for _ in steps(sumo, 80) if sumo.vehicle.isStopped("ego")]
    assert len(stopped) == pytest.approx(40, abs=2)
    assert not any(stopped)
    assert set(controller.vehicles) == {"ego", "next"}
    assert sumo.vehicle.getSpeed("ego") > 10
    assert (controller.summary()["controlled_vehicles"], collisions(sumo)) == (2, 0)


def test_teleports_and_removals_free_all_memory(start, client):
    block = car("block", 200, body='<stop lane="ab_0" endPos="201" duration="150"/>')
    demand = CAR.format("") + block + flow("f", end=60)
    sumo = start("road", demand, "--time-to-teleport", "5", "--no-warnings", step=1, client=client)
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 10)
    sumo.vehicle.remove("f.1")
    advance(sumo, 400)
    assert teleports(sumo) > 0
    assert (sumo.simulation.getMinExpectedNumber(), collisions(sumo)) == (0, 0)
    assert controller.summary()["controlled_vehicles"] == 21
    presence = controller._step.presence
    assert not (presence.fleet.ids or presence._types or presence._chosen or presence._waiting)
    assignment = controller._step.assignment
    assert not (assignment.model_of or assignment._assigned or assignment._counted or assignment.history)
    assert not any(controller._step.takeover.losses._on_the_road.values())


def test_rerouted_vehicle_takes_its_new_route(start):
    sumo = start("cross", CAR.format("") + car("ego", 800, 10) + car("lead", 830, 10))
    sumo_ann.attach(sumo, "ann")
    advance(sumo, 3)
    sumo.vehicle.changeTarget("ego", "bn")
    advance(sumo, 22)
    assert sumo.vehicle.getRoadID("ego") == "bn"


@pytest.mark.parametrize("options", [(), ("--lateral-resolution", "0.8"), ("--lanechange.duration", "3")])
def test_overtaking_and_cut_ins(start, options):
    slow = '<vType id="slow" vClass="truck" maxSpeed="15"/>'
    # A truck that began on the left might stay there, and nobody may pass it on the right.
    trucks = flow("slow", "slow", 300).replace('departLane="free"', 'departLane="0"')
    sumo = start("wide", CAR.format("") + slow + flow("fast", rate=2000) + trucks, *options, step=0.25)
    sumo_ann.attach(sumo, "ann")
    order = [name for _ in steps(sumo, 420) for name in sumo.simulation.getArrivedIDList()]
    assert (len(order), collisions(sumo)) == (77, 0)
    assert order.index("slow.1") > 40  # only eight vehicles left before it


def test_a_gap_is_opened_for_a_vehicle_that_must_merge(start):
    """Side by side at one speed, these two never merge unless one of them gives way."""
    merger = car("merger", 500, 14, attributes='type="car" route="off" depart="0" departLane="1"')
    demand = CAR.format('maxSpeed="14" sigma="0"') + '<route id="off" edges="ab"/>' + merger + car("main", 499, 14)
    sumo = start("wide", demand, step=0.5)
    controller = sumo_ann.attach(sumo, "krauss")
    sumo.simulationStep()
    sumo.vehicle.setLaneChangeMode("main", 0)
    sumo.vehicle.changeLane("merger", 0, 30)
    advance(sumo, 20)
    assert (sumo.vehicle.getLaneIndex("merger"), collisions(sumo)) == (0, 0)
    assert set(controller.vehicles) == {"merger", "main"}


@pytest.mark.parametrize("ballistic", ["false", "true"])
def test_a_saturated_lane_drop_keeps_its_flow_at_a_long_step(start, ballistic):
    """Under the ballistic update, TraCI does not tell that SUMO wants a merging car's follower to halt."""

    def arrived(model, seed):
        options = ["--step-method.ballistic", ballistic, "--seed", str(seed), "--no-warnings"]
        sumo = start("drop", '<vType id="car"/>' + flow("f", rate=3000, end=400), *options, step=1)
        if model:
            sumo_ann.attach(sumo, model, seed=seed)
        return sum(sumo.simulation.getArrivedNumber() for _ in steps(sumo, 400))

    plain, krauss = (sum(arrived(model, seed) for seed in (1, 2, 3)) for model in (None, "krauss"))
    assert krauss > 0.88 * plain


def test_model_state_stays_with_its_vehicle_and_hears_of_a_new_leader(start):
    log = []

    class Remembering(sumo_ann.Model):
        def initial_state(self, xp, parameters, seen):
            return {"first": seen.speed}

        def step(self, xp, parameters, seen, state, dt):
            assert seen.speed == pytest.approx(state["first"])
            log.append(seen.new_leader.sum())
            return xp.zeros_like(seen.speed), state

    sumo = start("road", CAR.format("") + car("a", 200, 12) + car("b", 150, 11) + car("c", 100, 10))
    sumo_ann.attach(sumo, Remembering())
    advance(sumo, 1)
    sumo.vehicle.remove("b")
    advance(sumo, 1)
    assert log == [2] + [0] * 9 + [1] + [0] * 9


def test_inputs_outside_the_training_range_are_reported(start):
    model = sumo_ann.load_model("ann")
    model.input_range = {**model.input_range, "speed": (0.0, 5.0)}
    sumo = start("road", CAR.format("") + PAIR + car("ego", 100, 15))
    controller = sumo_ann.attach(sumo, model, vtypes=["car"])
    advance(sumo, 5)
    assert controller.summary()["out_of_range_share"] == 1
    assert "outside the range" in controller.summary()["warnings"][0]


def test_close_following_of_a_leader_that_stands_on_a_junction(start):
    """SUMO clips the reported gap there, so taking it at its word ends in a collision."""
    sumo = start(
        "cross",
        CAR.format("") + car("ego", 980) + PAIR.replace('"125"', '"990"').replace('"15"', '"1"'),
        "--collision.mingap-factor",
        "0",
    )
    sumo_ann.attach(sumo, lambda seen: np.clip(0.3 * (seen.gap - 1) + seen.relative_speed, -4, 1), vtypes=["car"])
    for _ in steps(sumo, 60):
        sumo.vehicle.setSpeed("lead", 0 if sumo.vehicle.getLaneID("lead").startswith(":") else 1)
    rear = sumo.lane.getLength("ab_0") + sumo.vehicle.getLanePosition("lead") - 5
    assert 0.5 <= rear - sumo.vehicle.getLanePosition("ego") <= 1
