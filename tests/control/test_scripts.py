"""A script's commands win, and no state leaks from one simulation into another."""

import gzip
import re
import warnings

import pytest
from simulating import CAR, advance, car, collisions, flow, steps

import sumo_ann
from sumo_ann import SumoAnnError

ALONE = CAR.format('sigma="0"') + car("a", 100, 20)
QUEUE = CAR.format('accel="1"') + flow("f", rate=1800, end=30, route='route="r" departPos="800"')


def steady(seen):
    return 0.0


def speeds(sumo, seconds):
    return [sumo.vehicle.getSpeed("a") for _ in steps(sumo, seconds)]


@pytest.mark.parametrize(("command", "value"), [("slowDown", 5), ("setAcceleration", -2)])
def test_a_timed_command_acts_as_in_plain_sumo_and_then_the_model_resumes(start, client, command, value):
    def commanded(model):
        sumo = start("road", ALONE, client=client)
        send = getattr(sumo.vehicle, command)  # taken before the controller exists
        sumo.simulationStep()
        controller = model and sumo_ann.attach(sumo, model)
        send("a", value, 4)
        return speeds(sumo, 4), speeds(sumo, 2), controller

    plain, _, _ = commanded(None)
    during, after, controller = commanded(lambda seen: 1.0)
    assert during == pytest.approx(plain)
    assert after[-1] - after[-11] == pytest.approx(1)
    assert controller.summary()["handed_over_steps"]["user"] == 41


def test_a_placed_vehicle_has_the_speed_of_its_placing(start, client):
    sumo = start("road", ALONE, client=client)
    sumo_ann.attach(sumo, steady)
    advance(sumo, 1)
    for _ in range(5):
        x, y = sumo.vehicle.getPosition("a")
        sumo.vehicle.moveToXY("a", "ab", 0, x + 1.9, y)
        sumo.simulationStep()
    assert speeds(sumo, 1) == pytest.approx([19] * 10)


@pytest.mark.parametrize(("hold", "reached"), [(False, 19.55), (True, 10)])
def test_set_speed_holds_for_a_step_or_until_it_is_cancelled(start, client, hold, reached):
    sumo = start("road", ALONE, client=client)
    asked = [0.0]
    sumo_ann.attach(sumo, lambda seen: asked[0], hold_speed=hold)
    advance(sumo, 1)
    sumo.vehicle.setSpeed("a", 10)
    assert speeds(sumo, 5)[-1] == pytest.approx(reached)
    asked[0] = -1.0
    sumo.vehicle.setSpeed("a", -1)
    assert speeds(sumo, 3)[-1] == pytest.approx(reached - 2.8, abs=0.3)


def test_one_vehicle_is_released_and_taken_back(start, client):
    sumo = start("road", ALONE + car("b", 20, 10), client=client)
    controller = sumo_ann.attach(sumo, steady)
    advance(sumo, 1)
    controller.release("a")
    assert speeds(sumo, 5)[-1] == 30
    assert (controller.vehicles, sumo.vehicle.getSpeedMode("a")) == (("b",), 31)
    controller.take_back("a")
    sumo.simulationStep()
    assert controller.vehicles == ("b", "a")
    with pytest.raises(SumoAnnError, match="no vehicle 'c'"):
        controller.release("c")


@pytest.mark.parametrize("early", [True, False])
def test_a_vehicle_in_the_users_speed_mode_is_driven_and_gets_it_back(start, client, early):
    sumo = start("road", ALONE, client=client)
    sumo.simulationStep()
    if early:
        sumo.vehicle.setSpeedMode("a", 25)
    controller = sumo_ann.attach(sumo, lambda seen: -1.0)
    sumo.vehicle.setSpeedMode("a", 25)
    assert speeds(sumo, 2)[-1] == pytest.approx(18)
    controller.detach()
    assert sumo.vehicle.getSpeedMode("a") == 25


def test_attaching_after_each_load_works(start, client, roads, tmp_path):
    sumo = start("road", ALONE, client=client)
    for _ in range(3):
        controller = sumo_ann.attach(sumo, steady)
        with warnings.catch_warnings(action="error"):
            assert set(speeds(sumo, 2)) == {20}
        assert controller.vehicles == ("a",)
        sumo.load(["-n", str(roads / "road.net.xml"), "-r", str(tmp_path / "demand.rou.xml"), "--no-step-log"])
    with pytest.warns(UserWarning, match="restarted"):
        sumo.simulationStep()


@pytest.mark.parametrize("attach_again", [False, True])
def test_a_loop_that_resets_to_a_state_is_driven_from_its_first_step(start, client, tmp_path, attach_again):
    sumo = start("road", ALONE, "--xml-validation", "never", client=client)  # 1.20 fails its own schema
    state = str(tmp_path / "state.xml")
    controller = sumo_ann.attach(sumo, steady)
    advance(sumo, 1)
    sumo.simulation.saveState(state)
    for _ in range(3):
        sumo.vehicle.slowDown("a", 0, 20)
        advance(sumo, 3)
        with warnings.catch_warnings(action="error"):
            sumo.simulation.loadState(state)
            controller = sumo_ann.attach(sumo, steady) if attach_again else controller
            assert set(speeds(sumo, 1)) == {20}
        assert controller.vehicles == ("a",)


@pytest.mark.parametrize("share", [1, 0.999])
@pytest.mark.parametrize("how", ["saveState", "times", "period"])
def test_a_saved_state_holds_nothing_of_the_controller_and_plain_sumo_loads_it(start, tmp_path, how, share):
    state = tmp_path / ("state_25.00.xml.gz" if how == "period" else "state.xml")
    options = {
        "times": ["--save-state.times", "25", "--save-state.files", str(state)],
        "period": ["--save-state.period", "25", "--save-state.prefix", str(tmp_path / "state")],
    }
    sumo = start("signal", QUEUE, *options.get(how, []), step=0.5)
    sumo.trafficlight.setRedYellowGreenState("b", "r")
    sumo_ann.attach(sumo, "ann", share=share)
    advance(sumo, 10)
    sumo.vehicle.setParameter("f.2", "carFollowModel.ignoreIDs", "ghost")
    advance(sumo, 15.5)
    assert sumo.vehicle.getMinGap("f.1") == (0.5 if share == 1 else 2.5)
    if how == "saveState":
        sumo.simulation.saveState(str(state))
    text = gzip.decompress(state.read_bytes()).decode() if how == "period" else state.read_text()
    assert set(re.findall('ignoreIDs" value="(.*?)"', text)) == {"", "ghost"}

    sumo = start("signal", QUEUE, "--load-state", str(state), "--collision.mingap-factor", "0", step=0.5)
    assert (sumo.vehicle.getMinGap("f.1"), sumo.vehicle.getAccel("f.1")) == (2.5, 1)
    sumo.vehicle.setSpeed("f.0", 0)
    advance(sumo, 30)
    assert collisions(sumo) == 0
