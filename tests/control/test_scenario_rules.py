"""The model follows what is in its way, and what the scenario says holds."""

import subprocess
from functools import cache

import libsumo
import pytest
from simulating import CAR, advance, car, collisions, flow, gap, steps

import sumo_ann
from sumo_ann.simulator.installation import binary

STEADY = CAR.format('sigma="0"')
BUS = '<vType id="bus" vClass="bus"/>'


def stopped(vtype, position, lane="ab_0", attributes='route="r"', route=""):
    stop = f'<stop lane="{lane}" endPos="{position}" duration="999"/>'
    return car(f"{vtype}-{lane}", position, body=route + stop, attributes=f'type="{vtype}" depart="0" {attributes}')


def arrivals(sumo, seconds):
    return sum(sumo.simulation.getArrivedNumber() for _ in steps(sumo, seconds))


def handed_over(controller, reason):
    return controller.summary()["handed_over_steps"][reason]


@pytest.mark.parametrize(("side", "passes"), [("right", True), ("center", False)])
def test_with_sublanes_a_car_follows_only_what_it_cannot_pass(start, client, side, passes):
    van = f'<vType id="van" width="1.8" latAlignment="{side}"/>'
    van += stopped("van", 300, attributes=f'route="r" departPosLat="{side}"')
    sumo = start("broad", STEADY + van + car("ego", 0, 14), "--lateral-resolution", "0.4", step=0.5, client=client)
    controller = sumo_ann.attach(sumo, "ann", vtypes=["car"])
    advance(sumo, 60)
    assert (sumo.vehicle.getDistance("ego") > 600, collisions(sumo)) == (passes, 0)
    assert controller.summary()["override_share"] < 0.1 or not passes


def test_a_car_that_is_changing_in_is_seen_before_it_has_crossed_the_line(start):
    other = '<vType id="other" maxSpeed="20" sigma="0"/>'
    other += car("other", 140, 20, attributes='type="other" route="r" depart="0" departLane="1"')
    sumo, gaps = start("wide", STEADY + other + car("ego", 100, 20), "--lanechange.duration", "4"), []
    sumo.simulationStep()
    sumo_ann.attach(sumo, lambda seen: gaps.append(seen.gap[0]) or 0.0, vtypes=["car"])
    sumo.vehicle.setLaneChangeMode("other", 0)
    sumo.vehicle.changeLane("other", 0, 10)
    advance(sumo, 0.5)
    assert sumo.vehicle.getLaneID("other") == "ab_1"
    assert gaps[0] > 250
    assert gaps[-1] == pytest.approx(35, abs=0.5)


def test_on_the_oncoming_lane_nothing_behind_is_a_leader(start):
    behind = stopped("bus", 850, "ba_0", "", '<route edges="ba"/>')
    sumo = start("two_way", STEADY + BUS + stopped("bus", 200) + behind + car("ego", 0, 14), step=0.5)
    controller = sumo_ann.attach(sumo, "ann")
    overtaking = [sumo.vehicle.getAcceleration("ego") for _ in steps(sumo, 50) if sumo.vehicle.getRoadID("ego") == "ba"]
    assert min(overtaking[1:]) > -1
    assert handed_over(controller, "oncoming_lane") == len(overtaking)


def test_close_followers_overtake_a_bus_at_its_stop(start):
    def close(seen):
        return (0.3 * (seen.gap - 1) + seen.relative_speed).clip(-4, 1.5) * (seen.speed < 14)

    oncoming = flow("against", rate=1500, end=40, route='from="ba" to="ba" departPos="650"')
    sumo = start("two_way", STEADY + BUS + stopped("bus", 200) + car("ego", 0, 14) + oncoming, step=0.5)
    sumo_ann.attach(sumo, close)
    assert min(sumo.vehicle.getSpeed("ego") for _ in steps(sumo, 120)) == 0
    assert (sumo.vehicle.getDistance("ego") > 300, collisions(sumo)) == (True, 0)


@pytest.mark.parametrize(
    ("permission", "state", "passes"),
    [
        ("/>", "r", False),
        ('jmDriveAfterRedTime="300"/>', "r", True),
        ('jmDriveAfterRedTime="2"/>', "r", False),
        ('jmDriveAfterYellowTime="300"/>', "y", True),
        ('jmDriveAfterYellowTime="300"/>', "r", False),
        ('><param key="has.bluelight.device" value="true"/></vType>', "r", True),
    ],
)
def test_a_signal_is_passed_where_the_scenario_allows_it(start, permission, state, passes):
    sumo = start("signal", f'<vType id="car" {permission}' + car("ego", 800, 14), step=0.5)
    sumo.trafficlight.setRedYellowGreenState("b", state)
    sumo_ann.attach(sumo, "ann")
    advance(sumo, 40)
    assert (sumo.vehicle.getRoadID("ego") == "bc") == passes


