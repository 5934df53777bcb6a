"""`attach` and `detach` inside a user's own loop."""

import libsumo
import numpy as np
import pytest
import traci
from simulating import CAR, advance, car, collisions, flow, gap, steps

import sumo_ann
from sumo_ann import SumoAnnError

MIXED = """
<vTypeDistribution id="cars"><vType id="small" length="4"/><vType id="large" length="5"/></vTypeDistribution>
<vType id="open" vClass="ignoring"/><vType id="bus" vClass="bus"/><vType id="bike" vClass="bicycle"/>
<vType id="lorry" length="15"/><vTypeDistribution id="heavy" vTypes="bus lorry"/>
""" + "".join(flow(name, name, 600, 60) for name in ("cars", "open", "bus", "bike", "lorry"))


def taken(sumo, seconds=60, model="idm", **choice):
    controller = sumo_ann.attach(sumo, model, **choice)
    return {vehicle for _ in steps(sumo, seconds) for vehicle in controller.vehicles}


@pytest.mark.parametrize(
    ("vtypes", "flows"),
    [(None, {"cars", "open"}), (["cars"], {"cars"}), (["heavy"], {"bus", "lorry"}), ("bike", {"bike"})],
)
def test_choice_by_class_type_and_distribution(start, vtypes, flows):
    assert {name.split(".")[0] for name in taken(start("wide", MIXED, step=1), vtypes=vtypes)} == flows


def test_unknown_type_is_refused_with_the_nearest(start):
    with pytest.raises(SumoAnnError, match="Did you mean 'cars'"):
        sumo_ann.attach(start("wide", MIXED), "ann", vtypes=["car"])


def test_share_picks_the_same_vehicles_whatever_the_model(start):
    def pick(model, share, seed):
        sumo = start("wide", CAR.format("") + flow("f", rate=1800, end=400), step=1)
        return taken(sumo, 450, model, share=share, seed=seed)

    chosen = pick("ann", 0.3, 1)
    assert 45 <= len(chosen) <= 75
    assert chosen == pick("krauss", 0.3, 1) != pick("krauss", 0.3, 2)
    assert chosen < pick("krauss", 0.6, 1)


@pytest.mark.parametrize("share", [1, 0.999])
def test_detach_leaves_vehicles_and_types_as_they_were(start, client, share):
    own_factor = 'type="car" route="r" depart="0" speedFactor="0.8"'
    demand = CAR.format('accel="0.5"') + car("a", 200, attributes=own_factor) + car("b", 190) + car("c", 180)
    sumo = start("road", demand, client=client)
    sumo.simulationStep()
    sumo.vehicle.setSpeedMode("b", 23)
    sumo.vehicle.setTau("c", 1.7)

    def snapshot():
        getters = ("getTypeID", "getSpeedMode", "getMinGap", "getAccel", "getTau", "getSpeedFactor")
        vehicles = [getattr(sumo.vehicle, getter)(name) for name in "abc" for getter in getters]
        return vehicles, sumo.vehicletype.getMinGap("car"), sumo.vehicletype.getAccel("car")

    before = snapshot()
    controller = sumo_ann.attach(sumo, "ann", share=share)
    advance(sumo, 5)
    assert snapshot() != before
    controller.detach()
    controller.detach()
    assert snapshot() == before
    assert controller.vehicles == ()
    speed = sumo.vehicle.getSpeed("a")
    advance(sumo, 10)
    assert sumo.vehicle.getSpeed("a") > speed + 2
    sumo.vehicle.setSpeed("a", 0)  # SUMO must be watching the leader again
    advance(sumo, 20)
    assert collisions(sumo) == 0


def test_two_controllers_drive_their_own_types(start, client):
    other = '<vType id="other"/>' + car("b", 500, attributes='type="other" route="r" depart="0"')
    sumo = start("road", CAR.format("") + car("a") + other, client=client)
    first = sumo_ann.attach(sumo, lambda seen: 1.0, vtypes=["car"])
    second = sumo_ann.attach(sumo, lambda seen: 0.5, vtypes=["other"])
    advance(sumo, 2.1)
    assert [sumo.vehicle.getSpeed(name) for name in "ab"] == pytest.approx([2, 1])
    first.detach()
    advance(sumo, 2)
    assert sumo.vehicle.getSpeed("b") == pytest.approx(2)
    with pytest.warns(UserWarning, match="same vehicles"):
        third = sumo_ann.attach(sumo, "idm")
    assert (second.vehicles, third.vehicles) == (("b",), ("a",))


def test_a_vehicle_given_another_type_is_handed_back(start):
    sumo = start("road", CAR.format("") + '<vType id="bus" vClass="bus"/>' + car("a"))
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 1)
    sumo.vehicle.setType("a", "bus")
    advance(sumo, 1.1)
    assert (controller.vehicles, sumo.vehicle.getSpeedMode("a")) == ((), 31)


