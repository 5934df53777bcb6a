"""The inputs beyond the leader, as a user's model gets them from real SUMO, and the drivers who slow for them."""

import numpy as np
import pytest
from simulating import CAR, advance, car, collisions, flow, steps

import sumo_ann
from sumo_ann.models.inputs import NO_LEADER_GAP, ROAD_AHEAD, SECOND_LEADER

LOOKING = ["ann", "neuro-fuzzy-ngsim"]
TURNING = '<route id="turn" edges="ab bn"/>' + car("ego", 800, 14, attributes='type="car" route="turn" depart="0"')
CROSSING = '<route id="minor" edges="sb bn"/>' + car("ego", 0, 14, attributes='type="car" route="minor" depart="0"')
STOPPING = car("ego", 800, 20, '<stop edge="bc" endPos="150" duration="5"/>')


def watched(sumo):
    """What the last car in the fleet is shown, kept up to date. It holds its speed."""
    shown = {}

    class Watcher(sumo_ann.Model):
        reads, max_step = [*ROAD_AHEAD, *SECOND_LEADER], 1.0

        def step(self, xp, parameters, seen, state, dt):
            shown.update({name: float(getattr(seen, name)[-1]) for name in self.reads})
            return 0 * seen.speed, state

    sumo_ann.attach(sumo, Watcher, vtypes=["car"])
    sumo.simulationStep()
    return shown


def places(shown):
    return {
        name.removesuffix("_distance") for name, value in shown.items() if "distance" in name and value < NO_LEADER_GAP
    }


def to_the_end(sumo):
    return sumo.lane.getLength(sumo.vehicle.getLaneID("ego")) - sumo.vehicle.getLanePosition("ego")


def test_a_limit_that_changes_during_the_run_is_seen_with_the_drivers_speed_factor(start):
    shown = watched(sumo := start("road", CAR.format('speedFactor="1.1"') + car("ego", 100, 20)))
    assert places(shown) == set()
    sumo.edge.setMaxSpeed("bc", 10)
    advance(sumo, 3.5)
    assert (places(shown), shown["lower_limit_speed"]) == ({"lower_limit"}, pytest.approx(11))
    assert shown["lower_limit_distance"] == pytest.approx(sumo.vehicle.getDrivingDistance("ego", "bc", 0), abs=0.01)


def test_a_turn_is_seen_and_goes_with_a_new_route(start):
    shown = watched(sumo := start("cross", CAR.format("") + TURNING))
    link = sumo.vehicle.getNextLinks("ego")[0]
    assert (shown["turn_distance"], shown["turn_speed"]) == pytest.approx(
        (to_the_end(sumo), sumo.lane.getMaxSpeed(link[4]))
    )
    sumo.vehicle.changeTarget("ego", "bc")
    advance(sumo, 3.5)
    assert places(shown) == set()


@pytest.mark.parametrize("visibility", [None, 60])
def test_the_place_to_give_way_is_where_the_foes_come_into_sight(start, roads, visibility):
    net = (roads / "cross.net.xml").read_text()
    told = f'<connection visibility="{visibility}" from="sb"' if visibility else '<connection from="sb"'
    (roads / f"sight{visibility}.net.xml").write_text(net.replace('<connection from="sb"', told))
    shown = watched(sumo := start(f"sight{visibility}", CAR.format("") + CROSSING))
    assert places(shown) == {"give_way"}
    assert shown["give_way_distance"] == pytest.approx(to_the_end(sumo) - (visibility or 4.5))
    assert shown["give_way_speed"] == pytest.approx((2 * 2.5 * (visibility or 4.5)) ** 0.5, abs=0.2)


def test_only_a_signal_at_which_the_car_can_and_must_stop_is_seen(start):
    shown = watched(sumo := start("signal", CAR.format("") + car("ego", 900, 14)))
    for state, seconds, expected in (("G", 1, set()), ("y", 1, {"signal"}), ("G", 4, set()), ("y", 0.1, set())):
        sumo.trafficlight.setRedYellowGreenState("b", state)
        advance(sumo, seconds)
        assert places(shown) == expected
        assert not expected or shown["signal_distance"] == pytest.approx(to_the_end(sumo))


@pytest.mark.parametrize(
    ("stop", "speed"), [('edge="bc" duration="5"', 0), ('lane="bc_0" startPos="100" speed="8"', 8)]
)
def test_a_stop_is_seen_and_a_waypoint_has_its_speed(start, stop, speed):
    shown = watched(sumo := start("road", CAR.format("") + car("ego", 900, 14, f'<stop endPos="150" {stop}/>')))
    place = 100 if speed else 150
    assert (places(shown), shown["stop_speed"]) == ({"stop"}, speed)
    assert shown["stop_distance"] == pytest.approx(sumo.vehicle.getDrivingDistance("ego", "bc", place), abs=0.01)