@pytest.mark.parametrize("ignored", ['IDs" value="bus-ab_0', 'Types" value="bus'])
def test_the_scenarios_ignore_list_holds_and_comes_back(start, ignored):
    ego = car("ego", 0, 14, f'<param key="carFollowModel.ignore{ignored}"/>')
    sumo = start("road", STEADY + BUS + stopped("bus", 200) + car("lead", 230, 14) + ego, "--collision.action", "none")
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 25)
    assert sumo.vehicle.getDistance("ego") > 300
    assert handed_over(controller, "ignored_leader") > 0
    controller.detach()

    sumo = start("road", STEADY + BUS + stopped("bus", 900) + car("lead", 30, 14) + ego, "--collision.action", "none")
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 2)
    controller.detach()
    sumo.vehicle.remove("lead")
    advance(sumo, 60)
    assert sumo.vehicle.getDistance("ego") > 1000


def test_an_unused_type_with_action_steps_turns_the_envelope_ballistic(start):
    demand = STEADY + BUS + '<vType id="unused" actionStepLength="2"/>' + stopped("bus", 400) + car("ego", 0, 20)
    sumo = start("road", demand, "--collision.mingap-factor", "0", step=1)
    sumo_ann.attach(sumo, lambda seen: 2.0)
    advance(sumo, 40)
    assert collisions(sumo) == 0
    assert gap(sumo, "ego") > 0.4


@pytest.mark.skipif(libsumo.getVersion()[1] < "SUMO 1.28", reason="types inherit from SUMO 1.28 on")
def test_an_inheriting_type_keeps_its_attributes_under_sumos_models(cli, roads, tmp_path):
    types = '<vType id="slow" maxSpeed="10" speedDev="0"/><vType id="car" refId="slow" length="4"/>'
    (tmp_path / "r.xml").write_text(f'<routes>{types}<route id="r" edges="ab bc"/>{car("ego")}</routes>')
    (tmp_path / "s.sumocfg").write_text(
        f'<configuration><net-file value="{roads / "road.net.xml"}"/><route-files value="r.xml"/></configuration>'
    )
    summary = cli.json("run", "s.sumocfg", "--model", "sumo-idm-default")
    assert (summary["controlled_vehicles"], summary["mean_speed"] < 10) == (1, True)


@pytest.mark.parametrize("step", [0.1, 1])
@pytest.mark.parametrize("cause", ["red", "limit", "setMaxSpeed", "setSpeed", "cut-in", "model"])
def test_nothing_brakes_a_car_beyond_emergency_decel(start, cause, step):
    sumo = start("signal", STEADY + BUS + car("ego", 930, 14), "--collision.action", "warn", step=step)
    api, asked = sumo.vehicle, [0.0]
    sumo.trafficlight.setRedYellowGreenState("b", "G")
    sumo_ann.attach(sumo, lambda seen: asked[0])
    advance(sumo, 4 + step)
    {
        "red": lambda: sumo.trafficlight.setRedYellowGreenState("b", "r"),
        "limit": lambda: sumo.lane.setMaxSpeed("ab_0", 1),
        "setMaxSpeed": lambda: api.setMaxSpeed("ego", 1),
        "setSpeed": lambda: api.setSpeed("ego", 0),
        "cut-in": lambda: (api.add("bus", "r", "bus"), api.moveTo("bus", "bc_0", 22)),
        "model": lambda: asked.insert(0, -100.0),
    }[cause]()
    assert 4 < max(-api.getAcceleration("ego") for _ in steps(sumo, 4)) < 9.001


HUMAN_STARTS = pytest.mark.xfail(strict=True, reason="drivers who start and approach as people do carry about 80%")


@pytest.fixture(scope="module")
def carried(tmp_path_factory):
    """The arrivals under a model at a busy right-before-left junction, over four seeds."""
    folder = tmp_path_factory.mktemp("junction")
    grid = ["--grid", "--grid.number", "1", "--grid.attach-length", "100", "-j", "right_before_left"]
    subprocess.run([binary("netgenerate"), *grid, "-o", "n.xml"], cwd=folder, check=True, capture_output=True)
    arms = ("left0", "top0", "right0", "bottom0")
    flows = [
        f'<flow id="{one}{other}" from="{one}A0" to="A0{other}" end="300" probability="0.06" departSpeed="max"/>'
        for one in arms
        for other in arms
        if one != other
    ]
    (folder / "r.xml").write_text(f"<routes>{''.join(flows)}</routes>")

    def run(model, seed):
        files = ["-n", str(folder / "n.xml"), "-r", str(folder / "r.xml"), "--collision.mingap-factor", "0"]
        libsumo.start(["sumo", *files, "--step-length", "0.5", "--seed", str(seed), "--no-warnings"])
        try:
            if model:
                sumo_ann.attach(libsumo, model, seed=seed)
            return arrivals(libsumo, 300)
        finally:
            libsumo.close()

    return cache(lambda model: sum(run(model, seed) for seed in range(4)))


@pytest.mark.parametrize(
    ("model", "least"),
    [("krauss", 0.9), ("ann-0.2", 0.85), ("ann", 0.75), pytest.param("ann", 0.85, marks=HUMAN_STARTS)],
)
def test_a_busy_right_before_left_junction_keeps_its_flow(carried, model, least):
    assert carried(model) > least * carried(None)