def test_a_jump_is_refused_but_a_single_step_by_time_is_not(start, client):
    sumo = start("road", CAR.format("") + car("a"), step=0.5, client=client)
    sumo_ann.attach(sumo, lambda seen: 1.0)
    for time in (0.5, 1.0, 1.0, 1.5):
        sumo.simulationStep(time)
    assert sumo.vehicle.getSpeed("a") == pytest.approx(1)
    with pytest.raises(SumoAnnError, match=r"jumped from 1\.5 s to 10 s"):
        sumo.simulationStep(10.0)
    assert sumo.vehicle.getSpeedMode("a") == 31


def test_a_forgotten_controller_does_not_drive_the_next_libsumo_run(start):
    sumo_ann.attach(start("road", CAR.format("") + car("a")), lambda seen: 0.0)
    sumo = start("road", CAR.format("") + car("a"))
    with pytest.warns(UserWarning, match="restarted"):
        advance(sumo, 3)
    assert sumo.vehicle.getSpeed("a") > 3


def test_a_failing_model_hands_its_vehicles_back(start):
    sumo = start("road", CAR.format("") + car("a"))
    sumo_ann.attach(sumo, lambda seen: np.where(seen.speed > 1, np.nan, 1.0))
    with pytest.raises(SumoAnnError, match="NaN"):
        advance(sumo, 3)
    assert sumo.vehicle.getSpeedMode("a") == 31


def test_attach_needs_a_running_simulation():
    with pytest.raises(SumoAnnError, match="Start SUMO"):
        sumo_ann.attach(traci, "ann")
    with pytest.raises(SumoAnnError, match="Start SUMO"):
        sumo_ann.attach(libsumo, "ann")


def test_a_vehicle_added_again_under_its_id_is_a_new_one(start):
    sumo = start(
        "road", CAR.format("") + '<vType id="bus" vClass="bus"/>' + car("a", 300) + car("b", 200) + car("c", 100)
    )
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 2.2)
    for name, vtype, position in (("b", "car", "50"), ("c", "bus", "20")):
        sumo.vehicle.remove(name)
        sumo.vehicle.add(name, "r", vtype, departPos=position)
    advance(sumo, 0.2)
    assert controller.vehicles == ("a", "b")
    assert sumo.vehicle.getSpeedMode("b") == sumo.vehicle.getSpeedMode("a") != 31
    assert controller.summary()["controlled_vehicles"] == 4


def test_vehicles_of_a_state_loaded_at_the_same_time_are_taken_again(start, tmp_path):
    sumo = start("road", CAR.format("") + car("a", 300) + car("b", 200))
    sumo_ann.attach(sumo, "ann")
    advance(sumo, 2.2)
    sumo.simulation.saveState(str(tmp_path / "state.xml"))
    sumo.simulation.loadState(str(tmp_path / "state.xml"))
    advance(sumo, 0.1)
    assert {sumo.vehicle.getSpeedMode(name) for name in "ab"} == {29}


@pytest.mark.filterwarnings("ignore:Two controllers")
def test_a_retyped_vehicle_passes_to_the_controller_of_its_new_type(start):
    sumo = start("road", CAR.format("") + '<vType id="other"/>' + car("a"))
    new, old = (sumo_ann.attach(sumo, "ann", vtypes=[name]) for name in ("other", "car"))
    advance(sumo, 1)
    sumo.vehicle.setType("a", "other")
    advance(sumo, 2.5)
    assert (old.vehicles, new.vehicles) == ((), ("a",))


@pytest.mark.parametrize("whole_type", [False, True])
def test_a_changed_headway_reaches_the_equations(start, whole_type):
    sumo = start("road", CAR.format('sigma="0" maxSpeed="25"') + car("lead", 60, 20) + car("ego", 30, 20))
    sumo_ann.attach(sumo, "krauss")
    advance(sumo, 5)
    sumo.vehicletype.setTau("car", 3.0) if whole_type else sumo.vehicle.setTau("ego", 3.0)
    advance(sumo, 60)
    assert gap(sumo, "ego") == pytest.approx(2.5 + 3 * 25, abs=1)


def test_a_speed_that_the_user_resets_is_no_braking(start):
    brakings = []

    def watching(seen):
        brakings.append(-seen.leader_acceleration.min())
        return 0.0

    sumo = start("road", CAR.format("") + car("lead", 200, 20) + car("ego", 30, 20))
    sumo_ann.attach(sumo, watching)
    advance(sumo, 1)
    sumo.vehicle.setPreviousSpeed("lead", 8)
    advance(sumo, 1)
    assert max(brakings) < 1