def test_only_the_lane_that_ends_has_an_end(start):
    found = []
    for lane in (0, 1):
        demand = car("ego", 100, 14, attributes=f'type="car" route="r" depart="0" departLane="{lane}"')
        shown = watched(sumo := start("drop", CAR.format("") + demand))
        found.append(bool(sumo.lane.getLinks(f"ab_{lane}")))
        assert shown["lane_end_distance"] == pytest.approx(NO_LEADER_GAP if found[-1] else to_the_end(sumo))
    assert sorted(found) == [False, True]


@pytest.mark.parametrize("leader_type", ["car", "other"])
def test_the_second_leader_is_seen_whoever_drives_the_leader(start, leader_type):
    demand = (
        CAR.format("") + '<vType id="other"/>' + car("first", 200, 17, attributes='type="other" route="r" depart="0"')
    )
    demand += car("ahead", 160, 12, attributes=f'type="{leader_type}" route="r" depart="0"') + car("ego", 100, 10)
    shown = watched(start("road", demand))
    assert (shown["second_leader_gap"], shown["second_leader_speed"]) == pytest.approx((35, 17))


@pytest.mark.parametrize("step", [0.1, 1])
@pytest.mark.parametrize(
    ("net", "demand"),
    [("cross", TURNING), ("cross", CROSSING), ("road", STOPPING), ("road", car("ego", 600, 30))],
    ids=["turn", "give way", "stop", "limit"],
)
def test_the_drivers_slow_down_themselves_where_those_of_release_0_2_leave_it_to_sumo(start, net, demand, step):
    def drive(model):
        sumo = start(net, CAR.format("") + demand, step=step)
        sumo.edge.setMaxSpeed("bc", 14)
        controller = sumo_ann.attach(sumo, model, variety=False)
        speeds = np.array([sumo.vehicle.getSpeed("ego") for _ in steps(sumo, 28)])
        return (
            -np.diff(speeds[:: round(1 / step)]).min(),
            controller.summary()["trips"]["braking_by_sumo_share"],
            speeds[-1],
        )

    for hardest, by_sumo, last_speed in map(drive, LOOKING):
        assert 1 < hardest < 2.6
        assert by_sumo < 0.15
        assert last_speed > 10 or demand is STOPPING
    assert min(np.array(drive("ann-0.2")[:2]) - (4, 0.9)) > 0


def test_right_of_way_stays_sumos_and_a_waiting_driver_gets_across(start):
    sumo = start(
        "cross", CAR.format("") + flow("major", rate=2000, end=40).replace("/>", ' departPos="800"/>') + CROSSING
    )
    sumo_ann.attach(sumo, "ann")
    driven = [(sumo.vehicle.getSpeed("ego"), sumo.vehicle.getRoadID("ego")) for _ in steps(sumo, 70)]
    speeds = np.array([speed for speed, _ in driven])
    assert ((speeds < 0.1).sum() > 100, driven[-1][1], collisions(sumo)) == (True, "bn", 0)
    assert (speeds[:-10] - speeds[10:]).max() < 3


def test_the_second_leader_warns_and_draws_on_but_not_into_a_standing_car():
    def after(leader, second):
        inputs = {"second_leader_gap": 15.0, "second_leader_speed": second}
        return sumo_ann.follow("ann", [leader] * 21, gap=3 + leader, speed=leader, inputs=inputs).speed[-1]

    alone = sumo_ann.follow("ann", [10.0] * 21, gap=13.0, speed=10.0).speed[-1]
    assert after(10.0, 7.0) + 0.05 < after(10.0, 10.0) == pytest.approx(alone)
    assert after(10.0, 13.0) > alone + 0.05
    assert after(0.0, 10.0) == after(0.0, 0.0)


@pytest.mark.parametrize(("queue_ends", "held"), [(10, True), (40, False)])
def test_a_junction_is_kept_clear_where_a_queue_beyond_it_leaves_no_room(start, queue_ends, held):
    standing = 'type="other" depart="0" route="beyond"'
    demand = CAR.format("") + '<vType id="other"/><route id="beyond" edges="bc"/>'
    demand += car("queue", queue_ends + 5, 0, f'<stop edge="bc" endPos="{queue_ends + 5}" duration="99"/>', standing)
    shown = watched(sumo := start("cross", demand + car("ahead", 950, 10) + car("ego", 920, 10)))
    assert (shown["give_way_speed"] == 0) == held
    advance(sumo, 30)
    assert (sumo.vehicle.getRoadID("ego") == "ab") == held
